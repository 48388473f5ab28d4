"""Inputs that come back after a long time: modules and controller are switched off and on in any order."""

import numpy as np

from ...family import Array, Mask
from .. import history
from .catch_up import loads_in_gap
from .checks import Watch
from .layout import InputLayout
from .settings import SHORT_GAP_S
from .state import Tracked

_A_NIGHT_S = 4 * 3600.0  # a controller that has been silent for longer was switched off


def stale_inputs(layout: InputLayout, lost: Mask) -> Mask:
    """The inputs for which nothing can stand in, so that the filters are fed their last values."""
    stale = lost & (layout.is_load | layout.is_temperature)
    if layout.checks and layout.is_dark(lost):
        stale[layout.sensors] = True
    elif layout.checks:
        stale[layout.sensors] = stale[layout.loads] = False
    return stale


def after_gap(watch: Watch, gap_s: float) -> Watch:
    """A sensor that is late to come back was away for the whole gap, and may have changed as much as the others."""
    return watch._replace(unused_s=np.maximum(watch.unused_s, gap_s * watch.lost))


def wake(layout: InputLayout, state: Tracked, values: Array, back: Mask, stale_s: Array) -> Tracked:
    """Swaps what the filters made of stale values for what the inputs that are `back` most likely did."""
    lost, record = np.isnan(values), state.record
    now, watch = np.where(back & ~lost, values, state.values), record.watch
    sensors_back = bool(back[layout.sensors].any())
    if layout.checks and watch and sensors_back and (gap_s := stale_s[layout.sensors].max()) > SHORT_GAP_S:
        watch = layout.checks.review(watch, values[layout.sensors], layout.lagged_loads(record.recent), gap_s)
        watch = after_gap(watch, gap_s)
        state = state._replace(record=record._replace(watch=watch))

    if (loads := back & layout.is_load).any() and (gap_s := stale_s[loads].max()) > SHORT_GAP_S:
        steady = loads_in_gap(layout, state, watch if sensors_back else None, now, gap_s)
        steady = np.where(loads, steady * (sensors_back or gap_s < _A_NIGHT_S), state.values)
        state = _swapped(layout, state, state.values, steady, gap_s)
        state = state._replace(values=np.where(loads & lost, steady, state.values))
    if (sensors := back & layout.is_temperature).any() and (gap_s := stale_s[sensors].max()) > SHORT_GAP_S:
        settled = np.where(sensors, layout.filled(now, watch, state.record.recent), state.values)
        state = _swapped(layout, state, settled, state.values, gap_s)._replace(values=settled)
    return state


def _swapped(layout: InputLayout, state: Tracked, after: Array, loads: Array, gap_s: float) -> Tracked:
    """Filters are linear in what they were fed, so the difference between two paths may be added afterwards."""
    before, recent = state.values, state.record.recent
    true = history.across(before, after, layout.is_load, loads, gap_s)
    fed = [(length_s, before) for length_s, _ in true]
    ends = (history.follow(layout.filters, state.parts, state.reference, path) for path in (true, fed))
    parts = tuple(part + right - wrong for part, right, wrong in zip(state.parts, *ends, strict=True))
    missed = np.zeros_like(recent)
    for length_s, passed in true:
        missed = history.remember(missed, passed - before, length_s)
    return state._replace(parts=parts, record=state.record._replace(recent=recent + missed))
