"""Set points, and the heated parts that follow them. They leap and stand still by their nature, and are no faults."""

import re

import numpy as np

from ...models import Array

_SET_POINT_NAME = re.compile(r"target|set.?(point|value|temp)|soll|(?<![a-z])(sp|set|sv)(?![a-z])", re.IGNORECASE)
_ROUND_K = 5.0  # people set a heater to a multiple of this
_LEAST_HEATED_DEGC = 40.0
_HELD_WITHIN_K = 1.0  # a regulator keeps its part this close to the set point
_HELD_SHARE = 0.1  # of a run's rows
_ABOVE_THE_REST_K = 15.0
_MOST_CHANGES = 0.05  # a set point changes in a smaller share of the rows
HOTTEST_DEGC = 500.0  # of a hot end or a heated tool; marks for a broken wire are higher, or never vary


def is_set_point(name: str, readings: Array) -> bool:
    """Whether the column is named as one and seldom changes, or moves only in leaps between round, hot values."""
    steps = np.abs(np.diff(readings))
    if not len(steps) or np.mean(steps > 0) > _MOST_CHANGES:
        return False
    if _SET_POINT_NAME.search(name):
        return True
    levels = np.unique(readings)
    return len(levels) > 1 and not (levels % _ROUND_K).any() and bool(levels.max() >= _LEAST_HEATED_DEGC)


def follows(degc: Array, set_point: Array) -> bool:
    """Whether a temperature is mostly at the set point while that is switched on."""
    on = (set_point > 0) & np.isfinite(degc)
    return bool(
        on.any() and np.ptp(degc[np.isfinite(degc)]) and np.median(np.abs(degc - set_point)[on]) < _HELD_WITHIN_K
    )


def is_regulated(readings: Array, room_degc: float) -> bool:
    """Whether the sensor is held at a round temperature far above the room's."""
    nearest = np.round(readings / _ROUND_K) * _ROUND_K
    held = np.abs(readings - nearest) <= _HELD_WITHIN_K
    held &= nearest >= max(_LEAST_HEATED_DEGC, room_degc + _ABOVE_THE_REST_K)
    for level in np.unique(nearest[held]).tolist():
        own = nearest == level
        if np.mean(own & held) < _HELD_SHARE or abs(np.median(readings[own]) - level) > _HELD_WITHIN_K / 2:
            continue
        if np.mean(held[own]) < 0.9:  # one that merely passes through spends as long beside the level as on it
            continue
        # A sensor that fails leaps to its mark and never moves. A heater flickers, or is seen on its way up.
        first = int(np.argmax(own & held))
        on_its_way = first > 1 and readings[first - 1] > readings[first - 2] + _HELD_WITHIN_K / 2
        if np.ptp(readings[own & held]) > 0 or on_its_way or (first <= 2 and level != 85):
            return True
    return False
