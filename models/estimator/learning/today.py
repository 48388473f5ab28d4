"""What is special about this day, for one target: the last probe, and what the few before it say of the next."""

from math import exp, sqrt
from typing import NamedTuple

import numpy as np

from ... import bayes
from ...family import Array
from .lessons import intervals as iv
from .lessons.intervals import Intervals
from .lessons.lasting import Lasting

MOST_TODAY = 16  # intervals; older ones add next to nothing
BROKEN, FRESH, TAUGHT = 0, 1, 2  # the last point: is not to be learned from; may start a lesson; ended the last one
_SURPRISE_PROBES = 3.0  # the band follows the recent surprises once there are more than about so many
_LEAST_SCALE = 0.5  # a few quiet probes narrow the band no further


class Today(NamedTuple):
    """The field names are keys of the stored state."""

    # The last point at which the error was known: the reference, a re-zero or an accepted probe.
    row: Array
    miss_um: float  # of the model as it is written
    age_s: float
    worked_s: float
    chain: int
    recent: Intervals  # that lead up to it
    rejected: int = 0  # probes in a row
    agreeing: int = 0  # of these, the last so many
    rejected_um: float = 0.0  # the last one's surprise
    rejected_s: float = 0.0  # and age
    surprise_um: float = 0.0  # of the last accepted probe
    peak_um: float = 0.0  # the largest miss since the reference


class Forecast(NamedTuple):
    """The change since the last point is `mean @ regressors`: the columns' changes, then three terms in time."""

    mean: Array
    covariance: Array
    sizes: list[float]
    scale: float  # on the variance

    def in_time(self, span_s: float, worked_s: float) -> list[float]:
        return [-1.0, exp(-span_s / iv.PASSING_S) - 1, iv.drift_h(worked_s)]

    def variance_um2(self, changes: Array, span_s: float, worked_s: float) -> float:
        """Of a measurement about the forecast."""
        regressors, sizes = np.concatenate((changes, self.in_time(span_s, worked_s))), self.sizes
        new_um2 = sizes[iv.NOISE] ** 2 + sizes[iv.WALK] ** 2 * float(iv.walk_h(span_s))
        new_um2 += sizes[iv.PASSING] ** 2 * (1 - exp(-2 * span_s / iv.PASSING_S))
        return self.scale * (max(float(regressors @ self.covariance @ regressors), 0.0) + new_um2)


def forecast(lasting: Lasting, today: Today, written: Array) -> Forecast:
    """`written` are the weights that give the output of the model as it is written."""
    sizes = lasting.standing.sizes.copy()
    usual = _forecast(lasting, today, written, sizes)
    if usual.scale <= 1:
        return usual
    # A day of surprises is one on which the machine differs, not one on which the probe is noisy.
    sizes[[iv.DRIFT, iv.GAIN, iv.WEIGHTS]] *= sqrt(usual.scale)
    return _forecast(lasting, today, written, sizes)


def _forecast(lasting: Lasting, today: Today, written: Array, sizes: Array) -> Forecast:
    (weights, doubt), recent = lasting.belief, today.recent
    count, squares, whole = len(weights), sizes**2, written + weights
    prior = np.diag([*[squares[iv.WEIGHTS]] * count, *squares[[iv.NOISE, iv.PASSING, iv.DRIFT]]])
    prior[:count, :count] += squares[iv.GAIN] * np.outer(whole, whole)
    mean, through = np.append(weights, np.zeros(3)), np.eye(count + 3, count)
    scale = 1.0
    if recent.size:
        left_um, noise = recent.change_um - recent.changes @ weights, iv.covariance(iv.covariances(recent), sizes)
        seen = bayes.surprises(lasting.belief, recent.changes, recent.change_um, noise)
        seen, strays, _ = iv.without_strays(seen, recent.linked)
        precision = np.linalg.inv(noise + strays)

        # How each change goes with each of today's terms, as they are at the last point.
        since_start_s, since_end_s = today.age_s - recent.start_s, today.age_s - recent.end_s
        that_day, across = np.exp(since_start_s / -iv.DAY_S), np.zeros((recent.size, count + 3))
        own = squares[iv.WEIGHTS] * recent.changes + squares[iv.GAIN] * np.outer(recent.expected_um, whole)
        across[:, :count] = that_day[:, None] * own
        across[-1, count] = squares[iv.NOISE]
        passing = np.exp(since_end_s / -iv.PASSING_S) - np.exp(since_start_s / -iv.PASSING_S)
        across[:, count + 1] = squares[iv.PASSING] * passing
        across[:, count + 2] = squares[iv.DRIFT] * recent.worked_h * np.exp(since_start_s / -iv.DRIFT_S)

        gains = across.T @ precision
        mean, prior, through = mean + gains @ left_um, prior - gains @ across, through - gains @ recent.changes
        surprises = that_day @ (left_um * (precision @ left_um))
        scale = max(float((_SURPRISE_PROBES + surprises) / (_SURPRISE_PROBES + that_day.sum())), _LEAST_SCALE)
    return Forecast(mean, prior + through @ doubt @ through.T, sizes.tolist(), scale)
