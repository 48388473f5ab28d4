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
_STRIKE_WINDOW_SETTLES = 5
_JITTER = 0.1  # of a cycle: how much early a cycle may come on a busy PC


class ChannelState(NamedTuple):
    written_um: float = nan  # NaN until the controller's value is known
    still_s: float = 0.0  # since the controller took written_um
    held_um: float = nan  # where the last request left it: what a hold keeps, and returns to
    applied_um: float = nan  # as last read back
    reached_um: float = nan  # the last applied value that matched what was written
    unread_s: float = 0.0
    unconfirmed_s: float = 0.0  # how long writes have been failing
    lagging_s: float = 0.0  # how long the controller has had a write without showing it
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
    written_um, still_s, held_um, last_um, reached_um, unread_s, failing_s, lagging_s, strikes, since_s, lock = state
    still_s += dt_s
    since_s += dt_s
    dt_s += 1e-9  # so that each timer also tells whether its condition holds
    failing_s = 0.0 if confirmed else failing_s + dt_s
    unread_s = 0.0 if isfinite(applied_um) else unread_s + dt_s
    tolerance_um = rule.tolerance_um
    event = None
    if unread_s:
        applied_um = last_um
    elif lock or not enabled:
        written_um = nan
    elif abs(applied_um) > rule.limit_um + tolerance_um:
        written_um, lock = nan, "axis_beyond_limit"
    elif abs(applied_um - written_um) <= tolerance_um:
        reached_um, lagging_s = applied_um, 0.0
    else:
        lagging_s = lagging_s + dt_s if confirmed else 0.0
        low_um, high_um = sorted((reached_um, written_um))
        on_its_way = low_um - tolerance_um <= applied_um <= high_um + tolerance_um
        if not on_its_way or lagging_s > rule.settle_s:
            # With the valid flag cleared, a controller is right not to follow.
            if isfinite(written_um) and (trusted or not on_its_way):
                event = Event("offset_changed", rule.name, f"{applied_um:.2f} um, not {written_um:.2f} um")
                windows_s = _STRIKE_WINDOW_S, _STRIKE_WINDOW_CYCLES * cycle_s, _STRIKE_WINDOW_SETTLES * rule.settle_s
                strikes, since_s = strikes + 1 if since_s <= max(windows_s) else 1, 0.0
            written_um, reached_um, still_s, lagging_s = on_grid_um(rule, applied_um), applied_um, 0.0, 0.0
            if strikes >= _STRIKES:
                written_um, lock = nan, "axis_overwritten"
    if (failing_s or lagging_s) and not abs(applied_um - written_um) < rule.count_um / 2:
        # The last step may land only now, and the next must keep its distance from that.
        still_s = _carried_s(rule, still_s, cycle_s)
    timers = unread_s, failing_s, lagging_s
    return ChannelState(written_um, still_s, held_um, applied_um, reached_um, *timers, strikes, since_s, lock), event


def may_write(state: ChannelState) -> bool:
    """Only from a value that the controller has just shown."""
    return not state.unread_s and isfinite(state.written_um)


def move(rule: ChannelRule, state: ChannelState, requested_um: float, cycle_s: float) -> ChannelState:
    """One step towards the request, or with none (NaN) back to where it was held.

    It waits until the controller has taken the last step, which must never get two in one.
    """
    if state.unconfirmed_s or state.lagging_s:
        return state
    asked = isfinite(requested_um)
    offset_um = limited_um(rule, state.written_um, requested_um if asked else state.held_um, state.still_s, cycle_s)
    held_um = offset_um if asked or not isfinite(state.held_um) else state.held_um
    if offset_um == state.written_um:
        return state if held_um == state.held_um else state._replace(held_um=held_um)
    spare_s = state.still_s - abs(offset_um - state.written_um) / rule.max_rate_um_per_s
    return ChannelState(offset_um, _carried_s(rule, spare_s, cycle_s), held_um, *state[3:])


def _carried_s(rule: ChannelRule, spare_s: float, cycle_s: float) -> float:
    """Without a little time carried over, each cycle that is a moment early would lose a whole count."""
    return max(0.0, min(spare_s, _JITTER * cycle_s)) if rule.count_um else 0.0
