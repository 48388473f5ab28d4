"""Ridge fitting of the lags, with the strength chosen on left-out runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..family import Input, ModelError, Series
from .drives import Drives, Factor
from .filtering import lag
from .lags import Lags

TIME_CONSTANTS_S = np.array([0.0, 120.0, 900.0, 3600.0])


def candidates(
    inputs: Sequence[Input], series: Sequence[Series], given: Mapping[str, str]
) -> list[dict[str, Any]]:
    if given:
        raise ModelError(f"transfer has no setting {min(given)!r}.")
    return [{}]


def fit(inputs: Sequence[Input], series: Sequence[Series], settings: Mapping[str, Any]) -> Lags:
    drives = [(Factor(item.name),) for item in inputs]
    evaluate = Drives(drives, inputs)
    groups = []
    for run in series:
        drive = evaluate(run.values, run.reference)
        lags = [lag(run.time_s, drive, drive * evaluate.smooth, tau) for tau in TIME_CONSTANTS_S[1:]]
        rows = np.flatnonzero(np.isfinite(run.targets[:, 0]))
        table = np.hstack([drive - drive[0], *lags, run.targets])
        for block in np.array_split(rows, 1 if len(series) > 3 else 4):
            if len(block):
                groups.append(table[block].T @ table[block] * run.weight / len(block))
    grams = np.array(groups)
    spread = np.sqrt(np.diag(grams.mean(axis=0)))[:-1].reshape(len(TIME_CONSTANTS_S), -1).max(axis=0)
    scale = np.append(1 / np.tile(np.maximum(spread, 1e-6), len(TIME_CONSTANTS_S)), 1)
    grams = grams * scale * scale[:, None]
    strengths = np.logspace(-5, 1, 13)

    def solve(gram: Any) -> Any:
        power, axes = np.linalg.eigh(gram[:-1, :-1])
        return axes @ ((axes.T @ gram[:-1, -1])[:, None] / (power[:, None] + strengths))

    errors = 0
    for gram in grams:
        gains = np.vstack([solve(grams.sum(axis=0) - gram), -np.ones(len(strengths))])
        errors += np.sqrt(np.abs((gains * (gram @ gains)).sum(axis=0)))
    gains = solve(grams.sum(axis=0))[:, np.argmin(errors)] * scale[:-1]
    return Lags(inputs, drives, TIME_CONSTANTS_S, gains.reshape(len(TIME_CONSTANTS_S), -1).T[:, None, :])
