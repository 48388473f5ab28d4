"""What a simulated machine shows to the outside: named numbers in registers, on one or two devices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from .network import Array
from .structure import AXES

CONTROLLER, MODULE = "plc", "module"  # device names
WIRE_BREAK = 32767  # what an int16 temperature reads with no sensor
LAST_COUNT = 32767  # a counter goes on from here to 1
_LARGEST_FLOAT32 = 3e38


@dataclass(frozen=True)
class Signal:
    name: str
    type: Literal["int16", "uint16", "int32", "float32"]
    scale: float = 1.0  # of one count, in `unit`
    unit: str = ""
    device: str = CONTROLLER
    writable: bool = False

    @property
    def code(self) -> str:
        """The `struct` format of the register."""
        return {"int16": ">h", "uint16": ">H", "int32": ">i", "float32": ">f"}[self.type]

    def to_raw(self, value: float) -> float:
        """Saturates, as a module's converter does."""
        if self.type == "float32":
            return value / self.scale if abs(value / self.scale) < _LARGEST_FLOAT32 else math.nan
        if math.isnan(value):
            return WIRE_BREAK
        low, high = _RANGES[self.type]
        return round(min(max(value / self.scale, low), high))


_RANGES = {"int16": (-(2**15), 2**15 - 1), "uint16": (0, 2**16 - 1), "int32": (-(2**31), 2**31 - 1)}


LOADS = (
    Signal("spindle_speed", "uint16", 1.0, "rpm"),
    Signal("spindle_power", "int16", 0.01, "kW"),
    *(Signal(f"{axis}_feed", "uint16", 1.0, "mm/min") for axis in AXES),
)
POSITIONS = tuple(Signal(f"{axis}_mm", "int32", 0.001, "mm") for axis in AXES)
GAUGES = tuple(Signal(f"d{axis}_um", "int16", 0.1, "um") for axis in AXES)
COOLANT = Signal("coolant", "uint16")


class Converter:
    """`to_raw` for a row of integer signals at once, which a simulated year needs for its speed."""

    def __init__(self, signals: Sequence[Signal]) -> None:
        self._names = [signal.name for signal in signals]
        self._scales = np.array([signal.scale for signal in signals])
        self._low, self._high = np.array([_RANGES[signal.type] for signal in signals], dtype=float).T

    def to_raw(self, values: Sequence[float]) -> dict[str, float]:
        counts = np.rint(np.minimum(np.maximum(values / self._scales, self._low), self._high))
        counts[np.isnan(counts)] = WIRE_BREAK
        return dict(zip(self._names, counts.astype(np.int64).tolist(), strict=True))


class Link(NamedTuple):
    """How a device answers at the moment."""

    state: Literal["up", "gone", "silent", "late"] = "up"
    delay_s: float = 0.0


class Truth(NamedTuple):
    """Per axis, once the controller has acted on what was written."""

    error_um: Array  # with no compensation; NaN where a replayed run has no measurement
    offset_um: Array  # what the controller applies
    left_um: Array  # what a part would show


class Machine(Protocol):
    """What the servers and the bench need of a machine, simulated or replayed."""

    title: str
    signals: Sequence[Signal]
    cancels: dict[str, str]  # each axis, and the name of its error
    time_s: float

    @property
    def finished(self) -> bool: ...

    def read(self) -> dict[str, float]:
        """The raw value of every signal. Only `write` and `advance` change it."""
        ...

    def write(self, raw: Mapping[str, float]) -> None: ...

    def advance(self, dt_s: float) -> None:
        """The controller acts on what was written, and then time passes."""
        ...

    def link(self, device: str) -> Link: ...

    def truth(self) -> Truth: ...
