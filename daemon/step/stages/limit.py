"""Stage 7: one step towards the request, through the limiter."""

from math import isfinite, nan

from ..axis_state import FOLLOWING, WRITTEN
from ..offset import may_write, move
from ..work import Work


def limit_offsets(work: Work) -> None:
    rules, before = work.rules, work.before
    work.writing = before.writing or (work.running and any(map(isfinite, work.requested_um)))
    giving_up = rules.ramp_to_zero and ("hold_expired", "") in work.found and not work.memory.paused
    for index, rule in enumerate(rules.channels if work.writing else ()):
        channel, state = work.channels[index], work.axes[index]
        if state not in WRITTEN or not may_write(channel):
            continue
        goal_um = work.requested_um[index] if state in FOLLOWING else 0.0 if giving_up else nan
        channel = work.channels[index] = move(rule, channel, goal_um, rules.cycle_s)
        settled = before.writing and channel.written_um == before.channels[index].written_um
        if rule.rewrite or not settled or channel.unconfirmed_s:
            work.offsets_um[rule.name] = channel.written_um
