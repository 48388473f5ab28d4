"""Sensors that stand exactly still: stuck, or only coarse, held by the controller, or on a true plateau."""

import numpy as np

from ...models import Array
from .gauges import stretches

_FEWEST_ROWS = 10  # in a standstill, and outside it, to judge by
_LIVELY = 0.2  # a sensor that repeats itself in a smaller share of its rows never stands still by itself
_MOVED_K = 1.0  # other sensors that change by this much show that the machine did
_MISSED_COUNTS = 5  # a sensor that should have moved by this many is stuck
_LEAP_K = 4.0  # with this a stuck sensor comes back to life
_GENTLE_COUNTS = 2.5  # a sensor that settles, or sets off again, moves by no more in `_SETTLING_S`
_SETTLING_S = 600.0


def stuck_rows(time_s: Array, readings: Array, others: Array, least_s: float) -> tuple[int, int] | None:
    """The first and last row of the longest standstill, if the sensor should have moved by many counts in it.

    What it should have done is judged from the one of `others` that it follows best while it is alive.
    """
    steps = np.abs(np.diff(readings))
    if not (still := stretches(steps == 0)) or not others.size:
        return None
    first, last = max(still, key=lambda ends: time_s[ends[1]] - time_s[ends[0]])
    if time_s[last] - time_s[first] < least_s or last - first < _FEWEST_ROWS:
        return None
    moved_k = np.ptp(others[first : last + 1], axis=0)
    alive = np.r_[0:first, last + 1 : len(readings)]
    lively = np.count_nonzero(steps) >= _MISSED_COUNTS and np.mean(np.delete(steps, np.s_[first:last]) == 0) < _LIVELY
    if lively:
        return (first, last) if moved_k.max() > _MOVED_K else None
    if len(alive) < _FEWEST_ROWS or not np.ptp(readings[alive]):
        return (first, last) if np.median(moved_k) > 2 * _MOVED_K else None

    own, rest = readings[alive] - readings[alive].mean(), others[alive] - others[alive].mean(axis=0)
    power = np.maximum((rest**2).sum(axis=0), 1e-12)
    partner = np.argmax((own @ rest) ** 2 / power)
    expected_k = abs(own @ rest[:, partner]) / power[partner] * moved_k[partner]
    count_k = steps[steps > 0].min()
    # One that was only slow moves off gently; one that was stuck leaps, or never moves again.
    leap_k = steps[last] if last < len(steps) else np.inf
    if np.inf > leap_k > max(_LEAP_K, 3 * count_k) and np.median(moved_k) > _MOVED_K:
        return first, last
    should_move = expected_k > max(_MOVED_K, _MISSED_COUNTS * min(count_k, 1.0)) and leap_k > expected_k / 3
    before = int(np.searchsorted(time_s, time_s[first] - _SETTLING_S))
    settled = np.ptp(readings[before : first + 1]) < _GENTLE_COUNTS * count_k < np.ptp(readings[: first + 1]) / 2
    plateau = settled and _only_settles(time_s, others[:, partner], first, last)
    return (first, last) if should_move and not plateau else None


def _only_settles(time_s: Array, degc: Array, first: int, last: int) -> bool:
    """Whether a slower part just goes on towards its own plateau, so that the heat has not changed."""
    during = degc[first : last + 1] - degc[first]
    onward = during * np.sign(degc[first] - degc[0])
    turned_k = (np.maximum.accumulate(onward) - onward).max()
    rate, before = (
        np.ptp(during) / np.ptp(time_s[first : last + 1]),
        np.ptp(degc[: first + 1]) / np.ptp(time_s[: first + 1]),
    )
    return bool(turned_k < _MOVED_K and rate < before / 2)
