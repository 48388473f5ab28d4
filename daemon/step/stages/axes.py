"""Stage 6: each axis's request and state. It only names conditions: the fault table says what they do."""

from math import isfinite, nan

from ....models import Estimate
from ..axis_state import next_state
from ..work import Work


def decide_axes(work: Work) -> None:
    rules, datums_um = work.rules, work.memory.datum_um
    pairs = zip(rules.channels, work.active.errors_um(work.estimate), strict=True)
    work.requested_um = tuple([(datums_um.get(r.axis, nan) if r.reach_mm is None else 0.0) - um for r, um in pairs])
    if work.estimate is not None:
        _name_input_faults(work, work.estimate)
        _name_channel_faults(work)
    if work.suffers("expires"):
        work.held_s = work.before.held_s + work.dt_s
        if work.held_s >= rules.hold_limit_s:
            work.fault("hold_expired", "", f"{rules.hold_limit_s:g} s")
    if work.memory.paused:
        work.fault("paused")
    if work.running:
        shared, own = work.effects, work.channel_effects
        work.axes = tuple([next_state(s, shared | own[i] if i in own else shared) for i, s in enumerate(work.axes)])


def _name_input_faults(work: Work, estimate: Estimate) -> None:
    site_names = work.active.site_names
    for column in work.active.columns:
        if problem := work.inputs[column].problem:
            code = "input_bridged" if isfinite(work.values[column]) else "input_lost"
            work.fault(code, work.rules.inputs[column].name, problem)
    for name, verdict in estimate.unused.items():
        lost = verdict == "lost"
        work.fault("input_lost" if lost else "sensor_lying", site_names[name] or name, None if lost else verdict)
    for name in estimate.out_of_range:
        work.fault("outside_calibration", site_names[name] or name)


def _name_channel_faults(work: Work) -> None:
    bridge_s, disabled = work.rules.bridge_s, work.readings.disabled
    for index, rule in enumerate(work.rules.channels):
        channel, request_um = work.channels[index], work.requested_um[index]
        if channel.lock:
            work.fault(channel.lock, rule.name, f"it reads {channel.applied_um:.2f} um", index)
        elif channel.unread_s > bridge_s:
            work.fault("readback_lost", rule.name, "", index)
        elif rule.axis in disabled:
            work.fault("axis_disabled", rule.axis, "", index)
        elif not isfinite(request_um):
            work.fault("no_estimate", rule.axis, None if channel.unread_s else "", index)
        elif channel.unconfirmed_s > bridge_s:
            work.fault("write_failed", rule.name, None, index)
        elif abs(request_um) > rule.limit_um:
            work.fault("at_limit", rule.name, f"{request_um:.1f} um, with a limit of {rule.limit_um:g} um", index)
    for name, problem in work.readings.unconfirmed.items():
        if problem and name.removesuffix(".slope") not in disabled:
            work.found["write_failed", name] = problem  # listed at once; it acts once it outlasts the bridge
