"""Stage 8: the flags for the controller, the events, and the next state."""

from ....config.address_checks import HEARTBEAT_MAX
from ..axis_state import mode_of
from ..counters import is_news
from ..cycle import Outputs, State
from ..datum.touch import next_trail
from ..faults import Event, changes
from ..work import Work


def report(work: Work) -> tuple[State, Outputs]:
    before, rules, writing = work.before, work.rules, work.writing
    valid = writing and "clears_valid" not in work.any_effects
    heartbeat = before.heartbeat % HEARTBEAT_MAX + 1 if writing else before.heartbeat
    probe_now = rules.probe_tolerance_um is not None and _wants_probe(work, rules.probe_tolerance_um)
    sent = writing and not work.beat.yielding and work.readings.saved_revision != 0
    reason = _why_not_ready(work) if valid and sent else _why_not_valid(work)
    revision = before.revision + (work.must_save or work.worth_saving or _has_changed(work))
    # fmt: off
    state = State._make((
        work.inputs, tuple(work.channels), work.time_s, work.estimator, work.candidate, work.memory, work.counters,
        work.running, work.waited_s, before.gap_s, writing, work.held_s, work.since_probe_s, valid, heartbeat,
        work.found, work.axes, not reason, work.clock_s, work.errors_um, work.last_known,
        next_trail(work) if reason or before.trail else (), work.touch, work.beat, work.tracks,
        revision, revision if work.must_save else before.needed_revision, work.unsaved_s, sent,
    ))
    return state, Outputs._make((
        sent and not rules.shadow, work.offsets_um, heartbeat, valid,
        probe_now, mode_of(work.axes, work.effects) if work.running else "starting", work.requested_um, work.estimate,
        (*work.events, *changes(before.conditions, work.found)), work.measured_um, not reason, reason,
        work.machine_off, work.errors_um,
    ))
    # fmt: on


def _why_not_valid(work: Work) -> str:
    if work.machine_off:
        return "No axis is enabled."
    return work.not_ready.cause if work.not_ready else "The daemon is starting."


def _why_not_ready(work: Work) -> str:
    if work.not_ready or work.machine_off:
        return _why_not_valid(work)
    if work.rules.shadow:
        return "In shadow no offset is written."
    behind_um, fading = 0.0, work.estimator and work.estimator.age_s < work.estimator.memory.blend_ends_s
    for rule, channel, request_um, state in zip(
        work.rules.channels, work.channels, work.requested_um, work.axes, strict=True
    ):
        if state == "off":
            continue
        if channel.surprise_um == channel.surprise_um:
            return f"The controller's offset for axis {rule.name} has changed."
        # A slope comes right after its axis's offset, and adds to it at one end of the travel.
        behind_um = abs(request_um - channel.applied_um) + (0.0 if rule.reach_mm is None else behind_um)
        if not behind_um <= rule.ready_um:
            if detail := work.found.get(("at_limit", rule.name)):
                return Event("at_limit", rule.name, detail).cause
            return f"The offset of axis {rule.axis} is {behind_um:.1f} um from what the model asks for."
        if fading and not (um := work.active.fading_um(work.estimator, rule.axis)) <= rule.ready_um:
            return f"The estimate of axis {rule.axis} has {um:.1f} um to go after a change of sensors."
    return ""


def _has_changed(work: Work) -> bool:
    """Whether a restart would do otherwise than it would have after the last step."""
    if work.memory is not work.before.memory:
        return True
    pairs = zip(work.axes, work.before.axes, strict=False)
    return work.axes is not work.before.axes and any(a != b and {a, b} & {"off", "locked"} for a, b in pairs)


def _wants_probe(work: Work, tolerance_um: float) -> bool:
    rules, link, estimate, counter = work.rules, work.active, work.estimate, work.counters.get("probe")
    if estimate is None or work.estimator is None or (counter and is_news(counter.counted, counter.seen or 0)):
        return False
    if work.since_probe_s < rules.probe_interval_s:
        return False
    if work.memory.latched:  # One more probe may end the alarm about their sign.
        return any(axis in work.memory.probes for _, axis, _ in work.memory.latched)
    wanted = work.inputs_in_doubt or link.estimator.wants_probe(work.estimator)
    bands_um = estimate.band_um.tolist()
    for axis, index in link.offsets.items():
        if work.errors_um[index] != work.errors_um[index]:
            continue
        if bands_um[link.targets[index]] > tolerance_um:
            work.fault("probe_wanted", axis)
            wanted = True
        wanted = wanted or axis in work.memory.doubts
    return wanted
