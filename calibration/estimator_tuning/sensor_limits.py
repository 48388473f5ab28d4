"""How the temperature sensors stand to each other in healthy runs, and how far they may depart from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...models import Array, Input, Series
from ...models.estimator.sensors.agreement import Agreement, heat_weights
from ...models.estimator.sensors.checks import JUMP_WITHIN_S, SMOOTHING_S
from ...models.estimator.sensors.fault_isolation import STUCK_AFTER_S
from ...models.estimator.sensors.plausibility.motion import STILL_AFTER_S
from ...models.estimator.sensors.settings import (
    LEAST_JUMP_K,
    LEAST_LEVEL_K,
    LEAST_LOAD_K,
    LEAST_STUCK_K,
    LEAST_TREND_K,
    LOAD_NOISE,
    MEMORY_S,
    SENSOR_NOISE_K,
    SensorLimits,
    Sensors,
)
from ...models.transfer.filtering import lag
from .sensor_trends import fit_trends

MARGIN = 2.0  # a limit over the largest residual of a left-out run
PATTERNS = 4
FOLDS = 8
ROWS_PER_RUN = 3000


@dataclass(frozen=True, eq=False)
class _Piece:
    """A run, or a block of time where there are too few runs to leave one out."""

    time_s: Array
    features: Array  # the sensors, then the lagged loads
    smooth_degc: Array


def fit_sensors(inputs: Sequence[Input], series: Sequence[Series]) -> Sensors | None:
    """None if there is no temperature among the inputs."""
    sensors = [index for index, item in enumerate(inputs) if item.kind == "temperature"]
    if not sensors:
        return None
    everything = np.vstack([run.values for run in series])
    loads = [i for i, item in enumerate(inputs) if item.kind == "load" and everything[:, i].std() > 1e-6]
    loads = [index for index in loads if np.abs(everything[:, index]).max() < 1e6]
    pieces = [piece for run in series for piece in _pieces(run, sensors, loads, 4 if len(series) < 3 else 1)]
    count = len(sensors)
    spread = np.repeat(everything[:, loads].std(axis=0), len(MEMORY_S))
    noise = np.concatenate([np.full(count, SENSOR_NOISE_K), LOAD_NOISE * spread]) ** 2

    levels_k, stills_k, distances = [], [], []
    folds = min(len(pieces), FOLDS)
    for fold in range(folds):
        training = [piece for number, piece in enumerate(pieces) if number % folds != fold] or pieces
        witnesses = Agreement(*_moments(training, noise), count).everyone
        for piece in pieces[fold::folds]:
            residuals_k = witnesses.residuals_k(piece.smooth_degc)
            levels_k.append(np.abs(residuals_k).max(axis=0))
            stills_k.append(_while_still_k(piece, residuals_k, STUCK_AFTER_S).max(axis=0))
            distances.append(np.quantile(witnesses.distance(piece.smooth_degc, residuals_k), 0.9))

    mean, covariance = _moments(pieces, noise)
    deviation_k = np.sqrt(Agreement(mean, covariance, count).everyone.variance_k2)
    # Few runs have shown little of what a healthy machine does.
    margin = MARGIN * max(1.0, (8 / len(series)) ** 0.25)
    level_k = np.maximum(margin * _highest(levels_k), LEAST_LEVEL_K)
    stuck_k = np.maximum(np.maximum(margin * _highest(stills_k), 3 * deviation_k), LEAST_STUCK_K)
    steps_k = _highest([_largest_steps_k(run.time_s, run.values[:, sensors]) for run in series])
    jump_k = np.maximum(1.0 + 1.5 * steps_k, LEAST_JUMP_K)
    load_k = np.maximum(margin * _unfelt_heat_k(pieces, covariance, count), LEAST_LOAD_K)
    limits_k = {"level_k": level_k, "jump_k": jump_k, "stuck_k": stuck_k, "load_k": load_k}
    if trends := fit_trends(series, sensors, loads):
        limits_k["trend_k"] = np.maximum(margin * _highest(trends[1]), LEAST_TREND_K)
    return Sensors(
        limits=[
            SensorLimits(name=inputs[column].name, **{key: round(float(k[n]), 2) for key, k in limits_k.items()})
            for n, column in enumerate(sensors)
        ],
        trends=[_rounded(row, 5) for row in trends[0]] if trends else [],
        loads=[inputs[index].name for index in loads],
        mean=_rounded(mean),
        covariance=[_rounded(row[: number + 1]) for number, row in enumerate(covariance)],
        usual_distance=round(max(float(np.median(distances)), 2.0 * count), 1),
        patterns=[_rounded(pattern, 4) for pattern in _patterns(series, sensors)],
        seen_s=round(sum(float(np.ptp(run.time_s)) for run in series)),
    )


def _pieces(run: Series, sensors: list[int], loads: list[int], blocks: int) -> list[_Piece]:
    degc, drive = run.values[:, sensors], np.repeat(run.values[:, loads], len(MEMORY_S), axis=1)
    rises = degc - degc[0]
    smooth_degc = degc[0] + lag(run.time_s, rises, 0 * rises, np.full(len(sensors), SMOOTHING_S))
    lagged = lag(run.time_s, drive, 0 * drive, np.tile(MEMORY_S, len(loads))) if loads else drive
    features = np.hstack([degc, lagged])
    rows = np.arange(0, len(degc), len(degc) // (ROWS_PER_RUN * blocks) + 1)
    return [
        _Piece(run.time_s[block], features[block], smooth_degc[block])
        for block in np.array_split(rows, blocks)
        if len(block)
    ]


def _moments(pieces: Sequence[_Piece], noise: Array) -> tuple[Array, Array]:
    """Each run counts once, however many rows it has."""
    features = np.vstack([piece.features for piece in pieces])
    weights = np.concatenate([np.full(len(piece.time_s), 1 / len(piece.time_s)) for piece in pieces])
    mean = np.average(features, axis=0, weights=weights)
    centred = features - mean
    return mean, (centred.T * weights) @ centred / weights.sum() + np.diag(noise)


def _highest(by_run: Sequence[Array]) -> Array:
    """For each sensor. Among many runs the very highest may be a fault that cleaning has missed."""
    return np.quantile(by_run, 0.95, axis=0, method="nearest")


def _while_still_k(piece: _Piece, implied_k: Array, longer_than_s: float) -> Array:
    """(rows, sensors): how far what is implied of each sensor has moved, while its reading stands still for long."""
    degc, time_s = piece.features[:, : implied_k.shape[1]], piece.time_s
    changed = np.diff(degc, axis=0, prepend=np.nan) != 0
    since = np.maximum.accumulate(changed * np.arange(len(degc))[:, None], axis=0)
    moved_k = np.abs(implied_k - np.take_along_axis(implied_k, since, axis=0))
    return moved_k * (time_s[:, None] - time_s[since] > longer_than_s)


def _unfelt_heat_k(pieces: Sequence[_Piece], covariance: Array, count: int) -> Array:
    """How much heat the loads have implied of each sensor, by every opinion, while its reading stood still."""
    if len(covariance) == count:
        return np.zeros(count)
    opinions, by_piece = heat_weights(covariance, count), []
    for piece in pieces:
        moved_k = [_while_still_k(piece, piece.features[:, count:] @ weights.T, STILL_AFTER_S) for weights in opinions]
        by_piece.append(np.min(moved_k, axis=0).max(axis=0))
    return _highest(by_piece)


def _largest_steps_k(time_s: Array, degc: Array) -> Array:
    """Each sensor's largest change within JUMP_WITHIN_S, or from one row to the next if that is longer."""
    rows = np.arange(len(time_s))
    later = np.maximum(np.searchsorted(time_s, time_s + JUMP_WITHIN_S, side="right") - 1, rows + 1)
    later = later.clip(max=len(rows) - 1)
    # Between distant rows a quick sensor may have done it all in the first minutes.
    stretch = np.maximum((time_s[later] - time_s) / (5 * JUMP_WITHIN_S), 1.0)
    return (np.abs(degc[later] - degc) / stretch[:, None]).max(axis=0)


def _patterns(series: Sequence[Series], sensors: list[int]) -> Array:
    """The principal shapes of the rises, scaled so that the lesser ones count for somewhat less."""
    rises = np.vstack([(run.values - run.reference)[:: len(run.time_s) // 300 + 1, sensors] for run in series])
    variances, shapes = np.linalg.eigh(rises.T @ rises / len(rises))
    variances, shapes = np.maximum(variances[::-1][:PATTERNS], 0.25), shapes[:, ::-1][:, :PATTERNS]
    return (shapes / (variances * variances[min(1, len(variances) - 1)]) ** 0.25).T


def _rounded(values: Array, digits: int = 8) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.tolist()]
