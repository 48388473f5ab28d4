"""The drives that a fit may draw on, and the time constants at which each is offered."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from ..family import Array, Input, Series
from .drives import Drive, Factor

MINUTE_S = 60.0
TEMPERATURE_LAGS_S = tuple(MINUTE_S * minutes for minutes in (0, 3, 15, 60))
LOAD_LAGS_S = tuple(MINUTE_S * minutes for minutes in (0, 1, 3, 7, 15, 30, 60))
LINEAR_KINDS = ("rise", "load")

_MARGIN = 0.25  # a product is followed this far beyond the fitted range, as a share of it
_MOST_PAIRED_LOADS = 4
_FEWEST_CLIMATES = 4  # runs; with fewer, the shop's temperature would explain any difference between them
_FEWEST_STARTS = 12  # runs; fewer cannot tell leftover heat from chance
_SIGNED = 0.2  # of its top value; a load that goes further below zero may act by its sign too
_SATURATES = 0.3  # of a load's top value


@dataclass(frozen=True)
class Source:
    """A drive, and the lags at which it is offered."""

    kind: str
    drive: Drive
    size: float  # its typical value, which makes gains comparable
    time_constants_s: tuple[float, ...]


def linear_sources(inputs: Sequence[Input], series: Sequence[Series]) -> list[Source]:
    """Each temperature's rise and each load."""
    sizes = np.sqrt(np.mean([np.mean((run.values - run.reference) ** 2, axis=0) for run in series], axis=0))
    is_temperature = [item.kind == "temperature" for item in inputs]
    common_k = max(np.sqrt(np.mean(sizes[is_temperature] ** 2)), 1e-3) if any(is_temperature) else 1.0
    sources = []
    for column, item in enumerate(inputs):
        if item.kind == "temperature":
            # Halfway between a kelvin being a kelvin anywhere, and each sensor mattering alike.
            size_k = np.sqrt(common_k * max(sizes[column], common_k / 10))
            sources.append(Source("rise", (Factor(item.name),), size_k, TEMPERATURE_LAGS_S))
            continue
        low, high = _span(series, column)
        top = max(-low, high) or 1.0
        sources.append(Source("load", (Factor(item.name, magnitude=True),), top, LOAD_LAGS_S))
        if low < -_SIGNED * top:
            sources.append(Source("load", (Factor(item.name),), top, LOAD_LAGS_S))
    return sources


def product_sources(inputs: Sequence[Input], series: Sequence[Series], linear: Sequence[Source]) -> list[Source]:
    """Where heat is not linear: friction grows faster than speed and falls as oil warms, a turning
    spindle fans itself, and a machine in a warm shop responds otherwise than in a cold one."""
    column = {item.name: index for index, item in enumerate(inputs)}
    loads = [
        (Factor(factor.input, high=float(rounded((1 + _MARGIN) * source.size)), magnitude=True), source.size)
        for source in linear
        if (factor := source.drive[0]).magnitude
    ]
    sources = [
        Source("load by load", (first, second), first_size * second_size, LOAD_LAGS_S[1:])
        for (first, first_size), (second, second_size) in combinations_with_replacement(loads, 2)
        if first == second or len(loads) <= _MOST_PAIRED_LOADS
    ]
    # A spindle's own wind grows more slowly than its speed, so the low speeds are offered by themselves.
    paired = loads[:_MOST_PAIRED_LOADS]
    lower = [
        (replace(load, high=float(rounded(_SATURATES * size))), _SATURATES * size)
        for load, size in paired
        if inputs[column[load.input]].unit == "rpm"
    ]
    sources += [Source("load by load", (load,), size, LOAD_LAGS_S[1:]) for load, size in lower]
    rises = [source for source in linear if source.kind == "rise"]
    if not rises:
        return sources
    degc = np.vstack([run.values[:: len(run.values) // 100 + 1] for run in series])
    degc = degc[:, [column[source.drive[0].input] for source in rises]]
    typical = rises[int(np.argmin(np.std(degc - np.median(degc, axis=1, keepdims=True), axis=0)))].drive[0].input
    hottest = max(rises, key=lambda source: source.size).drive[0].input

    def level(name: str) -> Factor:
        low, high = _span(series, column[name])
        reach = float(rounded((0.5 + _MARGIN) * (high - low)))
        return Factor(name, -reach, reach, above=round((low + high) / 2, 1))

    for name in dict.fromkeys([hottest, typical]):
        factor = level(name)
        for load, size in paired + lower:
            sources.append(Source("load by level", (load, factor), size * max(factor.high, 5), LOAD_LAGS_S[2::2]))
    for source in rises if len(series) >= _FEWEST_CLIMATES else ():
        name = source.drive[0].input
        moved = [run.values[:, column[name]] - run.reference[column[name]] for run in series]
        reach = float(rounded((1 + _MARGIN) * max(np.abs(rise).max() for rise in moved)))
        drive = Factor(name, -reach, reach), level(typical)
        sources.append(Source("rise by level", drive, source.size * 10, TEMPERATURE_LAGS_S[2:3]))
    return sources


def leftover_sources(linear: Sequence[Source], series: Sequence[Series]) -> list[Source]:
    """How each sensor stood to the others at the reference. A run shows that only once, so it takes many."""
    rises = [source for source in linear if source.kind == "rise"]
    if len(series) < _FEWEST_STARTS or len(rises) < 2:
        return []
    return [replace(source, kind="leftover", time_constants_s=TEMPERATURE_LAGS_S[-1:]) for source in rises]


def rounded(values: Array | float) -> Array:
    """To seven digits, for the reader of the model file."""
    return np.vectorize(lambda value: float(f"{value:.7g}"), otypes=[float])(values)


def _span(series: Sequence[Series], column: int) -> tuple[float, float]:
    values = np.concatenate([run.values[:, column] for run in series])
    return float(values.min()), float(values.max())
