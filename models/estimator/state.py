"""The estimator's state, and its form as plain JSON values."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..family import Array, Mask
from .learning.probe_correction import Lessons
from .sensors.checks import Watch

if TYPE_CHECKING:
    from .step_plan import Outlook

STATE_VERSION = 1


class Moment(NamedTuple):
    age_s: float
    values: Array
    output_um: Array  # the model's own


class Memory(NamedTuple):
    """The part of the state that changes only at a review or a probe."""

    reviewed_s: float
    lost: Mask
    recent: Array  # see history.py
    watch: Watch | None
    lessons: Lessons
    last: Moment  # of the last review or probe
    # What a change of sensors would have added to error, constant and slope at a stroke; it fades out.
    blend: Array
    blend_ends_s: float


class EstimatorState(NamedTuple):
    reference: Array
    values: Array  # what the model last saw, stand-ins included
    parts: tuple[Array, ...]
    age_s: float  # since the reference
    memory: Memory
    outlook: "Outlook"  # follows from the rest, and is not stored


def to_plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        return {key: to_plain(item) for key, item in value._asdict().items() if key != "outlook"}
    if isinstance(value, tuple):
        return [to_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def from_plain(saved: Any, like: Any, where: str = "state") -> Any:
    """Reads what `to_plain` gave, insisting on the shapes and types of `like`."""
    if hasattr(like, "_asdict"):
        keys = [key for key in like._fields if key != "outlook"]
        if not isinstance(saved, Mapping) or not set(keys) <= set(saved):
            raise ValueError(f"{where} should hold {', '.join(keys)}")
        return like._replace(**{key: from_plain(saved[key], getattr(like, key), f"{where}.{key}") for key in keys})
    if isinstance(like, tuple):
        if not isinstance(saved, list) or len(saved) != len(like):
            raise ValueError(f"{where} should be a list of {len(like)}, as this model has")
        return tuple(from_plain(one, other, where) for one, other in zip(saved, like, strict=True))
    if like is None:
        if saved is not None:
            raise ValueError(f"{where} belongs to a model with sensor checks, and this one has none")
        return None
    wanted = np.asarray(like)
    try:
        found = np.array(saved)
    except ValueError:
        raise ValueError(f"{where} has rows of different lengths") from None
    kinds = "fi" if wanted.dtype.kind == "f" else wanted.dtype.kind
    if not found.size and not wanted.size:
        return wanted
    if found.shape != wanted.shape or found.dtype.kind not in kinds or not np.isfinite(found).all():
        raise ValueError(f"{where} should be finite {wanted.dtype} of shape {wanted.shape}, as this model has")
    return found.astype(wanted.dtype) if isinstance(like, np.ndarray) else float(found)
