"""What a model file records of its making: where it came from, how it did, and what to beware of."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from ..models import Model
from ..models.screw.screw import Screw
from .cleaning.preparation import Prepared
from .coverage import gaps, next_run
from .estimator_tuning.priors import with_learning
from .estimator_tuning.tuning import fit_safeguards
from .options import FitOptions
from .result import Comparison, FitResult
from .scoring.metrics import Score
from .selection.few_runs import ENOUGH_SHIFTS, expected_um, shifts
from .selection.folds import MOST_FOLDS, TIME_BLOCKS

WORTHWHILE = 0.9  # a model must leave less than this share of the error
TOO_FEW = (
    "So few runs cannot support a claim of accuracy: the left-out figure is too good for another day. The expected "
    "error and the band are raised by a rule of thumb, and only a further run can confirm them."
)


def finish(result: FitResult) -> FitResult:
    """Adds what to expect and to beware of, and writes that and the estimator's settings into the model."""
    found = gaps(result.model.inputs, result.series)
    result = replace(result, expected_um=_expected_um(result), gaps=found, next_run=next_run(found))
    if result.expected_um:
        result = replace(result, method=f"{result.method} {TOO_FEW}")
    result = replace(result, warnings=tuple(dict.fromkeys((*_warnings(result), *result.warnings))))
    model = replace(result.model, validation=_validation(result))
    model = replace(model, estimator=fit_safeguards(model, result.series, result.left_out, result.expected_um))
    return replace(result, model=with_learning(model, result.series))


def _expected_um(result: FitResult) -> dict[str, float]:
    expected = {}
    for column, target in enumerate(result.model.targets):
        own = [replace(run, targets=run.targets[:, [column]]) for run in result.series]
        if (found := result.left_out_accuracy(target)) and shifts(own) < ENOUGH_SHIFTS:
            expected[target] = expected_um(own, found.rmse_um)
    return expected


def origin_of(data: Prepared, options: FitOptions) -> dict[str, Any]:
    defaults = asdict(FitOptions())
    given = {key: value for key, value in asdict(options).items() if value and value != defaults[key]}
    return {
        "fitted_by": f"thermcomp {version('thermcomp')}",
        "fitted_on": datetime.now(UTC).date().isoformat(),
        "runs": [run.name for run in data.series],
        "options": {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()},
    }


def method_in_words(data: Prepared, comparison: Sequence[Comparison], ranked: bool) -> str:
    runs = np.sum([np.isfinite(run.targets).any(axis=0) for run in data.series], axis=0)
    if runs.max() == 1:
        how = f"Each of {TIME_BLOCKS} time blocks of the one run was"
    elif runs.max() <= MOST_FOLDS:
        how = f"Each of the {runs.max()} runs was left out whole, and"
    else:
        how = f"The {runs.max()} runs were left out whole, in {MOST_FOLDS} groups, and each was"
    words = [
        f"{how} predicted free-running by a model that was fitted and tuned on the rest alone, "
        "from the logged rows and with the sensor checks, as the daemon would."
    ]
    if runs.min() == 1 < runs.max():
        words.append("A target that only one run measures was judged on time blocks of that run.")
    if (tried := max(sum(item.target == name for item in comparison) for name in data.targets) - 1) > 1:
        words.append(f"The choice among the {tried} candidates was made on these figures, so it is optimistic.")
    if ranked:
        words.append("The figures by number of sensors come from a simpler, linear fit, and are a guide.")
    return " ".join(words)


def screws_in_words(model: Model) -> list[str]:
    """For each screw: its target, its position, and which end is fixed."""
    ends = {"low": "its low end", "high": "its high end", "both": "both ends"}
    return [
        f"{part.outputs[0]} along {term.settings.position}, fixed at {ends[term.settings.fixed]}"
        for part in model.parts
        if isinstance(term := part.term, Screw)
    ]


def _warnings(result: FitResult) -> list[str]:
    warnings = []
    for column, target in enumerate(result.model.targets):
        before, after = result.uncompensated(target), result.left_out_accuracy(target)
        if before and after and after.rmse_um >= WORTHWHILE * before.rmse_um:
            verdict = "no better than none" if after.rmse_um >= before.rmse_um else "as good as no better than none"
            warnings.append(
                f"{target}: on left-out data the model is {verdict}: {after.rmse_um:.2f} µm RMSE with it and "
                f"{before.rmse_um:.2f} µm with no compensation. Do not compensate with it. Check the gauge and "
                "the time unit, move sensors nearer the heat, or record more runs."
            )
        elif before and result.expected_um.get(target, 0.0) >= before.rmse_um:
            warnings.append(
                f"{target}: these runs cannot show that the model helps. Their error is {before.rmse_um:.1f} µm RMSE "
                f"with no compensation, and {result.expected_um[target]:.1f} µm must be expected with it on another "
                "day. Record a run that heats the machine more before you compensate."
            )
        if sum(run.uncompensated(column) is not None for run in result.left_out) == 1:
            warnings.append(
                "Time blocks of one run say little about another day or duty. Check the model on a further run "
                "with `thermcomp evaluate`."
            )
    return warnings


def _validation(result: FitResult) -> dict[str, Any]:
    targets = {}
    for column, target in enumerate(result.model.targets):
        compared = [item for item in result.comparison if item.target == target]
        targets[target] = {
            "family": next((item.label for item in compared if item.chosen), None),
            **_figures(result.accuracy(target)),
            "left_out": _figures(result.left_out_accuracy(target)),
            "enough_runs": target not in result.expected_um,
            "uncompensated": _figures(result.uncompensated(target)),
            "rmse_um_by_run": {r.name: round(one.rmse_um, 3) for r in result.left_out if (one := r.score(column))},
            "rmse_um_by_family": {item.label: round(item.rmse_um, 3) for item in compared},
        }
    return {
        "method": result.method,
        "targets": targets,
        "sensor_ranking": list(result.ranking),
        "left_out": [f"{finding.kind}: {finding}" for finding in result.findings],
        "not_covered": [gap.message for gap in result.gaps],
        "next_run": result.next_run,
        "warnings": list(result.warnings),
    }


def _figures(score: Score | None) -> dict[str, Any]:
    return {key: value and round(value, 3) for key, value in asdict(score).items()} if score else {}
