"""All that needs only the model file: the model, its sensor checks, its band and what probes teach it."""

from .estimator import Estimate, Estimator, EstimatorState, ProbeResult

__all__ = ["Estimate", "Estimator", "EstimatorState", "ProbeResult"]
