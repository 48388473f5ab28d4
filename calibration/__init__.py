"""From runs to a validated model and its report.

runs = thermcomp.recordings.read_runs(["monday.csv", "tuesday.csv"])
result = thermcomp.calibration.fit(runs, ["dz_um"])
thermcomp.models.save_model(result.model, "model.json")
"""

from .options import FitOptions
from .pipeline import fit
from .result import Comparison, Finding, FitResult, LeftOut, SensorCount

__all__ = ["Comparison", "Finding", "FitOptions", "FitResult", "LeftOut", "SensorCount", "fit"]
