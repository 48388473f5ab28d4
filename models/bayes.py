"""The Bayesian linear model: measured = rows @ weights + noise, with normal weights and correlated noise.

Learning in production and the fit from few runs both rest on it (Rasmussen and Williams 2006, sections 2.1 and 5.4).
"""

from typing import NamedTuple

import numpy as np

from .family import Array

_NEGLIGIBLE = 1e-4  # a direction that holds less information than this, against a prior of 1, is not kept


class Gaussian(NamedTuple):
    """What is believed of the weights."""

    mean: Array
    covariance: Array


class Evidence(NamedTuple):
    """Measurements with independent noise of variance 1. Any number of others can be summed up in this form."""

    rows: Array
    measured: Array


class Surprises(NamedTuple):
    """How measurements stand to a belief that has not seen them."""

    precision: Array  # the inverse of their joint covariance
    pull: Array  # the precision times their misses; the covariance of anything with them, times this, is its shift


def prior(widths: Array, evidence: Evidence | None = None) -> Gaussian:
    """Weights about zero with these standard deviations, after the evidence if there is any."""
    if evidence is None or not len(evidence.rows):
        return Gaussian(np.zeros(len(widths)), np.diag(widths**2))
    rows = evidence.rows * widths
    covariance = np.linalg.inv(rows.T @ rows + np.eye(len(widths)))
    return Gaussian(widths * (covariance @ (evidence.measured @ rows)), covariance * np.outer(widths, widths))


def surprises(belief: Gaussian, rows: Array, measured: Array, noise_covariance: Array) -> Surprises:
    precision = np.asarray(np.linalg.inv(rows @ belief.covariance @ rows.T + noise_covariance), dtype=float)
    return Surprises(precision, precision @ (measured - rows @ belief.mean))


def posterior(belief: Gaussian, rows: Array, seen: Surprises) -> Gaussian:
    across = rows @ belief.covariance
    covariance = belief.covariance - across.T @ seen.precision @ across
    return Gaussian(belief.mean + seen.pull @ across, (covariance + covariance.T) / 2)


def condition(belief: Gaussian, rows: Array, measured: Array, noise_covariance: Array) -> tuple[Gaussian, float]:
    """The belief after the measurements, and the logarithm of how likely they were before."""
    seen = surprises(belief, rows, measured, noise_covariance)
    distance = (measured - rows @ belief.mean) @ seen.pull
    log_evidence = (np.linalg.slogdet(seen.precision)[1] - distance - len(rows) * np.log(2 * np.pi)) / 2
    return posterior(belief, rows, seen), float(log_evidence)


def whitened(rows: Array, measured: Array, noise_covariance: Array) -> Evidence:
    root = np.linalg.cholesky(noise_covariance)
    both = np.asarray(np.linalg.solve(root, np.column_stack([rows, measured])), dtype=float)
    return Evidence(both[:, :-1], both[:, -1])


def summed(*parts: Evidence) -> Evidence:
    """The same information in at most as many rows as there are weights."""
    left, sizes, right = np.linalg.svd(np.vstack([part.rows for part in parts]), full_matrices=False)
    kept = sizes**2 > _NEGLIGIBLE
    measured = np.concatenate([part.measured for part in parts])
    return Evidence(sizes[kept, None] * right[kept], measured @ left[:, kept])
