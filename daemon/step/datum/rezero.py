"""The datum of each axis: offset = datum - error. A re-zero sets the one that leaves the axis where it stood."""

from functools import partial
from math import inf, isfinite, nan

from ..cycle import Command
from ..faults import Event
from ..memory import Counter, Rezero
from ..work import Work
from .doubt import doubt
from .position import error_um, follows_position, position_mm, total_um

_DRIFT_UM_PER_S = 1 / 60  # what a working machine may drift while nobody sees it


def rezero(work: Work, command: Command, unseen: Counter | None = None) -> None:
    """`unseen`: it happened at some time since this counter was last read."""
    for axis in command.axes_um or work.active.offsets:
        if axis in work.active.offsets:
            _note(work, axis, unseen)
            work.remember("doubts", axis, None)
        work.events.append(Event("rezero", axis, f"by {command.source}"))
    work.memory = work.memory._replace(anchored=True)


def possible_rezero(work: Work, axis: str, unseen: Counter, count: float) -> None:
    """The controller has restarted unseen. Its counter has kept its value, or has counted up to it again."""
    if (old_um := work.memory.datum_um.get(axis)) is not None:
        _note(work, axis, unseen)
        work.remember("rezeros", axis, work.memory.rezeros[axis]._replace(recounted=count, old_datum_um=old_um))


def _note(work: Work, axis: str, unseen: Counter | None) -> None:
    index, at_mm = work.active.offsets[axis], position_mm(work, axis)
    standing_um = total_um(work, axis, at_mm, partial(_standing_um, work))
    known_s, known_um = work.last_known.get(axis) or (work.clock_s, work.errors_um[index])
    channel, offset_doubt_um = work.channels[index], 0.0
    if unseen:
        known_s, known_um = work.clock_s - unseen.unseen_s, unseen.error_um.get(axis, nan)
        offset_doubt_um = abs(_standing_um(work, index) - unseen.applied_um.get(axis, nan))
    elif isfinite(channel.surprise_um):
        offset_doubt_um = abs(channel.surprise_um - channel.applied_um)
    elif channel.lagging_s and work.before.valid:
        offset_doubt_um = abs(channel.written_um - channel.applied_um)
    if not isfinite(at_mm):  # A line or a table that is still catching up is behind by more in some places.
        behind_um = {i: _standing_um(work, i) + work.errors_um[i] for i in work.active.channels_of[axis]}
        level_um = 0.0 if work.rules.channels[max(behind_um)].reach_mm else behind_um[index]
        offset_doubt_um += max((abs(um - level_um) for i, um in behind_um.items() if i != index), default=0.0)
    if not isfinite(standing_um + offset_doubt_um):
        offset_doubt_um = inf
    work.remember("datum_um", axis, None)
    work.remember("rezeroed_at_um", axis, standing_um)
    work.remember("rezeros", axis, Rezero(work.clock_s, known_s, known_um, at_mm, bool(unseen), offset_doubt_um))


def settle_datums(work: Work) -> None:
    """Gives a datum to each axis that waits for one, once its error is known."""
    for axis, index in work.active.offsets.items():
        memory = work.memory
        if axis in memory.datum_um:
            continue
        noted = memory.rezeros.get(axis) if work.rules.edition > 1 else None
        at_mm = noted.position_mm if noted and isfinite(noted.position_mm) else position_mm(work, axis)
        standing_um = memory.rezeroed_at_um.get(axis, nan)
        if not isfinite(standing_um):
            standing_um = total_um(work, axis, at_mm, partial(_standing_um, work))
        datum_um = standing_um + error_um(work, axis, at_mm)
        if not isfinite(datum_um):
            continue
        # At the very first start a geometric profile ramps in from zero. Any other offset holds it already.
        at_reference = work.before.estimator is None or work.before.memory.renew
        if at_reference and not memory.anchored and work.channels[index].applied_um == 0:
            datum_um = 0.0
        elif noted:
            datum_um = _at_its_time(work, axis, noted, datum_um)
        work.remember("rezeros", axis, None)
        set_datum(work, axis, datum_um)


def set_datum(work: Work, axis: str, datum_um: float) -> None:
    link, index = work.active, work.active.offsets[axis]
    if work.estimator is not None and work.rules.edition > 1 and link.fading_um(work.estimator, axis):
        # What the estimate has yet to follow is no drift, and must not move the axis from its new datum.
        fading_um, work.estimator = work.errors_um[index], link.faded(work.estimator, axis)
        work.estimate_again()
        datum_um += work.errors_um[index] - fading_um
    work.remember("datum_um", axis, datum_um)
    work.remember("candidate_shift_um", axis, _candidate_lead_um(work, index))
    if last := work.memory.probes.get(axis):
        work.remember("probes", axis, last._replace(miss_um=nan, rejected=False))
    work.measured_um[work.rules.channels[index].target] = work.errors_um[index]
    work.must_save = True
    if work.estimator is not None:
        work.estimator = link.estimator.rezero(work.estimator, [link.model.targets[link.targets[index]]])
        # Some doubts about the inputs end with a new datum. Any other spoils it.
        if work.position_wrong or link.estimator.doubts(work.estimator):
            doubt(work, axis, "it was set while the inputs were in doubt")
    if work.trial and work.candidate is not None:
        trial = work.trial
        work.candidate = trial.estimator.rezero(work.candidate, [trial.model.targets[trial.targets[index]]])


def _at_its_time(work: Work, axis: str, noted: Rezero, datum_um: float) -> float:
    """`datum_um` takes the error of now. That of the re-zero's own moment lies between it and the last one known."""
    index = work.active.offsets[axis]
    tolerance_um = work.rules.channels[index].ready_um
    if noted.recounted:
        if (apart_um := abs(datum_um - noted.old_datum_um)) <= tolerance_um:
            return noted.old_datum_um
        doubt(
            work,
            axis,
            f"the controller has restarted, and its re-zero counter is at {noted.recounted:g} again",
            apart_um,
        )
        return datum_um if noted.recounted == 1 else noted.old_datum_um  # One touch-off each morning is the rule.

    before_s, after_s = noted.at_s - noted.known_s, work.clock_s - noted.at_s
    change_um = 0.0 if follows_position(work, axis) else work.errors_um[index] - noted.known_um
    size_um, why = 0.0, "the offset was not steady or not known when it was set"
    if noted.unseen:
        size_um = abs(change_um) + _DRIFT_UM_PER_S * (before_s + after_s)
        why = "it was set at an unknown time, while the daemon could not see the controller"
    elif after_s and isfinite(change_um):
        datum_um -= change_um * after_s / (before_s + after_s)
        size_um = min(before_s, after_s) * (abs(change_um) / (before_s + after_s) + _DRIFT_UM_PER_S)
        why = "it was set while the model had no estimate"
    elif after_s:
        size_um, why = _DRIFT_UM_PER_S * after_s, "it was set before the model had an estimate"
    size_um += noted.offset_doubt_um
    if not size_um <= tolerance_um:
        doubt(work, axis, why, size_um if isfinite(size_um) else inf)
    return datum_um


def _standing_um(work: Work, index: int) -> float:
    channel, rules = work.channels[index], work.rules
    if isfinite(channel.surprise_um):
        return channel.surprise_um
    if (
        channel.unread_s > rules.bridge_s
        or (channel.lock and rules.edition == 1)
        or channel.lock == "axis_beyond_limit"
    ):
        return nan
    if rules.shadow or not isfinite(channel.written_um) or (channel.lagging_s and rules.edition > 1):
        return channel.applied_um
    return channel.written_um  # A read-back may be coarser; a datum taken from it would move the axis.


def _candidate_lead_um(work: Work, index: int) -> float:
    if work.trial is None or work.candidate is None:
        return 0.0
    state, estimate = work.trial.estimator.step(work.candidate, work.trial.values(work.values), 0.0)
    lead_um = work.trial.errors_um(estimate, state)[index] - work.errors_um[index]
    return lead_um if isfinite(lead_um) else 0.0
