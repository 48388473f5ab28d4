"""A state as plain JSON values, exact to the last bit."""

from collections.abc import Mapping
from typing import Any

import numpy as np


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
