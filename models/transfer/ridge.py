"""Ridge regression that learns how much to trust each run and each group of features.

The features' prior variances follow MacKay's evidence updates (Neural Computation 4, 1992), held
towards equality. The runs' weights are those of a Geman-McClure loss on each run's residual.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..family import Array, Indices
from .features import Evidence

_potrf, _potrs, _trtri = get_lapack_funcs(("potrf", "potrs", "trtri"), dtype=float)

_ROUNDS = 6
_TOLERANCE = 2.0  # a run whose residual is this many times the median run's counts for a quarter
_FEWEST_TO_DISAGREE = 5  # among fewer runs, there is no majority
_CLOSE_ENOUGH = 0.05  # a run that is explained to this share of its size agrees, whatever the others do


@dataclass(frozen=True, eq=False)
class Grouping:
    """Features with the same label share a factor on their prior variance."""

    labels: Indices
    doubt: float  # how many well-determined gains it takes to move a factor halfway from one


@dataclass(frozen=True, eq=False)
class Ridge:
    gains: Array
    penalty: Array  # on each squared gain
    weight: Array  # of each group


def fit_ridge(
    evidence: Evidence, prior: Array, groupings: Sequence[Grouping], observations: float, robust: bool
) -> Ridge:
    """`observations` is how many independent ones a group is worth: the fewer, the stronger the ridge."""
    grams, given = evidence.whitened, evidence.weight / evidence.weight.max()
    sizes = grams[:, -1, -1]
    overall = max(float(sizes.mean()), 1e-12)
    noise, least_noise = 0.02 * overall, 1e-8 * overall
    factors = [np.ones(grouping.labels.max() + 1) for grouping in groupings]
    weight, variance = given, prior * overall
    for _ in range(_ROUNDS):
        spread = np.sqrt(variance)
        gram = np.tensordot(weight * observations / noise, grams, 1)
        root = _trtri(_cholesky(gram[:-1, :-1] * spread * spread[:, None], 1.0), lower=1)[0]
        scaled = root.T @ (root @ (gram[:-1, -1] * spread))
        determined = np.maximum(1 - np.einsum("ij,ij->j", root, root), 1e-12)
        residuals = mean_squares(grams, scaled * spread)
        if robust and evidence.whole_runs and len(grams) >= _FEWEST_TO_DISAGREE:
            usual = _TOLERANCE**2 * np.median(residuals) + _CLOSE_ENOUGH**2 * sizes + least_noise
            weight = given / (1 + residuals / usual) ** 2
            weight *= given.sum() / weight.sum()
        free = max(1 - determined.sum() / (observations * weight.sum()), 0.2)
        noise = max(float(weight @ residuals / weight.sum()) / free, least_noise)
        power = scaled**2 + 1e-12
        change = power.sum() / determined.sum()
        overall, power = overall * change, power / change
        variance = prior * overall
        for number, grouping in enumerate(groupings):
            labels, old = grouping.labels, factors[number]
            new = (np.bincount(labels, power) * old + grouping.doubt) / (
                np.bincount(labels, determined) + grouping.doubt
            )
            power, factors[number] = power * (old / new)[labels], new
            variance = variance * new[labels]
    penalty = noise / observations / variance
    return Ridge(solve(np.tensordot(weight, grams, 1).astype(float), penalty), penalty, weight)


def left_out_gains(evidence: Evidence, ridge: Ridge, folds: int) -> Array:
    """For each group, the gains fitted without it at this ridge's strength, (groups, features)."""
    fold_of = evidence.folds(folds)
    weights = ridge.weight * (fold_of != np.arange(fold_of.max() + 1)[:, None])
    return np.array([solve(gram, ridge.penalty) for gram in np.tensordot(weights, evidence.whitened, 1)])[fold_of]


def mean_squares(grams: Array, gains: Array) -> Array:
    """Each group's mean squared residual, under the same gains or under its own row of them."""
    signed = np.concatenate([gains, -np.ones((*gains.shape[:-1], 1))], axis=-1)
    return np.maximum((np.matmul(grams, signed[..., None])[..., 0] * signed).sum(axis=-1), 0.0)


def solve(gram: Array, penalty: Array) -> Array:
    return _potrs(_cholesky(gram[:-1, :-1].copy(), penalty), gram[:-1, -1], lower=1)[0]


def _cholesky(matrix: Array, diagonal: Array | float) -> Array:
    """Overwrites the matrix. The small share keeps twin sensors in a noise-free log apart."""
    matrix.flat[:: len(matrix) + 1] = matrix.diagonal() * (1 + 1e-10) + diagonal
    return _potrf(matrix.T, lower=1, clean=1, overwrite_a=1)[0]
