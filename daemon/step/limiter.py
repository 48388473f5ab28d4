"""The one limiter that every change of offset passes: limit, rate, dead band, whole counts."""

from math import copysign, floor, isfinite

from .rules import ChannelRule

_ROUNDING = 1e-9  # of a count: 0.3 / 0.1 is not quite 3


def on_grid_um(rule: ChannelRule, offset_um: float) -> float:
    """The nearest offset that is within the limit and that the register can hold."""
    offset_um = max(-rule.limit_um, min(rule.limit_um, offset_um))
    if not rule.count_um:
        return offset_um
    most = floor(rule.limit_um / rule.count_um + _ROUNDING)
    counts = max(-most, min(most, round(offset_um / rule.count_um)))
    return max(-rule.limit_um, min(rule.limit_um, counts * rule.count_um))


def limited_um(rule: ChannelRule, written_um: float, requested_um: float, still_s: float, cycle_s: float) -> float:
    """The next offset, `still_s` after it last changed. A request that is not finite holds it.

    Neither a late cycle nor a rest earns a bigger step than one cycle's worth, or one count where that is more.
    """
    if not isfinite(requested_um) or abs(requested_um - written_um) < rule.dead_band_um:
        return written_um
    goal_um = on_grid_um(rule, requested_um)
    rate = rule.max_rate_um_per_s
    allowed_um = min(rate * still_s, max(rate * cycle_s, rule.count_um))
    if rule.count_um:
        allowed_um = floor(allowed_um / rule.count_um + _ROUNDING) * rule.count_um
    if abs(goal_um - written_um) <= allowed_um:
        return goal_um
    return on_grid_um(rule, written_um + copysign(allowed_um, goal_um - written_um))
