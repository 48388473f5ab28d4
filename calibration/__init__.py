"""From runs to a validated model and its report.

runs = thermcomp.recordings.read_runs(["monday.csv", "tuesday.csv"])
result = thermcomp.calibration.fit(runs, ["dz_um"])
thermcomp.models.save_model(result.model, "model.json")
"""

from .. import primitives  # noqa: F401  (makes the old module paths work)
from .options import FitOptions
from .pipeline import fit
from .result import Comparison, Finding, FitResult, LeftOut, SensorCount
from .scoring.evaluation import Evaluation, evaluate
from .scoring.prediction import Prediction, predict

__all__ = [
    "Comparison",
    "Evaluation",
    "Finding",
    "FitOptions",
    "FitResult",
    "LeftOut",
    "Prediction",
    "SensorCount",
    "evaluate",
    "fit",
    "predict",
]
