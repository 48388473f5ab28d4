"""The datum of each axis: offset = datum - error. A re-zero sets the one that leaves the axis where it stands."""

from math import isfinite, nan

from ..cycle import Command
from ..faults import Event
from ..work import Work


def rezero(work: Work, command: Command) -> None:
    memory, offsets = work.memory, work.active.offsets
    axes = command.axes_um or offsets
    kept = {axis: datum_um for axis, datum_um in memory.datum_um.items() if axis not in axes}
    standing_um = {axis: _standing_um(work, index) for axis, index in offsets.items() if axis in axes}
    work.memory = memory._replace(datum_um=kept, rezeroed_at_um={**memory.rezeroed_at_um, **standing_um}, anchored=True)
    work.events += [Event("rezero", axis, f"by {command.source}") for axis in axes]


def settle_datums(work: Work) -> None:
    """Gives a datum to each axis that waits for one, once its error is known."""
    errors_um = work.active.errors_um(work.estimate)
    for axis, index in work.active.offsets.items():
        memory = work.memory
        standing_um = memory.rezeroed_at_um.get(axis, nan)
        datum_um = (standing_um if isfinite(standing_um) else _standing_um(work, index)) + errors_um[index]
        if axis not in memory.datum_um and isfinite(datum_um):
            # At the very first start a geometric profile ramps in from zero. Any other offset holds it already.
            if work.before.estimator is None and not memory.anchored and work.channels[index].applied_um == 0:
                datum_um = 0.0
            shifts_um = {**memory.candidate_shift_um, axis: _candidate_lead_um(work, index)}
            work.memory = memory._replace(datum_um={**memory.datum_um, axis: datum_um}, candidate_shift_um=shifts_um)
            work.measured_um[work.rules.channels[index].target] = errors_um[index]


def _standing_um(work: Work, index: int) -> float:
    channel = work.channels[index]
    if channel.unread_s > work.rules.bridge_s or channel.lock:
        return nan
    # A read-back value may lag or be coarser; a datum taken from it would move the axis.
    return channel.applied_um if work.rules.shadow or not isfinite(channel.written_um) else channel.written_um


def _candidate_lead_um(work: Work, index: int) -> float:
    if work.trial is None or work.candidate is None:
        return 0.0
    _, estimate = work.trial.estimator.step(work.candidate, work.trial.values(work.values), 0.0)
    lead_um = work.trial.errors_um(estimate)[index] - work.active.errors_um(work.estimate)[index]
    return lead_um if isfinite(lead_um) else 0.0
