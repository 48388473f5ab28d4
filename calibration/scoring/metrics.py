"""How close a prediction came to the gauge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...models import Array

_STILL_UM = 1e-9  # a smaller spread is rounding


@dataclass(frozen=True)
class Score:
    rmse_um: float
    mae_um: float
    peak_um: float
    fit_percent: float | None  # Horejš 2015; None where the measured values never change
    rows: int


def score(measured_um: Array, predicted_um: Array | float = 0.0) -> Score | None:
    """One target of one run, over the rows where both are known; None if there is no such row.

    Without a prediction, this is the score of no compensation.
    """
    residual_um = measured_um - predicted_um
    known = np.isfinite(residual_um)
    if not known.any():
        return None
    residual_um = np.abs(residual_um[known])
    rmse_um = float(np.sqrt(np.mean(residual_um**2)))
    spread_um = float(np.std(measured_um[known]))
    return Score(
        rmse_um=rmse_um,
        mae_um=float(residual_um.mean()),
        peak_um=float(residual_um.max()),
        fit_percent=100 * (1 - rmse_um / spread_um) if spread_um > _STILL_UM else None,
        rows=int(known.sum()),
    )


def mean_score(scores: Sequence[Score | None]) -> Score | None:
    """Over runs, each counting once. The peak is the worst run's."""
    known = [item for item in scores if item is not None]
    if not known:
        return None
    fits = [item.fit_percent for item in known if item.fit_percent is not None]
    return Score(
        rmse_um=float(np.mean([item.rmse_um for item in known])),
        mae_um=float(np.mean([item.mae_um for item in known])),
        peak_um=max(item.peak_um for item in known),
        fit_percent=float(np.mean(fits)) if fits else None,
        rows=sum(item.rows for item in known),
    )
