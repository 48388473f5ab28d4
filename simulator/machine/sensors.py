"""The mill's temperature sensors: lag, calibration error, noise and steps, and the ways they fail."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .network import Array
from .scenario import Fault, SensorSettings
from .structure import MOUNTS, NETWORK, SENSORS

_MASSES = np.array([*(NETWORK.index[mass] for mass in MOUNTS.values()), 0])
_LOOSE_LAG_S = 120.0  # a sensor that hangs in still air follows it slowly
_POWER_UP_C = 85.0  # what a DS18B20 holds before its first conversion


class Thermometers:
    def __init__(self, settings: SensorSettings, seed: int, masses_c: Array, air_c: float) -> None:
        self._settings = settings
        self._random = np.random.default_rng([seed, 1])
        self._bias_k = self._random.normal(0, settings.bias_k, len(SENSORS))
        self._tips_c = _surroundings_c(masses_c, air_c)
        self._shown_c = self._tips_c + self._bias_k

    def follow(self, masses_c: Array, air_c: float, faults: Iterable[Fault], dt_s: float) -> None:
        change_k = (_surroundings_c(masses_c, air_c) - self._tips_c) * -math.expm1(-dt_s / self._settings.lag_s)
        for fault in faults:
            if fault.kind == "detached":
                index = SENSORS.index(fault.subject)
                change_k[index] = (air_c - self._tips_c[index]) * -math.expm1(-dt_s / _LOOSE_LAG_S)
        self._tips_c = self._tips_c + change_k

    def read_c(self, faults: Sequence[Fault], time_s: float) -> Array:
        """In the order of SENSORS; NaN for a broken wire."""
        shown_c = self._tips_c + self._bias_k + self._random.normal(0, self._settings.noise_k, len(SENSORS))
        shown_c = np.rint(shown_c / self._settings.step_k) * self._settings.step_k
        for fault in faults:
            if fault.sensor is not None:
                index = SENSORS.index(fault.sensor)
                shown_c[index] = _falsified_c(fault, shown_c[index], self._shown_c[index], time_s)
                if fault.kind == "replaced":
                    self._bias_k[index] = fault.size
        for fault in faults:
            if fault.kind == "module-frozen":
                shown_c = self._shown_c.copy()
            elif fault.kind == "module-zero":
                shown_c = np.zeros(len(SENSORS))
            elif fault.kind == "module-jump":
                shown_c = shown_c + fault.size
        self._shown_c = shown_c
        return shown_c


def _surroundings_c(masses_c: Array, air_c: float) -> Array:
    """What each sensor touches. The last hangs in the air."""
    touched_c = masses_c[_MASSES]
    touched_c[-1] = air_c
    return touched_c


def _falsified_c(fault: Fault, true_c: float, last_c: float, time_s: float) -> float:
    match fault.kind:
        case "dead" | "replaced":
            return math.nan
        case "stuck":
            return last_c
        case "jump" | "spike":
            return true_c + fault.size
        case "drift":
            return true_c + fault.size * (time_s - fault.at_s) / 3600
        case "power-up":
            return _POWER_UP_C
        case _:
            return true_c
