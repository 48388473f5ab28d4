"""Stepwise selection by F-test (Chen 1996, section 3.1), for rows that are not independent."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from ..family import Array
from ..samples import Samples, least_squares

_FEWEST_INDEPENDENT_ROWS = 20
_ROUNDS = 3


def select(columns: Array, samples: Samples, enter: float, remove: float) -> list[int]:
    """The columns worth keeping, at these significance levels; at least one.

    Neighbouring rows repeat each other's residual, so the test counts only as many rows as that
    residual is worth. It is first the residual of all columns, which flatters, then of those chosen.
    """
    table = np.column_stack([columns, samples.error]) * np.sqrt(samples.weight)[:, None]
    table /= np.linalg.norm(table, axis=0) + 1e-300
    gram = table.T @ table
    chosen, rows = list(range(columns.shape[1])), np.inf
    for _ in range(_ROUNDS):
        kept = columns[:, chosen]
        residual = samples.error - kept @ least_squares(kept, samples.error, samples.weight)
        worth = max(independent_rows(residual, samples.run), min(_FEWEST_INDEPENDENT_ROWS, len(residual)))
        if worth > 0.9 * rows:
            break
        rows = worth
        chosen = _search(gram, rows, enter, remove)
    return chosen


def independent_rows(residual: Array, run: NDArray[np.intp]) -> float:
    """The number of rows, divided by the integrated autocorrelation of the residual within runs."""
    pieces = np.split(residual, np.flatnonzero(np.diff(run)) + 1)
    longest = max(map(len, pieces))
    power = sum(np.abs(np.fft.rfft(piece, 2 * longest)) ** 2 for piece in pieces)
    covariance = np.fft.irfft(power)[:longest]
    if covariance[0] <= 0:
        return len(residual)
    first_negative = np.append(covariance < 0, True).argmax()
    return len(residual) / (2 * covariance[:first_negative].sum() / covariance[0] - 1)


def _search(gram: Array, rows: float, enter: float, remove: float) -> list[int]:
    """`gram` is of unit columns, with the error last."""

    def chance(gain: float, left: float, terms: int) -> float:
        freedom = rows - terms
        return float(fdtrc(1, freedom, gain * freedom / max(left, 1e-12))) if freedom >= 1 else 1.0

    chosen: list[int] = []
    seen = set()
    while (key := frozenset(chosen)) not in seen:
        seen.add(key)
        inverse = np.linalg.inv(gram[np.ix_(chosen, chosen)])
        explained = inverse @ gram[chosen]
        rest = gram - gram[:, chosen] @ explained
        left = rest[-1, -1]
        if len(chosen) > 1:
            loss = explained[:, -1] ** 2 / inverse.diagonal()
            if chance(loss.min(), left, len(chosen)) > remove:
                del chosen[loss.argmin()]
                continue
        size = rest.diagonal()[:-1]
        gain = np.where(size > 1e-7, rest[-1, :-1] ** 2 / np.maximum(size, 1e-7), 0.0)
        if not chosen or chance(gain.max(), left - gain.max(), len(chosen) + 1) < enter:
            chosen.append(int(gain.argmax()))
    return sorted(chosen)
