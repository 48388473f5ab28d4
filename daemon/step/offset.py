"""One offset on the controller: what was written, what is read back, and whether it may be written again."""

from dataclasses import replace
from math import inf, isfinite, nan, remainder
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
_LONGEST_LOOK = 1.5  # cycles: a late cycle is still one reading, and one reading proves no read-back coarse
_COARSE_STEPS_UM = (1.0, 1.27)  # a coarse read-back is in whole µm, or in halves of 0.0001 inch
_ON_STEP_UM = 0.045  # less than half of the usual count
_TURNED_COARSE_S = 30.0  # a read-back that has shown finer steps must stand this long to pass for coarse
_OWN_REGISTER_S = 15.0  # a gateway may show the register that was written this late; after that it was overwritten
_SAME_COUNT = 0.49  # a request this close rounds to what was written
_TICK_S = 1e-9  # so that each timer also tells whether its condition holds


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
    surprise_um: float = nan  # a read-back that the next has yet to confirm
    contested: bool = False  # something else has changed the offset, and it has not followed us since
    slack_um: float = 0.0  # how much coarser than its tolerance the read-back has proved to be
    fine: bool = False  # it has shown a value between coarse steps
    leeway_um: float = 0.0  # the earlier limit, while our own offset is beyond one that was lowered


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
    patient: bool = False,
) -> tuple[ChannelState, Event | None]:
    """Compares the controller's offset with what was written, and takes it over where they differ.

    `confirmed`: the last write succeeded. `trusted`: the valid flag is set, so the controller should follow.
    `patient`: a surprise must be read twice, and a read-back that is late or coarse is waited for.
    """
    written_um, still_s, held_um, last_um, _, _, _, _, strikes, since_s, lock, _, contested, slack_um, fine, leeway = (
        state
    )
    within_limit = abs(applied_um) <= (leeway or rule.limit_um) + rule.tolerance_um + slack_um
    if abs(applied_um - written_um) <= rule.tolerance_um + slack_um and within_limit and enabled and not lock:
        if not fine and applied_um != last_um and not _is_coarse(applied_um):
            slack_um, fine = 0.0, True
        moved = written_um, still_s + dt_s, held_um, applied_um, applied_um, 0.0, 0.0, 0.0, strikes, since_s + dt_s
        now = ChannelState._make((*moved, None, nan, contested and applied_um == last_um, slack_um, fine, leeway))
        if confirmed:
            return now, None
        event = None
    else:
        now = state._replace(still_s=still_s + dt_s, since_strike_s=since_s + dt_s)
        unread = now._replace(unread_s=state.unread_s + dt_s + _TICK_S)
        now, event = now._replace(applied_um=applied_um, unread_s=0.0, surprise_um=nan), None
        if not isfinite(applied_um):
            now = unread
        elif lock or not enabled:
            now = now._replace(written_um=nan, contested=False)
            if patient:  # An offset from before the machine was off is not worth returning to.
                now = now._replace(lagging_s=0.0, held_um=now.held_um if lock else nan)
        elif patient and _surprises(rule, state, applied_um):
            now = unread._replace(surprise_um=applied_um)
            now = _struck(rule, now, cycle_s) if isfinite(state.surprise_um) else now
        elif not within_limit:
            now = now._replace(written_um=nan, lock="axis_beyond_limit")
        else:
            looked_s = min(dt_s, _LONGEST_LOOK * cycle_s) if patient else dt_s
            now = now._replace(lagging_s=state.lagging_s + looked_s + _TICK_S if confirmed else 0.0)
            if not (patient and (waiting := _waited_for(rule, now, cycle_s, trusted))):
                # A change that was found after an outage is the controller's restart.
                watched = not patient or state.unread_s <= rule.settle_s + dt_s
                now, event = _taken_over(rule, now, cycle_s, trusted, watched)
            else:
                now = waiting
    now = now._replace(unconfirmed_s=0.0 if confirmed else state.unconfirmed_s + dt_s + _TICK_S)
    if (now.unconfirmed_s or now.lagging_s) and not abs(now.applied_um - now.written_um) < rule.count_um / 2:
        # The last step may land only now, and the next must keep its distance from that.
        now = now._replace(still_s=_carried_s(rule, now.still_s, cycle_s))
    return now, event


def _is_coarse(applied_um: float) -> bool:
    return any(abs(remainder(applied_um, step_um)) < _ON_STEP_UM for step_um in _COARSE_STEPS_UM)


def _on_its_way(rule: ChannelRule, state: ChannelState, applied_um: float) -> bool:
    (low_um, high_um), tolerance_um = sorted((state.reached_um, state.written_um)), rule.tolerance_um + state.slack_um
    return low_um - tolerance_um <= applied_um <= high_um + tolerance_um


def _surprises(rule: ChannelRule, state: ChannelState, applied_um: float) -> bool:
    if abs(applied_um - state.surprise_um) <= rule.tolerance_um:
        return False
    if isfinite(state.written_um):
        return not _on_its_way(rule, state, applied_um)
    return not abs(applied_um - state.applied_um) <= rule.tolerance_um  # The very first is one too.


def _strike_window_s(rule: ChannelRule, cycle_s: float) -> float:
    return max(_STRIKE_WINDOW_S, _STRIKE_WINDOW_CYCLES * cycle_s, _STRIKE_WINDOW_SETTLES * rule.settle_s)


def _waited_for(rule: ChannelRule, state: ChannelState, cycle_s: float, trusted: bool) -> ChannelState | None:
    """None unless the read-back differs only by being late or coarse."""
    applied_um, apart_um = state.applied_um, abs(state.applied_um - state.written_um)
    coarse = apart_um <= rule.coarsest_um and _is_coarse(applied_um)
    matched = state._replace(
        slack_um=apart_um - rule.tolerance_um + _ON_STEP_UM, fine=False, reached_um=applied_um, lagging_s=0.0
    )
    if not isfinite(state.written_um):
        return None
    if not _on_its_way(rule, state, applied_um):
        if not coarse or state.fine:
            return None
        return matched if rule.has_readback else _from_controller(rule, state)
    if state.contested and state.since_strike_s <= _strike_window_s(rule, cycle_s):
        return None
    if not trusted and state.lagging_s <= rule.settle_s + cycle_s:  # The controller is right not to follow.
        return state._replace(lagging_s=_TICK_S)
    if coarse and trusted:
        waited_s = max(rule.settle_s, _TURNED_COARSE_S) if state.fine else rule.settle_s
        return matched if state.lagging_s > waited_s else state
    return state if rule.has_readback or state.lagging_s <= _OWN_REGISTER_S else None


def _taken_over(
    rule: ChannelRule, state: ChannelState, cycle_s: float, trusted: bool, watched: bool
) -> tuple[ChannelState, Event | None]:
    on_its_way = _on_its_way(rule, state, state.applied_um)
    if on_its_way and state.lagging_s <= rule.settle_s:
        return state, None
    # With the valid flag cleared, a controller is right not to follow.
    if not isfinite(state.written_um) or (on_its_way and not trusted):
        return _from_controller(rule, state), None
    event = Event("offset_changed", rule.name, f"{state.applied_um:.2f} um, not {state.written_um:.2f} um")
    state = _from_controller(rule, state)._replace(contested=watched)
    return _struck(rule, state, cycle_s) if watched else state, event


def _from_controller(rule: ChannelRule, state: ChannelState) -> ChannelState:
    written_um = on_grid_um(_with_leeway(rule, state), state.applied_um)
    return state._replace(written_um=written_um, reached_um=state.applied_um, still_s=0.0, lagging_s=0.0)


def _struck(rule: ChannelRule, state: ChannelState, cycle_s: float) -> ChannelState:
    strikes = state.strikes + 1 if state.since_strike_s <= _strike_window_s(rule, cycle_s) else 1
    state = state._replace(strikes=strikes, since_strike_s=0.0)
    return state._replace(written_um=nan, lock="axis_overwritten") if strikes >= _STRIKES else state


def _with_leeway(rule: ChannelRule, state: ChannelState) -> ChannelRule:
    return replace(rule, limit_um=state.leeway_um) if state.leeway_um else rule


def may_write(state: ChannelState) -> bool:
    """Only from a value that the controller has just shown."""
    return not state.unread_s and isfinite(state.written_um)


def move(rule: ChannelRule, state: ChannelState, requested_um: float, cycle_s: float) -> ChannelState:
    """One step towards the request, or with none (NaN) back to where it was held.

    It waits until the controller has taken the last step, which must never get two in one.
    """
    if state.unconfirmed_s or state.lagging_s:
        return state
    written_um = state.written_um
    there = abs(requested_um - written_um) < _SAME_COUNT * rule.count_um
    if there and written_um == state.held_um and not state.leeway_um:  # as in most cycles
        return state
    asked = isfinite(requested_um)
    goal_um = requested_um if asked else state.held_um
    if state.leeway_um and abs(written_um) <= rule.limit_um:
        state = state._replace(leeway_um=0.0)
    elif state.leeway_um:
        goal_um = on_grid_um(rule, goal_um if isfinite(goal_um) else written_um)
        rule = replace(rule, limit_um=state.leeway_um, dead_band_um=0.0)
    offset_um = limited_um(rule, written_um, goal_um, state.still_s, cycle_s)
    held_um = offset_um if asked or not isfinite(state.held_um) else state.held_um
    if offset_um == written_um:
        return state if held_um == state.held_um else state._replace(held_um=held_um)
    spare_s = state.still_s - abs(offset_um - written_um) / rule.max_rate_um_per_s
    return ChannelState._make((offset_um, _carried_s(rule, spare_s, cycle_s), held_um, *state[3:]))


def _carried_s(rule: ChannelRule, spare_s: float, cycle_s: float) -> float:
    """Without a little time carried over, each cycle that is a moment early would lose a whole count."""
    return max(0.0, min(spare_s, _JITTER * cycle_s)) if rule.count_um else 0.0
