"""Tries each candidate on one target's left-out runs, and chooses among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models import Array, Input, Model, ModelError, Part, Series
from ...models.transfer.lags import Lags
from ..options import FitOptions
from ..position.fitting import fit_position
from ..position.screw import fit_screw
from .candidates import FAVOURITE, Candidate
from .folds import Fold, left_out_errors, mean_rmse, predict_left_out

EQUAL_WITHIN = 0.03  # as a share of the RMSE
EQUAL_WITHIN_UM = 0.005  # no gauge shows less
CLEARLY_BETTER = 0.05  # the share of its RMSE by which the favourite must be beaten
# Among few runs a flexible family often wins by luck. It must leave less than this share of the cautious model's error,
_REAL_GAIN = 0.7
_NEARLY_ALL = 0.06  # and less than this share of the error itself: only a machine that repeats itself allows that.
_NEARLY_ALL_OF_A_SHIFT = 0.02  # time blocks of one short run are easier still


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
            if candidate.family == "screw":
                return fit_screw(allowed, series, self.target, positions, candidate.settings)
            return fit_position(allowed, series, self.target, positions, candidate.fit, self.options.position_order)
        return (Part(candidate.fit(allowed, series), (self.target,)),)


@dataclass(frozen=True, eq=False)
class Trial:
    candidate: Candidate
    predicted_um: list[Array]  # per run
    errors_um: Array  # per left-out run or block
    rmse_um: float
    parts: tuple[tuple[Part, ...], ...] = ()  # of each fold


def try_candidate(
    problem: Problem,
    candidate: Candidate,
    folds: Sequence[Fold],
    allowed: Sequence[Sequence[Input]],
    fold_done: Callable[[], None],
) -> Trial:
    """`allowed` holds the inputs for each fold, which were chosen without its left-out runs."""
    parts: list[tuple[Part, ...]] = []

    def predictor(fold: Fold, inputs: Sequence[Input]) -> Callable[[Series], Array]:
        parts.append(problem.fit(candidate, fold.training, inputs))
        model = Model(problem.inputs, (problem.target,), parts[-1])
        fold_done()
        return lambda run: model.simulate(run.time_s, run.values, run.reference)[:, 0]

    predictors = [predictor(fold, inputs) for fold, inputs in zip(folds, allowed, strict=True)]
    predicted_um = predict_left_out(problem.series, folds, predictors)
    errors_um = left_out_errors(problem.series, folds, predicted_um)
    if not np.isfinite(errors_um).all():
        raise ModelError(f"{candidate.family} gives no finite prediction of {problem.target}. Try another --family.")
    return Trial(candidate, predicted_um, errors_um, mean_rmse(problem.series, predicted_um), tuple(parts))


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


def choose_by_few_runs(trials: Sequence[Trial], uncompensated_um: float, shifts: int) -> Trial:
    """The cautious model, unless there is real evidence for another. A screw has few parameters, and needs less."""
    cautious = next((trial for trial in trials if trial.candidate.settings.get("cautious")), None)
    if cautious is None or len(trials) == 1:
        return choose(trials, FAVOURITE)
    other = choose([trial for trial in trials if trial is not cautious], FAVOURITE)
    if other.candidate.family == "screw":
        return other if other.rmse_um < (1 - CLEARLY_BETTER) * cautious.rmse_um else cautious
    share = _NEARLY_ALL if shifts > 1 else _NEARLY_ALL_OF_A_SHIFT
    proven = other.rmse_um < min(_REAL_GAIN * cautious.rmse_um, share * uncompensated_um)
    return other if proven and _shortfall_um(other, cautious) < 0 else cautious


def _shortfall_um(trial: Trial, other: Trial) -> float:
    """By how much one may well be worse than the other: the mean difference plus its standard error."""
    differences_um = trial.errors_um - other.errors_um
    return float(differences_um.mean() + differences_um.std(ddof=1) / np.sqrt(len(differences_um)))


def joined(parts: Sequence[Part]) -> tuple[Part, ...]:
    """The lags of several targets as one part, so that the daemon steps them in one go."""
    together: list[Part] = []
    for part in parts:
        for index, earlier in enumerate(together):
            if type(earlier.term) is type(part.term) is Lags and earlier.along == part.along:
                assert isinstance(earlier.term, Lags) and isinstance(part.term, Lags)
                if set(earlier.outputs).isdisjoint(part.outputs) and (term := earlier.term.joined(part.term)):
                    together[index] = Part(term, earlier.outputs + part.outputs, part.along)
                    break
        else:
            together.append(part)
    return tuple(together)
