"""Learns a warm start from cold ones: any row of a calibration run might have been the reference."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..family import Array, Mask, Series
from ..folds import fold_numbers
from .lags import Lags
from .sources import rounded
from .warm_start import WarmStart, correction_size

_ROWS_PER_RUN = 200
_REST_WEIGHT = 200  # a rested first row counts as this many others, so that cold days are not taken for warmth
_DOUBT_SHARE = 0.5  # a correction below this share of its own usual miss is not worth making
_WARM_BELOW = 0.8  # a run whose miss the correction cuts to this share did not begin at rest
_NEGLIGIBLE_WARMTH = 0.02  # of the error; less is not worth a second fit
_CHANCE_SIGMAS = 3.0  # a correction that the differences between days could cause is not made
_FOLDS = 5
_MOST_PATTERNS = 8
_LEAST_NOISE_K = 0.15  # sensors differ by this much from one day to the next
_RIDGE_K = 0.08  # acts as this much noise on every sensor
_RUNNING_ABOVE = 0.05  # of a load's top value
_Term = TypeVar("_Term", bound=Lags)


def with_warm_start(
    from_rest: Callable[[Sequence[Series]], _Term], series: Sequence[Series], days_differ_k: float = 0.0
) -> _Term:
    """What `from_rest` fits to the runs, with a warm start."""
    rested = from_rest(series)
    term = rested.starting(fit_warm_start(rested, series, days_differ_k))
    # Runs that began on a warm machine were just fitted as if they had not. Take that off, and fit again.
    warmth_um = [_predict(term, run) - _predict(rested, run) for run in series]
    size_um = np.sqrt(np.nanmean(np.vstack([run.targets for run in series]) ** 2))
    if np.sqrt(np.mean(np.vstack(warmth_um) ** 2)) <= _NEGLIGIBLE_WARMTH * size_um:
        return term
    rested = from_rest([replace(run, targets=run.targets - um) for run, um in zip(series, warmth_um, strict=True)])
    return rested.starting(fit_warm_start(rested, series, days_differ_k))


def _predict(term: Lags, run: Series) -> Array:
    return term.simulate(run.time_s, run.values, run.reference)


def fit_warm_start(term: Lags, series: Sequence[Series], days_differ_k: float = 0.0) -> WarmStart | None:
    """Regresses what is unsettled in the lags of one output on the temperatures of the same moment.

    `days_differ_k` is how far a rested machine's sensors may stand otherwise than these runs show.
    """
    if sum(item.kind == "temperature" for item in term.inputs) < 2:
        return None
    moments = _Moments(term, series, days_differ_k)
    rested = np.ones(len(series), dtype=bool)
    ungated = term.starting(replace(moments.warm_start(rested, rest_weight=1), rested_below_um=np.zeros(1)))
    rested = np.array([_miss_um(ungated, run) > _WARM_BELOW * _miss_um(term, run) for run in series])
    return moments.warm_start(rested, _REST_WEIGHT)


def _miss_um(term: Lags, run: Series) -> float:
    return float(np.sqrt(np.nanmean((_predict(term, run) - run.targets) ** 2)))


class _Moments:
    """Rows from all over the runs, and what was unsettled at each."""

    def __init__(self, term: Lags, series: Sequence[Series], days_differ_k: float) -> None:
        self._days_differ_k = days_differ_k
        picks = [np.unique(np.linspace(0, len(run.time_s) - 1, _ROWS_PER_RUN).astype(int)) for run in series]
        picked = list(zip(series, picks, strict=True))
        values = np.vstack([run.values[rows] for run, rows in picked])
        self._unsettled_um = np.vstack([term.unsettled_um(run.time_s, run.values)[rows] for run, rows in picked])
        run_of = np.concatenate([np.full(len(rows), number) for number, rows in enumerate(picks)])
        self._fold_of = fold_numbers(run_of, _FOLDS, fewest_runs=3)
        self._first_rows = np.flatnonzero(np.diff(run_of, prepend=-1))
        is_temperature = np.array([item.kind == "temperature" for item in term.inputs])
        degc = values[:, is_temperature] - values[:, is_temperature].mean(axis=1, keepdims=True)
        self._rested_k = np.median(degc[self._first_rows], axis=0)
        self._rested_k -= self._rested_k.mean()
        self._departure_k = degc - self._rested_k
        self._loads = np.abs(values[:, ~is_temperature])

    def warm_start(self, rested: Mask, rest_weight: float) -> WarmStart:
        """`rested` says which runs began at rest."""
        weight = np.ones(len(self._fold_of))
        weight[self._first_rows] = rest_weight * rested
        # A machine that stands may have stopped this instant, so the running rows count here as well.
        left_out_um = np.zeros_like(self._unsettled_um)
        for fold in np.unique(self._fold_of):
            rows = self._fold_of == fold
            left_out_um[rows] = np.tensordot(
                self._departure_k[rows], self._regress(self._departure_k, weight * ~rows), 1
            )
        doubt_um = np.sqrt(np.mean(correction_size(left_out_um - self._unsettled_um) ** 2, axis=0))
        at_rest_um = correction_size(left_out_um[self._first_rows[rested]]).max(axis=0, initial=0.0)
        standing_um = self._regress(self._departure_k, weight)
        by_chance_um = self._days_differ_k * np.linalg.norm(np.cumsum(standing_um, axis=-1), axis=0).max(axis=-1)
        at_rest_um = np.maximum(at_rest_um, _CHANCE_SIGMAS * by_chance_um)

        top = np.maximum(self._loads.max(axis=0), 1e-9)
        running = (self._loads > _RUNNING_ABOVE * top).any(axis=1)
        scale = np.concatenate([np.ones(len(self._rested_k)), 10 / top, [10.0]])  # all in the order of kelvins
        table = np.column_stack([self._departure_k, self._loads, np.ones(len(running))]) * scale
        _, sizes_k, axes = np.linalg.svd(self._departure_k / np.sqrt(len(running)), full_matrices=False)
        return WarmStart(
            rested_k=rounded(self._rested_k),
            patterns_k=rounded((axes * sizes_k[:, None])[:_MOST_PATTERNS]),
            noise_k=float(rounded(max([_LEAST_NOISE_K, *sizes_k[_MOST_PATTERNS:]]))),
            standing_um=rounded(standing_um),
            running_um=rounded(self._regress(table, running) * scale[:, None, None]),
            running_above=rounded(_RUNNING_ABOVE * top),
            most_um=rounded(2 * np.abs(self._unsettled_um).max(axis=0)),
            rested_below_um=rounded(np.maximum(at_rest_um, _DOUBT_SHARE * doubt_um)),
        )

    def _regress(self, table: Array, weight: Array | Mask) -> Array:
        """Ridge gains, (features, outputs, time constants)."""
        weighted = table.T * weight / max(np.count_nonzero(weight), 1)
        gram = weighted @ table + (_RIDGE_K**2 + self._days_differ_k**2) * np.eye(table.shape[1])
        return np.tensordot(np.linalg.solve(gram, weighted), self._unsettled_um, 1)
