"""What the monitor remembers."""

from typing import NamedTuple

from ...family import Array, Mask
from .checks import Watch
from .learning.experience import Experience
from .plausibility.screen import Screening


class Record(NamedTuple):
    """The part that changes only at a review. Its field names are keys of the stored state."""

    reviewed_s: float
    lost: Mask
    recent: Array  # see history.py
    watch: Watch | None
    screening: Screening | None = None  # None in edition 1
    experience: Experience | None = None  # of a model that learns


class Tracked(NamedTuple):
    reference: Array
    values: Array  # what the model last saw, stand-ins included
    parts: tuple[Array, ...]
    age_s: float  # since the reference
    record: Record


class Change(NamedTuple):
    """One moment before and after the sensors in use changed: the values, and (3, targets) of `Errors`."""

    old_values: Array
    old: Array
    new_values: Array
    new: Array
