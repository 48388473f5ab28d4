"""Stepwise selection by F-test (Chen 1996, section 3.1), for rows that are not independent."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from ..family import Array, Indices
from ..samples import Samples, least_squares

_FEWEST_INDEPENDENT_ROWS = 20


def select(columns: Array, samples: Samples, start: Sequence[int], enter: float, remove: float) -> list[int]:
    """The columns worth keeping at these significance levels, at least one, searching from those in `start`.

    Neighbouring rows repeat each other's residual, so the test counts only as many rows as the
    residual of all columns together is worth.
    """
    residual = samples.error - columns @ least_squares(columns, samples.error, samples.weight)
    rows = max(independent_rows(residual, samples.run), min(_FEWEST_INDEPENDENT_ROWS, len(residual)))
    table = np.column_stack([columns, samples.error]) * np.sqrt(samples.weight)[:, None]
    table /= np.linalg.norm(table, axis=0) + 1e-300
    return _search(table.T @ table, list(start), rows, enter, remove)


def independent_rows(residual: Array, run: Indices) -> float:
    """The number of rows, divided by the integrated autocorrelation of the residual within runs."""
    pieces = np.split(residual, np.flatnonzero(np.diff(run)) + 1)
    longest = max(map(len, pieces))
    power = sum(np.abs(np.fft.rfft(piece, 2 * longest)) ** 2 for piece in pieces)
    covariance = np.fft.irfft(power)[:longest]
    if covariance[0] <= 0:
        return len(residual)
    first_negative = np.append(covariance < 0, True).argmax()
    return len(residual) / (2 * covariance[:first_negative].sum() / covariance[0] - 1)


def _search(gram: Array, chosen: list[int], rows: float, enter: float, remove: float) -> list[int]:
    """`gram` is of unit columns, with the error last."""

    def chance(gain: float, left: float, terms: int) -> float:
        freedom = rows - terms
        return float(fdtrc(1, freedom, gain * freedom / max(left, 1e-12))) if freedom >= 1 else 1.0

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
        if chance(gain.max(), left - gain.max(), len(chosen) + 1) < enter:
            chosen.append(int(gain.argmax()))
    return sorted(chosen)
