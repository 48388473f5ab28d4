"""A state goes over to another model, or another candidate, with its reference and its datum."""

from contextlib import suppress
from math import isfinite, nan

import numpy as np

from ...config.model_match import find_name
from ...models import Array, Estimator, EstimatorState, ModelError
from ..step.compensator import Compensator
from ..step.cycle import State
from ..step.memory import Doubt
from ..step.site_model import ModelLink


def with_new_model(compensator: Compensator, state: State, old: Estimator, old_state: EstimatorState) -> State:
    """Raises ModelError if the reference does not serve it."""
    link, rules = compensator.active, compensator.rules
    known = _known_reference(compensator, state, old, old_state)
    estimator = _adopted(compensator, link, state, old, old_state)
    memory = state.memory._replace(reference=known)
    state = state._replace(estimator=estimator, memory=memory)
    temperatures = [link.site_names[item.name] for item in link.model.inputs if item.kind == "temperature"]
    why, doubted = "", []
    if not memory.anchored:  # Nothing was measured since the reference: ramp to what the new model says.
        if guessed := [name for name in temperatures if name and name not in known]:
            why, doubted = f"the new model reads {', '.join(guessed)}, whose reference is a guess", compensator.axes
    else:  # A probe or re-zero confirms the offset as it stands, so the new model only governs what follows.
        try:
            before_um = _errors_um(compensator, ModelLink(rules, old.model), old_state, state)
        except ValueError:  # The site has changed too much to run the old model.
            before_um = {}
        now_um = _errors_um(compensator, link, estimator, state)
        shifts_um = {axis: now_um[axis] - before_um.get(axis, nan) for axis in now_um}
        # While holding, the two cannot be compared. The old datum is then far nearer the truth than a re-zero.
        why = "the model was changed when it could not be compared with the old one"
        doubted = [axis for axis in memory.datum_um if not isfinite(shifts_um[axis])]
        datums_um = {axis: um + float(np.nan_to_num(shifts_um[axis])) for axis, um in memory.datum_um.items()}
        memory = memory._replace(datum_um=datums_um)
    if rules.edition > 1 and not memory.renew:
        memory = memory._replace(doubts={**memory.doubts, **dict.fromkeys(doubted, Doubt(why))})
    return state._replace(memory=memory)


def with_new_candidate(compensator: Compensator, state: State) -> State:
    active, trial = compensator.active, compensator.candidate
    candidate, shifts_um = None, {}
    if trial and state.estimator:
        # A candidate that cannot start is never compared, but it must not cost the active model its reference.
        with suppress(ModelError):
            candidate = _adopted(compensator, trial, state, active.estimator, state.estimator)
        if candidate and state.memory.anchored:
            ours_um = _errors_um(compensator, active, state.estimator, state)
            theirs_um = _errors_um(compensator, trial, candidate, state)
            shifts_um = {axis: float(np.nan_to_num(theirs_um[axis] - ours_um[axis])) for axis in ours_um}
    return state._replace(candidate=candidate, memory=state.memory._replace(candidate_shift_um=shifts_um, scores={}))


def _known_reference(
    compensator: Compensator, state: State, old: Estimator, old_state: EstimatorState
) -> dict[str, float]:
    """By site input."""
    names = [rule.name for rule in compensator.rules.inputs]
    pairs = zip(old.model.inputs, old_state.reference.tolist(), strict=True)
    own = {find_name(item.name, names): value for item, value in pairs if item.kind == "temperature"}
    return {**state.memory.reference, **{name: value for name, value in own.items() if name}}


def _adopted(
    compensator: Compensator, link: ModelLink, state: State, old: Estimator, old_state: EstimatorState
) -> EstimatorState:
    known = _known_reference(compensator, state, old, old_state) if compensator.rules.edition > 1 else {}
    reference = link.values([known.get(rule.name, nan) for rule in compensator.rules.inputs])
    return link.estimator.adopt(old, old_state, _last_values(compensator, link, state), reference=reference)


def _last_values(compensator: Compensator, link: ModelLink, state: State) -> Array:
    return link.values([item.usable(compensator.rules.bridge_s) for item in state.inputs])


def _errors_um(compensator: Compensator, link: ModelLink, estimator: EstimatorState, state: State) -> dict[str, float]:
    estimator, estimate = link.estimator.step(estimator, _last_values(compensator, link, state), 0.0)
    return {axis: link.errors_um(estimate, estimator)[index] for axis, index in link.offsets.items()}
