"""Which measurements are left out in turn: whole runs, or time blocks when there is one run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models import Array, Series
from ...models.folds import fold_numbers, time_blocks
from ..scoring.metrics import mean_score, score

MOST_FOLDS = 8  # each costs a fit, and more say little more
TIME_BLOCKS = 5  # of a single run


@dataclass(frozen=True, eq=False)
class Fold:
    training: tuple[Series, ...]
    tested: tuple[tuple[int, slice], ...]  # runs by number, and their rows

    def hiding(self, series: Sequence[Series]) -> tuple[Series, ...]:
        """The runs without the measurements that this fold is tested on."""
        hidden = [replace(run, targets=run.targets.copy()) for run in series]
        for number, rows in self.tested:
            hidden[number].targets[rows] = np.nan
        return tuple(hidden)


def make_folds(series: Sequence[Series]) -> list[Fold]:
    """For series of one target. A run in which it was never measured is in no fold."""
    measured = [number for number, run in enumerate(series) if np.isfinite(run.targets).any()]
    if len(measured) == 1:
        return _time_blocks(series[measured[0]], measured[0])
    fold_of = dict(zip(measured, fold_numbers(np.array(measured), MOST_FOLDS).tolist(), strict=True))
    return [
        Fold(
            tuple(series[number] for number in measured if fold_of[number] != fold),
            tuple((number, slice(None)) for number in measured if fold_of[number] == fold),
        )
        for fold in sorted(set(fold_of.values()))
    ]


def _time_blocks(run: Series, number: int) -> list[Fold]:
    """The inputs stay whole, so that a model runs free from the start; only measurements are hidden."""
    folds, measured = [], np.flatnonzero(np.isfinite(run.targets[:, 0]))
    for block in time_blocks(len(measured), TIME_BLOCKS):
        rows = slice(int(measured[block[0]]), int(measured[block[-1]]) + 1)
        targets = run.targets.copy()
        targets[rows] = np.nan
        folds.append(Fold((replace(run, targets=targets),), ((number, rows),)))
    return folds


def predict_left_out(
    series: Sequence[Series], folds: Sequence[Fold], predictors: Sequence[Callable[[Series], Array]]
) -> list[Array]:
    """For each run (rows,), from the predictor of the fold that left those rows out; otherwise NaN."""
    predicted = [np.full(len(run.time_s), np.nan) for run in series]
    for fold, predictor in zip(folds, predictors, strict=True):
        for number, rows in fold.tested:
            predicted[number][rows] = predictor(series[number])[rows]
    return predicted


def left_out_errors(series: Sequence[Series], folds: Sequence[Fold], predicted: Sequence[Array]) -> Array:
    """The RMSE of each left-out run or block."""
    scores = [
        score(series[number].targets[rows, 0], predicted[number][rows])
        for fold in folds
        for number, rows in fold.tested
    ]
    return np.array([item.rmse_um if item else np.inf for item in scores])


def mean_rmse(series: Sequence[Series], predicted: Sequence[Array]) -> float:
    mean = mean_score([score(run.targets[:, 0], um) for run, um in zip(series, predicted, strict=True)])
    return mean.rmse_um if mean else np.inf
