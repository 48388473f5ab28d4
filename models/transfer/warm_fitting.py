"""Learns a warm start from cold ones: any row of a calibration run might have been the reference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..family import Array, Series
from .features import rounded
from .lags import Lags
from .warm_start import WarmStart, correction_size

_ROWS_PER_RUN = 300
_MOST_PATTERNS = 8
_LEAST_NOISE_K = 0.15
_RIDGES_K = (0.03, 0.06, 0.12, 0.25, 0.5, 1.0, 2.0)  # each acts as that much noise on every sensor


def fit_warm_start(term: Lags, series: Sequence[Series]) -> WarmStart | None:
    """Regresses what is unsettled in the lags on the temperatures of the same moment."""
    is_temperature = np.array([item.kind == "temperature" for item in term.inputs])
    if is_temperature.sum() < 2:
        return None
    picks = [np.unique(np.linspace(0, len(run.time_s) - 1, _ROWS_PER_RUN).astype(int)) for run in series]
    values = np.vstack([run.values[rows] for run, rows in zip(series, picks, strict=True)])
    unsettled_um = np.vstack(
        [term.unsettled_um(r.time_s, r.values)[rows] for r, rows in zip(series, picks, strict=True)]
    )
    run_of = np.concatenate([np.full(len(rows), number) for number, rows in enumerate(picks)])
    fold_of = run_of % 5 if len(series) > 2 else np.arange(len(values)) * 5 // len(values)
    first_rows = np.flatnonzero(np.diff(run_of, prepend=-1))

    degc = values[:, is_temperature] - values[:, is_temperature].mean(axis=1, keepdims=True)
    rested_k = np.median(degc[first_rows], axis=0)
    rested_k -= rested_k.mean()
    departure_k = degc - rested_k
    loads = np.abs(values[:, ~is_temperature])
    top = np.maximum(loads.max(axis=0), 1e-9)
    running = (loads > 0.05 * top).any(axis=1)

    # A machine that stands may have stopped this instant, so the running rows count here as well.
    standing_um, doubt_um = _regress(departure_k, unsettled_um, fold_of)
    scale = np.concatenate([np.ones(len(rested_k)), 10 / top, [10.0]])
    running_um = np.zeros((len(scale), *unsettled_um.shape[1:]))
    if running.any():
        table = np.column_stack([departure_k, loads, np.ones(len(loads))]) * scale
        running_um = _regress(table[running], unsettled_um[running], fold_of[running])[0] * scale[:, None, None]
    patterns_k, noise_k = _patterns(departure_k)
    warm_start = WarmStart(
        rested_k=rounded(rested_k),
        patterns_k=rounded(patterns_k),
        noise_k=float(rounded(noise_k)),
        standing_um=rounded(standing_um),
        running_um=rounded(running_um),
        running_above=rounded(0.05 * top),
        most_um=rounded(2 * np.abs(unsettled_um).max(axis=0)),
        rested_below_um=np.zeros(1),
    )
    at_starts_um = correction_size(np.tensordot(departure_k[first_rows], standing_um, 1))[:, 0]
    rested = ~_began_warm(term, warm_start, series, at_starts_um > doubt_um)
    return replace(warm_start, rested_below_um=rounded(np.maximum(at_starts_um[rested].max(initial=0), doubt_um)))


def _began_warm(term: Lags, warm_start: WarmStart, series: Sequence[Series], may_have: Array) -> Array:
    """The runs that the correction brings closer to their gauge. The rest show how unlike rested machines can be."""

    def miss_um(model: Lags, run: Series) -> float:
        return float(np.nanmean((model.simulate(run.time_s, run.values, run.reference) - run.targets) ** 2))

    warm = term.starting(warm_start)
    return np.array(
        [may and miss_um(warm, run) < miss_um(term, run) for run, may in zip(series, may_have, strict=True)]
    )


def _regress(table: Array, wanted_um: Array, fold_of: Array) -> tuple[Array, Array]:
    """Ridge gains, (features, outputs, time constants), and the size of their miss on left-out rows."""
    wanted = wanted_um.reshape(len(table), -1)

    def gains(rows: Array, ridge_k: float) -> Array:
        gram = table[rows].T @ table[rows] + max(rows.sum(), 1) * ridge_k**2 * np.eye(table.shape[1])
        return np.linalg.solve(gram, table[rows].T @ wanted[rows])

    def miss_um(ridge_k: float) -> Array:
        missed = wanted.copy()
        for fold in np.unique(fold_of):
            missed[fold_of == fold] -= table[fold_of == fold] @ gains(fold_of != fold, ridge_k)
        return np.sqrt(np.mean(correction_size(missed.reshape(wanted_um.shape)) ** 2, axis=0))

    misses_um = [miss_um(ridge_k) for ridge_k in _RIDGES_K]
    best = int(np.argmin(np.sum(misses_um, axis=1)))
    return gains(np.ones(len(table), dtype=bool), _RIDGES_K[best]).reshape(-1, *wanted_um.shape[1:]), misses_um[best]


def _patterns(departure_k: Array) -> tuple[Array, float]:
    """The principal components, each at its own size, and the size of the largest that is left."""
    _, sizes_k, axes = np.linalg.svd(departure_k / np.sqrt(len(departure_k)), full_matrices=False)
    noise_k = max([_LEAST_NOISE_K, *sizes_k[_MOST_PATTERNS:]])
    return (axes * sizes_k[:, None])[:_MOST_PATTERNS], float(noise_k)
