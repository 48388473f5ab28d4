"""What is done to a row of values before the sensors are compared with each other."""

from typing import NamedTuple

import numpy as np

from ....family import Array, Mask
from ..layout import InputLayout
from . import motion as motions
from .loads import LoadCheck, LoadWatch
from .motion import Motion
from .shifts import Shifts, module_jump_k, no_shifts
from .trend import Trend, no_trend

_POWER_UP_DEGC = 85.0  # a DS18B20's, before it has measured
_CAME_SLOWLY_K = 2.0  # a sensor that was this near to 0 °C may well read it
_UNKNOWN_JUMP_K = 6.0  # of a sensor without checks, as `SensorLimits.jump_k`


class Screening(NamedTuple):
    """Its field names are keys of the stored state."""

    loads: LoadWatch
    motion: Motion
    shifts: Shifts
    frozen: Mask  # (1,)
    unmoved: Mask  # for each temperature: the loads say that it is stuck
    implausible: Mask  # for each input
    stale_s: Array  # for each input: how long the filters have been fed its last value
    trend: Trend


class Screen:
    def __init__(self, layout: InputLayout, learns: bool) -> None:
        self._layout, self._columns = layout, layout.temperatures
        self.loads = LoadCheck(layout.model.inputs, learns)
        self._low, self._high = layout.levels[self._columns].T
        self._unfitted = np.array([layout.model.inputs[column].range is None for column in self._columns], dtype=bool)
        jump_k = np.full(len(layout.names), _UNKNOWN_JUMP_K)
        if layout.checks:
            jump_k[layout.sensors] = layout.checks.jump_k
        self._jump_k = jump_k[self._columns]

    def start(self, carried: Screening | None = None) -> Screening:
        count, inputs = len(self._columns), len(self._layout.names)
        none = np.zeros(1, dtype=bool), np.zeros(count, dtype=bool), np.zeros(inputs, dtype=bool)
        trend = no_trend(len(self._layout.sensors), carried.trend.widened if carried else 1.0)
        fresh = Screening(
            self.loads.start(), motions.unwatched(count), no_shifts(count), *none, np.zeros(inputs), trend
        )
        if carried is None:
            return fresh
        # A jump that nobody has confirmed may have been undone unseen, and the new reference takes it in anyway.
        shifts = carried.shifts._replace(taken_off_k=carried.shifts.taken_off_k - carried.shifts.unconfirmed_k)
        shifts = shifts._replace(taken_in=fresh.shifts.taken_in)
        return fresh._replace(loads=carried.loads, shifts=shifts.confirmed())

    def first(self, screening: Screening, values: Array, *, strict: bool = False) -> Array:
        """A row with none before it. Only if `strict` can a model without fitted ranges object to zeros."""
        values, degc = self.loads.unsigned(values), values[self._columns]
        values[np.abs(values) > self.loads.absurd] = np.nan
        silent = self._unmeasured(degc, np.inf) & (~self._unfitted | (strict and not np.nan_to_num(degc).any()))
        values[self._columns] = np.where(silent, np.nan, degc - screening.shifts.taken_off_k)
        return values

    def review(
        self,
        layout: InputLayout,
        before: Screening,
        values: Array,
        last: Array,
        used: Mask,
        recent: Array,
        age_s: float,
        dt_s: float,
    ) -> tuple[Screening, Array]:
        """Gives the values that may be believed, with NaN for the rest. `used` says which of `last` were readings."""
        columns, motion, shifts, unmoved = self._columns, before.motion, before.shifts, before.unmoved
        loads, values, implausible = self.loads.review(before.loads, values, last, dt_s)
        values[implausible] = np.nan
        if not len(columns):
            return before._replace(loads=loads, implausible=implausible), values
        degc, frozen, stale_s = values[columns], bool(before.frozen[0]), before.stale_s
        if (silent := self._unmeasured(degc, last[columns])).any():
            implausible[columns], degc = silent, np.where(silent, np.nan, degc)
        degc = degc - shifts.taken_off_k

        change_k = np.where(used[columns], degc - last[columns], np.nan)
        if (
            not frozen
            and (step_k := module_jump_k(change_k, motion, self._jump_k, dt_s + stale_s[columns])) is not None
        ):
            degc, shifts = degc + shifts.taken_off_k, shifts.added(step_k, module=True)
            degc = degc - shifts.taken_off_k

        read = degc == degc
        if age_s - motion.at_s >= motions.EVERY_S or motion.at_s < 0 or (frozen and (degc != motion.degc)[read].any()):
            heat_k = layout.heat_k(recent)
            if not frozen or read.any():  # a frozen module that is switched off and on is still suspect
                motion = motions.follow(motion, degc, heat_k, age_s)
            if layout.has_heat:
                unmoved = read & motions.unmoved_by_loads(motion, heat_k, *layout.unmoved_limits_k)
            if motions.is_frozen(motion, read, unmoved) and not frozen:
                frozen, stale_s = True, stale_s.copy()
                stale_s[columns] = np.maximum(stale_s[columns], motion.still_s[read].min() - dt_s)
            elif frozen and read.any():
                frozen = bool(motion.still_s[read].min() > 0)
        values[columns] = np.nan if frozen else degc
        return Screening(loads, motion, shifts, np.array([frozen]), unmoved, implausible, stale_s, before.trend), values

    def _unmeasured(self, degc: Array, last_degc: Array | float) -> Mask:
        """What a module gives that has no supply, or has not measured yet: raw zero, or its power-up value."""
        silent = degc == 0
        if len(degc) > 1 and degc[0] == degc[-1] and (degc[0] < 0 or degc[0] == _POWER_UP_DEGC):
            silent = silent | (degc == degc[0]).all()
        if not silent.any():
            return silent
        unusual = self._unfitted | (degc < self._low) | (degc > self._high)
        return silent & unusual & (np.abs(degc - last_degc) > _CAME_SLOWLY_K)
