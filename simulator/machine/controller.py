"""The controller's side: it applies offsets while the heartbeat runs and the valid flag is set."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .network import Array
from .scenario import ControllerSettings, Fault
from .signals import CONTROLLER, Signal
from .structure import TRAVEL_MM

COUNT_UM, _COUNT_UM_PER_M, _COUNT_MM = 0.1, 0.01, 0.001
_STOPPING_S = 30.0  # from drives off to the main switch
_HOMING_S = 60.0  # from power on until the axes are enabled
_REMEMBERED_OFFSETS = 1000  # for a late read-back: its longest delay at a cycle of under a second


def controller_signals(axes: Sequence[str], table_points: int = 0) -> list[Signal]:
    """Their order gives their addresses, so more go at the end."""
    table = (f"table_{axis}_{point}" for axis in axes for point in range(table_points))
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
        *(Signal(f"rezero_{axis}", "uint16") for axis in axes),
        Signal("ready", "uint16", writable=True),
        *(Signal(name, "int16", COUNT_UM, "um", writable=True) for name in table),
    ]


class Controller:
    """Applies offset + slope × (position − reference) + table(position) to each axis, and keeps the last good ones."""

    def __init__(self, axes: Sequence[str], settings: ControllerSettings) -> None:
        self.axes, self._settings = tuple(axes), settings
        self.signals = controller_signals(axes, settings.table_points)
        self.registers: dict[str, float] = {signal.name: 0 for signal in self.signals}
        self.registers["enabled"] = 1
        self.power: Literal["on", "stopping", "off", "homing"] = "on"
        self.table_mm = np.linspace(0, TRAVEL_MM, settings.table_points, axis=1)  # by axis, where its points lie
        self._line_names = [f"{part}_{axis}" for part in ("offset", "slope", "reference") for axis in axes]
        self._line_names += [name for name in self.registers if name.startswith("table_")]
        self._line: list[float] = [0] * len(self._line_names)  # in counts, as last taken
        # Of what it took from the daemon: an outside check of the limit and the rate.
        self.largest_offset_um = self.largest_step_um = 0.0
        self._beat, self._beat_at_s = 0.0, -math.inf
        self._time_s = self._power_since_s = -math.inf
        self._faults: dict[str, Fault] = {}  # by kind
        self._taken = deque([(-math.inf, self._line)], _REMEMBERED_OFFSETS)
        for axis in axes:
            self._force(axis, settings.offset_um)

    @property
    def latched(self) -> bool:
        """True while it takes no new offsets, and warns the operator."""
        return bool(self.registers["latched"])

    @property
    def ready(self) -> bool:
        """Whether it would start a finishing pass. The flag of a daemon that has gone silent does not count."""
        return bool(self.registers["ready"] and self.registers["enabled"]) and not self.latched

    @property
    def offset_um(self) -> Array:
        return np.array(self._line[: len(self.axes)]) * COUNT_UM

    def applied_um(self, position_mm: ArrayLike) -> Array:
        count = len(self.axes)
        if not any(self._line[count:]):
            return self.offset_um
        offset, slope, reference = np.array(self._line[: 3 * count], dtype=float).reshape(3, -1)
        at_mm = np.asarray(position_mm)
        applied_um = offset * COUNT_UM + slope * _COUNT_UM_PER_M * ((at_mm - reference * _COUNT_MM) / 1000)
        if self._settings.table_points:
            tables_um = np.reshape(self._line[3 * count :], (count, -1)) * COUNT_UM
            applied_um += [np.interp(*each) for each in zip(at_mm, self.table_mm, tables_um, strict=True)]
        return applied_um

    def write(self, raw: Mapping[str, float]) -> None:
        self.registers.update(raw)

    def scan(self, time_s: float) -> None:
        """One pass of the PLC programme over what the daemon has written."""
        registers, self._time_s = self.registers, time_s
        if registers["heartbeat"] != self._beat and registers["heartbeat"] != 0:
            self._beat, self._beat_at_s = registers["heartbeat"], time_s
        alive = time_s - self._beat_at_s <= self._settings.heartbeat_timeout_s
        trusted = alive and (registers["valid"] or not self._settings.watches_valid)
        registers["latched"] = int(not trusted)
        if trusted and registers["enabled"] and "feed-hold" not in self._faults:
            self._take([registers[name] for name in self._line_names])

    def pass_time(self, faults: Sequence[Fault], time_s: float) -> None:
        """Follows the main switch and the faults in force. Each state lasts for at least one sample."""
        self._time_s, power = time_s, self.power
        kinds = [fault.kind for fault in faults if fault.device == CONTROLLER]
        since_s = time_s - self._power_since_s
        if "power-cut" in kinds or (power == "stopping" and since_s >= _STOPPING_S):
            power = "off"
        elif "off" in kinds:
            power = "off" if power == "off" else "stopping"
        elif power == "off":
            power = "homing"
        elif power == "homing" and since_s >= _HOMING_S:
            power = "on"
        if power != self.power:
            if "off" in (power, self.power):
                self._forget()
            self.power, self._power_since_s = power, time_s
        self.suffer(faults)
        self._report()

    def suffer(self, faults: Sequence[Fault]) -> None:
        self._faults = {fault.kind: fault for fault in faults}
        self.registers["enabled"] = int(self.power == "on" and "not-enabled" not in self._faults)
        for fault in faults:
            if fault.kind in ("drop", "overwrite"):
                self._force(fault.subject, fault.size)

    def _take(self, line: list[float]) -> None:
        if line == self._line:
            return
        for index in (*range(len(self.axes)), *range(3 * len(self.axes), len(line))):  # offsets and tables
            if step := line[index] - self._line[index]:
                self.largest_step_um = max(self.largest_step_um, abs(step) * COUNT_UM)
                self.largest_offset_um = max(self.largest_offset_um, abs(line[index]) * COUNT_UM)
        self._apply(line)

    def _force(self, axis: str, offset_um: float) -> None:
        line = self._line.copy()
        line[self.axes.index(axis)] = self.registers[f"offset_{axis}"] = round(offset_um / COUNT_UM)
        self._apply(line)

    def _apply(self, line: list[float]) -> None:
        self._line = line
        self._taken.append((self._time_s, line))
        self._report()

    def _report(self) -> None:
        if "readback-paused" in self._faults:
            return
        line, step = self._line, 1
        if late := self._faults.get("readback-late"):
            before_s = max(self._time_s - late.size, late.at_s)  # it falls behind, and never goes back
            older = (line for at_s, line in reversed(self._taken) if at_s < before_s)
            line = next(older, self._taken[0][1])
        if coarse := self._faults.get("readback-coarse"):
            step = round(coarse.size / COUNT_UM)
        for axis, counts in zip(self.axes, line, strict=False):
            self.registers[f"applied_{axis}"] = round(counts / step) * step

    def _forget(self) -> None:
        """What is lost without power."""
        kept = [name for name in self.registers if name.startswith("rezero_") and self._settings.keeps_counts]
        self.registers.update(dict.fromkeys(self.registers.keys() - kept, 0))
        line = self._line if self._settings.keeps_offset else [0.0] * len(self._line)
        self.registers.update(zip(self._line_names, line, strict=True))
        self._beat, self._beat_at_s, self._faults = 0.0, -math.inf, {}
        self._taken.clear()
        self._apply(line)
