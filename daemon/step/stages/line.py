"""Part of stage 7: a screw's offset and slope together keep the axis's limit and rate, at every position.

A line is largest, and changes most, at an end of the travel. So only the two ends are looked at.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite

from ..offset import ChannelState, move
from ..rules import ChannelRule

_ROUNDING_UM = 1e-9


def peak_um(slope: ChannelRule, offset_um: float, slope_um: float) -> float:
    """The size of offset plus slope where it is largest."""
    return max(abs(offset_um + slope_um * lever) for lever in slope.levers)


def move_line(
    rules: Sequence[ChannelRule], states: Sequence[ChannelState], requests_um: Sequence[float], cycle_s: float
) -> tuple[ChannelState, ChannelState]:
    """Like `move`, for the offset and the slope of one axis."""
    (axis, slope), (offset_now, slope_now) = rules, states
    if (wanted_um := peak_um(slope, *requests_um)) > axis.limit_um:
        requests_um = [um * axis.limit_um / wanted_um for um in requests_um]
    ways_um = [
        abs((um if isfinite(um) else state.held_um) - state.written_um)
        for um, state in zip(requests_um, states, strict=True)
    ]
    if min(ways_um) > 0 and sum(ways_um) > axis.max_rate_um_per_s * cycle_s:  # They share the rate, to arrive together.
        rates = [axis.max_rate_um_per_s * um / sum(ways_um) for um in ways_um]
    else:
        rates = [axis.max_rate_um_per_s] * 2
    offset_next, slope_next = (
        move(rule if rate >= rule.max_rate_um_per_s else replace(rule, max_rate_um_per_s=rate), state, um, cycle_s)
        for rule, state, um, rate in zip(rules, states, requests_um, rates, strict=True)
    )
    most_um = max(axis.limit_um, peak_um(slope, offset_now.written_um, slope_now.written_um)) + _ROUNDING_UM
    most_step_um = max(axis.max_rate_um_per_s * cycle_s, axis.count_um, slope.count_um) + _ROUNDING_UM
    # Whole counts may add up to too much. Then one of the two waits a cycle.
    for offset, tilt in ((offset_next, slope_next), (offset_now, slope_next), (offset_next, slope_now)):
        steps_um = offset.written_um - offset_now.written_um, tilt.written_um - slope_now.written_um
        if peak_um(slope, offset.written_um, tilt.written_um) <= most_um and peak_um(slope, *steps_um) <= most_step_um:
            return offset, tilt
    return offset_now, slope_now
