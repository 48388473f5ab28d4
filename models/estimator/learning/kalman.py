"""The Kalman filter of what a model leaves over, from one probe to the next.

    residual = bias + drift · time + gain · Δ(model's output) + Σ pattern gain · Δ(temperature pattern)

Changes count from the last probe. The bias walks at random, and the other coefficients are slowly
forgotten. Nothing is propagated between probes, so the result does not depend on the cycle time.
Arrays may have leading dimensions: the estimator runs one filter, calibration many at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....primitives.units import SECONDS
from ...family import Array
from ..settings import Residual

HOUR_S = SECONDS["h"]
WALK_SETTLES_S = 86400.0  # a machine's error does not wander without end
BIAS, DRIFT, GAIN = 0, 1, 2  # then the patterns
_ORDINARY_SURPRISE = 3.0  # standard deviations that noise alone seldom exceeds
_BOUND = 3.0  # prior standard deviations: no coefficient goes beyond what calibration makes likely
# The scale follows the squared surprises. Probes in quick succession say little of the day, and no single one much.
_SCALE_FOLLOWS_S, _MOST_WEIGHT, _MOST_SQUARED, _LEAST_SCALE = 7200.0, 0.25, 25.0, 0.5


class Belief(NamedTuple):
    mean: Array  # (..., coefficients)
    covariance: Array  # (..., coefficients, coefficients)
    scale: Array  # (...): the variance of recent surprises over what was expected


class Filter:
    """One filter for each of `residuals`, which run along the last leading dimension."""

    def __init__(self, residuals: Sequence[Residual], patterns: int) -> None:
        # The reference is a measurement too, so the bias starts as uncertain as one.
        spread = np.array([[r.noise_um, r.drift_um_per_h, r.gain, *[r.pattern_um] * patterns] for r in residuals])
        self.size = spread.shape[1]
        self.noise_um2 = spread[:, BIAS] ** 2
        self.memory_s = np.array([r.memory_s for r in residuals])
        self._walk_um2_per_s = np.array([r.walk_um**2 / HOUR_S for r in residuals])
        self._prior = spread[..., None] ** 2 * np.eye(self.size)
        self._bounds = _BOUND * spread
        self._bounds[:, [BIAS, GAIN]] = [(r.correction_limit_um, r.gain_limit) for r in residuals]

    def start(self, count: int) -> Belief:
        covariance = np.zeros((count, self.size, self.size)) + self._prior
        return Belief(np.zeros((count, self.size)), covariance, np.ones(count))

    def regressors(self, elapsed_s: Array, changes: Array) -> Array:
        """What the coefficients multiply. `changes` holds the output's, then each pattern's."""
        regressors = np.ones((*changes.shape[:-1], self.size))
        regressors[..., DRIFT] = np.expm1(-elapsed_s / self.memory_s) * (self.memory_s / -HOUR_S)
        regressors[..., GAIN:] = changes
        return regressors

    def variance(self, belief: Belief, elapsed_s: Array, regressors: Array) -> Array:
        """Of a measurement about the expected residual, in µm² and without the belief's scale."""
        spread = (belief.covariance @ regressors[..., None])[..., 0]
        return (spread * regressors).sum(axis=-1) + self._walk_um2(elapsed_s) + self.noise_um2

    def update(self, belief: Belief, elapsed_s: Array, regressors: Array, residual_um: Array) -> Belief:
        """After a measurement of the residual. The new bias is the residual as it stands now."""
        surprise_um = residual_um - (belief.mean * regressors).sum(axis=-1)
        squared = surprise_um**2 / self.variance(belief, elapsed_s, regressors)

        move = np.zeros_like(belief.covariance) + np.eye(self.size)
        move[..., BIAS, :] = regressors
        mean = (move @ belief.mean[..., None])[..., 0]
        covariance = move @ belief.covariance @ move.swapaxes(-1, -2)
        covariance[..., BIAS, BIAS] += self._walk_um2(elapsed_s)
        # A large surprise more likely shows that the machine has changed than that the probe is noisy.
        covariance *= np.maximum(squared / _ORDINARY_SURPRISE**2, 1.0)[..., None, None]
        share = covariance[..., BIAS] / (covariance[..., BIAS, BIAS] + self.noise_um2)[..., None]
        mean = mean + share * surprise_um[..., None]
        covariance = covariance - share[..., None] * covariance[..., None, BIAS, :]

        kept = np.ones_like(mean)
        kept[..., DRIFT:] = np.exp(-elapsed_s / self.memory_s)[..., None]
        both = kept[..., None] * kept[..., None, :]
        covariance = both * (covariance + covariance.swapaxes(-1, -2)) / 2 + (1 - both) * self._prior
        # Forgetting half an interval's worth leaves the coefficient's mean over the next one.
        mean = np.clip(np.sqrt(kept) * mean, -self._bounds, self._bounds)
        weight = np.minimum(elapsed_s / _SCALE_FOLLOWS_S, _MOST_WEIGHT)
        scale = np.maximum(belief.scale + weight * (np.minimum(squared, _MOST_SQUARED) - belief.scale), _LEAST_SCALE)
        return Belief(mean, covariance, scale)

    def _walk_um2(self, elapsed_s: Array) -> Array:
        settled_s = 1.0 - np.expm1(elapsed_s / -WALK_SETTLES_S) * WALK_SETTLES_S  # never quite zero
        return self._walk_um2_per_s * settled_s
