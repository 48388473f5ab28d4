"""The controller's side: it applies offsets while the heartbeat runs and the valid flag is set."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .network import Array
from .scenario import ControllerSettings, Fault
from .signals import Signal

COUNT_UM, _COUNT_UM_PER_M, _COUNT_MM = 0.1, 0.01, 0.001


def controller_signals(axes: Sequence[str]) -> list[Signal]:
    return [
        *(Signal(f"offset_{axis}", "int16", COUNT_UM, "um", writable=True) for axis in axes),
        Signal("heartbeat", "uint16", writable=True),
        Signal("valid", "uint16", writable=True),
        Signal("probe_now", "uint16", writable=True),
        *(Signal(f"slope_{axis}", "int32", _COUNT_UM_PER_M, "um/m", writable=True) for axis in axes),
        *(Signal(f"reference_{axis}", "int32", _COUNT_MM, "mm", writable=True) for axis in axes),
        *(Signal(f"applied_{axis}", "int16", COUNT_UM, "um") for axis in axes),
        Signal("enabled", "uint16"),
        Signal("latched", "uint16"),
        Signal("rezero_count", "uint16"),
    ]


class Controller:
    """Applies offset + slope × (position − reference) to each axis, and keeps the last good ones."""

    def __init__(self, axes: Sequence[str], settings: ControllerSettings) -> None:
        self.axes, self._settings = tuple(axes), settings
        self.signals = controller_signals(axes)
        self.registers: dict[str, float] = {signal.name: 0 for signal in self.signals}
        self.registers["enabled"] = 1
        self._line_names = [f"{part}_{axis}" for part in ("offset", "slope", "reference") for axis in axes]
        self._line: list[float] = [0] * len(self._line_names)  # in counts, as last taken
        # Of what it took from the daemon: an outside check of the limit and the rate.
        self.largest_offset_um = self.largest_step_um = 0.0
        self._beat, self._beat_at_s = 0.0, -np.inf
        for axis in axes:
            self._force(axis, settings.offset_um)

    @property
    def latched(self) -> bool:
        """True while it takes no new offsets, and warns the operator."""
        return bool(self.registers["latched"])

    @property
    def offset_um(self) -> Array:
        return np.array(self._line[: len(self.axes)]) * COUNT_UM

    def applied_um(self, position_mm: ArrayLike) -> Array:
        offset, slope, reference = np.array(self._line, dtype=float).reshape(3, -1)
        lever_m = (np.asarray(position_mm) - reference * _COUNT_MM) / 1000
        return offset * COUNT_UM + slope * _COUNT_UM_PER_M * lever_m

    def write(self, raw: Mapping[str, float]) -> None:
        self.registers.update(raw)

    def scan(self, time_s: float) -> None:
        """One pass of the PLC programme over what the daemon has written."""
        registers = self.registers
        if registers["heartbeat"] != self._beat and registers["heartbeat"] != 0:
            self._beat, self._beat_at_s = registers["heartbeat"], time_s
        alive = time_s - self._beat_at_s <= self._settings.heartbeat_timeout_s
        trusted = alive and (registers["valid"] or not self._settings.watches_valid)
        registers["latched"] = int(not trusted)
        if trusted and registers["enabled"]:
            self._take([registers[name] for name in self._line_names])

    def _take(self, line: list[float]) -> None:
        if line == self._line:
            return
        for index, axis in enumerate(self.axes):
            if step := line[index] - self._line[index]:
                self.largest_step_um = max(self.largest_step_um, abs(step) * COUNT_UM)
                self.largest_offset_um = max(self.largest_offset_um, abs(line[index]) * COUNT_UM)
                self.registers[f"applied_{axis}"] = line[index]
        self._line = line

    def suffer(self, faults: Sequence[Fault]) -> None:
        self.registers["enabled"] = int(not any(fault.kind == "not-enabled" for fault in faults))
        for fault in faults:
            if fault.kind in ("drop", "overwrite"):
                self._force(fault.subject, fault.size)

    def _force(self, axis: str, offset_um: float) -> None:
        counts = round(offset_um / COUNT_UM)
        self.registers[f"offset_{axis}"] = self.registers[f"applied_{axis}"] = counts
        self._line[self.axes.index(axis)] = counts
