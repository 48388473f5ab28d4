"""Stage 8: the flags for the controller, the events, and the next state."""

import numpy as np

from ....config.address_checks import HEARTBEAT_MAX
from ..axis_state import mode_of
from ..counters import is_news
from ..cycle import Outputs, State
from ..faults import changes
from ..work import Work


def report(work: Work) -> tuple[State, Outputs]:
    before, writing = work.before, work.writing
    valid = writing and not work.suffers("clears_valid")
    heartbeat = before.heartbeat % HEARTBEAT_MAX + 1 if writing else before.heartbeat
    probe_now = _wants_probe(work)
    state = State(
        *(work.inputs, tuple(work.channels), work.time_s, work.estimator, work.candidate, work.memory, work.counters),
        *(work.running, work.waited_s, before.gap_s, writing, work.held_s, work.since_probe_s, valid, heartbeat),
        *(work.found, work.axes),
    )
    flags = heartbeat, valid, probe_now, mode_of(work.axes, work.effects) if work.running else "starting"
    events = (*work.events, *changes(before.conditions, work.found))
    write = writing and not work.rules.shadow
    return state, Outputs(write, work.offsets_um, *flags, work.requested_um, work.estimate, events, work.measured_um)


def _wants_probe(work: Work) -> bool:
    rules, estimate, counter = work.rules, work.estimate, work.counters.get("probe")
    if rules.probe_tolerance_um is None or estimate is None or work.since_probe_s < rules.probe_interval_s:
        return False
    if counter and is_news(counter.counted, counter.seen or 0):  # one has just come
        return False
    wide = np.isfinite(estimate.error_um) & (estimate.band_um > rules.probe_tolerance_um)
    axes = [axis for axis, index in work.active.offsets.items() if wide[work.active.targets[index]]]
    for axis in axes:
        work.fault("probe_wanted", axis)
    return bool(axes)
