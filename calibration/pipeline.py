"""From runs to a validated model: clean, compare on left-out runs, choose, and fit on everything."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..models import Input, Model, ModelError, Part
from ..models.transfer.fitting import run_weights
from ..recordings import Run
from .cleaning.preparation import Prepared, prepare
from .options import FitOptions
from .provenance import finish, method_in_words, origin_of
from .result import Comparison, Finding, FitResult
from .selection.candidates import FAVOURITE, candidates, fitter, screw_candidates_of
from .selection.comparison import Problem, Trial, choose, choose_by_few_runs, joined, try_candidate
from .selection.few_runs import ENOUGH_SHIFTS, shifts
from .selection.folds import Fold, make_folds, mean_rmse
from .selection.sensor_ranking import SensorRanking
from .selection.validation import validate

DISAGREES_BELOW = 0.2  # of the median run's weight
_CAUTIOUS = (
    "With so few runs, a lower left-out error is often luck, so the cautious model was chosen. It may correct only a "
    "part of the error. More runs end that, and --family overrules it."
)

Progress = Callable[[str, float], None]


def fit(runs: Sequence[Run], targets: Sequence[str], *, progress: Progress | None = None, **choices: Any) -> FitResult:
    """Fits and validates a model of the target columns. `choices` are the fields of FitOptions.

    `progress` is told what is being done, and the share of the work that is finished.
    """
    options = FitOptions(**choices)
    if options.family not in ("auto", "screw"):
        fitter(options.family)
    data = prepare(runs, [targets] if isinstance(targets, str) else targets, options)
    with threadpool_limits(1):  # the matrices are small, and threads only get in each other's way
        return _Calibration(data, options, progress or (lambda doing, done: None)).result()


class _Calibration:
    def __init__(self, data: Prepared, options: FitOptions, progress: Progress) -> None:
        self.data, self.options, self.progress = data, options, progress
        self.problems = [
            Problem(name, data.inputs, tuple(replace(r, targets=r.targets[:, [column]]) for r in data.series), options)
            for column, name in enumerate(data.targets)
        ]
        self.sensor_count = sum(item.kind == "temperature" for item in data.inputs)
        self.notes = list(data.notes)
        self._allowed_by_fold: dict[str, list[Input]] = {}

    def result(self) -> FitResult:
        ranking = SensorRanking(self.problems) if self.sensor_count > 1 else None
        order = ranking.order() if ranking else ()
        allowed = self._best_inputs(order)
        parts: list[Part] = []
        folds = [make_folds(problem.series) for problem in self.problems]
        findings, comparison, chosen = list(self.data.findings), [], []
        for number, problem in enumerate(self.problems):
            trials = self._trials(problem, folds[number], number)
            none_um = mean_rmse(problem.series, [np.zeros(len(run.time_s)) for run in problem.series])
            best = self._choice(problem, trials, none_um)
            parts += problem.fit(best.candidate, problem.series, allowed)
            findings += self._disagreeing(problem, best, allowed)
            comparison += _compared(problem, trials, best, none_um)
            chosen.append(best)
        self.progress("running the left-out runs as the daemon would", 0.9)
        read = {item.name for part in parts for item in part.term.inputs}
        # A sensor that no part reads stays, as a witness for the checks of the others.
        data = self.data.with_inputs([item.name for item in allowed if item.kind != "load" or item.name in read])
        # A fold may have chosen inputs that the final model does without.
        read |= {item.name for best in chosen for own in best.parts for part in own for item in part.term.inputs}
        validation = validate(self.data.with_inputs([*read, *(item.name for item in data.inputs)]), folds, chosen)
        self.progress("ranking the sensors", 0.95)
        counts = ranking.counts() if ranking and not self.options.position else ()
        self.progress("learning the sensor checks", 0.97)
        return finish(
            FitResult(
                model=Model(data.inputs, data.targets, joined(parts), origin=origin_of(data, self.options)),
                series=data.series,
                left_out=validation.left_out,
                method=method_in_words(data, comparison, ranked=bool(counts)),
                findings=tuple(findings),
                comparison=tuple(comparison),
                ranking=order,
                sensor_counts=counts,
                notes=tuple(dict.fromkeys((*self.notes, *validation.notes))),
                warnings=validation.warnings,
            )
        )

    def _trials(self, problem: Problem, folds: Sequence[Fold], number: int) -> list[Trial]:
        allowed = [self._inputs_without(fold) for fold in folds]
        columns = [column for column, item in enumerate(problem.inputs) if item.kind != "position"]
        thermal = [replace(r, values=r.values[:, columns]) for r in problem.series if np.isfinite(r.targets).any()]
        offered = candidates(self.options, [problem.inputs[column] for column in columns], thermal)
        offered += screw_candidates_of(self.options, problem.inputs)
        trials, fitted = [], 0
        for candidate in offered:

            def fold_done(doing: str = f"{problem.target}: {candidate.family}") -> None:
                nonlocal fitted
                fitted += 1
                self.progress(doing, 0.9 * (number + fitted / len(folds) / len(offered)) / len(self.problems))

            try:
                trials.append(try_candidate(problem, candidate, folds, allowed, fold_done))
            except ModelError as error:
                if candidate is offered[-1] and not trials:
                    raise
                self.notes.append(f"{candidate.family} was not compared: {error}")
        return trials

    def _choice(self, problem: Problem, trials: Sequence[Trial], none_um: float) -> Trial:
        if self.options.family != "auto":
            return choose(trials)
        if (count := shifts(problem.series)) >= ENOUGH_SHIFTS:
            return choose(trials, FAVOURITE)
        best = choose_by_few_runs(trials, none_um, count)
        if best.candidate.settings.get("cautious") and best is not choose(trials):
            self.notes.append(_CAUTIOUS)
        return best

    def _best_inputs(self, order: Sequence[str]) -> list[Input]:
        struck = order[self.options.max_sensors or len(order) :]
        return [item for item in self.data.inputs if item.name not in struck]

    def _inputs_without(self, fold: Fold) -> list[Input]:
        """With few sensors allowed, each fold picks its own, without the runs that will judge it."""
        if (self.options.max_sensors or self.sensor_count) >= self.sensor_count:
            return list(self.data.inputs)
        if (key := repr(fold.tested)) not in self._allowed_by_fold:
            problems = [replace(problem, series=fold.hiding(problem.series)) for problem in self.problems]
            self._allowed_by_fold[key] = self._best_inputs(SensorRanking(problems).order())
        return self._allowed_by_fold[key]

    def _disagreeing(self, problem: Problem, best: Trial, allowed: Sequence[Input]) -> list[Finding]:
        if best.candidate.family != "transfer" or self.options.position:
            return []
        columns = [problem.inputs.index(item) for item in allowed]
        runs = [
            (replace(run, values=run.values[:, columns]), predicted_um)
            for run, predicted_um in zip(problem.series, best.predicted_um, strict=True)
            if np.isfinite(run.targets).any()
        ]
        weights = run_weights(allowed, [run for run, _ in runs], best.candidate.settings)
        return [
            Finding(
                "disagrees",
                problem.target,
                run.name,
                f"the other runs miss it by {mean_rmse([run], [predicted_um]):.1f} µm RMSE; it counts for {weight:.0%}",
            )
            for (run, predicted_um), weight in zip(runs, weights / np.median(weights), strict=True)
            if weight < DISAGREES_BELOW
        ]


def _compared(problem: Problem, trials: Sequence[Trial], best: Trial, none_um: float) -> list[Comparison]:
    return [
        Comparison(problem.target, "none", {}, none_um),
        *(Comparison(problem.target, t.candidate.family, t.candidate.settings, t.rmse_um, t is best) for t in trials),
    ]
