"""What a machine's temperatures at the reference say of the heat that is already in it.

Lags that start from rest are wrong on a warm machine: it will cool, or warm less than they expect.
Each lag therefore gets a constant added to its drive, estimated from the pattern of temperatures.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..family import Array

_MISFIT_SIGMAS = 6.0  # a sensor this far from what the others imply is not believed,
_ONE_SENSOR_SHARE = 0.4  # if it also makes this share of the whole misfit
_FEWEST_TO_OUTVOTE = 6  # with fewer sensors, a heat source may well have only one


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Temperatures count as differences between sensors, so a warm day is not a warm machine."""

    rested_k: Array  # (sensors,) each one's reading above the mean of all, on a rested machine
    patterns_k: Array  # (patterns, sensors) the ways in which they were seen to depart from that
    noise_k: float
    # Both (features, outputs, time constants). The features are the sensors' departures, and for
    # a machine that is running, the loads' magnitudes and a one.
    standing_um: Array
    running_um: Array
    running_above: Array  # (loads,)
    most_um: Array  # (outputs, time constants)
    rested_below_um: Array  # (outputs,) a smaller correction is noise, and is not made

    def constants_um(self, degc: Array, loads: Array) -> Array:
        """What to add to the drive of each lag, (outputs, time constants)."""
        departure_k, loads = self._plausible(degc - self.rested_k), np.abs(loads)
        if (loads > self.running_above).any():
            constants_um = np.tensordot(np.concatenate([departure_k, loads, [1.0]]), self.running_um, 1)
        else:
            constants_um = np.tensordot(departure_k, self.standing_um, 1)
        excess = (np.abs(constants_um) / np.maximum(self.most_um, 1e-9)).max(axis=1)
        return constants_um * (self._warmth(departure_k) / np.maximum(excess, 1))[:, None]

    def _warmth(self, departure_k: Array) -> Array:
        """Per output, from 0 for a rested machine to 1. Loads cannot tell: one may have come on this instant.

        It takes more than one sensor's word, and more evidence the worse the temperatures fit together.
        """
        own_k = self._precision @ departure_k / np.diag(self._precision)  # beyond what the others imply
        views_k = departure_k[None]
        if len(departure_k) >= _FEWEST_TO_OUTVOTE:
            views_k = np.vstack([views_k, departure_k - np.diag(own_k)])
        views_k = views_k - views_k.mean(axis=1, keepdims=True)
        size_um = correction_size(np.tensordot(views_k, self.standing_um, 1).astype(float)).min(axis=0)
        misfit = np.sqrt(np.mean(own_k**2 * np.diag(self._precision)))
        return np.clip(size_um / np.maximum(self.rested_below_um * max(misfit, 1), 1e-9) - 1, 0, 1)

    def _plausible(self, departure_k: Array) -> Array:
        """A sensor that fits no known pattern is given the value that the others imply."""
        departure_k = departure_k - departure_k.mean()
        suspects: list[int] = []
        for _ in range(len(departure_k) // 4):
            sigmas = np.abs(self._precision @ departure_k) / np.sqrt(np.diag(self._precision))
            # A machine that is warmer than any before fits badly too, but not through one sensor.
            if sigmas.max() ** 2 < max(
                _MISFIT_SIGMAS**2, _ONE_SENSOR_SHARE * departure_k @ self._precision @ departure_k
            ):
                break
            suspects.append(int(sigmas.argmax()))
            among = self._precision[np.ix_(suspects, suspects)]
            departure_k[suspects] -= np.linalg.solve(among, self._precision[suspects] @ departure_k)
        return departure_k - departure_k.mean()

    @cached_property
    def _precision(self) -> Array:
        any_common_shift = 1e4
        count = len(self.rested_k)
        covariance = self.patterns_k.T @ self.patterns_k + self.noise_k**2 * np.eye(count) + any_common_shift
        return np.linalg.inv(covariance).astype(float)


@dataclass(frozen=True, eq=False)
class LeftoverHeat:
    """A rested machine is never quite settled: small differences between sensors show what is left of yesterday."""

    usual_k: Array  # (sensors,) each one's reading above the median of all, at the usual reference
    within_k: Array  # (sensors,) how far from that the calibration's references were
    gains_um: Array  # (sensors, outputs, time constants), per kelvin of departure

    def departure_k(self, degc: Array) -> Array:
        """Held to what was fitted. It fades to nothing on a machine that is far from rest."""
        departure_k = degc - np.median(degc) - self.usual_k
        share = np.clip(2 - np.mean(np.abs(departure_k) / self.within_k), 0, 1)
        return share * np.clip(departure_k, -self.within_k, self.within_k)

    def constants_um(self, degc: Array) -> Array:
        """What to add to the drive of each lag, (outputs, time constants)."""
        return np.tensordot(self.departure_k(degc), self.gains_um, 1)


def correction_size(constants_um: Array) -> Array:
    """The constants take effect one after another, fastest first: the furthest that their sum gets."""
    return np.abs(np.cumsum(constants_um, axis=-1)).max(axis=-1)
