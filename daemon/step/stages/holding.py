"""Part of stage 6: how long offsets have not followed the model, and when that clears the valid flag."""

from math import isfinite

from ..faults import NO_EFFECTS
from ..work import Work

# A controller takes no offset while the valid flag is 0. So one that stood still is offered it again this often.
_OFFER_EVERY_S = 60.0


def time_the_hold(work: Work) -> None:
    rules, states = work.rules, work.axes
    waking = rules.edition > 1 and set(states) <= {"off", "starting"}
    blind = not any(map(isfinite, work.requested_um))
    if any(_counts(work, index) for index in range(len(states))):
        work.held_s = work.before.held_s + work.dt_s
    elif waking and (blind or "expires" in work.effects):
        work.held_s = work.before.held_s  # The time in which the machine is off does not count.
        if work.held_s and work.held_s >= rules.hold_limit_s:
            work.fault("hold_expired", listed=False)
    else:
        return
    if waking and blind:
        work.fault("waiting", "an estimate", listed=False)
    late = [rule.settle_s for rule in rules.channels if ("readback_late", rule.name) in work.found]
    if late and work.held_s >= rules.hold_limit_s + _OFFER_EVERY_S and _only_late(work):
        work.held_s = rules.hold_limit_s - max(late) - rules.cycle_s
    if work.held_s >= rules.hold_limit_s and any(_counts(work, index) for index in range(len(states))):
        work.fault("hold_expired", "", f"{rules.hold_limit_s:g} s")


def _counts(work: Work, index: int) -> bool:
    state, own = work.axes[index], work.channel_effects.get(index, NO_EFFECTS)
    if work.rules.edition == 1:  # in which a pause did not expire
        return "expires" in own
    if state == "zeroing":
        # Not before all are there: a controller follows no ramp while the valid flag is 0.
        return all(c.written_um == 0 for c, other in zip(work.channels, work.axes, strict=True) if other == state)
    never_reached = state == "starting" and "stops_writing" in own  # The PC may be on before the machine.
    return "expires" in own | work.effects and state != "off" and not never_reached


def _only_late(work: Work) -> bool:
    rules = work.rules
    held = [rules.channels[index].name for index, effects in work.channel_effects.items() if "expires" in effects]
    return "expires" not in work.effects and all(("readback_late", name) in work.found for name in held)
