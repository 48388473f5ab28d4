"""One offset on the controller: what was written, what is read back, and whether it may be written again."""

from math import inf, isfinite, nan
from typing import NamedTuple

from .faults import Event
from .limiter import limited_um, on_grid_um
from .rules import ChannelRule

# A controller restart changes the offset once. This many changes, each soon after the last, are a fight.
_STRIKES = 4
_STRIKE_WINDOW_S = 60.0
_STRIKE_WINDOW_CYCLES = 20


class ChannelState(NamedTuple):
    written_um: float = nan  # NaN until the controller's value is known
    applied_um: float = nan  # as last read back
    unread_s: float = 0.0
    still_s: float = 0.0  # since written_um changed
    unconfirmed_s: float = 0.0  # how long writes have been failing
    # The lowest and highest value written in this settling time and the one before: what a lagging
    # controller may still show.
    recent_um: tuple[float, float, float, float] = (nan, nan, nan, nan)
    window_s: float = 0.0
    strikes: int = 0
    since_strike_s: float = inf
    lock: str | None = None  # the fault that stops all writing until it is cleared


def follow_controller(
    rule: ChannelRule,
    state: ChannelState,
    applied_um: float,
    dt_s: float,
    cycle_s: float,
    *,
    enabled: bool,
    confirmed: bool,
    trusted: bool,
) -> tuple[ChannelState, Event | None]:
    """Compares the controller's offset with what was written, and takes it over where they differ.

    `confirmed`: the last write succeeded. `trusted`: the valid flag is set, so the controller should follow.
    """
    written_um, last_um, unread_s, still_s, failing_s, recent, window_s, strikes, since_s, lock = state
    still_s += dt_s
    since_s += dt_s
    failing_s = 0.0 if confirmed else failing_s + dt_s
    event = None
    if not isfinite(applied_um):
        applied_um, unread_s = last_um, unread_s + dt_s + 1e-9
    elif lock or not enabled:
        written_um, unread_s = nan, 0.0
    elif abs(applied_um) > rule.limit_um + rule.tolerance_um:
        written_um, unread_s, lock = nan, 0.0, "axis_beyond_limit"
    else:
        unread_s = 0.0
        if confirmed:
            window_s += dt_s
            if window_s >= rule.settle_s:
                before = recent[:2] if rule.settle_s else (written_um, written_um)
                recent, window_s = (written_um, written_um, *before), 0.0
        if not min(recent) - rule.tolerance_um <= applied_um <= max(recent) + rule.tolerance_um:
            if isfinite(written_um):
                event = Event("offset_changed", rule.name, f"{applied_um:.2f} um, not {written_um:.2f} um")
                soon = since_s <= max(_STRIKE_WINDOW_S, _STRIKE_WINDOW_CYCLES * cycle_s, 5 * rule.settle_s)
                strikes, since_s = (strikes if soon else 0) + trusted, 0.0
            written_um = nan
        if strikes >= _STRIKES:
            lock = "axis_overwritten"
        elif not isfinite(written_um):
            written_um = on_grid_um(rule, applied_um)
            recent, window_s, still_s = (written_um,) * 4, 0.0, 0.0
    state = ChannelState(written_um, applied_um, unread_s, still_s, failing_s, recent, window_s, strikes, since_s, lock)
    return state, event


def may_write(state: ChannelState) -> bool:
    """Only from a value that the controller has just shown."""
    return state.unread_s == 0 and isfinite(state.written_um)


def move(rule: ChannelRule, state: ChannelState, requested_um: float, cycle_s: float) -> ChannelState:
    """One step towards the request."""
    offset_um = limited_um(rule, state.written_um, requested_um, state.still_s, cycle_s)
    if offset_um == state.written_um:
        return state
    low_um, high_um, *before = state.recent_um
    recent = (min(low_um, offset_um), max(high_um, offset_um), before[0], before[1])
    return ChannelState(offset_um, state.applied_um, state.unread_s, 0.0, state.unconfirmed_s, recent, *state[6:])
