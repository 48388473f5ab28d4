"""The band and the probe filter of one target, tuned on what the model left of runs it had not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...models import Array
from ...models.estimator.learning.kalman import Belief, Filter
from ...models.estimator.settings import Residual

COVERAGE = 0.9
# Probing is rehearsed at these (first probe, interval), in seconds.
SCHEDULES_S = ((3600.0, 3600.0), (1800.0, 3600.0), (5400.0, 7200.0))
MOST_PROBES = 24  # per rehearsal
ENOUGH_RUNS, MOST_RUNS = 16, 64  # to have met a bad day; and to keep the search quick
ROWS_PER_INTERVAL, ROWS_UNPROBED = 12, 60  # neighbouring rows say the same, so these few stand for all
_FEW_RUNS_COVERAGE = 0.07  # a few runs seldom include a bad day, so the band is drawn round this much more of them
_LEAST_UM = 0.05  # no gauge is finer
_LEAST_BAND = 0.1  # standard deviations: a band of no width would never ask for a probe
# Limits, each at least so many µm: the correction, over the largest error; a rejected probe, over the usual miss.
_CORRECTION_OVER_PEAK, _LEAST_CORRECTION_UM, _SURPRISE_OVER_MISS, _LEAST_SURPRISE_UM = 1.5, 50.0, 3.0, 10.0
_MOST_GAIN = 0.5  # a model that is off by more than half needs a new fit
_UNPROBED_WEIGHT = 0.25  # runs without probes count for less, as the filter matters most with them
_BAND_PER_EXPECTED = 2.1  # 1.64 for normal errors; days have heavier tails
_TAILS = 4.0  # degrees of freedom of Student's t: whole runs can be outliers
_SEARCHED = ("noise_um", "walk_um", "drift_um_per_h", "gain", "pattern_um", "memory_s")


@dataclass(frozen=True, eq=False)
class Trace:
    """The measured rows of one left-out run. Everything counts from its reference."""

    time_s: Array
    features: Array  # (rows, 1 + patterns): the model's output, then the temperature patterns
    residual_um: Array


@dataclass(frozen=True, eq=False)
class _Rehearsal:
    """Arrays of (intervals, rows, sequences). An interval's last row is the probe that ends it."""

    elapsed_s: Array
    changes: Array
    residual_um: Array
    weight: Array  # how many measured rows each stands for


def fit_residual(traces: Sequence[Trace], learn_gain: bool, expected_um: float = 0.0) -> Residual:
    """Maximum likelihood of the rows between rehearsed probes, then the band's width by counting.

    `expected_um` is the RMSE on another day, where the runs are too few to show it.
    """
    traces = [traces[i] for i in np.unique(np.linspace(0, len(traces) - 1, MOST_RUNS).round().astype(int))]
    unprobed = _rehearse(traces, [(np.inf, np.inf)], ROWS_UNPROBED)
    probed = _rehearse(traces, SCHEDULES_S, ROWS_PER_INTERVAL)
    left_um = np.concatenate([trace.residual_um for trace in traces])
    size_um = max(float(np.sqrt(np.mean(left_um**2))), _LEAST_UM)
    output_um = np.concatenate([trace.features[:, 0] for trace in traces])
    gain = min(size_um / max(float(np.sqrt(np.mean(output_um**2))), size_um) / 2, 0.3)
    # Lowest, first guess, highest. No term may vanish: days of calibration have not seen what months bring.
    ranges = {
        "noise_um": (_LEAST_UM, size_um / 4, 2 * size_um),
        "walk_um": (size_um / 15, size_um / 4, 2 * size_um),
        "drift_um_per_h": (size_um / 100, size_um / 8, size_um),
        "gain": (gain / 4, gain, _MOST_GAIN) if learn_gain else (0.0, 0.0, 0.0),
        "pattern_um": (size_um / 100, size_um / 8, 2 * size_um),
        "memory_s": (3600.0, 14400.0, 172800.0),
    }
    peak_um = max(float(np.abs(np.concatenate([left_um, output_um])).max()), 4 * expected_um)
    best = Residual(
        correction_limit_um=max(_LEAST_CORRECTION_UM, _CORRECTION_OVER_PEAK * peak_um),
        surprise_limit_um=max(_LEAST_SURPRISE_UM, _SURPRISE_OVER_MISS * max(size_um, expected_um)),
        gain_limit=_MOST_GAIN if learn_gain else 0.0,
    ).model_copy(update={key: max(start, low) for key, (low, start, _) in ranges.items()})

    def cost(residual: Residual) -> float:
        return _deviance(residual, probed) + _UNPROBED_WEIGHT * _deviance(residual, unprobed)

    lowest = cost(best)
    for factor in (2.0, 2.0, 2.0, 1.4, 1.4, 1.2):
        for key in _SEARCHED:
            low, _, high = ranges[key]
            for step in (factor, 1 / factor):
                value = float(np.clip(getattr(best, key) * step, low, high))
                trial = best.model_copy(update={key: value})
                if value != getattr(best, key) and (found := cost(trial)) < lowest:
                    best, lowest = trial, found
                    break
    coverage = COVERAGE + _FEW_RUNS_COVERAGE * max(1 - len(traces) / ENOUGH_RUNS, 0.0)
    before = _half_width(best, unprobed, 0, coverage)
    after = _half_width(best, probed, 1, coverage) or before
    usual_um = np.sqrt(np.average(_misses(best, unprobed)[1], weights=unprobed.weight))
    before = max(before, float(_BAND_PER_EXPECTED * expected_um / usual_um))
    return best.model_copy(update={"band": [max(before, _LEAST_BAND), max(after, _LEAST_BAND)]})


def _rehearse(traces: Sequence[Trace], schedules: Sequence[tuple[float, float]], rows: int) -> _Rehearsal:
    sequences = []
    for trace in traces:
        for first_s, every_s in schedules:
            due_s = first_s + every_s * np.arange(MOST_PROBES) if first_s < np.inf else []
            probes = np.searchsorted(trace.time_s, due_s)
            sequences.append((trace, np.unique(np.append(probes, len(trace.time_s)).clip(0, len(trace.time_s) - 1))))
    shape = (max(len(ends) for _, ends in sequences), rows, len(sequences))
    elapsed_s, residual_um, weight = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    changes = np.zeros((*shape, traces[0].features.shape[1]))
    for number, (trace, ends) in enumerate(sequences):
        last, last_s, last_features = -1, 0.0, 0.0
        for interval, end in enumerate(ends[:MOST_PROBES].tolist()):
            picked = last + np.ceil(np.arange(1, rows + 1) * (end - last) / rows).astype(int)
            elapsed_s[interval, :, number] = trace.time_s[picked] - last_s
            changes[interval, :, number] = trace.features[picked] - last_features
            residual_um[interval, :, number] = trace.residual_um[picked]
            weight[interval, :, number] = (end - last) / rows / len(trace.time_s)
            last, last_s, last_features = end, trace.time_s[end], trace.features[end]
    return _Rehearsal(elapsed_s, changes, residual_um, weight)


def _misses(residual: Residual, rehearsal: _Rehearsal) -> tuple[Array, Array]:
    """For each row, what the filter misses it by, and the variance that it expects."""
    kalman = Filter([residual], rehearsal.changes.shape[-1] - 1)
    regressors = kalman.regressors(rehearsal.elapsed_s, rehearsal.changes)
    beliefs = [kalman.start(regressors.shape[2])]
    for interval in range(len(regressors) - 1):
        probe = (rehearsal.elapsed_s[interval, -1], regressors[interval, -1], rehearsal.residual_um[interval, -1])
        beliefs.append(kalman.update(beliefs[-1], *probe))
    belief = Belief(*(np.stack(field)[:, None] for field in zip(*beliefs, strict=True)))
    miss_um = rehearsal.residual_um - (belief.mean * regressors).sum(axis=-1)
    return miss_um, belief.scale * kalman.variance(belief, rehearsal.elapsed_s, regressors)


def _deviance(residual: Residual, rehearsal: _Rehearsal) -> float:
    miss_um, variance = _misses(residual, rehearsal)
    terms = np.log(variance) + (_TAILS + 1) * np.log1p(miss_um**2 / variance / _TAILS)
    return float(np.average(terms, weights=rehearsal.weight))


def _half_width(residual: Residual, rehearsal: _Rehearsal, first_interval: int, coverage: float) -> float:
    """The number of standard deviations that holds that share of the rows; 0 if there are none."""
    miss_um, variance = _misses(residual, rehearsal)
    weight = rehearsal.weight[first_interval:].ravel()
    if not weight.any():
        return 0.0
    deviations = (np.abs(miss_um) / np.sqrt(variance))[first_interval:].ravel()
    return float(np.quantile(deviations, coverage, weights=weight, method="inverted_cdf"))
