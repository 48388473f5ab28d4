"""Stage 7: one step towards the request, through the limiter."""

from dataclasses import replace
from math import isfinite, nan

from ..axis_state import FOLLOWING, WRITTEN
from ..offset import ChannelState, may_write, move
from ..rules import ChannelRule
from ..work import Work
from .line import move_line


def limit_offsets(work: Work) -> None:
    rules, before, channels = work.rules, work.before, work.channels
    if not work.writing:
        work.writing = work.running and (work.memory.zeroed or any(map(isfinite, work.requested_um)))
    if not work.writing:
        return
    lines = _moved_lines(work) if work.active.lines else {}
    for index, rule in enumerate(rules.channels):
        channel, state = channels[index], work.axes[index]
        if state not in WRITTEN or not may_write(channel):
            continue
        if index in lines:
            channel = channels[index] = lines[index]
        elif state in FOLLOWING and not work.waits:
            channel = channels[index] = move(rule, channel, work.requested_um[index], rules.cycle_s)
        elif state == "zeroing" or not work.waits:
            channel = channels[index] = move(_rule(work, index), channel, _goal_um(work, index), rules.cycle_s)
        if rule.rewrite or channel.unconfirmed_s or not before.sent or _is_new(work, index):
            work.offsets_um[rule.name] = channel.written_um


def _rule(work: Work, index: int) -> ChannelRule:
    rule = work.rules.channels[index]
    return replace(rule, dead_band_um=0.0) if work.axes[index] == "zeroing" else rule


def _goal_um(work: Work, index: int) -> float:
    """NaN to hold."""
    rules, state = work.rules, work.axes[index]
    if state == "zeroing":
        return 0.0
    if state in FOLLOWING:
        return work.requested_um[index]
    expired = ("hold_expired", "") in work.found and (rules.edition > 1 or not work.memory.paused)
    return 0.0 if expired and rules.ramp_to_zero else nan


def _moved_lines(work: Work) -> dict[int, ChannelState]:
    moved: dict[int, ChannelState] = {}
    for pair in work.active.lines:
        states = [work.channels[index] for index in pair]
        free = ("zeroing",) if work.waits else WRITTEN
        if all(work.axes[index] in free for index in pair) and all(map(may_write, states)):
            rules, goals_um = [_rule(work, index) for index in pair], [_goal_um(work, index) for index in pair]
            states = move_line(rules, states, goals_um, work.rules.cycle_s)
        moved.update(zip(pair, states, strict=True))
    return moved


def _is_new(work: Work, index: int) -> bool:
    resumed = work.rules.edition > 1 and work.before.axes[index] not in WRITTEN
    return resumed or work.channels[index].written_um != work.before.channels[index].written_um
