"""Stage 2: what offset the controller really has, and whether somebody else writes to it."""

from math import isfinite, nan

from ....config.address_checks import HEARTBEAT_MAX
from ..datum.doubt import doubt_all
from ..offset import follow_controller
from ..work import Work

_LATEST_ECHO_S, _LATEST_ECHO_CYCLES = 10.0, 8  # our own heartbeat comes back within this
_SLOWEST_BEAT_S = 120.0  # two changes further apart than this, and than three cycles, are no heartbeat
_MISSED_BEATS = 3  # after these the other writer has gone
_SENIOR_S, _SENIOR_CYCLES = 60.0, 10  # who has written for longer stays, and the newcomer gives way


def read_back(work: Work) -> None:
    rules, readings, before = work.rules, work.readings, work.before
    if rules.watches_heartbeat:
        _watch_heartbeat(work)
    channels = work.channels = []
    patient, yielding, dt_s = rules.edition > 1, work.beat.yielding, work.dt_s
    for rule, channel in zip(rules.channels, before.channels, strict=True):
        applied_um = readings.applied_um.get(rule.name, nan)
        # In shadow the offset is imagined: the controller is only asked where it begins.
        imagined = rules.shadow and isfinite(channel.written_um) and isfinite(applied_um)
        channel, event = follow_controller(
            rule,
            channel,
            channel.written_um if imagined else applied_um,
            dt_s,
            rules.cycle_s,
            enabled=rule.axis not in readings.disabled and not yielding,
            confirmed=rule.name not in readings.unconfirmed,
            trusted=before.valid,
            patient=patient,
        )
        channels.append(channel._replace(applied_um=applied_um) if imagined else channel)
        if event:
            work.events.append(event)


def _watch_heartbeat(work: Work) -> None:
    """A heartbeat that keeps changing to values that we did not write is another daemon's."""
    rules, before, beat, now_s = work.rules, work.before, work.beat, work.clock_s
    value, sending = work.readings.heartbeat, before.sent
    if not sending or before.channels[0].unread_s > rules.bridge_s:
        beat = beat._replace(writing_since_s=now_s)
    if isfinite(value) and value != beat.value and not (sending and _is_ours(work, value)):
        if isfinite(beat.value) and (value or rules.heartbeat_toggles):  # A controller that restarts shows zero.
            beat = beat._replace(changed_s=now_s, interval_s=now_s - beat.changed_s)
        beat = beat._replace(value=value)
    work.beat = beat
    quiet_s = now_s - beat.changed_s
    if not beat.yielding and quiet_s > _SLOWEST_BEAT_S + rules.bridge_s:
        return
    beating = beat.interval_s <= max(_SLOWEST_BEAT_S, _MISSED_BEATS * rules.cycle_s)
    alive = quiet_s <= max(rules.bridge_s, _MISSED_BEATS * beat.interval_s if beating else 0.0)
    junior = now_s - beat.writing_since_s <= max(_SENIOR_S, _SENIOR_CYCLES * rules.cycle_s)
    yielding = alive and (beat.yielding or not sending or (beating and junior))
    if yielding:
        work.fault("second_writer", listed=beating)
    elif alive and beating:
        work.fault("other_writer")
    elif beat.yielding and beating:
        doubt_all(work, "another daemon has had the axis")
    work.beat = beat._replace(yielding=yielding)


def _is_ours(work: Work, value: float) -> bool:
    rules, behind = work.rules, (work.before.heartbeat - value) % HEARTBEAT_MAX
    if not behind or rules.heartbeat_toggles or "heartbeat" in work.readings.unconfirmed:
        return True
    return behind <= max(_LATEST_ECHO_CYCLES, _LATEST_ECHO_S / rules.cycle_s)
