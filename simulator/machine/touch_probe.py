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
        for fault in faults:
            if fault.kind == "chip":
                measured_um[AXES.index(fault.subject)] += fault.size
        self.times_s.append(time_s)
        self._last_s = time_s
        counted = (*measured_um, (len(self.times_s) - 1) % LAST_COUNT + 1)
        self.registers = {s.name: s.to_raw(value) for s, value in zip(SIGNALS, counted, strict=True)}
