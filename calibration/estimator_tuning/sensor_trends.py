"""How each of a few sensors follows the recent course of the others and of the loads."""

from collections.abc import Sequence

import numpy as np

from ...models import Array, Series
from ...models.estimator.sensors.plausibility.trend import SETTLES_S, USUAL_S
from ...models.estimator.sensors.settings import MEMORY_S
from ...models.transfer.filtering import lag

MOST_SENSORS = 8  # more outvote a drifting one soon enough
LEAST_RUNS = 3  # fewer do not show how days differ
_RIDGE_K2 = 1e-3  # about the noise of a smoothed sensor
_MOST_ROWS = 1000  # of a run


def fit_trends(series: Sequence[Series], sensors: list[int], loads: list[int]) -> tuple[Array, list[Array]] | None:
    """The weights that give each sensor's residual, and each run's largest residuals when it is left out."""
    count, lags = len(sensors), len(MEMORY_S)
    series = [run for run in series if np.ptp(run.time_s) > 2 * SETTLES_S]
    if count > MOST_SENSORS or count + len(loads) < 3 or len(series) < LEAST_RUNS:
        return None
    runs = [_changes(run, sensors, loads) for run in series]
    scales = np.ones(runs[0].shape[1])
    scales[count * lags :] = np.maximum(np.vstack(runs)[:, count * lags :].std(axis=0), 1e-9)
    moments = [(rows / scales).T @ (rows / scales) / len(rows) for rows in runs]

    def weights(moment: Array) -> Array:
        found = np.zeros((count, len(scales)))
        for sensor, row in enumerate(found):
            others, own = np.arange(len(scales)) // lags != sensor, sensor * lags
            square = moment[np.ix_(others, others)] + _RIDGE_K2 * np.eye(len(scales) - lags)
            row[others], row[own] = -np.linalg.solve(square, moment[others, own]), 1.0
        return found / scales

    total, rest = np.sum(moments, axis=0), len(runs) - 1
    left_out_k = [rows @ weights((total - own) / rest).T for rows, own in zip(runs, moments, strict=True)]
    return weights(total / len(runs)), [np.abs(residuals_k).max(axis=0) for residuals_k in left_out_k]


def _changes(run: Series, sensors: list[int], loads: list[int]) -> Array:
    """Each input through each lag, less what is usual for that, once the lags have settled."""
    values = np.hstack([run.values[:, sensors] - run.values[0, sensors], run.values[:, loads]])
    drives = np.repeat(values, len(MEMORY_S), axis=1)
    lagged = lag(run.time_s, drives, 0 * drives, np.tile(MEMORY_S, values.shape[1]))
    settled = run.time_s - run.time_s[0] >= SETTLES_S
    time_s, changes = run.time_s[settled], lagged[settled] - lagged[settled][0]
    changes -= lag(time_s, changes, 0 * changes, np.full(changes.shape[1], USUAL_S))
    return changes[:: len(changes) // _MOST_ROWS + 1]
