"""The state as plain data, and its way across a restart or a change of model."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from math import inf, nan
from typing import Any

import numpy as np

from ...models import Estimator, EstimatorState, Model, ModelError
from ..step.compensator import Compensator
from ..step.cycle import Counter, Memory, Score, State
from ..step.input_check import InputState
from ..step.offset import ChannelState
from ..step.site_model import ModelLink

FORMAT_VERSION = 1


class HandoverError(ValueError):
    """The state is sound, but its reference does not serve the new model or site file."""


def state_to_dict(compensator: Compensator, state: State) -> dict[str, Any]:
    """Everything, exact to the last bit. JSON values, except that numbers may be NaN or infinite."""
    rules, active, trial = compensator.rules, compensator.active, compensator.candidate
    scores = {axis: score._asdict() for axis, score in state.memory.scores.items()}
    return {
        **state._asdict(),
        "version": FORMAT_VERSION,
        "model": active.digest,
        "inputs": {rule.name: item._asdict() for rule, item in zip(rules.inputs, state.inputs, strict=True)},
        "scalings": {rule.name: rule.scaling for rule in rules.inputs},
        "channels": {rule.name: item._asdict() for rule, item in zip(rules.channels, state.channels, strict=True)},
        "estimator": state.estimator and active.estimator.state_to_dict(state.estimator),
        "candidate_model": trial and trial.digest,
        "candidate": trial and state.candidate and trial.estimator.state_to_dict(state.candidate),
        "memory": {**state.memory._asdict(), "scores": scores},
        "counters": {name: counter._asdict() for name, counter in state.counters.items()},
        "conditions": [[*key, detail] for key, detail in state.conditions.items()],
    }


def state_from_dict(compensator: Compensator, saved: Mapping[str, Any], model_of: Callable[[str], Model]) -> State:
    """The state as it was saved. If that was with another model, `model_of` supplies it by its digest."""
    rules, active, trial = compensator.rules, compensator.active, compensator.candidate
    memory = saved["memory"]
    parts: dict[str, Any] = {
        **{name: saved[name] for name in State._fields if name != "axes"},
        "axes": compensator.start().axes,
        "inputs": tuple(InputState(**saved["inputs"].get(rule.name, {})) for rule in rules.inputs),
        "channels": tuple(ChannelState(**saved["channels"].get(rule.name, {})) for rule in rules.channels),
        "estimator": None,
        "candidate": None,
        "memory": Memory(**memory)._replace(
            datum_um={axis: float(um) for axis, um in memory["datum_um"].items() if axis in compensator.axes},
            command_ids=tuple(memory["command_ids"]),
            scores={axis: Score(**score) for axis, score in memory["scores"].items()},
        ),
        "counters": {name: Counter(**counter) for name, counter in saved["counters"].items()},
        "conditions": {(code, subject): detail for code, subject, detail in saved["conditions"]},
    }
    state = State(**parts)
    if saved["estimator"] is None:
        return state
    for rule in (rules.inputs[column] for column in active.columns):
        if rule.unit == "degC" and saved["scalings"].get(rule.name, rule.scaling) != rule.scaling:
            raise HandoverError(f"the scale, offset or unit of {rule.name} has changed since it was taken.")
    if saved["model"] == active.digest:
        state = state._replace(estimator=active.estimator.state_from_dict(saved["estimator"]))
    else:
        old = Estimator(model_of(saved["model"]))
        state = _with_new_model(compensator, state, old, old.state_from_dict(saved["estimator"]))
    if trial and saved["candidate"] and (saved["model"], saved["candidate_model"]) == (active.digest, trial.digest):
        return state._replace(candidate=trial.estimator.state_from_dict(saved["candidate"]))
    return _with_new_candidate(compensator, state)


def after_restart(compensator: Compensator, state: State, gap_s: float | None) -> State:
    """Keeps the reference, the datum and what was counted. Inputs and the controller have to be read anew."""
    if not state.running and gap_s is not None:
        gap_s = None if state.gap_s is None else gap_s + state.gap_s + state.waited_s
    return compensator.start()._replace(
        channels=tuple(ChannelState(lock=channel.lock) for channel in state.channels),
        estimator=state.estimator,
        candidate=state.candidate,
        memory=state.memory,
        counters={name: counter._replace(seen=None) for name, counter in state.counters.items()},
        gap_s=gap_s,
        since_probe_s=inf if gap_s is None else state.since_probe_s + gap_s,
        heartbeat=state.heartbeat,
    )


def after_reload(new: Compensator, old: Compensator, state: State) -> State:
    """The running state, for other models on the same site."""
    return state_from_dict(new, state_to_dict(old, state), lambda _: old.active.model)


def _last_values(compensator: Compensator, link: ModelLink, state: State) -> Any:
    return link.values([item.usable(compensator.rules.bridge_s) for item in state.inputs])


def _errors_um(compensator: Compensator, link: ModelLink, estimator: EstimatorState, state: State) -> dict[str, float]:
    _, estimate = link.estimator.step(estimator, _last_values(compensator, link, state), 0.0)
    return {axis: link.errors_um(estimate)[index] for axis, index in link.offsets.items()}


def _with_new_model(compensator: Compensator, state: State, old: Estimator, old_state: EstimatorState) -> State:
    link = compensator.active
    try:
        estimator = link.estimator.adopt(old, old_state, _last_values(compensator, link, state))
    except ModelError as error:
        raise HandoverError(str(error)) from None
    state = state._replace(estimator=estimator)
    if not state.memory.anchored:
        return state  # Nothing was measured since the reference: ramp to what the new model says.

    # A probe or re-zero confirms the offset as it stands, so the new model only governs what follows.
    try:
        before_um = _errors_um(compensator, ModelLink(compensator.rules, old.model), old_state, state)
    except ValueError:  # The site has changed too much to run the old model.
        before_um = {}
    now_um = _errors_um(compensator, link, estimator, state)
    # While holding, the two cannot be compared. The old datum is then far nearer the truth than a re-zero.
    shifts_um = {axis: float(np.nan_to_num(now_um[axis] - before_um.get(axis, nan))) for axis in now_um}
    datums_um = {axis: datum_um + shifts_um[axis] for axis, datum_um in state.memory.datum_um.items()}
    return state._replace(memory=state.memory._replace(datum_um=datums_um))


def _with_new_candidate(compensator: Compensator, state: State) -> State:
    active, trial = compensator.active, compensator.candidate
    candidate, shifts_um = None, {}
    if trial and state.estimator:
        # A candidate that cannot start is never compared, but it must not cost the active model its reference.
        with suppress(ModelError):
            values = _last_values(compensator, trial, state)
            candidate = trial.estimator.adopt(active.estimator, state.estimator, values)
        if candidate and state.memory.anchored:
            ours_um = _errors_um(compensator, active, state.estimator, state)
            theirs_um = _errors_um(compensator, trial, candidate, state)
            shifts_um = {axis: float(np.nan_to_num(theirs_um[axis] - ours_um[axis])) for axis in ours_um}
    return state._replace(candidate=candidate, memory=state.memory._replace(candidate_shift_um=shifts_um, scores={}))
