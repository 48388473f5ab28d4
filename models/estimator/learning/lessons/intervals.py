"""What happened between two probes, and all that may explain it besides the lasting weights.

Only changes count, so the datum drops out. A change is the sum of:

    noise      of the two measurements          drift    such as wear, in the hours of work
    passing    a miss for about half an hour    gain     on the whole model, for some hours
    walk       of the bias                      weights  on each feature, for some hours

and now and then a stray measurement (a chip) or a step (a tool change).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from .... import bayes
from ....family import Array
from ..kalman import HOUR_S, WALK_SETTLES_S

NOISE, PASSING, WALK, DRIFT, GAIN, WEIGHTS, TEMPERATURES, LOADS = range(8)  # the order of `Sizes`
CAUSES = 6  # the first so many sizes are causes of a change
PASSING_S = 1800.0  # as slow as the parts that no sensor sees
DRIFT_S = 7 * 86400.0  # for which tools wear at one rate
_TOOL_LASTS_S = 86400.0  # so no drift is carried on for much longer without a probe
DAY_S = 12 * 3600.0  # a job, and the weather
# Standard deviations from which it is likelier than noise: a step is rare, and one probe in 20 may meet a chip.
STEP, STRAY = 4.0, 3.1
_MOST_STRAYS = 0.25  # of the probes; more of them are noise


class Intervals(NamedTuple):
    """From each probe to the next, oldest first. The field names are keys of the stored state."""

    changes: Array  # (intervals, columns), each in units of its prior
    change_um: Array  # of the measurement, less the model as it is written
    expected_um: Array  # the change that the model, with what it had learned, expected
    start_s: Array
    end_s: Array
    worked_h: Array
    reference: Array  # which one; nothing but the weights holds from one to the next
    linked: Array  # 1 if it starts with the probe that ended the one before

    @classmethod
    def none(cls, columns: int) -> Self:
        return cls(np.zeros((0, columns)), *[np.zeros(0)] * 7)

    @property
    def size(self) -> int:
        return len(self.change_um)

    def then(self, later: "Intervals") -> "Intervals":
        return Intervals(*(np.concatenate(pair) for pair in zip(self, later, strict=True)))

    def part(self, which: slice) -> "Intervals":
        return Intervals(*(field[which].copy() for field in self))


def walk_h(span_s: Array | float) -> Array:
    return -np.expm1(span_s / -WALK_SETTLES_S) * (WALK_SETTLES_S / HOUR_S)


def drift_h(worked_s: float) -> float:
    return -math.expm1(max(worked_s, 0.0) / -_TOOL_LASTS_S) * (_TOOL_LASTS_S / HOUR_S)


def covariances(seen: Intervals) -> Array:
    """(causes, intervals, intervals): of the changes, for a size of 1 of each cause."""
    count, span_s = seen.size, seen.end_s - seen.start_s
    found, rows = np.zeros((CAUSES, count, count)), np.arange(count)
    same = seen.reference[:, None] == seen.reference
    found[NOISE, rows, rows] = 2.0
    found[NOISE, rows[1:], rows[:-1]] = found[NOISE, rows[:-1], rows[1:]] = -seen.linked[1:]
    gone = -np.expm1(span_s / -PASSING_S)
    between_s = np.maximum(seen.start_s[:, None] - seen.end_s, 0.0)
    found[PASSING] = np.exp((between_s + between_s.T) / -PASSING_S) * np.outer(gone, -gone) * same
    found[PASSING, rows, rows] = 2 * gone
    found[WALK, rows, rows] = walk_h(span_s)
    apart_s, hours = np.abs(seen.start_s[:, None] - seen.start_s), seen.worked_h
    found[DRIFT] = np.exp(apart_s / -DRIFT_S) * np.outer(hours, hours) * same
    that_day = np.exp(apart_s / -DAY_S) * same
    found[GAIN] = that_day * np.outer(seen.expected_um, seen.expected_um)
    found[WEIGHTS] = that_day * (seen.changes @ seen.changes.T)
    return found


def covariance(causes: Array, sizes: Array) -> Array:
    return np.tensordot(sizes[:CAUSES] ** 2, causes, 1)


def without_strays(seen: bayes.Surprises, linked: Array) -> tuple[bayes.Surprises, Array, float]:
    """Takes out steps and stray measurements, the plainest first.

    Also gives the covariance that they add, and the logarithm of the odds that this gains.
    Each gets the variance that makes the measurements most likely (Tipping and Faul 2003, eq. 20).
    """
    (precision, pull), count = seen, len(linked)
    added, gain = np.zeros((count, count)), 0.0
    for _ in range(int(np.ceil(_MOST_STRAYS * count))):
        # A step spoils one change. A stray measurement spoils two, with opposite signs.
        own = precision.diagonal()
        pulls = np.concatenate([pull, (pull[:-1] - pull[1:]) * linked[1:]])
        weights = np.concatenate([own, own[:-1] + own[1:] - 2 * precision.diagonal(1)])
        squared = pulls**2 / np.maximum(weights, 1e-300)
        beyond = squared - np.repeat([STEP**2, STRAY**2], [count, count - 1])
        worst = int(beyond.argmax())
        if beyond[worst] < 0:
            break
        shape = np.zeros(count)
        shape[worst % count] = 1.0
        if worst >= count:
            shape[worst - count + 1] = -1.0
        variance = (squared[worst] - 1) / weights[worst]
        across, share = precision @ shape, variance / squared[worst]
        precision, pull = precision - share * np.outer(across, across), pull - share * pulls[worst] * across
        gain += beyond[worst] / 2
        added += variance * np.outer(shape, shape)
    return bayes.Surprises(precision, pull), added, gain
