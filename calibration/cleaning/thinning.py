"""Fewer rows of a very long or very fast log: heat moves in minutes, and a fit's memory must be bounded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models import Input, Series

MOST_ROWS = 30_000  # of all runs together
FEWEST_ROWS_PER_RUN = 500


def thinned(series: Sequence[Series], inputs: Sequence[Input]) -> list[Series]:
    if sum(len(run.time_s) for run in series) <= MOST_ROWS:
        return list(series)
    total_s = sum(float(np.ptp(run.time_s)) for run in series)
    is_load = np.array([item.kind == "load" for item in inputs])
    return [
        _thin(run, max(round(MOST_ROWS * float(np.ptp(run.time_s)) / total_s), FEWEST_ROWS_PER_RUN), is_load)
        for run in series
    ]


def _thin(run: Series, count: int, is_load: np.ndarray) -> Series:
    """About `count` rows. Sparse measurements all stay, and a load becomes its mean since the row before."""
    if len(run.time_s) <= 1.5 * count:
        return run
    slot = ((run.time_s - run.time_s[0]) / np.ptp(run.time_s) * count).astype(int)
    kept = [np.array([0])]
    for eligible in (np.ones(len(slot), dtype=bool), *np.isfinite(run.targets).T):
        rows = np.flatnonzero(eligible)
        kept.append(rows if len(rows) <= count else rows[np.unique(slot[rows], return_index=True)[1]])
    rows = np.unique(np.concatenate(kept))
    loads = run.values[:, is_load]
    steps_s = np.diff(run.time_s, prepend=run.time_s[0])[:, None] + 1e-9
    # The mean is of the magnitude, since a spindle that reverses does not cool.
    work = np.diff(np.cumsum(np.abs(loads) * steps_s, axis=0)[rows], axis=0)
    means = work / np.diff(np.cumsum(steps_s)[rows])[:, None]
    values = run.values[rows]
    values[1:, is_load] = np.copysign(np.round(means, 6), values[1:, is_load])
    return replace(run, time_s=run.time_s[rows], values=values, targets=run.targets[rows])
