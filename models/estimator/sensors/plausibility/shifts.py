"""Readings that have moved while the machine has not: a module that jumps, or a sensor that was replaced.

The step is taken off the readings from then on, so that it never becomes an offset of an axis.
"""

from typing import NamedTuple

import numpy as np

from ....family import Array, Mask
from .motion import Motion

_TOGETHER = 0.75  # of the sensors: heat reaches the air and the bed long after it reaches a bearing
_LEAST_RATE_K_PER_MIN = 0.6  # no whole machine warms faster
_JUMP_OVER_RATE_K = 2.4  # calibration puts `jump_k` at least this far above a slow sensor's change in a minute
_UNDONE = 0.25  # of a step: with less than this left of the shift, the reading is back
# A stand-in starts exact and gathers its full doubt in about this time. A reading that comes back further from it
# than so many deviations is another sensor's.
_STAND_IN_WANDERS_S, _DEVIATIONS = 3600.0, 3.0


class Shifts(NamedTuple):
    """For each temperature."""

    taken_off_k: Array
    unconfirmed_k: Array  # the part of it that no probe, re-zero or operator has confirmed
    module: Mask  # whether that part came with a jump of the whole module
    returned_k: Array  # how far from its stand-in it last came back, where that was too little to judge
    unmeasured: Mask  # replaced, by a sensor whose difference is not known
    taken_in: Mask  # a probe or re-zero has come while it was left out

    @property
    def in_doubt(self) -> bool:
        return bool(self.unconfirmed_k.any() or self.unmeasured.any())

    def added(self, step_k: Array, *, module: bool) -> "Shifts":
        unconfirmed_k, taken_off_k, moved = self.unconfirmed_k + step_k, self.taken_off_k + step_k, step_k != 0
        for left_k in (unconfirmed_k, taken_off_k):
            if np.abs(left_k[moved]).sum() < _UNDONE * np.abs(step_k).sum():
                taken_off_k, unconfirmed_k = taken_off_k - left_k * moved, unconfirmed_k * ~moved
                break
        return Shifts(
            taken_off_k, unconfirmed_k, np.where(moved, module, self.module), self.returned_k * ~moved, *self[4:]
        )

    def confirmed(self) -> "Shifts":
        return self._replace(unconfirmed_k=0 * self.unconfirmed_k, unmeasured=np.zeros_like(self.unmeasured))


def no_shifts(count: int) -> Shifts:
    zeros, none = np.zeros(count), np.zeros(count, dtype=bool)
    return Shifts(zeros, zeros, none, zeros, none, none)


def module_jump_k(change_k: Array, motion: Motion, jump_k: Array, elapsed_s: Array) -> Array | None:
    """The step, if nearly all sensors have made one at once. `change_k` is NaN for those that cannot tell."""
    sudden_k, known = motion.sudden_k, change_k == change_k
    needed = max(2.0, _TOGETHER * np.count_nonzero(known))
    if np.count_nonzero(np.abs(change_k) > sudden_k) < needed:
        return None
    # A module that repeats its values shows all at once what has happened meanwhile.
    minutes = (elapsed_s + motion.still_s[known].min()) / 60
    allowed_k = sudden_k + np.maximum(jump_k - _JUMP_OVER_RATE_K, _LEAST_RATE_K_PER_MIN) * minutes
    if np.count_nonzero(np.abs(change_k) > allowed_k) < needed:
        return None
    step_k = change_k - motion.trend_k_per_s * np.minimum(elapsed_s, 60.0)
    # Left behind, a sensor that is not in use just now would never agree with the others again.
    return np.where(known, step_k, np.median(step_k[known]))


def is_another_sensor(off_k: Array, motion: Motion, deviation_k: Array, unused_s: Array) -> Mask:
    """Whether a reading that comes back is further from its stand-in than the stand-in can have strayed."""
    return np.abs(off_k) > motion.sudden_k + _DEVIATIONS * deviation_k * np.minimum(unused_s / _STAND_IN_WANDERS_S, 1)
