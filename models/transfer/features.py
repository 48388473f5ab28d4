"""Lagged drives as features of a linear regression, and what the runs say of them as Gram matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..family import Array, Indices, Input, Mask, Series
from ..folds import fold_numbers, time_blocks
from .drives import Drives
from .filtering import lag
from .lags import Lags
from .sources import LINEAR_KINDS, Source, rounded
from .warm_start import LeftoverHeat

_MOST_ROWS = 300  # of one group; rows closer together say nothing new
_FEWEST_RUNS, _FEWEST_GROUPS = 4, 6  # fewer runs than that are cut into this many blocks in all
_FULL_GROUP_ROWS = 10  # a group with fewer measurements counts for less
_START_SPREADS, _LEAST_START_K = 5.0, 0.1  # a reference counts as rested within this many median departures
_COARSEST_COUNT_K = 1.0  # controllers give motor temperatures in whole degrees
# What a model leaves over wanders slowly. Taking most of the slow part off both sides of the equation
# whitens it (generalised least squares), so that one run's offset is not mistaken for an effect.
_WANDER_S, _WANDER_SHARE = 6000.0, 0.85


@dataclass(frozen=True, eq=False)
class Evidence:
    """Per group (a run, or a block of one), mean products of the features and, last, the target."""

    whitened: Array  # (groups, features + 1, features + 1), to fit on
    plain: Array  # the same, to score on
    weight: Array  # (groups,)
    run: Indices  # (groups,) which run each is of

    @property
    def whole_runs(self) -> bool:
        return len(np.unique(self.run)) == len(self.run)

    def folds(self, most: int) -> Indices:
        """Each group's fold. A run is left out whole, unless it is the only one."""
        return fold_numbers(self.run, most)

    def of(self, features: Sequence[int] | Indices) -> "Evidence":
        kept = np.append(features, -1).astype(np.intp)
        whitened, plain = (grams.take(kept, 1).take(kept, 2) for grams in (self.whitened, self.plain))
        return Evidence(whitened, plain, self.weight, self.run)

    def of_groups(self, kept: Mask) -> "Evidence":
        return Evidence(self.whitened[kept], self.plain[kept], self.weight[kept], self.run[kept])


class Features:
    """One feature for each time constant of each source."""

    def __init__(self, inputs: Sequence[Input], sources: Sequence[Source], series: Sequence[Series] = ()) -> None:
        """`series` are needed only for sources of leftover heat."""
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
        self._is_leftover = np.array([source.kind == "leftover" for source in sources])
        self._sensors = np.array([item.kind == "temperature" for item in inputs])
        self._leftover = _usual_start(series, self._sensors) if self._is_leftover.any() else None

    def table(self, run: Series, rows: Indices) -> Array:
        """(rows, features), from a machine at rest."""
        drives = self._drives(run.values, run.reference) / self._sizes
        drives -= drives[0] * self._drives.smooth
        smooth = drives * (self._drives.smooth & ~self._is_leftover)
        if self._leftover:
            departure_k = self._leftover.departure_k(run.reference[self._sensors])
            drives[:, self._is_leftover] = departure_k / self._sizes[self._is_leftover]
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
        blocks = 1 if len(series) >= _FEWEST_RUNS else -(-_FEWEST_GROUPS // len(series))
        whitened, plain, weight, run_of = [], [], [], []
        for number, run in enumerate(series):
            rows = np.flatnonzero(np.isfinite(run.targets[:, 0]))
            rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_ROWS * blocks).astype(int))]
            table = np.hstack([self.table(run, rows), run.targets[rows]])
            for block in time_blocks(len(rows), blocks):
                time_s, part = run.time_s[rows[block]], table[block]
                share = np.sqrt(_time_shares(time_s))[:, None]
                white = (part - _WANDER_SHARE * lag(time_s, part, part, _WANDER_S)) * share
                whitened.append(white.T @ white)
                plain.append(part.T @ part / len(part))
                weight.append(run.weight * min(len(block) / _FULL_GROUP_ROWS, 1.0))
                run_of.append(number)
        return Evidence(np.array(whitened), np.array(plain), np.array(weight), np.array(run_of))

    def reference_noise(self, series: Sequence[Series]) -> Array:
        """The mean products of what noise in the reference adds to the features, shaped as a Gram matrix.

        It shifts a sensor's rise for a whole run. A few runs show too little of that to learn it from.
        """
        names = [item.name for item in self.inputs]
        noise_k = np.median([_noise(run.values) for run in series], axis=0)
        time_s = np.linspace(0, np.median([np.ptp(run.time_s) for run in series]), 51)[1:, None]
        settled = 1 - np.exp(-time_s / np.maximum(self.time_constants_s[self.lag_of], 1e-9))
        shift = [noise_k[names.index(s.drive[0].input)] / s.size * (s.kind == "rise") for s in self.sources]
        added = settled * np.array(shift)[self.source_of]
        return np.pad(added.T @ added / len(added) * (self.source_of == self.source_of[:, None]), (0, 1))

    def gains_of(self, fewer: "Features", gains: Array) -> Array:
        """The gains of features that are all among these, in these features' order."""
        place = {key: index for index, key in enumerate(self._keys())}
        own = np.zeros(len(self.source_of))
        own[[place[key] for key in fewer._keys()]] = gains
        return own

    def _keys(self) -> list[tuple[Source, float]]:
        return [
            (self.sources[n], tau) for n, tau in zip(self.source_of, self.time_constants_s[self.lag_of], strict=True)
        ]

    def term(self, gains: Array) -> Lags:
        gains_um = np.zeros((len(self.sources), 1, len(self.time_constants_s)))
        gains_um[self.source_of, 0, self.lag_of] = gains / self._sizes[self.source_of]
        leftover = None
        if self._leftover and gains_um[self._is_leftover].any():
            leftover = replace(self._leftover, gains_um=rounded(gains_um[self._is_leftover]))
            gains_um[self._is_leftover] = 0.0
        used = [n for n, source in enumerate(self.sources) if source.kind in LINEAR_KINDS or gains_um[n].any()]
        drives = [self.sources[n].drive for n in used]
        return Lags(self.inputs, drives, self.time_constants_s, rounded(gains_um[used]), leftover=leftover)


def _usual_start(series: Sequence[Series], sensors: Mask) -> LeftoverHeat:
    """With no gains yet."""
    above_k = np.array([run.reference[sensors] - np.median(run.reference[sensors]) for run in series])
    usual_k = np.median(above_k, axis=0)
    within_k = np.maximum(_START_SPREADS * np.median(np.abs(above_k - usual_k), axis=0), _LEAST_START_K)
    return LeftoverHeat(rounded(usual_k), rounded(within_k), np.zeros(0))


def count_k(values: Array) -> Array:
    """The smallest step of each column; zero for one that never moves."""
    steps = np.abs(np.diff(values, axis=0))
    return np.where(steps > 0, steps, _COARSEST_COUNT_K).min(axis=0, initial=_COARSEST_COUNT_K) * steps.any(axis=0)


def _noise(values: Array) -> Array:
    """Of each column: its scatter from row to row, or the rounding to its counts if that is more."""
    if len(values) < 3:
        return np.zeros(values.shape[1])
    bends = np.diff(values, 2, axis=0) ** 2
    scatter = np.sqrt(np.minimum(bends, np.percentile(bends, 90, axis=0)).mean(axis=0) / 6)
    return np.maximum(scatter, count_k(values) / np.sqrt(12))


def _time_shares(time_s: Array) -> Array:
    """Rows count by the time that they stand for, but one beside a gap does not stand for the gap."""
    spans_s = np.gradient(time_s) if len(time_s) > 1 else np.ones(1)
    spans_s = np.minimum(spans_s, 3 * np.median(spans_s)) + 1e-9
    return spans_s / spans_s.sum()
