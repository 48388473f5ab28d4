"""Between a device's raw numbers and the µm of an output. The one place where its unit and sign apply."""

from typing import NamedTuple

from ..primitives.units import UM_PER_MM_PER_UNIT, UM_PER_UNIT
from .signals import Axis, Length, Scaled


class Scaling(NamedTuple):
    """value = raw * gain + shift."""

    gain: float
    shift: float

    def value(self, raw: float) -> float:
        return raw * self.gain + self.shift

    def raw(self, value: float) -> float:
        return (value - self.shift) / self.gain


def length_scaling(signal: Axis | Length) -> Scaling:
    """To µm, in the sense of the model."""
    factor = signal.sign * UM_PER_UNIT[signal.unit]
    return Scaling(signal.scale * factor, signal.offset * factor)


def slope_scaling(axis: Axis, signal: Scaled) -> Scaling:
    """To the µm that the slope adds at the farthest point of the travel."""
    assert axis.slope is not None
    factor = axis.sign * UM_PER_MM_PER_UNIT[axis.slope.unit] * axis.slope.reach_mm
    return Scaling(signal.scale * factor, signal.offset * factor)


def is_integer(stored_type: str | None) -> bool:
    return stored_type is not None and not stored_type.startswith("float")
