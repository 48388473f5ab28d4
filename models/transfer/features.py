"""The lagged drives that a fit may draw on, and what the runs say about them, as Gram matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from ..family import Array, Input, Series
from .drives import Drive, Drives, Factor
from .filtering import lag
from .lags import Lags

MINUTE_S = 60.0
TEMPERATURE_LAGS_S = tuple(MINUTE_S * minutes for minutes in (0, 3, 15, 60))
LOAD_LAGS_S = tuple(MINUTE_S * minutes for minutes in (0, 1, 3, 7, 15, 30, 60))
LINEAR_KINDS = ("rise", "load")

_MARGIN = 0.25  # a product is followed this far beyond the fitted range, as a share of it
_MOST_PAIRED_LOADS = 4
_MOST_ROWS = 300  # of one group; rows closer together say nothing new
_FEWEST_GROUPS = 6
# What a model leaves over wanders slowly. Taking most of the slow part off both sides of the equation
# whitens it (generalised least squares), so that one run's offset is not mistaken for an effect.
_WANDER_S, _WANDER_SHARE = 6000.0, 0.85


@dataclass(frozen=True)
class Source:
    """A drive, and the lags at which it is offered."""

    kind: str
    drive: Drive
    size: float  # its typical value, which makes gains comparable
    time_constants_s: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Evidence:
    """Per group (a run, or a block of one), mean products of the features and, last, the target."""

    whitened: Array  # (groups, features + 1, features + 1), to fit on
    plain: Array  # the same, to score on
    weight: Array  # (groups,)
    run: NDArray[np.intp]  # (groups,) which run each is of

    @property
    def whole_runs(self) -> bool:
        return len(np.unique(self.run)) == len(self.run)

    def folds(self, most: int) -> NDArray[np.intp]:
        """Each group's fold. A run is left out whole, unless it is the only one."""
        return (self.run if np.ptp(self.run) else np.arange(len(self.run))) % most

    def of(self, features: Sequence[int] | Array) -> "Evidence":
        kept = np.append(features, -1).astype(np.intp)
        whitened, plain = (grams.take(kept, 1).take(kept, 2) for grams in (self.whitened, self.plain))
        return Evidence(whitened, plain, self.weight, self.run)

    def of_groups(self, kept: Array) -> "Evidence":
        return Evidence(self.whitened[kept], self.plain[kept], self.weight[kept], self.run[kept])


class Features:
    """One feature for each time constant of each source."""

    def __init__(self, inputs: Sequence[Input], sources: Sequence[Source]) -> None:
        self.inputs, self.sources = tuple(inputs), tuple(sources)
        self.time_constants_s = np.unique([tau for source in sources for tau in source.time_constants_s])
        pairs = [
            (number, slot)
            for slot, tau in enumerate(self.time_constants_s)
            for number, source in enumerate(sources)
            if tau in source.time_constants_s
        ]
        self.source_of, self.lag_of = np.array(pairs).T
        self.kind_of = np.array([sources[number].kind for number in self.source_of])
        self._sizes = np.array([source.size for source in sources])
        self._drives = Drives([source.drive for source in sources], inputs)

    def table(self, run: Series, rows: Array) -> Array:
        """(rows, features), from a machine at rest."""
        drives = self._drives(run.values, run.reference) / self._sizes
        drives -= drives[0] * self._drives.smooth
        smooth = drives * self._drives.smooth
        columns = []
        for slot, tau in enumerate(self.time_constants_s):
            used = self.source_of[self.lag_of == slot]
            lagged = (
                lag(run.time_s, drives[:, used], smooth[:, used], tau) if tau else drives[:, used] - drives[0, used]
            )
            columns.append(lagged[rows])
        return np.hstack(columns)

    def evidence(self, series: Sequence[Series]) -> Evidence:
        """Every run counts alike, however often its target was read, unless that is only a few times."""
        series = [run for run in series if np.isfinite(run.targets).any()]
        blocks = 1 if len(series) >= 4 else -(-_FEWEST_GROUPS // len(series))
        whitened, plain, weight, run_of = [], [], [], []
        for number, run in enumerate(series):
            rows = np.flatnonzero(np.isfinite(run.targets[:, 0]))
            rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_ROWS * blocks).astype(int))]
            table = np.hstack([self.table(run, rows), run.targets[rows]])
            for block in np.array_split(np.arange(len(rows)), min(blocks, len(rows))):
                time_s, part = run.time_s[rows[block]], table[block]
                share = np.sqrt(_time_shares(time_s))[:, None]
                white = (part - _WANDER_SHARE * lag(time_s, part, part, _WANDER_S)) * share
                whitened.append(white.T @ white)
                plain.append(part.T @ part / len(part))
                weight.append(run.weight * min(len(block) / 10, 1.0))
                run_of.append(number)
        return Evidence(np.array(whitened), np.array(plain), np.array(weight), np.array(run_of))

    def term(self, gains: Array) -> Lags:
        gains_um = np.zeros((len(self.sources), 1, len(self.time_constants_s)))
        gains_um[self.source_of, 0, self.lag_of] = gains / self._sizes[self.source_of]
        used = [n for n, source in enumerate(self.sources) if source.kind in LINEAR_KINDS or gains_um[n].any()]
        return Lags(self.inputs, [self.sources[n].drive for n in used], self.time_constants_s, rounded(gains_um[used]))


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
        if low < -0.2 * top:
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
        for load, size in loads[:_MOST_PAIRED_LOADS]:
            sources.append(Source("load by level", (load, factor), size * max(factor.high, 5), LOAD_LAGS_S[2::2]))
    for source in rises:
        name = source.drive[0].input
        moved = [run.values[:, column[name]] - run.reference[column[name]] for run in series]
        reach = float(rounded((1 + _MARGIN) * max(np.abs(rise).max() for rise in moved)))
        drive = Factor(name, -reach, reach), level(typical)
        sources.append(Source("rise by level", drive, source.size * 10, TEMPERATURE_LAGS_S[2:3]))
    return sources


def rounded(values: Array | float) -> Array:
    """To seven digits, for the reader of the model file."""
    return np.vectorize(lambda value: float(f"{value:.7g}"), otypes=[float])(values)


def _span(series: Sequence[Series], column: int) -> tuple[float, float]:
    values = np.concatenate([run.values[:, column] for run in series])
    return float(values.min()), float(values.max())


def _time_shares(time_s: Array) -> Array:
    """Rows count by the time that they stand for, but one beside a gap does not stand for the gap."""
    spans_s = np.gradient(time_s) if len(time_s) > 1 else np.ones(1)
    spans_s = np.minimum(spans_s, 3 * np.median(spans_s)) + 1e-9
    return spans_s / spans_s.sum()
