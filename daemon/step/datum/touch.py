"""A probe is reported a while after it has touched. An offset that was catching up has moved since."""

from collections.abc import Sequence
from math import isfinite, nan

from ..memory import Counter, Touch
from ..work import Work
from .position import follows_position, position_mm

_BEHIND_UM = 0.5  # an offset that is closer to its request leaves no mark on the trail
_MARKS = 16  # in the time that a probe's report may take


def touch_now(work: Work, unseen: Counter | None = None) -> Touch:
    """How each axis stands. `unseen`: the probe may have touched at any time since this counter was last read."""
    earlier_um, since_s = {}, work.clock_s - work.rules.probe_delay_s
    for axis, index in work.active.offsets.items():
        if follows_position(work, axis):  # Its offset is behind on every move, but not on the slow way to a touch.
            continue
        behind_um = _behind_um(work, axis)
        shifts_um = [mark[1 + index] - behind_um for mark in work.before.trail if mark[0] >= since_s]
        if unseen:
            shifts_um.append(work.errors_um[index] - unseen.error_um.get(axis, nan))
        earlier_um[axis] = [um for um in shifts_um if isfinite(um)]
    errors_um = {axis: work.errors_um[index] for axis, index in work.active.offsets.items()}
    return Touch(work.clock_s, errors_um, {axis: position_mm(work, axis) for axis in errors_um}, earlier_um)


def touch_of_command(work: Work) -> Touch | None:
    """Who sends a probe by hand is taken to have waited for the offset, unless that is behind even now."""
    if work.rules.edition == 1:
        return None
    touch, channels = touch_now(work), work.rules.channels
    behind = [a for a in touch.earlier_um if abs(_behind_um(work, a)) > channels[work.active.offsets[a]].ready_um]
    return touch._replace(earlier_um={axis: touch.earlier_um[axis] for axis in behind})


def _behind_um(work: Work, axis: str) -> float:
    index = work.active.offsets[axis]
    return work.memory.datum_um.get(axis, nan) - work.errors_um[index] - work.channels[index].applied_um


def next_trail(work: Work) -> tuple[Sequence[float], ...]:
    """How far each offset was behind its request, over the time that a probe's report may take."""
    trail, delay_s, now_s = work.before.trail, work.rules.probe_delay_s, work.clock_s
    if delay_s < work.rules.cycle_s or (trail and now_s - trail[-1][0] < delay_s / _MARKS):
        return trail
    behind_um = [um - channel.applied_um for um, channel in zip(work.requested_um, work.channels, strict=True)]
    if trail and trail[0][0] < now_s - delay_s:
        trail = tuple([mark for mark in trail if mark[0] >= now_s - delay_s])
    return (*trail, (now_s, *behind_um)) if any(abs(um) > _BEHIND_UM for um in behind_um) else trail
