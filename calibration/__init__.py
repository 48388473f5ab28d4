"""From runs to a validated model and its report.

runs = thermcomp.recordings.read_runs(["monday.csv", "tuesday.csv"])
result = thermcomp.calibration.fit(runs, ["dz_um"])
thermcomp.models.save_model(result.model, "model.json")
"""

from .evaluation import Evaluation, evaluate
from .options import FitOptions
from .pipeline import fit
from .prediction import Prediction, predict
from .result import Comparison, Finding, FitResult, LeftOut, SensorCount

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
