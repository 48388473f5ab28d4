"""A probe measures the error left. The model is told its own miss, and the candidate is scored on the same."""

from math import isfinite, nan

import numpy as np

from ....models import Array
from ..cycle import Command, Score
from ..faults import Event
from ..work import Work


def probe(work: Work, command: Command) -> None:
    active = work.active
    errors_um, measured_um = active.errors_um(work.estimate), np.full(len(active.model.targets), nan)
    probed: dict[str, int] = {}
    for axis, index in active.offsets.items():
        if axis not in command.axes_um:
            continue
        requested_um = work.memory.datum_um.get(axis, nan) - errors_um[index]
        # What would be left if the offset were as requested.
        miss_um = command.axes_um[axis] + requested_um - _applied_um(work, index)
        if work.estimate is None or not isfinite(miss_um):
            why = f"{command.source}: the measurement, the model's error or the applied offset is not known"
            work.events.append(Event("probe_rejected", axis, why))
            continue
        probed[axis] = target = active.targets[index]
        measured_um[target] = work.estimate.error_um[target] + miss_um
    if not probed or work.estimator is None:
        return
    work.since_probe_s = 0.0
    work.estimator, results = active.estimator.probe(work.estimator, measured_um)
    work.estimator, work.estimate = active.estimator.step(work.estimator, active.values(work.values), 0.0)
    accepted_um = {result.target: result.surprise_um for result in results if result.accepted}
    surprises_um: dict[str, float] = {}
    for axis, target in probed.items():
        detail = f"{command.source}: {command.axes_um[axis]:+.1f} um left"
        if active.model.targets[target] in accepted_um:
            surprises_um[axis] = accepted_um[active.model.targets[target]]
            work.measured_um[work.rules.channels[active.offsets[axis]].target] = float(measured_um[target])
            work.memory = work.memory._replace(anchored=True)
            work.events.append(Event("probe", axis, detail))
        else:
            work.events.append(Event("probe_rejected", axis, f"{detail} is not plausible"))
    _score_candidate(work, measured_um, surprises_um)


def _applied_um(work: Work, index: int) -> float:
    channel = work.channels[index]
    if channel.unread_s > work.rules.bridge_s:
        return nan
    # A slow controller is not read in every cycle. Since the last, it has had one write at most.
    just_written = channel.unread_s and isfinite(channel.written_um) and not work.rules.shadow
    return channel.written_um if just_written else channel.applied_um


def _score_candidate(work: Work, measured_um: Array, surprises_um: dict[str, float]) -> None:
    active, trial = work.active, work.trial
    if trial is None or work.candidate is None:
        return
    targets = {axis: trial.targets[active.offsets[axis]] for axis in surprises_um}
    shifted_um = np.full(len(trial.model.targets), nan)
    for axis, target in targets.items():
        shift_um = work.memory.candidate_shift_um.get(axis, 0.0)
        shifted_um[target] = measured_um[active.targets[active.offsets[axis]]] + shift_um
    work.candidate, results = trial.estimator.probe(work.candidate, shifted_um)
    theirs_um = {result.target: result.surprise_um for result in results}
    scores = dict(work.memory.scores)
    for axis, target in targets.items():
        if isfinite(surprise_um := theirs_um.get(trial.model.targets[target], nan)):
            probes, active_um2, candidate_um2 = scores.get(axis, Score())
            scores[axis] = Score(probes + 1, active_um2 + surprises_um[axis] ** 2, candidate_um2 + surprise_um**2)
    work.memory = work.memory._replace(scores=scores)
