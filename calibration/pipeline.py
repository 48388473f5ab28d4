"""From runs to a validated model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..models import Model, Part
from ..recordings import Run
from .fitters import candidates
from .folds import make_folds, mean_rmse, predict_left_out
from .options import FitOptions
from .preparation import prepare
from .result import Comparison, FitResult, LeftOut


def fit(
    runs: Sequence[Run],
    targets: Sequence[str],
    *,
    progress: Callable[[str, float], None] | None = None,
    **choices: Any,
) -> FitResult:
    """Fits and validates a model of the target columns. `choices` are the fields of FitOptions."""
    options = FitOptions(**choices)
    data = prepare(runs, [targets] if isinstance(targets, str) else targets, options)
    parts, comparison, predictions = [], [], []
    for column, target in enumerate(data.targets):
        series = [replace(run, targets=run.targets[:, [column]]) for run in data.series]
        folds = make_folds(series)
        trials = []
        for candidate in candidates(options.family, data.inputs, series, options.settings):
            models = [
                Model(data.inputs, (target,), (Part(candidate.fit(data.inputs, fold.training), (target,)),))
                for fold in folds
            ]
            predictors = [
                lambda run, m=m: m.simulate(run.time_s, run.values, run.reference)[:, 0] for m in models
            ]
            predicted = predict_left_out(series, folds, predictors)
            trials.append((mean_rmse(series, predicted), candidate, predicted))
        _, best, predicted = min(trials, key=lambda trial: trial[0])
        comparison += [Comparison(target, c.family, c.settings, rmse, c is best) for rmse, c, _ in trials]
        parts.append(
            Part(best.fit(data.inputs, [r for r in series if np.isfinite(r.targets).any()]), (target,))
        )
        predictions.append(predicted)
    left_out = tuple(
        LeftOut(run.name, run.time_s, run.targets, np.column_stack([um[number] for um in predictions]))
        for number, run in enumerate(data.series)
    )
    model = Model(data.inputs, data.targets, tuple(parts))
    return FitResult(
        model, data.series, left_out, "Left-out runs.", data.findings, tuple(comparison), notes=data.notes
    )
