"""Fits each heat source's time constants and gains by output error: on the free-running prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..family import Array, Indices, Input, Mask, Series
from ..folds import time_blocks
from ..transfer.drives import Drives
from ..transfer.filtering import lag
from ..transfer.warm_fitting import with_warm_start
from .search import Search, time_constant_grid
from .settings import SETTINGS, sources_of
from .settings import read_settings as candidates
from .sources import HeatSources, Source, mixing

__all__ = ["SETTINGS", "candidates", "fit"]

_RIDGES = np.logspace(-8, 0, 17)  # against a mean square of 1 in each source's drive
_FIRST_RIDGE = 1e-4
_MOST_ROWS = 1500  # of a run's measurements; the lags themselves run over every row
_LEAST_GROUPS = 4  # to leave one out of
_EQUAL_WITHIN = 1.03  # left-out errors this close to the least are its equals


@dataclass(frozen=True, eq=False)
class _Excitation:
    """One run, as the sources see it."""

    time_s: Array
    drive: Array  # (rows, sources)
    smooth: Mask  # which sources are plain temperatures. These also act at once
    rows: Indices  # the measured ones
    measured_um: Array
    weight: float

    def table(self, time_constants_s: Array) -> Array:
        """On the measured rows: each source through each of its lags, the temperatures, the target."""
        lagged = [
            lag(self.time_s, self.drive, self.drive * self.smooth, column)[self.rows] for column in time_constants_s.T
        ]
        columns = np.stack(lagged, axis=2).reshape(len(self.rows), -1)
        whole = np.column_stack([columns, self.drive[self.rows][:, self.smooth], self.measured_um])
        return whole * np.sqrt(self.weight / len(self.rows))


def fit(inputs: Sequence[Input], series: Sequence[Series], settings: Mapping[str, Any]) -> HeatSources:
    if settings.get("warm_start", True) and sum(item.kind == "temperature" for item in inputs) > 1:
        return with_warm_start(lambda runs: _from_rest(inputs, runs, settings, reads_all=True), series)
    return _from_rest(inputs, series, settings, reads_all=False)


def _from_rest(
    inputs: Sequence[Input], series: Sequence[Series], settings: Mapping[str, Any], reads_all: bool
) -> HeatSources:
    sources, order = sources_of(inputs, settings), settings["order"]
    runs, scales = _excitations(inputs, series, sources, settings.get("speed"))
    grid_s = _grid(runs)
    gram = sum(table.T @ table for table in (run.table(grid_s[None, :]) for run in runs))
    search = Search(np.asarray(gram), grid_s, len(sources))

    time_constants_s = search.refine(search.start(order, _FIRST_RIDGE), _FIRST_RIDGE)
    ridge = _best_ridge(_group_grams(runs, time_constants_s))
    time_constants_s = _rounded(search.refine(time_constants_s, ridge), 4)
    gains = _solve(_group_grams(runs, time_constants_s).sum(axis=0), np.array([ridge]))[:, 0]

    lagged, at_once = gains[: time_constants_s.size].reshape(-1, order), iter(gains[time_constants_s.size :])
    fitted = []
    for index, source in enumerate(sources):
        own_s, own_gains = time_constants_s[index].tolist(), lagged[index].tolist()
        if runs[0].smooth[index]:
            own_s, own_gains = [0.0, *own_s], [next(at_once), *own_gains]
        gains_um = _rounded(np.array(own_gains) / scales[index], 8).tolist()
        fitted.append(source.model_copy(update={"time_constants_s": own_s, "gains_um": gains_um}))
    return HeatSources(inputs, fitted, settings.get("speed"), reads_all=reads_all)


def _excitations(
    inputs: Sequence[Input], series: Sequence[Series], sources: Sequence[Source], speed: str | None
) -> tuple[list[_Excitation], Array]:
    """The runs with drives of about unit size, and what each source was divided by."""
    drives, weights = mixing(sources, speed)
    evaluate = Drives(drives, inputs)
    series = [run for run in series if np.isfinite(run.targets).any()]
    driven = [evaluate(run.values, run.reference) @ weights for run in series]
    smooth = np.abs(weights[~evaluate.smooth]).sum(axis=0) == 0
    sizes = np.sqrt(np.mean([np.mean(drive**2, axis=0) for drive in driven], axis=0))
    if smooth.any():  # one scale for all temperatures, or a sensor that shows only noise would be blown up
        sizes[smooth] = np.sqrt(np.mean(sizes[smooth] ** 2))
    whole = {source.input: size for source, size in zip(sources, sizes, strict=True) if not source.speed_level}
    # A level is scaled like its source, so that one which is seldom visited stays a small correction.
    scales = np.array([whole.get(source.input, 1.0) or 1.0 for source in sources])
    total = sum(run.weight for run in series)
    runs = []
    for run, drive in zip(series, driven, strict=True):
        rows = np.flatnonzero(np.isfinite(run.targets[:, 0]))
        rows = rows[:: -(-len(rows) // _MOST_ROWS)]
        runs.append(_Excitation(run.time_s, drive / scales, smooth, rows, run.targets[rows, 0], run.weight / total))
    return runs, scales


def _grid(runs: Sequence[_Excitation]) -> Array:
    """From what the sampling can resolve to what the longest run can tell from an integrator."""
    longest_s = max(60.0, *(float(np.ptp(run.time_s)) for run in runs))
    period_s = float(np.median(np.concatenate([np.diff(run.time_s) for run in runs])))
    return time_constant_grid(min(max(period_s, longest_s / 5000), longest_s / 10), 2 * longest_s)


def _group_grams(runs: Sequence[_Excitation], time_constants_s: Array) -> Array:
    """One for each run; where runs are few, for each stretch of a run."""
    stretches = 1 if len(runs) >= _LEAST_GROUPS else _LEAST_GROUPS
    tables = [run.table(time_constants_s) for run in runs]
    return np.array([table[rows].T @ table[rows] for table in tables for rows in time_blocks(len(table), stretches)])


def _solve(gram: Array, ridges: Array) -> Array:
    power, axes = np.linalg.eigh(gram[:-1, :-1])
    return axes @ ((axes.T @ gram[:-1, -1])[:, None] / (np.maximum(power, 0)[:, None] + ridges))


def _best_ridge(grams: Array) -> float:
    """By the error of each group when the gains are fitted without it."""
    errors, total = np.zeros(len(_RIDGES)), grams.sum(axis=0)
    for gram in grams:
        gains = np.vstack([_solve(total - gram, _RIDGES), -np.ones(len(_RIDGES))])
        errors += np.sqrt(np.abs((gains * (gram @ gains)).sum(axis=0)))
    # The time constants have seen every group, which favours a weak ridge: so the strongest of equals.
    return float(_RIDGES[errors <= _EQUAL_WITHIN * errors.min()].max())


def _rounded(values: Array, digits: int) -> Array:
    return np.array([float(f"{value:.{digits}g}") for value in values.ravel()]).reshape(values.shape)
