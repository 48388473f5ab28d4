"""A scenario's duty cycle as the load at any time, and the axes going to and fro under it."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from ...primitives.units import SECONDS
from .network import Array
from .scenario import Phase, Week
from .structure import TRAVEL_MM, Load

_PAUSE_SHARE = 0.2  # of random draws, in which the machine stands
_CUTTING_SHARE = 0.6  # of the others, in which the tool cuts
_WET_SHARE = 0.5  # of the jobs, where there is coolant
_STRETCH_SHARES = 0.15, 0.5  # the shortest and longest random stretch, as shares of the stroke
_REVERSAL_S = 0.113  # lost to braking and speeding up at each end of a stroke


class Duty:
    """Repeats for ever; a random phase draws new values each time round."""

    def __init__(self, phases: Sequence[Phase], seed: int) -> None:
        self._phases, self._seed = phases, seed
        self._starts_s = [0.0, *accumulate(phase.lasts_s for phase in phases)]
        self._current = (0.0, 0.0, Load())

    def at(self, time_s: float) -> tuple[Load, float]:
        """The load from `time_s` on, and when it next changes."""
        if not self._current[0] <= time_s < self._current[1]:
            self._current = self._find(time_s + 1e-6)  # rounding must not land before a change
        return self._current[2], self._current[1]

    def _find(self, time_s: float) -> tuple[float, float, Load]:
        lap, within_s = divmod(time_s, self._starts_s[-1])
        index = bisect_right(self._starts_s, within_s) - 1
        phase = self._phases[index]
        start_s = lap * self._starts_s[-1] + self._starts_s[index]
        end_s = start_s + phase.lasts_s
        load = Load(phase.spindle_rpm, phase.cutting_kw, phase.feed_mm_min, phase.stroke, phase.coolant, phase.at_mm)
        if phase.random_every_s is None:
            return start_s, end_s, load
        draw = int((time_s - start_s) // phase.random_every_s)
        start_s += draw * phase.random_every_s
        random = np.random.default_rng([self._seed, int(lap), index, draw])
        return start_s, min(end_s, start_s + phase.random_every_s), _random_load(load, random, phase.random_stretch)


def _random_load(most: Load, random: np.random.Generator, stretch: bool) -> Load:
    if random.random() < _PAUSE_SHARE:
        return Load(stroke=most.stroke)
    speed, cut, x, y, z = random.random(5).tolist()
    top_x, top_y, top_z = most.feed_mm_min
    cutting_kw = round(most.cutting_kw * cut, 2) if random.random() < _CUTTING_SHARE else 0.0
    wet, (low, high) = random.random() < _WET_SHARE, most.stroke
    if stretch:
        span = random.uniform(*_STRETCH_SHARES) * (high - low)
        low = random.uniform(low, high - span)
        high = low + span
    feeds = round(top_x * x), round(top_y * y), round(top_z * z)
    speed_rpm = round(most.spindle_rpm * (0.1 + 0.9 * speed))
    return Load(speed_rpm, cutting_kw, feeds, (low, high), most.coolant and wet, most.at_mm)


def shift_at(week: Week, start_hour: float, time_s: float) -> tuple[bool, float]:
    """Whether `time_s` is in the hours of work, and when that next changes."""
    day, hour = divmod(start_hour + (time_s + 1e-6) / SECONDS["h"], 24)  # rounding must not land before a change
    working = day % 7 < week.days and week.from_hour <= hour < week.to_hour
    if not working:
        day += hour >= week.from_hour
        day += 7 - day % 7 if day % 7 >= week.days else 0
    return working, (24 * day + (week.to_hour if working else week.from_hour) - start_hour) * SECONDS["h"]


class Slides:
    """Where the three axes are, and the way that they went in their last move."""

    def __init__(self, position_mm: Sequence[float]) -> None:
        self.position_mm = list(position_mm)
        self._forwards = [True, True, True]
        # By moving axis: its stroke's start and length, and how far along its round trips the move began and ended.
        self._moves_mm: dict[int, tuple[float, float, float, float]] = {}

    def move(self, load: Load, dt_s: float) -> None:
        self._moves_mm = {}
        for axis, (feed, travel_mm) in enumerate(zip(load.feed_mm_min, TRAVEL_MM, strict=True)):
            if feed:
                low_mm, span_mm = load.stroke[0] * travel_mm, (load.stroke[1] - load.stroke[0]) * travel_mm
                along_mm = min(max(self.position_mm[axis] - low_mm, 0.0), span_mm)
                from_mm = along_mm if self._forwards[axis] else 2 * span_mm - along_mm
                to_mm = from_mm + dt_s / (60 * span_mm / feed + _REVERSAL_S) * span_mm
                self._moves_mm[axis] = low_mm, span_mm, from_mm, to_mm
                round_trip_mm = to_mm % (2 * span_mm)
                self._forwards[axis] = round_trip_mm < span_mm
                self.position_mm[axis] = low_mm + span_mm - abs(span_mm - round_trip_mm)
            elif load.at_mm:
                self.position_mm[axis] = load.at_mm[axis]

    def path_mm(self, points: int) -> Array:
        """Where the axes were at even times through the last move: (points, 3)."""
        path_mm = np.tile(np.array(self.position_mm, dtype=float), (points, 1))
        for axis, (low_mm, span_mm, from_mm, to_mm) in self._moves_mm.items():
            trips_mm = from_mm + (to_mm - from_mm) * (np.arange(points) + 0.5) / points
            path_mm[:, axis] = low_mm + span_mm - np.abs(span_mm - trips_mm % (2 * span_mm))
        return path_mm

    def share_below(self, axis: int, position_mm: ArrayLike) -> Array:
        """The share of its last move that a moving axis spent below each position."""
        low_mm, span_mm, from_mm, to_mm = self._moves_mm[axis]
        within_mm = np.clip(np.asarray(position_mm) - low_mm, 0, span_mm)

        def below_mm(gone_mm: float) -> Array:
            trips, rest_mm = divmod(gone_mm, 2 * span_mm)
            coming_back_mm = np.maximum(rest_mm - 2 * span_mm + within_mm, 0)
            return 2 * trips * within_mm + np.minimum(rest_mm, within_mm) + coming_back_mm

        return (below_mm(to_mm) - below_mm(from_mm)) / max(to_mm - from_mm, 1e-12)
