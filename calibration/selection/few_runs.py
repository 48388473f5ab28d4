"""What a few runs can show: when to prefer the cautious model, and how large an error to expect on another day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models import Series

ENOUGH_SHIFTS = 5  # with fewer, leaving one out is too noisy a judge to choose among families
MANY_RUNS = 12  # with fewer short runs, the cautious model is still the usual choice
_SHIFT_S = 5 * 3600.0  # a long run with its changes of duty is worth one short run for each of these


class _Rule(NamedTuple):
    """The error on another day is at least each of the first three. Rounded from draws of a measured lathe's runs."""

    times_left_out: float
    share_of_error: float
    least_um: float
    # A machine whose left-out error is tiny is a well-behaved one, so the last two stop at this multiple of it.
    most_times_left_out: float


_BY_SHIFTS = {
    1: _Rule(2.0, 0.4, 9.0, 10.0),
    2: _Rule(1.1, 0.35, 8.5, 4.0),
    3: _Rule(1.1, 0.3, 7.5, 3.0),
    4: _Rule(1.1, 0.25, 7.0, 2.5),
}


def shifts(series: Sequence[Series]) -> int:
    """How many short runs the measurements of one target are worth."""
    measured_s = [run.time_s[np.isfinite(run.targets[:, 0])] for run in series]
    return sum(max(int(np.ptp(time_s) // _SHIFT_S), 1) for time_s in measured_s if len(time_s))


def calls_for_caution(series: Sequence[Series]) -> bool:
    """Long runs, with their changes of duty, teach a flexible model sooner than short ones."""
    count, runs = shifts(series), sum(bool(np.isfinite(run.targets).any()) for run in series)
    return count < ENOUGH_SHIFTS or runs == count < MANY_RUNS


def expected_um(series: Sequence[Series], left_out_um: float) -> float:
    """The RMSE of one target to reckon with on another day. With enough runs it is the left-out one."""
    if (count := shifts(series)) >= ENOUGH_SHIFTS or not count:
        return left_out_um
    series = [run for run in series if np.isfinite(run.targets).any()]
    size_um = np.mean([np.sqrt(np.nanmean(run.targets**2)) for run in series])
    rule = _BY_SHIFTS[count]
    floor_um = min(max(rule.share_of_error * size_um, rule.least_um), rule.most_times_left_out * left_out_um)
    return float(max(rule.times_left_out * left_out_um, floor_um))
