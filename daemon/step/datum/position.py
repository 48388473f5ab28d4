"""An axis at one position, whether its offset is one number, a line or a table."""

from collections.abc import Callable
from math import isfinite, nan

import numpy as np

from ..work import Work


def position_mm(work: Work, axis: str) -> float:
    """Of the slide along which the axis's error runs; NaN if there is none, or it is not read."""
    slide = work.active.slides.get(axis)
    if slide is None or slide.column is None or work.rules.edition == 1:
        return nan
    return work.values[slide.column] * slide.mm_per_unit


def follows_position(work: Work, axis: str) -> bool:
    """Whether the axis has one offset, which changes as the axis moves."""
    return axis in work.active.slides and len(work.active.channels_of[axis]) == 1


def total_um(work: Work, axis: str, at_mm: float, of_channel: Callable[[int], float]) -> float:
    """What the controller makes of the axis's channels there. With no position: at the pivot, or in mid-travel."""
    indices = work.active.channels_of[axis]
    last = work.rules.channels[indices[-1]]
    if last.at_mm is not None:
        points_mm = [work.rules.channels[index].at_mm or 0.0 for index in indices]
        at_mm = at_mm if isfinite(at_mm) else (points_mm[0] + points_mm[-1]) / 2
        return float(np.interp(at_mm, points_mm, [of_channel(index) for index in indices]))
    if last.reach_mm and isfinite(at_mm):
        return of_channel(indices[0]) + of_channel(indices[-1]) * (at_mm - (last.reference_mm or 0.0)) / last.reach_mm
    return of_channel(indices[0])


def error_um(work: Work, axis: str, at_mm: float) -> float:
    """What the axis is to cancel there: the model's own curve, which a line or a table only comes close to."""
    link = work.active
    if axis in link.slides and isfinite(at_mm) and work.estimate is not None and work.estimator is not None:
        return link.curve_um(work.estimate, work.estimator, axis, [at_mm])[0]
    return total_um(work, axis, at_mm, work.errors_um.__getitem__)
