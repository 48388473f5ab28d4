"""What some sensors imply about the others: conditionals of their joint normal distribution."""

from functools import lru_cache

import numpy as np

from ...family import Array, Indices, Mask
from .settings import MEMORY_S

# The whole machine may be warmer or colder than it ever was in calibration. With this much variance
# common to all sensors, only their differences count.
COMMON_K = 30.0
OPINIONS = 4  # that `heat_weights` gives


class Consensus:
    """The view from one set of trusted sensors. Features are the sensors, then the lagged loads."""

    def __init__(self, mean: Array, covariance: Array, trusted: Mask) -> None:
        count = len(trusted)
        known, rest = np.flatnonzero(trusted), np.flatnonzero(~trusted)
        loads = np.arange(count, len(mean))
        self.trusted, self.unused, self.count = trusted, rest, len(known)
        self._mean = mean

        # Checks use temperatures alone: the loads' history is unknown after a start on a warm machine.
        precision = np.linalg.inv(covariance[np.ix_(known, known)])
        self._residuals = np.eye(count)
        self._residuals[np.ix_(known, known)] = precision / np.diag(precision)[:, None]
        weights, doubt = _conditional(covariance, rest, known)
        self._residuals[np.ix_(rest, known)] = -weights
        self.variance_k2 = np.empty(count)
        self.variance_k2[known], self.variance_k2[rest] = 1 / np.diag(precision), np.diag(doubt)

        given = np.concatenate([known, loads])
        self.stand_in_weights = np.zeros((len(rest), len(mean)))
        self.stand_in_weights[:, given], self.stand_in_doubt_k2 = _conditional(covariance, rest, given)

        self._load_weights = np.zeros((len(loads), count))
        self._load_weights[:, known], doubt = _conditional(covariance, loads, known)
        self.load_variance = np.diag(doubt)

    def residuals_k(self, degc: Array) -> Array:
        """Each reading less what the other trusted sensors imply for it. Takes one row or many."""
        return (degc - self._mean[: len(self.trusted)]) @ self._residuals.T

    def distance(self, degc: Array, residuals_k: Array) -> Array:
        """The squared Mahalanobis distance of the trusted readings from the calibration."""
        return ((degc - self._mean[: len(self.trusted)]) * residuals_k / self.variance_k2) @ self.trusted

    def expected_degc(self, features: Array) -> Array:
        """The unused sensors, as the trusted ones and the loads imply them."""
        return self._mean[self.unused] + self.stand_in_weights @ (features - self._mean)

    def implied_loads(self, degc: Array) -> Array:
        """The lagged loads that would explain these temperatures."""
        return self._mean[len(degc) :] + self._load_weights @ (degc - self._mean[: len(degc)])


class Agreement:
    def __init__(self, mean: Array, covariance: Array, sensors: int) -> None:
        covariance = covariance.copy()
        covariance[:sensors, :sensors] += COMMON_K**2
        self._by_mask = lru_cache(maxsize=32)(lambda mask: Consensus(mean, covariance, np.frombuffer(mask, dtype=bool)))
        self.everyone = self.among(np.ones(sensors, dtype=bool))

    def among(self, trusted: Mask) -> Consensus:
        return self._by_mask(trusted.tobytes())


def heat_weights(covariance: Array, sensors: int) -> Array:
    """(opinions, sensors, lagged loads): how much the loads warm each sensor. The least of the opinions counts.

    The regression on all loads is spoilt if they rose together in the calibration, so the load that explains most
    is also asked alone. Both are spoilt if the fast runs were made on warm days, so both are also taken less the
    least heated sensor's.
    """
    loads, wanted = np.arange(sensors, len(covariance)), np.arange(sensors)
    groups = loads.reshape(-1, len(MEMORY_S))
    alone = [_conditional(covariance, wanted, group) for group in groups]
    best = np.zeros((sensors, len(loads)))
    for sensor, load in enumerate(np.argmin([np.diag(doubt) for _, doubt in alone], axis=0)):
        best[sensor, groups[load] - sensors] = alone[load][0][sensor]
    spread, both = np.sqrt(np.diag(covariance)[loads]), [_conditional(covariance, wanted, loads)[0], best]
    return np.array([*both, *(weights - weights[(weights @ spread).argmin()] for weights in both)])


def _conditional(covariance: Array, wanted: Indices, given: Indices) -> tuple[Array, Array]:
    """The regression of `wanted` on `given`, and the covariance that it leaves."""
    across = covariance[np.ix_(given, wanted)]
    weights = np.linalg.solve(covariance[np.ix_(given, given)], across).T.astype(float)
    return weights, covariance[np.ix_(wanted, wanted)] - weights @ across
