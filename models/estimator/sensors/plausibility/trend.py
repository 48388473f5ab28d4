"""A sensor that starts to drift, where there are too few to outvote it soon.

How the others and the loads have moved in the last hour says much more of a sensor than where they stand. It does not
say which sensor is wrong, so this casts doubt and leaves none out.
"""

import math
from typing import NamedTuple

import numpy as np

from ....family import Array

USUAL_S = 3600.0  # a drift shows as what it adds in about this time
SETTLES_S = 1800.0  # after a start, a gap or a stand-in, the inputs' history is a guess for about this long
_UNSETTLED = 300.0, 3.0  # until then only a quick fall shows, as of a sensor that comes off: seconds, and limits
_AN_INSTANT_S = 1e-9
_LONGEST_STEP_S = 900.0  # what happened in a longer one is not known
_MATTERS_UM = 2.0  # a smaller error is within the tolerance of a finishing pass
_BACK = 0.5  # of the limit: the doubt ends by itself
_WIDENS, _WIDEST = 1.5, 8.0  # the limits, each time that a probe shows a doubt to be needless
_NARROWS_S = 7 * 86400.0


class Trend(NamedTuple):
    """Its field names are keys of the stored state."""

    usual_k: Array  # each sensor's residual over the last hour; it stands still during a doubt
    off_k: Array  # the residual less that, during a doubt; else zero
    settled_s: float
    widened: float

    @property
    def in_doubt(self) -> bool:
        return bool(self.off_k.any())

    def after_gap(self) -> "Trend":
        return self._replace(settled_s=0.0)

    def confirmed(self, *, needless: bool) -> "Trend":
        """A probe or a re-zero has taken in whatever has drifted so far."""
        widened = min(self.widened * _WIDENS, _WIDEST) if needless and self.in_doubt else self.widened
        return Trend(self.usual_k + self.off_k, 0 * self.off_k, self.settled_s, widened)


def no_trend(count: int, widened: float = 1.0) -> Trend:
    return Trend(np.zeros(count), np.zeros(count), 0.0, widened)


class TrendCheck:
    def __init__(self, weights: Array, limits_k: Array, sensitivity_um_per_k: Array) -> None:
        """`weights` give each sensor's residual from the lagged inputs. The sensitivity is (targets, sensors)."""
        self._weights = weights
        least_k = _MATTERS_UM / max(float(np.abs(sensitivity_um_per_k).max(initial=0.0)), 1e-9)
        self._limits_k = np.maximum(limits_k, least_k)

    def review(self, trend: Trend, lagged: Array, elapsed_s: float, *, comparable: bool) -> Trend:
        """Not `comparable` is a moment with an input missing, or with a load that the calibration lacked."""
        residuals_k, limits_k = self._weights @ lagged, trend.widened * self._limits_k
        widened = 1 + (trend.widened - 1) * math.exp(-elapsed_s / _NARROWS_S)
        if not comparable or elapsed_s > _LONGEST_STEP_S or not trend.settled_s:
            settled_s = max(trend.settled_s - elapsed_s, 0.0) if trend.settled_s or not comparable else _AN_INSTANT_S
            return Trend(residuals_k - trend.off_k, trend.off_k, settled_s, widened)
        off_k, settled_s = residuals_k - trend.usual_k, min(trend.settled_s + elapsed_s, SETTLES_S)
        usual_s, leniency = (USUAL_S, 1.0) if settled_s == SETTLES_S else _UNSETTLED
        if (np.abs(off_k) > (_BACK if trend.in_doubt else leniency) * limits_k).any():
            return Trend(trend.usual_k, off_k, settled_s, widened)
        return Trend(trend.usual_k - math.expm1(-elapsed_s / usual_s) * off_k, 0 * off_k, settled_s, widened)
