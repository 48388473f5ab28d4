"""Makes a fitted model learn, starting from what its calibration has shown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models import Array, Model, Series, bayes, new_model
from ...models.estimator.learning.columns import Columns
from ...models.estimator.learning.features import Features
from ...models.estimator.learning.kalman import HOUR_S
from ...models.estimator.learning.lessons.intervals import Intervals, covariance, covariances
from ...models.estimator.learning.settings import Knowledge

_EVERY_S = 450.0  # closer rows say nearly the same
_MOST_ROWS = 200  # of one run


def with_learning(model: Model, series: Sequence[Series]) -> Model:
    """`series` are the cleaned runs in the model's columns. The model predicts as before.

    Probes then change little in what the runs have covered, and are free to teach the rest.
    """
    model = new_model(model.inputs, model.targets, replace(model, learning=None))
    assert model.learning
    features, targets = Features(model.inputs, model.learning.signals), dict(model.learning.targets)
    columns = [own for name in model.targets if not (own := Columns(model, features, name)).follows_position]
    if not columns:
        return model
    seen: list[list[Intervals]] = [[] for _ in columns]
    for run in series:
        rows, output_um = features.of_run(run.time_s, run.values), model.simulate(run.time_s, run.values, run.reference)
        for own, found in zip(columns, seen, strict=True):
            picked = _thinned(run.time_s, run.targets[:, own.index])
            if len(picked) > 1:
                own_um, time_s, ones = output_um[picked, own.index], run.time_s[picked], np.ones(len(picked) - 1)
                changes = np.diff(np.column_stack([rows[picked], own_um]) * own.widths, axis=0)
                left_um = np.diff(run.targets[picked, own.index] - own_um)
                times = time_s[:-1], time_s[1:], np.diff(time_s) / HOUR_S
                found.append(Intervals(changes, left_um, np.diff(own_um), *times, ones, ones))
    for own, found in zip(columns, seen, strict=True):
        sizes = targets.get(model.targets[own.index], Knowledge()).sizes
        widths = np.array(list(sizes.model_dump().values()))
        parts = [bayes.whitened(one.changes, one.change_um, covariance(covariances(one), widths)) for one in found]
        if parts:
            targets[model.targets[own.index]] = Knowledge(sizes=sizes, **own.stored(bayes.summed(*parts)))
    return replace(model, learning=model.learning.model_copy(update={"targets": targets}))


def _thinned(time_s: Array, measured_um: Array) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(measured_um))
    every_s = max(_EVERY_S, float(np.ptp(time_s)) / _MOST_ROWS)
    return known[np.unique((time_s[known] - time_s[0]) // every_s, return_index=True)[1]]
