"""How each temperature has been moving, and from that, which readings stand still when they cannot."""

import math
from typing import NamedTuple

import numpy as np

from ....family import Array, Mask
from ..agreement import OPINIONS

EVERY_S = 25.0  # the readings are compared this often at most, whatever the cycle
STILL_AFTER_S = 300.0  # slow modules and controllers repeat a value for minutes
_MOST_CREDIT_S = 120.0  # time that passes unseen is no evidence
_FLICKER_MEMORY_S, _TREND_MEMORY_S = 1200.0, 300.0
_FLICKERS_MISSED = 6.0  # by each of several sensors: less likely than one in 100,000
# A coarse sensor flickers only while it is between two counts. A few may all rest for 20 minutes.
_RESTS_S, _COARSE_K = 1800.0, 0.03
_TREND_LASTS_S = 600.0  # a machine's quickest parts settle in about this time
_COUNTS = 3.0  # a change of fewer counts of its resolution may not show in a reading
_LEAST_MISSED_K = 1.0  # of a trend that has stopped dead
_COARSEST_K = 1.0  # controllers give whole degrees
_LEAST_SUDDEN_K, _USUAL_CHANGES = 0.5, 4.0  # a sudden change is more than this, plus so many usual ones
_FIRST_CHANGE_K, _CHANGE_MEMORY = 0.3, 0.1  # the usual change before any is seen, and the share of the newest in it
_FLAT_K = 0.5  # a sensor that stays this near to one reading shows no heat
_ROUNDING_K = 1e-6


class Motion(NamedTuple):
    """For each temperature. Flicker and trend are those of the time before the reading last changed."""

    at_s: float  # negative before the first reading
    degc: Array
    still_s: Array
    count_k: Array  # its resolution: the smallest change so far
    usual_change_k: Array
    direction: Array  # of its last change
    flickers_per_s: Array  # reversals
    trend_k_per_s: Array
    still_heat_k: Array  # (opinions, temperatures): what the loads implied when the reading last changed
    flat_degc: Array  # a reading that it has stayed near,
    flat_heat_k: Array  # and the least that the loads have implied since

    @property
    def sudden_k(self) -> Array:
        """A greater change from one sample to the next is not noise."""
        return np.maximum(1.5 * self.count_k, _LEAST_SUDDEN_K) + _USUAL_CHANGES * self.usual_change_k


def unwatched(count: int) -> Motion:
    zeros, heat_k = np.zeros(count), np.zeros((OPINIONS, count))
    return Motion(
        -1.0, zeros, zeros, zeros + _COARSEST_K, zeros + _FIRST_CHANGE_K, zeros, zeros, zeros, heat_k, zeros, heat_k
    )


def follow(before: Motion, readings: Array, heat_k: Array, age_s: float) -> Motion:
    """`readings` are NaN where lost. `heat_k` is what the recent loads imply, as `InputLayout.heat_k` gives it."""
    read = readings == readings
    degc = np.where(read, readings, before.degc)
    if before.at_s < 0:
        return before._replace(at_s=age_s, degc=degc, still_heat_k=heat_k, flat_degc=degc, flat_heat_k=heat_k)
    elapsed_s = age_s - before.at_s
    change_k = degc - before.degc
    size_k = np.abs(change_k)
    moved = size_k > _ROUNDING_K
    since_s = before.still_s + min(elapsed_s, _MOST_CREDIT_S)
    direction = np.where(moved, np.sign(change_k), before.direction)
    flickers = before.flickers_per_s * np.exp(since_s * moved / -_FLICKER_MEMORY_S)
    flickers += (direction * before.direction < 0) / _FLICKER_MEMORY_S

    # A leap is no trend and no noise.
    size_k = np.minimum(size_k, before.sudden_k)
    whole_s = before.still_s + max(elapsed_s, EVERY_S)
    share = -np.expm1(whole_s * moved / -_TREND_MEMORY_S)
    trend = before.trend_k_per_s + share * (direction * size_k / whole_s - before.trend_k_per_s)
    count_k = np.where(moved, np.minimum(before.count_k, size_k), before.count_k)
    left = ~read | (np.abs(degc - before.flat_degc) > np.maximum(1.5 * count_k, _FLAT_K))
    still = read & ~moved
    if elapsed_s > _MOST_CREDIT_S + STILL_AFTER_S:  # the loads in a gap are only guessed
        before = before._replace(still_heat_k=heat_k, flat_heat_k=heat_k)
    return Motion(
        age_s,
        degc,
        since_s * still,
        count_k,
        before.usual_change_k + _CHANGE_MEMORY * (size_k - before.usual_change_k) * read,
        direction,
        flickers,
        trend,
        np.where(still, before.still_heat_k, heat_k),
        np.where(left, degc, before.flat_degc),
        np.where(left, heat_k, np.minimum(before.flat_heat_k, heat_k)),
    )


def restarted(motion: Motion, which: Mask, heat_k: Array) -> Motion:
    """Without what was held against these sensors."""
    return motion._replace(still_s=motion.still_s * ~which, flat_heat_k=np.where(which, heat_k, motion.flat_heat_k))


def unmoved_by_loads(motion: Motion, heat_k: Array, still_limit_k: Array, flat_limit_k: Array) -> Mask:
    """The sensors that stood exactly still while the loads changed, or stayed cold while they rose."""
    least_k = _COUNTS * motion.count_k
    stuck = np.abs(heat_k - motion.still_heat_k).min(axis=0) > np.maximum(still_limit_k, least_k)
    cold = (heat_k - motion.flat_heat_k).min(axis=0) > np.maximum(flat_limit_k, least_k)
    return stuck & (motion.still_s >= STILL_AFTER_S) | cold


def is_frozen(motion: Motion, read: Mask, unmoved: Mask) -> bool:
    """Whether all readings stand still, although the loads, their trend or their noise say that they cannot."""
    count = np.count_nonzero(read)
    if not count or motion.still_s[read].min() < STILL_AFTER_S:
        return False
    missed_k = np.abs(motion.trend_k_per_s) * np.minimum(motion.still_s, _TREND_LASTS_S)
    stopped = missed_k > np.maximum(_COUNTS * motion.count_k, _LEAST_MISSED_K)
    quiet = motion.flickers_per_s * np.minimum(motion.still_s, _RESTS_S) > _FLICKERS_MISSED
    quiet &= (motion.count_k < _COARSE_K) | (motion.still_s[read].min() > _RESTS_S)
    return bool((unmoved & read).any() or np.count_nonzero((stopped | quiet) & read) >= max(2, math.ceil(count / 4)))
