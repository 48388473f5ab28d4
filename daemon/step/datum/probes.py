"""A probe measures the error left. The model is told its own miss, as of the moment of the touch."""

from functools import partial
from math import isfinite, nan
from typing import NamedTuple

import numpy as np

from ....models import EstimatorState
from ..axis_state import FOLLOWING
from ..cycle import Command
from ..faults import Event
from ..limiter import on_grid_um
from ..memory import LastProbe, Score, Touch
from ..work import Work
from .doubt import doubt
from .position import error_um, follows_position, position_mm, total_um
from .probe_sign import is_suspected, judge_sign, try_again
from .rezero import set_datum

_MODEL_MISS_UM = 15.0  # what a probe may show beyond the doubt about the datum
_AWAY_MM = 1.0  # an axis that is further from where the probe touched has moved on
_SAME_MISS = 0.25  # of their size: two rejected probes that are closer agree


class _Miss(NamedTuple):
    """What would be left if the offset were as the model asks."""

    um: float
    exact: bool  # otherwise the offset was moving, and this is the least that the miss can be
    at_mm: float


def probe(work: Work, command: Command, touch: Touch | None = None) -> None:
    misses: dict[str, _Miss] = {}
    for axis in work.active.offsets:
        if axis not in command.axes_um:
            continue
        miss, doubted = _miss(work, command, touch, axis), work.memory.doubts.get(axis)
        if is_suspected(work, axis) and miss.exact and isfinite(miss.um):
            try_again(work, axis, miss.um)
        if refusal := _refusal(work, command, axis, miss):
            work.events.append(Event("probe_rejected", axis, f"{command.source}: {refusal}"))
        elif doubted and doubted.size_um and _is_believable(work, axis, miss.um, doubted.size_um):
            _move_datum(work, command, axis, miss)
        else:
            misses[axis] = miss
    if misses and work.estimator is not None:
        _tell_model(work, work.estimator, command, misses)


def _move_datum(work: Work, command: Command, axis: str, miss: _Miss) -> None:
    _note(work, command, axis, miss, -miss.um)
    set_datum(work, axis, work.memory.datum_um[axis] - miss.um)


def _miss(work: Work, command: Command, touch: Touch | None, axis: str) -> _Miss:
    index, at_mm = work.active.offsets[axis], position_mm(work, axis)
    if touch and isfinite(touch.position_mm.get(axis, nan)):
        at_mm = touch.position_mm[axis]
    at_mm = command.positions_mm.get(axis, at_mm) if axis in work.active.slides else nan
    requested_um = work.memory.datum_um.get(axis, nan) - error_um(work, axis, at_mm)
    if touch and not follows_position(work, axis):
        requested_um += work.errors_um[index] - touch.error_um.get(axis, nan)
    applied_um = total_um(work, axis, at_mm, partial(_applied_um, work))
    if (
        follows_position(work, axis)
        and work.axes[index] in FOLLOWING
        and abs(at_mm - position_mm(work, axis)) > _AWAY_MM
    ):
        # The offset has gone on with the axis. It had caught up on the slow way to the touch.
        applied_um = (
            on_grid_um(work.rules.channels[index], requested_um) if isfinite(requested_um + applied_um) else nan
        )
    miss_um = command.axes_um[axis] + requested_um - applied_um
    shifts_um, channel = [0.0, *(touch.earlier_um.get(axis, ()) if touch else ())], work.channels[index]
    if channel.lagging_s and work.before.valid and work.rules.edition > 1:  # The last step may be in force already.
        shifts_um.append(channel.applied_um - channel.written_um)
    if not max(shifts_um) - min(shifts_um) > work.rules.channels[index].ready_um or not isfinite(miss_um):
        return _Miss(miss_um, True, at_mm)
    return _Miss(min(max(0.0, miss_um + min(shifts_um)), miss_um + max(shifts_um)), False, at_mm)


def _applied_um(work: Work, index: int) -> float:
    channel = work.channels[index]
    if channel.unread_s > work.rules.bridge_s or isfinite(channel.surprise_um):
        return nan
    # A slow controller is not read in every cycle. Since the last, it has had one write at most.
    unshown = channel.unread_s or (channel.slack_um and not channel.lagging_s)
    return (
        channel.written_um if unshown and isfinite(channel.written_um) and not work.rules.shadow else channel.applied_um
    )


def _refusal(work: Work, command: Command, axis: str, miss: _Miss) -> str | None:
    memory, last = work.memory, work.memory.probes.get(axis, LastProbe())
    if not isfinite(miss.um):
        return "the measurement, the model's error or the applied offset is not known"
    if work.readings.save_problem:
        return "it cannot be saved, and a restart would forget it"
    if is_suspected(work, axis):
        return "probes of this axis seem to have the wrong sign"
    if command.id and last.rejected and last.id == _mark(command, axis):
        return f"{command.id} has been rejected already"
    if axis in memory.doubts and not miss.exact:
        return "it cannot set the datum, as the offset was moving"
    return None


def _mark(command: Command, axis: str) -> str:
    """A retry of a rejected measurement must not pass for a second one that agrees."""
    return f"{command.id} {command.axes_um[axis]}"


def _is_believable(work: Work, axis: str, miss_um: float, size_um: float) -> bool:
    rule = work.rules.channels[work.active.offsets[axis]]
    return abs(miss_um) <= min(size_um + _MODEL_MISS_UM, 2 * rule.limit_um)


def _undoes_the_last(work: Work, axis: str, miss: _Miss) -> bool:
    """The last probe met a chip and was believed. This one finds the machine where the model had it."""
    last = work.memory.probes.get(axis, LastProbe())
    return miss.exact and work.rules.edition > 1 and abs(miss.um - last.moved_um) <= _SAME_MISS * abs(last.moved_um)


def _tell_model(work: Work, state: EstimatorState, command: Command, misses: dict[str, _Miss]) -> None:
    link, memory, old_um = work.active, work.memory, work.errors_um
    assert work.estimate is not None
    at_mm = {link.slides[axis].name: miss.at_mm for axis, miss in misses.items() if isfinite(miss.at_mm)}
    estimated_um = link.estimator.error_at(state, at_mm) if at_mm else work.estimate.error_um
    measured_um = np.full(len(link.model.targets), nan)
    targets = {axis: link.targets[link.offsets[axis]] for axis in misses}
    for axis, target in targets.items():
        measured_um[target] = estimated_um[target] + misses[axis].um
    doubted = work.inputs_in_doubt or any(axis in memory.doubts or not miss.exact for axis, miss in misses.items())
    learn = not (doubted or memory.frozen or work.rules.learning_frozen)
    work.estimator, results = link.estimator.probe(
        state, measured_um, learn=learn, time_s=work.readings.utc_s, positions_mm=at_mm or None
    )
    work.since_probe_s = 0.0
    work.estimate_again()
    accepted_um = {result.target: result.surprise_um for result in results if result.accepted}
    surprises_um: dict[str, float] = {}
    for axis, target in targets.items():
        index = link.offsets[axis]
        if link.model.targets[target] in accepted_um:
            surprises_um[axis] = accepted_um[link.model.targets[target]]
            work.measured_um[work.rules.channels[index].target] = float(measured_um[target])
            _note(work, command, axis, misses[axis], old_um[index] - work.errors_um[index])
        elif _undoes_the_last(work, axis, misses[axis]):
            _move_datum(work, command, axis, misses[axis])
        else:
            _note(work, command, axis, misses[axis], None)
    told_um = {axis: float(measured_um[targets[axis]]) for axis in surprises_um}
    _score_candidate(work, told_um, surprises_um, learn, at_mm)


def _note(work: Work, command: Command, axis: str, miss: _Miss, moved_um: float | None) -> None:
    """`moved_um` is what the probe did to the request; None if it was rejected."""
    last, detail = work.memory.probes.get(axis, LastProbe()), f"{command.source}: {command.axes_um[axis]:+.1f} um left"
    if moved_um is None:
        work.events.append(Event("probe_rejected", axis, f"{detail} is not plausible"))
        # The offset itself can be wrong by its limit. More is a chip, until a second probe agrees.
        may_be_true = abs(miss.um) <= work.rules.channels[work.active.offsets[axis]].limit_um
        if last.rejected and abs(miss.um - last.miss_um) <= _SAME_MISS * abs(miss.um):
            doubt(work, axis, f"two probes in a row have found {miss.um:+.0f} um", 0.0)
        elif may_be_true and axis not in work.memory.doubts:
            doubt(work, axis, f"a probe has found {miss.um:+.0f} um, which is more than the model can explain", 0.0)
    else:
        work.events.append(Event("probe", axis, detail if miss.exact else f"{detail}, while the offset was moving"))
        work.remember("doubts", axis, None)
        work.memory, work.must_save, work.since_probe_s = work.memory._replace(anchored=True), True, 0.0
    if work.rules.edition > 1:
        now = LastProbe(miss.um if miss.exact else nan, moved_um or 0.0, moved_um is None, id=_mark(command, axis))
        judge_sign(work, axis, last, now)


def _score_candidate(
    work: Work, told_um: dict[str, float], surprises_um: dict[str, float], learn: bool, at_mm: dict[str, float]
) -> None:
    trial = work.trial
    if trial is None or work.candidate is None:
        return
    targets = {axis: trial.targets[trial.offsets[axis]] for axis in told_um}
    shifted_um = np.full(len(trial.model.targets), nan)
    for axis, target in targets.items():
        shifted_um[target] = told_um[axis] + work.memory.candidate_shift_um.get(axis, 0.0)
    at_mm = {name: mm for name, mm in at_mm.items() if name in trial.site_names}
    work.candidate, results = trial.estimator.probe(
        work.candidate, shifted_um, learn=learn, time_s=work.readings.utc_s, positions_mm=at_mm or None
    )
    theirs_um = {result.target: result.surprise_um for result in results}
    for axis, target in targets.items():
        if isfinite(surprise_um := theirs_um.get(trial.model.targets[target], nan)):
            probes, active_um2, candidate_um2 = work.memory.scores.get(axis, Score())
            score = Score(probes + 1, active_um2 + surprises_um[axis] ** 2, candidate_um2 + surprise_um**2)
            work.remember("scores", axis, score)
