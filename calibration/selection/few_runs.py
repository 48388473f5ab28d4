"""What a few runs can show: when to prefer the cautious model, and how large an error to expect on another day."""

from collections.abc import Sequence

import numpy as np

from ...models import Input, Series

ENOUGH_SHIFTS = 5  # with fewer, leaving one out is too noisy a judge to choose among families
MANY_RUNS = 12  # with fewer short runs, the cautious model is still the usual choice
_SHIFT_S = 5 * 3600.0  # a long run with its changes of duty is worth one short run for each of these
# By the number of shifts: the error on another day, over the left-out error; the share of the error's size that stays
# at least; and the same in µm for each kelvin of typical rise. Rounded up from draws of runs of a measured lathe.
_MORE = {1: 2.0, 2: 1.2, 3: 1.1, 4: 1.1}
_SHARE = {1: 0.5, 2: 0.4, 3: 0.35, 4: 0.3}
_UM_PER_K = {1: 2.0, 2: 1.4, 3: 1.1, 4: 0.9}
# A machine whose left-out error is tiny is a well-behaved one, so those floors stop at this multiple of it.
_MOST = {1: 8.0, 2: 4.0, 3: 3.0, 4: 2.5}


def shifts(series: Sequence[Series]) -> int:
    """How many short runs the measurements of one target are worth."""
    measured_s = [run.time_s[np.isfinite(run.targets[:, 0])] for run in series]
    return sum(max(int(np.ptp(time_s) // _SHIFT_S), 1) for time_s in measured_s if len(time_s))


def calls_for_caution(series: Sequence[Series]) -> bool:
    """Long runs, with their changes of duty, teach a flexible model sooner than short ones."""
    count, runs = shifts(series), sum(bool(np.isfinite(run.targets).any()) for run in series)
    return count < ENOUGH_SHIFTS or runs == count < MANY_RUNS


def expected_um(inputs: Sequence[Input], series: Sequence[Series], left_out_um: float) -> float:
    """The RMSE of one target to reckon with on another day. With enough runs it is the left-out one."""
    if (count := shifts(series)) >= ENOUGH_SHIFTS or not count:
        return left_out_um
    series = [run for run in series if np.isfinite(run.targets).any()]
    size_um = np.mean([np.sqrt(np.nanmean(run.targets**2)) for run in series])
    sensors = [item.kind == "temperature" for item in inputs]
    rises_k = np.mean([np.sqrt(np.mean((run.values - run.reference)[:, sensors] ** 2, axis=0)) for run in series], 0)
    floor_um = max(_SHARE[count] * size_um, _UM_PER_K[count] * np.median(rises_k) if any(sensors) else 0.0)
    return float(max(_MORE[count] * left_out_um, min(floor_um, _MOST[count] * left_out_um)))
