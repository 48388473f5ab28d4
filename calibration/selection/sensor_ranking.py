"""Which temperature sensors matter most, and what accuracy the best few of them buy.

Sensors are judged as a team: two that each say little may, by their difference, show a column bend.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...models import Array, Indices, Input, Series, Term
from ...models.transfer import fitting as transfer
from ...models.transfer.features import Evidence, Features
from ...models.transfer.ridge import Ridge, fit_ridge, mean_squares
from ...models.transfer.sources import linear_sources
from ..position.fitting import fit_position
from ..result import SensorCount
from .candidates import WITHOUT_MEMORY
from .comparison import Problem
from .folds import MOST_FOLDS

_OBSERVATIONS = 25  # independent ones in a run: a ridge of middle strength


@dataclass(frozen=True, eq=False)
class _Target:
    """The linear lag model of one target, from which sensors can be struck."""

    evidence: Evidence
    sensor_of: Array  # of each feature; -1 for a load's
    fold_of: Indices  # of each group

    def ridge(self, without_fold: int | None) -> Ridge:
        kept = self.fold_of != without_fold
        evidence = self.evidence.of_groups(kept if kept.any() else ~kept)
        ridge = fit_ridge(evidence, np.ones(len(self.sensor_of)), [], _OBSERVATIONS, robust=True)
        weight = np.zeros(len(kept))
        weight[kept if kept.any() else ~kept] = ridge.weight
        return replace(ridge, weight=weight)

    def team(self, ridge: Ridge, sensors: Sequence[int], size: int) -> "_Team":
        """With `size` sensors in place of all, each must do more, and the ridge holds it back less."""
        used = np.flatnonzero(np.isin(self.sensor_of, [-1, *sensors]))
        gram = np.tensordot(ridge.weight, self.evidence.whitened, 1)[np.ix_(np.append(used, -1), np.append(used, -1))]
        share = np.where(self.sensor_of[used] < 0, 1.0, size / (self.sensor_of.max() + 1))
        penalty = ridge.penalty[used] * share + 1e-10 * gram.diagonal()[:-1]
        return _Team(gram + np.diag(np.append(penalty, 0)), used, self.sensor_of[used])

    def errors_um(self, ridge: Ridge, sensors: Sequence[int], fold: int) -> Array:
        team = self.team(ridge, sensors, len(sensors))
        gains = np.zeros(len(self.sensor_of))
        gains[team.features] = np.linalg.solve(team.gram[:-1, :-1], team.gram[:-1, -1])
        return np.sqrt(mean_squares(self.evidence.plain[self.fold_of == fold], gains))


class SensorRanking:
    def __init__(self, problems: Sequence[Problem]) -> None:
        self._sensors = [item.name for item in problems[0].inputs if item.kind == "temperature"]
        self._targets = {
            problem.target: _target(problem) for problem in problems if any(map(_is_measured, problem.series))
        }

    def order(self) -> tuple[str, ...]:
        """Most useful first, over all targets."""
        return tuple(self._sensors[sensor] for sensor in self._order(None)[0])

    def counts(self) -> tuple[SensorCount, ...]:
        """For each fold, the sensors are ranked anew without its runs."""
        sizes = [2**power for power in range(1, 10) if 2**power < len(self._sensors)] + [len(self._sensors)]
        errors_um: dict[tuple[int, str], list[float]] = {}
        for fold in np.unique(np.concatenate([target.fold_of for target in self._targets.values()])).tolist():
            order, ridges = self._order(fold)
            for size in sizes:
                for (name, target), ridge in zip(self._targets.items(), ridges, strict=True):
                    errors_um.setdefault((size, name), []).extend(target.errors_um(ridge, order[:size], fold))
        best = self.order()
        return tuple(
            SensorCount(best[:size], {name: float(np.mean(errors_um[size, name])) for name in self._targets})
            for size in sizes
        )

    def _order(self, without_fold: int | None) -> tuple[list[int], list[Ridge]]:
        """The best pair, and the others in the reverse order of striking the one that is missed least."""
        targets = list(self._targets.values())
        ridges = [target.ridge(without_fold) for target in targets]

        def teams(sensors: Sequence[int], size: int) -> list[_Team]:
            return [target.team(ridge, sensors, size) for target, ridge in zip(targets, ridges, strict=True)]

        # Striking alone would lose a sensor that several others can stand in for.
        everyone = range(len(self._sensors))
        pairs, all_of = np.array(list(combinations(everyone, 2))), teams(everyone, 2)
        pair = pairs[np.argmin(sum(np.log(team.losses_with(pairs)) for team in all_of))]
        pair = pair[np.argsort(sum(np.log(team.losses_with(pair[:, None])) for team in all_of))].tolist()
        left, struck = [sensor for sensor in everyone if sensor not in pair], []
        while left:
            losses = sum(np.log(team.losses_without(left)) for team in teams(pair + left, len(left) + 1))
            for index in sorted(np.argsort(losses)[: 1 + len(left) // 25].tolist(), reverse=True):
                struck.append(left.pop(index))
        return pair + struck[::-1], ridges


@dataclass(frozen=True, eq=False)
class _Team:
    """A ridge fit on the loads and some of the sensors. Its losses include the ridge's penalty."""

    gram: Array
    features: Indices
    sensor_of: Array

    def losses_with(self, choices: Indices) -> Array:
        """For each row of sensors, with only those and the loads."""
        loads, gram = np.flatnonzero(self.sensor_of < 0), self.gram
        gram = gram - gram[:, loads] @ np.linalg.solve(gram[np.ix_(loads, loads)], gram[loads])
        own = self._features_of(choices.ravel().tolist()).reshape(len(choices), -1)
        return np.maximum(gram[-1, -1] - _block_forms(gram, gram[-1], own), 1e-12)

    def losses_without(self, sensors: Sequence[int]) -> Array:
        inverse = np.linalg.inv(self.gram[:-1, :-1]).astype(float)
        gains = inverse @ self.gram[:-1, -1]
        loss = self.gram[-1, -1] - gains @ self.gram[:-1, -1]
        return np.maximum(loss + _block_forms(inverse, gains, self._features_of(sensors)), 1e-12)

    def _features_of(self, sensors: Sequence[int]) -> Indices:
        own = {sensor: np.flatnonzero(self.sensor_of == sensor) for sensor in set(sensors)}
        return np.array([own[sensor] for sensor in sensors])


def _block_forms(matrix: Array, vector: Array, blocks: Indices) -> Array:
    """v' M⁻¹ v, on each row of indices."""
    solved = np.linalg.solve(matrix[blocks[:, :, None], blocks[:, None, :]], vector[blocks][..., None])
    return (solved[..., 0] * vector[blocks]).sum(axis=1)


def _is_measured(run: Series) -> bool:
    return bool(np.isfinite(run.targets).any())


def _target(problem: Problem) -> _Target:
    inputs, series = _thermal(problem)
    sources = linear_sources(inputs, series)
    if problem.options.family in WITHOUT_MEMORY:
        sources = [replace(source, time_constants_s=(0.0,)) for source in sources if source.kind == "rise"]
    features = Features(inputs, sources)
    evidence = features.evidence(series)
    is_rise = np.array([source.kind == "rise" for source in sources])
    sensor_of = np.where(is_rise, np.cumsum(is_rise) - 1, -1)[features.source_of]
    return _Target(evidence, sensor_of, evidence.folds(MOST_FOLDS))


def _thermal(problem: Problem) -> tuple[Sequence[Input], Sequence[Series]]:
    """What a family would be asked to fit. Along a slide that is the slope, in µm/m."""
    asked: list[tuple[Sequence[Input], Sequence[Series]]] = []

    def note(inputs: Sequence[Input], series: Sequence[Series]) -> Term:
        asked.append((inputs, series))
        return transfer.fit(inputs, series, {"products": False, "warm_start": False})

    series = [run for run in problem.series if _is_measured(run)]
    if positions := [item.name for item in problem.inputs if item.kind == "position"]:
        fit_position(problem.inputs, series, problem.target, positions, note)
        return asked[0]
    return problem.inputs, series
