"""All that needs only the model file: the model, its sensor checks, its band and what probes teach it."""

from .estimator import Estimate, Estimator
from .learning.probe_correction import ProbeResult
from .learning.progress import Progress
from .settings import read_safeguards
from .state import EstimatorState

__all__ = ["Estimate", "Estimator", "EstimatorState", "ProbeResult", "Progress", "read_safeguards"]
