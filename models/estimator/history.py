"""A rough history of the inputs, from which filters are brought across what they did not see."""

import numpy as np

from ..family import Array
from .sensors.layout import Filters
from .sensors.settings import MEMORY_S

LAGS_S = np.array(MEMORY_S)[:, None]
# The past is taken as constant over three stretches, which end this long ago.
_STRETCH_ENDS_S = np.array([0.0, 240.0, 1500.0])
_SHARES = -np.diff(np.exp(-np.append(_STRETCH_ENDS_S, np.inf) / LAGS_S))  # of each stretch in each lag
_SETTLING_S = 7200.0  # a machine tool warms and cools about this slowly
_GAP_STEPS = 8  # more change no result

Path = list[tuple[float, Array]]  # for each step, its length and the values at its end


def remember(recent: Array, values: Array, elapsed_s: float) -> Array:
    """`recent` holds each input through each of the lags, (lags, inputs)."""
    return recent - np.expm1(-elapsed_s / LAGS_S) * (values - recent)


def stretches(recent: Array) -> Array:
    """The values over the three stretches, latest first, that leave the lags as they are."""
    return np.linalg.inv(_SHARES) @ recent


def past(stretch_values: Array, span_s: float) -> Path:
    """The last `span_s` seconds."""
    lengths_s = np.diff(np.minimum(np.append(_STRETCH_ENDS_S, np.inf), span_s))
    path: Path = []
    for length_s, values in zip(lengths_s[::-1].tolist(), stretch_values[::-1], strict=True):
        if length_s > 0:
            path += [(0.0, values), (length_s, values)]
    return path


def across(before: Array, after: Array, is_load: np.ndarray, loads: Array, gap_s: float) -> Path:
    """Temperatures settle from `before` to `after`, while the loads stay at `loads`."""
    times_s = gap_s * np.linspace(0, 1, _GAP_STEPS + 1) ** 2
    done = np.expm1(-times_s / _SETTLING_S) / np.expm1(-gap_s / _SETTLING_S)
    return [
        (length_s, np.where(is_load, loads, before + share * (after - before)))
        for length_s, share in zip(np.diff(times_s).tolist(), done[1:], strict=True)
    ]


def follow(model: Filters, parts: tuple[Array, ...], reference: Array, path: Path) -> tuple[Array, ...]:
    for length_s, values in path:
        parts = model.step(parts, values, reference, length_s)[0]
    return parts
