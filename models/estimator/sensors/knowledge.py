"""What the sensor checks know of a healthy machine: at first, and as production teaches them."""

from collections.abc import Sequence

import numpy as np

from ...family import Array, Input
from .settings import MEMORY_S, MOST_SENSORS, SensorLimits, Sensors

# Of a sensor that no calibration saw. So wide that only a leap, or a reading that stands still, is caught.
_UNKNOWN_DEGC, _UNKNOWN_SPREAD_K = 25.0, 20.0
_UNKNOWN_LIMITS_K = {"level_k": 300.0, "jump_k": 6.0, "stuck_k": 300.0}
_UNKNOWN_LOAD = 1e4  # the spread of a load without a range: a spindle's rpm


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
        unknown=unknown,
    )


def _features(sensors: Sequence[str], loads: Sequence[str]) -> list[tuple[str, int]]:
    return [(name, 0) for name in sensors] + [(name, lag) for name in loads for lag in range(len(MEMORY_S))]


def _triangle(covariance: Array) -> list[list[float]]:
    return [row[: number + 1] for number, row in enumerate(covariance.tolist())]
