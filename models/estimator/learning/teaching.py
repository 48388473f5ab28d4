"""One measurement of one target: whether it is believed, and what it teaches."""

from math import exp, sqrt
from typing import NamedTuple

import numpy as np

from ...family import Array
from .lessons.intervals import Intervals, drift_h
from .lessons.lasting import Lasting, Score
from .probe_correction import AGREE_WITHIN, AGREEING_PROBES, DEVIATIONS_90
from .today import BROKEN, MOST_TODAY, TAUGHT, Forecast, Today

MOST_MISS_UM = 500.0  # no machine tool grows by so much more than its model says
_BETWEEN_PROBES = 1.18  # on the band: the rows between probes have quick changes that no probe sees
_IMPLAUSIBLE = 4.5  # standard deviations
_AFTER_REFERENCE = 1.25  # times that, for the first probe: the reference may have held heat that no sensor showed
_LEAST_SURPRISE_UM = 15.0  # a probe nearer than this to the estimate is never rejected
# A second implausible surprise that has grown by so many times, this much later, is a trend. Two chips are alike.
_GROWN, _TREND_S = (1.4, 3.0), 1200.0


class Point(NamedTuple):
    """The moment of a touch."""

    row: Array
    age_s: float
    worked_s: float  # the part of that in which the machine did not stand still
    short_um: float  # what the short-term filter alone adds to the model there
    doubt_um2: float  # the variance that stand-ins add


class Prediction(NamedTuple):
    """What is added to the model as it is written."""

    um: float  # in the estimate
    learned_um: float  # if the learned part had all the say
    deviation_um: float  # of a measurement about that
    band_um: float


def predicted(lasting: Lasting, today: Today, ahead: Forecast, point: Point) -> Prediction:
    changes, span_s, influence = point.row - today.row, point.age_s - today.age_s, lasting.influence
    worked_s = point.worked_s - today.worked_s
    learned_um = today.miss_um + float(ahead.mean @ np.concatenate((changes, ahead.in_time(span_s, worked_s))))
    variance_um2 = ahead.variance_um2(changes, span_s, worked_s) + point.doubt_um2
    unused_um = (1 - influence) * (learned_um - point.short_um)
    band_um = _BETWEEN_PROBES * DEVIATIONS_90 * sqrt(exp(2 * lasting.standing.band[0]) * variance_um2 + unused_um**2)
    return Prediction(learned_um - unused_um, learned_um, sqrt(variance_um2), band_um)


def judged(
    today: Today, expected: Prediction, miss_um: float, age_s: float, limit_um: float
) -> tuple[Today, bool, str]:
    """Whether the measurement is believed, and why not, or why in spite of the odds."""
    if abs(miss_um) > limit_um:
        return today, False, f"it is more than {limit_um:.0f} µm from the model, beyond what is corrected"
    # Rejections that do not agree show that the machine has changed.
    allowed_um = max(_IMPLAUSIBLE * expected.deviation_um, _LEAST_SURPRISE_UM)
    if not today.age_s:
        allowed_um *= _AFTER_REFERENCE
    allowed_um *= sqrt(1 + today.rejected - today.agreeing)
    allowed_um += abs(today.surprise_um)  # what caused the last surprise may go on, or go away
    surprise_um = miss_um - expected.um
    if min(abs(surprise_um), abs(miss_um - expected.learned_um)) <= allowed_um:
        return today, True, ""
    agrees = abs(surprise_um - today.rejected_um) < max(allowed_um / 2, AGREE_WITHIN * abs(surprise_um))
    agreeing = today.agreeing * agrees + 1
    reason = f"it is more than {allowed_um:.0f} µm from the estimate"
    if agreeing >= AGREEING_PROBES:
        return today, True, f"{reason}, but {AGREEING_PROBES} measurements in a row agree"
    later = today.rejected > 0 and age_s - today.rejected_s >= _TREND_S
    if later and _GROWN[0] <= surprise_um / today.rejected_um <= _GROWN[1]:
        return today, True, f"{reason}, but it goes on as the last measurement began"
    today = today._replace(rejected=today.rejected + 1, agreeing=agreeing, rejected_um=surprise_um, rejected_s=age_s)
    return today, False, reason


def scored(expected: Prediction, point: Point, miss_um: float) -> Score:
    said_um, missed_um = expected.learned_um - point.short_um, miss_um - expected.learned_um
    inside = abs(miss_um - expected.um) <= expected.band_um / _BETWEEN_PROBES
    return Score(said_um / expected.deviation_um, missed_um / expected.deviation_um, inside, miss_um)


def interval_to(today: Today, point: Point, miss_um: float, weights: Array, reference: float) -> Intervals:
    """`weights` give the whole model's output."""
    changes = point.row - today.row
    times = today.age_s, point.age_s, drift_h(point.worked_s - today.worked_s)
    numbers = miss_um - today.miss_um, weights @ changes, *times, reference, today.chain == TAUGHT
    return Intervals(changes[None], *np.array(numbers, dtype=float)[:, None])


def moved_on(today: Today, point: Point, miss_um: float, interval: Intervals | None, chain: int = BROKEN) -> Today:
    """With this as its last point. Without an interval, the datum has changed since the one before."""
    recent = today.recent.part(slice(0))
    if interval:
        recent = today.recent.part(slice(1 - MOST_TODAY, None)).then(interval._replace(linked=np.ones(1)))
    peak_um = max(today.peak_um, abs(miss_um))
    return Today(point.row, miss_um, point.age_s, point.worked_s, chain, recent, peak_um=peak_um)
