"""Wear that the probes see: it grows in the hours of work, and each tool change takes it back.

One by one its steps hide among the misses of a young model. Together they are a sawtooth, which stands out. The search
starts from tools that all last equally long, and then moves single tool changes. Gains are logarithms of odds.
"""

from typing import NamedTuple

import numpy as np

from .... import bayes
from ....family import Array, Mask

_LEAST_LESSONS = 12
_UM_PER_H = 1.5  # the spread of the rates of wear
_LEAST_UM_PER_H = 0.5  # less does little harm, and is more likely the rhythm of the shifts
_LIVES = np.geomspace(1.8, 16, 40)  # of a tool, in intervals between probes
_PHASES = np.arange(6) / 6
_STRETCHES, _STARTS = 8, 3  # wear may begin or end at so many places; so many of the best are followed up
_PROMISING, _COST, _COST_OF_A_MOVE = 2.0, 6.0, 1.5  # many sawteeth are tried, so some fit by chance
_MOST_MOVES, _REACH = 12, np.arange(-6, 7)  # lessons by which a move shifts the beginning or the end
_WHEN_CHANGED = 0.3  # the variance of a tool change's time, in squared intervals: it counts at two of them


class Wear(NamedTuple):
    covariance: Array  # that it adds to the lessons
    gain: float


class _Sawtooth(NamedTuple):
    gain: float
    changed: Mask  # for each lesson: the tool was changed in it
    wearing: Mask


def find_wear(seen: bayes.Surprises, worked_h: Array) -> Wear | None:
    count = len(worked_h)
    if count < _LEAST_LESSONS or not worked_h.any():
        return None
    ends = np.append(0, np.cumsum(worked_h)) / worked_h.mean()
    regular = np.diff(np.floor(ends / _LIVES[:, None, None] + _PHASES[:, None]).reshape(-1, count + 1)) > 0
    changes_h, starts = _changes_h(regular, np.ones(count, dtype=bool), worked_h), []
    cuts = np.linspace(0, count - 1, _STRETCHES + 1)
    for wearing in np.vstack([_between(count, 0, cuts[2:]), _between(count, cuts[1:-2], count)]):
        gains = _gains(seen, changes_h * wearing)
        starts.append(_Sawtooth(gains.max(), regular[gains.argmax()], wearing))
    starts = sorted(starts, key=lambda start: -start.gain)[:_STARTS]
    found = [_improved(seen, start, worked_h) for start in starts if start.gain >= _PROMISING]
    if not found or (best := max(found, key=lambda one: one.gain)).gain < _COST:
        return None
    shape_h = _changes_h(best.changed, best.wearing, worked_h)
    um_per_h = shape_h @ seen.pull / (_UM_PER_H**-2 + shape_h @ seen.precision @ shape_h)
    if abs(um_per_h) < _LEAST_UM_PER_H:
        return None
    untimed_um2 = _WHEN_CHANGED * (shape_h < 0) * (um_per_h * worked_h) ** 2
    return Wear(_UM_PER_H**2 * np.outer(shape_h, shape_h) + np.diag(untimed_um2), best.gain - _COST)


def _improved(seen: bayes.Surprises, start: _Sawtooth, worked_h: Array) -> _Sawtooth:
    """A move adds, drops or shifts one tool change, or shifts the beginning or the end of the wear."""
    (_, changed, wearing), count, cost = start, len(worked_h), 0.0
    gain, single = float(_gains(seen, _changes_h(changed, wearing, worked_h))), np.eye(count, dtype=bool)
    for _ in range(_MOST_MOVES):
        first, last = np.flatnonzero(wearing)[[0, -1]]
        flips = np.vstack([single[wearing], (single[:-1] | single[1:])[(changed[:-1] != changed[1:]) & wearing[1:]]])
        spans = np.vstack([_between(count, first + _REACH, last), _between(count, first, last + _REACH)])
        spans = spans[spans.any(axis=1)]
        all_changed = np.vstack([changed ^ flips, np.tile(changed, (len(spans), 1))])
        all_wearing = np.vstack([np.tile(wearing, (len(flips), 1)), spans])
        gains = _gains(seen, _changes_h(all_changed, all_wearing, worked_h))
        if gains[best := gains.argmax()] < gain + _COST_OF_A_MOVE:
            break
        gain, changed, wearing, cost = gains[best], all_changed[best], all_wearing[best], cost + _COST_OF_A_MOVE
    return _Sawtooth(gain - cost, changed, wearing)


def _between(count: int, first: Array | int, last: Array | int) -> Mask:
    return (np.arange(count) >= np.reshape(first, (-1, 1))) & (np.arange(count) <= np.reshape(last, (-1, 1)))


def _changes_h(changed: Mask, wearing: Mask, worked_h: Array) -> Array:
    """Of the tool's age in each lesson. Takes one sawtooth or many."""
    ends_h = np.cumsum(worked_h)
    new_at_h = np.maximum.accumulate(np.where(wearing, (ends_h - worked_h / 2) * changed, ends_h), axis=-1)
    return np.diff(ends_h - new_at_h, prepend=0.0)


def _gains(seen: bayes.Surprises, changes_h: Array) -> Array:
    spread = 1 + _UM_PER_H**2 * ((changes_h @ seen.precision) * changes_h).sum(axis=-1)
    return ((_UM_PER_H * changes_h @ seen.pull) ** 2 / spread - np.log(spread)) / 2
