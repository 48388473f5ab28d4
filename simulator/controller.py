"""The controller's side: it applies offsets while the heartbeat runs and the valid flag is set."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .network import Array
from .scenario import ControllerSettings, Fault
from .signals import Signal


def controller_signals(axes: Sequence[str]) -> list[Signal]:
    return [
        *(Signal(f"offset_{axis}", "int16", 0.1, "um", writable=True) for axis in axes),
        Signal("heartbeat", "uint16", writable=True),
        Signal("valid", "uint16", writable=True),
        Signal("probe_now", "uint16", writable=True),
        *(Signal(f"slope_{axis}", "int32", 0.01, "um/m", writable=True) for axis in axes),
        *(Signal(f"reference_{axis}", "int32", 0.001, "mm", writable=True) for axis in axes),
        *(Signal(f"applied_{axis}", "int16", 0.1, "um") for axis in axes),
        Signal("enabled", "uint16"),
        Signal("latched", "uint16"),
        Signal("rezero_count", "uint16"),
    ]


class Controller:
    """Applies offset + slope × (position − reference) to each axis, and keeps the last good ones."""

    def __init__(self, axes: Sequence[str], settings: ControllerSettings) -> None:
        self.axes, self._settings = tuple(axes), settings
        self.signals = controller_signals(axes)
        self.registers: dict[str, float] = {signal.name: 0 for signal in self.signals} | {"enabled": 1}
        self._scales = {signal.name: signal.scale for signal in self.signals}
        self.offset_um, self.slope_um_per_m, self.reference_mm = np.zeros((3, len(axes)))
        self._beat, self._beat_at_s = 0.0, -np.inf
        for axis in axes:
            self._force(axis, settings.offset_um)

    @property
    def latched(self) -> bool:
        """True while it takes no new offsets, and warns the operator."""
        return bool(self.registers["latched"])

    def applied_um(self, position_mm: ArrayLike) -> Array:
        return self.offset_um + self.slope_um_per_m * (np.asarray(position_mm) - self.reference_mm) / 1000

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
            self.offset_um, self.slope_um_per_m, self.reference_mm = (
                np.array([registers[f"{kind}_{axis}"] * self._scales[f"{kind}_{axis}"] for axis in self.axes])
                for kind in ("offset", "slope", "reference")
            )
            registers.update({f"applied_{axis}": registers[f"offset_{axis}"] for axis in self.axes})

    def suffer(self, faults: Sequence[Fault]) -> None:
        self.registers["enabled"] = int(not any(fault.kind == "not-enabled" for fault in faults))
        for fault in faults:
            if fault.kind in ("drop", "overwrite"):
                self._force(fault.subject, fault.size)

    def _force(self, axis: str, offset_um: float) -> None:
        counts = round(offset_um / self._scales[f"offset_{axis}"])
        self.registers[f"offset_{axis}"] = self.registers[f"applied_{axis}"] = counts
        self.offset_um[self.axes.index(axis)] = counts * self._scales[f"offset_{axis}"]
