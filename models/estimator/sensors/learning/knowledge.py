"""What the sensor checks know of a healthy machine: at first, and as production teaches them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....family import Array, Input
from ..agreement import Agreement
from ..settings import (
    LEAST_LEVEL_K,
    LEAST_LOAD_K,
    LEAST_STUCK_K,
    LOAD_NOISE,
    MEMORY_S,
    MOST_SENSORS,
    SENSOR_NOISE_K,
    SensorLimits,
    Sensors,
)
from .experience import Samples, Taught, mixed

# Of a sensor that no calibration saw. So wide that only a leap, or a reading that stands still, is caught.
_UNKNOWN_DEGC, _UNKNOWN_SPREAD_K = 25.0, 20.0
_UNKNOWN_LIMITS_K = {"level_k": 300.0, "jump_k": 6.0, "stuck_k": 300.0, "load_k": 300.0}
_UNKNOWN_LOAD = 1e4  # the spread of a load without a range: a spindle's rpm
_FIRST_KNOWN_S = 16 * 3600.0  # of work, before such a sensor is compared with the others
_GROWN_S, _MOST_WIDENING = 80 * 3600.0, 8.0  # limits are wider until a week of two shifts has been seen
_LEVEL_DEVIATIONS, _STUCK_DEVIATIONS = 6.0, 3.0  # of what the others leave unexplained


def starting_sensors(inputs: Sequence[Input], old: Sensors | None = None) -> Sensors | None:
    """The section for a model that is to learn: what `old` knows of these inputs, and nothing of the rest."""
    names = [item.name for item in inputs if item.kind == "temperature"]
    loads = [item for item in inputs if item.kind == "load"]
    if not 0 < len(names) <= MOST_SENSORS:
        return None
    features = _features(names, [item.name for item in loads])
    sizes = [max(*map(abs, item.range or (_UNKNOWN_LOAD,)), 1.0) for item in loads]
    mean = np.where(np.arange(len(features)) < len(names), _UNKNOWN_DEGC, 0.0)
    covariance = np.diag(np.append(np.full(len(names), _UNKNOWN_SPREAD_K), np.repeat(sizes, len(MEMORY_S))) ** 2)
    limits = {name: SensorLimits(name=name, **_UNKNOWN_LIMITS_K) for name in names}
    unknown, patterns = [*names, *(item.name for item in loads)], []
    if old:
        before = _features([item.name for item in old.limits], old.loads)
        here = [index for index, feature in enumerate(features) if feature in before]
        there = [before.index(features[index]) for index in here]
        mean[here] = np.array(old.mean)[there]
        covariance[np.ix_(here, here)] = old.full_covariance()[np.ix_(there, there)]
        limits |= {item.name: item for item in old.limits}
        unknown = [name for name in unknown if (name, 0) not in before or name in old.unknown]
        for pattern in old.patterns:
            weights = {item.name: weight for item, weight in zip(old.limits, pattern, strict=True)}
            patterns.append([weights.get(name, 0.0) for name in names])
    return Sensors(
        limits=[limits[name] for name in names],
        loads=[item.name for item in loads],
        mean=mean.tolist(),
        covariance=_triangle(covariance),
        usual_distance=max(old.usual_distance if old else 0.0, 2.0 * len(names)),
        patterns=patterns,
        trends=_trends(old, names, [item.name for item in loads]) if old else [],
        unknown=unknown,
        seen_s=old.seen_s if old else 0.0,
    )


def taught_sensors(sensors: Sensors, taught: Taught) -> Sensors:
    """The section with what production has shown."""
    samples, count = taught.samples, len(sensors.limits)
    blank = any(item.name in sensors.unknown for item in sensors.limits)
    if not taught.worked_s or (blank and min(taught.worked_s, samples.weight_s) < _FIRST_KNOWN_S):
        return sensors
    before_s, mean, covariance = sensors.seen_s * (not blank), np.array(sensors.mean), sensors.full_covariance()
    unknown, share = sensors.unknown, 0.0
    if samples.weight_s:
        # A load that the calibration lacked was off.
        spread = np.sqrt(np.diag(samples.covariance))
        noise = np.where(np.arange(len(mean)) < count, SENSOR_NOISE_K, LOAD_NOISE * spread)
        absent = np.append(np.zeros(count, dtype=bool), np.repeat(np.isin(sensors.loads, unknown), len(MEMORY_S)))
        constant = (spread < 1e-6 * (1 + np.abs(samples.mean))) & (np.arange(len(mean)) >= count)
        unseen = np.diag(np.diag(covariance) * (constant & (absent | blank)))
        covariance[absent, absent] = 0.0
        theirs = samples.weight_s, samples.mean, samples.covariance + np.diag(noise**2)
        mean, covariance = mixed((before_s, mean, covariance), theirs)
        covariance += unseen
        unknown = [
            name for name, still in zip(sensors.loads, unseen.diagonal()[count :: len(MEMORY_S)], strict=True) if still
        ]
        share = samples.weight_s / (before_s + samples.weight_s)
    seen_s = before_s + taught.worked_s
    widening = min(max(_GROWN_S / seen_s, 1.0), _MOST_WIDENING)
    deviations_k = np.sqrt(Agreement(mean, covariance, count).everyone.variance_k2).tolist()
    limits = []
    for item, deviation_k in zip(sensors.limits, deviations_k, strict=True):
        wanted_k = {
            "level_k": max(_LEVEL_DEVIATIONS * deviation_k, LEAST_LEVEL_K),
            "stuck_k": max(_STUCK_DEVIATIONS * deviation_k, LEAST_STUCK_K),
            "load_k": max(_STUCK_DEVIATIONS * deviation_k, LEAST_LOAD_K),
        }
        # The calibration's own limit fades with its share of what has been seen.
        update = {
            key: max(widening * k, k + (1 - share) * ((getattr(item, key) or k) - k)) for key, k in wanted_k.items()
        }
        limits.append(item.model_copy(update=update))
    learned = {"mean": mean.tolist(), "covariance": _triangle(covariance), "unknown": unknown, "seen_s": seen_s}
    return sensors.model_copy(update={"limits": limits, **learned})


def taught_inputs(inputs: Sequence[Input], samples: Samples) -> tuple[Input, ...]:
    """With ranges that take in production. A position's range is its travel, and stays."""
    if not samples.weight_s:
        return tuple(inputs)
    taught = []
    for item, lows, highs in zip(inputs, samples.lowest.T.tolist(), samples.highest.T.tolist(), strict=True):
        spans = zip((item.range, item.rise_range), lows, highs, strict=True)
        level, rise = (span and (min(span[0], low), max(span[1], high)) for span, low, high in spans)
        taught.append(item if item.kind == "position" else replace(item, range=level, rise_range=rise))
    return tuple(taught)


def _trends(old: Sensors, sensors: list[str], loads: list[str]) -> list[list[float]]:
    """None with another sensor or load: its heat would look like a drift."""
    return old.trends if (sensors, loads) == ([item.name for item in old.limits], old.loads) else []


def _features(sensors: Sequence[str], loads: Sequence[str]) -> list[tuple[str, int]]:
    return [(name, 0) for name in sensors] + [(name, lag) for name in loads for lag in range(len(MEMORY_S))]


def _triangle(covariance: Array) -> list[list[float]]:
    return [row[: number + 1] for number, row in enumerate(covariance.tolist())]
