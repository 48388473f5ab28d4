"""Which temperature sensors matter most, and what accuracy the best few of them buy.

Sensors are judged as a team: two that each say little may, by their difference, show a column bend.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..models import Array, Input, Series, Term
from ..models.transfer import fitting as transfer
from ..models.transfer.features import Evidence, Features
from ..models.transfer.ridge import Ridge, fit_ridge, mean_squares, solve
from ..models.transfer.sources import linear_sources
from .comparison import Problem
from .folds import MOST_FOLDS
from .position import fit_position
from .result import SensorCount

_OBSERVATIONS = 25


@dataclass(frozen=True, eq=False)
class _Target:
    """The linear lag model of one target, from which sensors can be struck."""

    evidence: Evidence
    sensor_of: Array  # of each feature; -1 for a load's
    fold_of: Array  # of each group

    def ridge(self, without_fold: int | None) -> Ridge:
        kept = self.fold_of != without_fold
        evidence = self.evidence.of_groups(kept if kept.any() else ~kept)
        ridge = fit_ridge(evidence, np.ones(len(self.sensor_of)), [], _OBSERVATIONS, robust=True)
        weight = np.zeros(len(kept))
        weight[kept if kept.any() else ~kept] = ridge.weight
        return replace(ridge, weight=weight)

    def gram(self, ridge: Ridge) -> Array:
        return np.tensordot(ridge.weight, self.evidence.whitened, 1)

    def errors_um(self, ridge: Ridge, sensors: Sequence[int], fold: int) -> Array:
        used = np.flatnonzero(np.isin(self.sensor_of, [-1, *sensors]))
        kept = np.ix_(np.append(used, -1), np.append(used, -1))
        gains = np.zeros(len(self.sensor_of))
        gains[used] = solve(self.gram(ridge)[kept], ridge.penalty[used])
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
        """Strikes the sensor that is missed least, again and again."""
        targets = list(self._targets.values())
        ridges = [target.ridge(without_fold) for target in targets]
        fits = [_Shrinking(t.gram(ridge), ridge.penalty, t.sensor_of) for t, ridge in zip(targets, ridges, strict=True)]
        left, struck = list(range(len(self._sensors))), []
        while left:
            sensor = left.pop(int(np.argmin(sum(np.log(fit.losses_without(left)) for fit in fits))))
            struck.append(sensor)
            for fit in fits:
                fit.strike(sensor)
        return struck[::-1], ridges


class _Shrinking:
    """A ridge fit that loses one sensor after another, by updating its inverse."""

    def __init__(self, gram: Array, penalty: Array, sensor_of: Array) -> None:
        self._inverse = np.linalg.inv(gram[:-1, :-1] + np.diag(penalty + 1e-10 * gram.diagonal()[:-1]))
        self._gains = self._inverse @ gram[:-1, -1]
        self._loss = max(gram[-1, -1] - self._gains @ gram[:-1, -1], 1e-12)
        self._features = np.array([np.flatnonzero(sensor_of == sensor) for sensor in range(int(sensor_of.max()) + 1)])

    def losses_without(self, sensors: Sequence[int]) -> Array:
        own = self._features[list(sensors)]
        gains = self._gains[own]
        pulled = np.linalg.solve(self._inverse[own[:, :, None], own[:, None, :]], gains[..., None])[..., 0]
        return self._loss + np.abs((gains * pulled).sum(axis=1))

    def strike(self, sensor: int) -> None:
        own = self._features[sensor]
        self._loss = float(self.losses_without([sensor])[0])
        spread = np.linalg.solve(self._inverse[np.ix_(own, own)], self._inverse[own]).T
        self._gains = self._gains - spread @ self._gains[own]
        self._inverse = self._inverse - spread @ self._inverse[own]


def _is_measured(run: Series) -> bool:
    return bool(np.isfinite(run.targets).any())


def _target(problem: Problem) -> _Target:
    inputs, series = _thermal(problem)
    sources = linear_sources(inputs, series)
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
