"""Tries each candidate on one target's left-out runs, and chooses among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models import Array, Input, Model, ModelError, Part, Series
from ..options import FitOptions
from ..position.fitting import fit_position
from .candidates import Candidate
from .folds import Fold, left_out_errors, mean_rmse, predict_left_out

EQUAL_WITHIN = 0.03  # as a share of the RMSE
EQUAL_WITHIN_UM = 0.005  # no gauge shows less
CLEARLY_BETTER = 0.05  # the share of its RMSE by which the favourite must be beaten


@dataclass(frozen=True, eq=False)
class Problem:
    """One target, and the runs with that target alone."""

    target: str
    inputs: tuple[Input, ...]
    series: tuple[Series, ...]
    options: FitOptions

    def fit(self, candidate: Candidate, series: Sequence[Series], allowed: Sequence[Input]) -> tuple[Part, ...]:
        columns = [self.inputs.index(item) for item in allowed]
        series = [replace(run, values=run.values[:, columns]) for run in series if np.isfinite(run.targets).any()]
        if positions := [item.name for item in allowed if item.kind == "position"]:
            return fit_position(allowed, series, self.target, positions, candidate.fit, self.options.position_order)
        return (Part(candidate.fit(allowed, series), (self.target,)),)


@dataclass(frozen=True, eq=False)
class Trial:
    candidate: Candidate
    predicted_um: list[Array]  # per run
    errors_um: Array  # per left-out run or block
    rmse_um: float


def try_candidate(
    problem: Problem,
    candidate: Candidate,
    folds: Sequence[Fold],
    allowed: Sequence[Sequence[Input]],
    fold_done: Callable[[], None],
) -> Trial:
    """`allowed` holds the inputs for each fold, which were chosen without its left-out runs."""

    def predictor(fold: Fold, inputs: Sequence[Input]) -> Callable[[Series], Array]:
        model = Model(problem.inputs, (problem.target,), problem.fit(candidate, fold.training, inputs))
        fold_done()
        return lambda run: model.simulate(run.time_s, run.values, run.reference)[:, 0]

    predictors = [predictor(fold, inputs) for fold, inputs in zip(folds, allowed, strict=True)]
    predicted_um = predict_left_out(problem.series, folds, predictors)
    errors_um = left_out_errors(problem.series, folds, predicted_um)
    if not np.isfinite(errors_um).all():
        raise ModelError(f"{candidate.family} gives no finite prediction of {problem.target}. Try another --family.")
    return Trial(candidate, predicted_um, errors_um, mean_rmse(problem.series, predicted_um))


def choose(trials: Sequence[Trial], favourite: str = "") -> Trial:
    """The best of trials that are ordered simplest first, or a simpler one that is shown to be its equal.

    A few left-out runs are a noisy judge, so a `favourite` family stays unless it is clearly beaten.
    """
    best = min(trials, key=lambda trial: trial.rmse_um)
    held = next((trial for trial in trials if trial.candidate.family == favourite), best)
    if best.rmse_um > (1 - CLEARLY_BETTER) * held.rmse_um or (
        trials.index(best) > trials.index(held) and _shortfall_um(best, held) > 0
    ):
        best = held
    margin_um = EQUAL_WITHIN * best.rmse_um + EQUAL_WITHIN_UM
    return next(trial for trial in trials if _shortfall_um(trial, best) <= margin_um)


def _shortfall_um(trial: Trial, other: Trial) -> float:
    """By how much one may well be worse than the other: the mean difference plus its standard error."""
    differences_um = trial.errors_um - other.errors_um
    return float(differences_um.mean() + differences_um.std(ddof=1) / np.sqrt(len(differences_um)))
