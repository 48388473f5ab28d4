"""A touch probe that measures the error left, at intervals or when the daemon asks."""

import math
from collections.abc import Sequence

import numpy as np

from .network import Array
from .scenario import Fault, ProbeSettings
from .signals import LAST_COUNT, Signal
from .structure import AXES

_REPEAT_AFTER_S = 1200.0  # a macro looks at the request between parts, about this often

SIGNALS = (
    *(Signal(f"probe_{axis}", "int16", 0.1, "um") for axis in AXES),
    Signal("probe_sequence", "uint16"),
)


class TouchProbe:
    def __init__(self, settings: ProbeSettings, seed: int) -> None:
        self._settings = settings
        self._random = np.random.default_rng([seed, 2])
        self._last_s = 0.0
        self._requested = False
        self._count = 0
        self._result: tuple[float, Sequence[float]] | None = None  # when the macro will report it, and what
        self.times_s: list[float] = []
        self.registers: dict[str, float] = {signal.name: 0 for signal in SIGNALS}

    def due(self, time_s: float, requested: bool) -> bool:
        """A request is served once, and again only if it still stands much later."""
        since_s = time_s - self._last_s
        is_new, self._requested = requested and not self._requested, requested
        if is_new or (requested and since_s >= _REPEAT_AFTER_S):
            return True
        return since_s >= (self._settings.every_s or math.inf)

    def measure(self, left_um: Array, faults: Sequence[Fault], time_s: float) -> None:
        measured_um = left_um + self._random.normal(0, self._settings.noise_um, len(AXES))
        report_s = time_s
        for fault in faults:
            if fault.kind == "chip":
                measured_um[AXES.index(fault.subject)] += fault.size
            elif fault.kind == "probe-late":
                report_s = time_s + fault.size
        sign = -1 if any(fault.kind == "probe-sign" for fault in faults) else 1
        self.times_s.append(time_s)
        self._last_s, self._result = time_s, (report_s, (sign * measured_um).tolist())
        self.report(time_s)

    def report(self, time_s: float) -> None:
        """Puts a measurement in the registers once its macro has ended."""
        if self._result and self._result[0] <= time_s:
            self._count = self._count % LAST_COUNT + 1
            counted, self._result = (*self._result[1], self._count), None
            self.registers = {s.name: s.to_raw(value) for s, value in zip(SIGNALS, counted, strict=True)}

    def lose_power(self, keeps_counts: bool) -> None:
        self._result = None
        if not keeps_counts:
            self._count, self.registers = 0, dict.fromkeys(self.registers, 0.0)
