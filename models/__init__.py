"""One folder per family, the model file, and the estimator."""

from .. import primitives  # noqa: F401  (makes the old module paths work)
from .combination import add_models, volumetric_model
from .estimator import Estimate, Estimator, EstimatorState, ProbeResult, Progress
from .family import Array, Indices, Input, Mask, ModelError, Series, Term
from .model import Along, Errors, Model, Part
from .model_file import load_model, model_from_json, model_to_json, save_model
from .new_model import new_model
from .screw.datasheet import screw_from_datasheet

__all__ = [
    "Along",
    "Array",
    "Errors",
    "Estimate",
    "Estimator",
    "EstimatorState",
    "Indices",
    "Input",
    "Mask",
    "Model",
    "ModelError",
    "Part",
    "ProbeResult",
    "Progress",
    "Series",
    "Term",
    "add_models",
    "load_model",
    "model_from_json",
    "model_to_json",
    "new_model",
    "save_model",
    "screw_from_datasheet",
    "volumetric_model",
]
