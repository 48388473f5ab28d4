"""A scenario's duty cycle as the load at any time, and the axes going to and fro under it."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from .scenario import Phase
from .structure import TRAVEL_MM, Load

_PAUSE_SHARE = 0.2  # of random draws, in which the machine stands
_CUTTING_SHARE = 0.6  # of the others, in which the tool cuts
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
        load = Load(phase.spindle_rpm, phase.cutting_kw, phase.feed_mm_min, phase.stroke)
        if phase.random_every_s is None:
            return start_s, end_s, load
        draw = int((time_s - start_s) // phase.random_every_s)
        start_s += draw * phase.random_every_s
        random = np.random.default_rng([self._seed, int(lap), index, draw])
        return start_s, min(end_s, start_s + phase.random_every_s), _random_load(load, random)


def _random_load(most: Load, random: np.random.Generator) -> Load:
    if random.random() < _PAUSE_SHARE:
        return Load(stroke=most.stroke)
    speed, cut, x, y, z = random.random(5).tolist()
    top_x, top_y, top_z = most.feed_mm_min
    return Load(
        round(most.spindle_rpm * (0.1 + 0.9 * speed)),
        round(most.cutting_kw * cut, 2) if random.random() < _CUTTING_SHARE else 0.0,
        (round(top_x * x), round(top_y * y), round(top_z * z)),
        most.stroke,
    )


class Slides:
    """Where the three axes are."""

    def __init__(self, position_mm: Sequence[float]) -> None:
        self.position_mm = list(position_mm)
        self._forwards = [True, True, True]

    def move(self, load: Load, dt_s: float) -> None:
        for axis, (feed, travel_mm) in enumerate(zip(load.feed_mm_min, TRAVEL_MM, strict=True)):
            if feed:
                low_mm, span_mm = load.stroke[0] * travel_mm, (load.stroke[1] - load.stroke[0]) * travel_mm
                along_mm = min(max(self.position_mm[axis] - low_mm, 0.0), span_mm)
                round_trip_mm = along_mm if self._forwards[axis] else 2 * span_mm - along_mm
                strokes = dt_s / (60 * span_mm / feed + _REVERSAL_S)
                round_trip_mm = (round_trip_mm + strokes * span_mm) % (2 * span_mm)
                self._forwards[axis] = round_trip_mm < span_mm
                self.position_mm[axis] = low_mm + span_mm - abs(span_mm - round_trip_mm)
