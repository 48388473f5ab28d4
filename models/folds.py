"""The one way to split data for cross-validation: whole runs, or blocks of time where runs are too few."""

import numpy as np

from .family import Indices


def time_blocks(rows: int, count: int) -> list[Indices]:
    """The row numbers of up to `count` unbroken blocks of nearly equal size. None is empty."""
    return np.array_split(np.arange(rows), max(min(count, rows), 1))


def fold_numbers(run_of_row: Indices, count: int, *, fewest_runs: int = 2, blocks_per_fold: int = 1) -> Indices:
    """The fold of each row, below `count`. Runs are dealt out in turn, or blocks of time if they are too few."""
    runs, group = np.unique(run_of_row, return_inverse=True)
    if len(runs) < fewest_runs:
        for number, block in enumerate(time_blocks(len(group), count * blocks_per_fold)):
            group[block] = number
    return group % count
