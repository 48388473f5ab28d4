"""Stage 6: each axis's request and state. It only names conditions: the fault table says what they do."""

from math import isfinite, nan

from ....models import Estimate
from ..axis_state import next_state
from ..faults import FAULTS
from ..work import Work
from .holding import time_the_hold
from .line import peak_um

_WIDEST_BAND = 4.0  # times the tolerance of `ready`: 8 um by default, where a fitted model's band is about 3


def decide_axes(work: Work) -> None:
    datums_um = work.memory.datum_um
    pairs = zip(work.rules.channels, work.errors_um, strict=True)
    work.requested_um = tuple([(datums_um.get(r.axis, nan) if r.reach_mm is None else 0.0) - um for r, um in pairs])
    if work.estimate is not None:
        _name_input_faults(work, work.estimate)
        _name_channel_faults(work)
    _name_lasting_faults(work)
    if work.running and (work.any_effects or work.axes.count("compensating") < len(work.axes)):
        _change_states(work)
        time_the_hold(work)
    if work.axes[0] == "off" and set(work.axes) == {"off"}:
        _switched_off(work)


def _name_input_faults(work: Work, estimate: Estimate) -> None:
    link = work.active
    for column in link.columns:
        if problem := work.inputs[column].problem:
            code = "input_bridged" if isfinite(work.values[column]) else "input_lost"
            work.fault(code, work.rules.inputs[column].name, problem)
    for name, verdict in estimate.unused.items():
        lost = verdict == "lost"
        work.fault("input_lost" if lost else "sensor_lying", link.site_names[name] or name, verdict, listed=not lost)
    if estimate.unused and work.rules.edition > 1:
        _doubt_the_stand_ins(work, estimate)
    for name in estimate.out_of_range:
        work.fault("outside_calibration", link.site_names[name] or name)
    if work.estimator is not None:
        for subject, why in link.estimator.doubts(work.estimator).items():
            work.fault("inputs_in_doubt", link.site_names.get(subject) or subject, why)


def _doubt_the_stand_ins(work: Work, estimate: Estimate) -> None:
    """A rough estimate is better than a held offset, but not good enough for a finishing pass."""
    link, bands_um = work.active, work.active.bands_um(estimate)
    for axis, index in link.offsets.items():
        if bands_um[index] > _WIDEST_BAND * work.rules.channels[index].ready_um and isfinite(work.errors_um[index]):
            name, why = next(iter(estimate.unused)), f"without it, axis {axis} may be {bands_um[index]:.0f} um off"
            work.fault("inputs_in_doubt", link.site_names[name] or name, why)


def _name_channel_faults(work: Work) -> None:
    rules, bridge_s, disabled = work.rules, work.rules.bridge_s, work.readings.disabled
    for index, rule in enumerate(rules.channels):
        channel, request_um = work.channels[index], work.requested_um[index]
        if channel.lock:
            work.fault(channel.lock, rule.name, f"it reads {channel.applied_um:.2f} um", index)
        elif disabled and _is_off(work, index):
            work.fault("axis_disabled", rule.axis, "", index)
        elif channel.unread_s > bridge_s or (channel.unread_s and work.axes[index] == "starting" and rules.edition > 1):
            work.fault("readback_lost", rule.name, "", index, listed=channel.unread_s > bridge_s)
        elif not isfinite(request_um):
            work.fault("no_estimate", rule.axis, "", index, listed=not channel.unread_s)
        elif channel.unconfirmed_s > bridge_s:
            work.fault("write_failed", rule.name, "", index, listed=False)
        elif channel.lagging_s > rule.settle_s and abs(request_um - channel.applied_um) > rule.ready_um:
            work.fault("readback_late", rule.name, f"it stands at {channel.applied_um:.2f} um", index)
        elif abs(request_um) > rule.limit_um:
            work.fault("at_limit", rule.name, f"{request_um:.1f} um, with a limit of {rule.limit_um:g} um", index)
    for index, slope in work.active.lines:
        rule, request_um = rules.channels[index], peak_um(rules.channels[slope], *work.requested_um[index : slope + 1])
        if request_um > rule.limit_um and rule.axis not in disabled:
            work.fault("at_limit", rule.name, f"{request_um:.1f} um at one end, with a limit of {rule.limit_um:g} um")
    for name, problem in work.readings.unconfirmed.items():
        if problem and not any(name == axis or name.startswith(f"{axis}.") for axis in disabled):
            work.found["write_failed", name] = problem  # listed at once; it acts once it outlasts the bridge


def _is_off(work: Work, index: int) -> bool:
    """Only an enable signal that was read as off switches an axis off. It stays so while the controller is silent."""
    rules, rule, channel = work.rules, work.rules.channels[index], work.channels[index]
    disabled = rule.axis in work.readings.disabled
    if rules.edition == 1:
        return disabled and channel.unread_s <= rules.bridge_s
    if not channel.unread_s:
        return disabled
    if rule.has_enable or disabled:
        return disabled and work.axes[index] == "off"
    return all(state == "off" for other, state in zip(rules.channels, work.axes, strict=True) if other.has_enable)


def _name_lasting_faults(work: Work) -> None:
    memory, before, readings = work.memory, work.before, work.readings
    if memory.zeroed:
        work.fault("zeroed")
    elif memory.paused:
        work.fault("paused")
    for code, subject, detail in memory.latched:
        work.fault(code, subject, detail)
    for axis, doubt in memory.doubts.items():
        work.fault("datum_unknown", axis, doubt.why, work.active.offsets[axis])
    if readings.saved_revision is not None and (work.must_save or readings.saved_revision < before.needed_revision):
        work.waits, work.unsaved_s = True, before.unsaved_s + work.dt_s
        if readings.save_problem or before.unsaved_s > work.rules.bridge_s:
            work.fault("datum_unsaved", "", readings.save_problem or "the disk is slow")


def _change_states(work: Work) -> None:
    shared, own, states = work.effects, work.channel_effects, work.axes
    if work.rules.edition == 1:  # which knew no state but the lock
        states = ("compensating",) * len(states)
    work.axes = tuple([next_state(s, shared | own[i] if i in own else shared) for i, s in enumerate(states)])


def _switched_off(work: Work) -> None:
    work.machine_off = True
    listed = {key: detail for key, detail in work.found.items() if "normal_when_off" not in FAULTS[key[0]].effects}
    if len(listed) < len(work.found) and work.rules.edition > 1:
        work.found = listed
        work.fault("machine_off")
