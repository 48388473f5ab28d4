"""The estimator's state as plain JSON values, and what it has learned as a model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..model import Model
from .learning.carrying import written_down
from .learning.state import learned_from_dict, learned_to_dict, today_from_dict, today_to_dict
from .planning import Planner
from .sensors.plain import from_plain, to_plain
from .state import STATE_VERSION, EstimatorState, tracked

_APART = {"record": None, "learning": None}  # of the memory


def state_to_dict(planner: Planner, state: EstimatorState, learned: bool) -> dict[str, Any]:
    saved = to_plain(state._replace(memory=state.memory._replace(**_APART)))
    memory = {key: value for key, value in saved["memory"].items() if key not in _APART}
    saved["memory"] = planner.monitor.to_dict(state.memory.record) | memory
    if learning := state.memory.learning:
        saved["learning"] = today_to_dict(learning) | {"parts": to_plain(learning.parts)}
        saved["learned_digest"] = learning.learned.digest
        if learned:
            saved["learned"] = learned_to_dict(learning.learned)
    return {"version": STATE_VERSION, **saved}


def state_from_dict(planner: Planner, saved: Mapping[str, Any], learned: Mapping[str, Any] | None) -> EstimatorState:
    if not isinstance(saved, Mapping) or saved.get("version") != STATE_VERSION:
        raise ValueError(f"the estimator's state is not of version {STATE_VERSION}")
    like = planner.begun(planner.monitor.blank())
    record = planner.monitor.from_dict(saved.get("memory", {}), tracked(like))
    state = from_plain(
        {**saved, "memory": {**saved["memory"], **_APART}}, like._replace(memory=like.memory._replace(**_APART))
    )
    if (learning := like.memory.learning) and planner.learner:
        found = learned_from_dict(saved.get("learned", learned), learning.learned, saved.get("learned_digest"))
        learning = today_from_dict(saved.get("learning"), learning._replace(learned=found))
        parts = from_plain(saved["learning"].get("parts"), like.parts, "state.learning.parts")
        learning = planner.learner.planned(learning._replace(parts=parts))
    return planner.planned(state, state.memory._replace(record=record, learning=learning))


def learned_model(planner: Planner, state: EstimatorState) -> Model:
    if not (planner.learner and (learning := state.memory.learning)):
        return planner.model
    model, record = written_down(planner.learner, learning.learned), state.memory.record
    estimator = dict(model.estimator)
    if sensors := planner.monitor.learned_sensors(record):
        estimator["sensors"] = sensors.model_dump(exclude_none=True)
    model = replace(model, inputs=planner.monitor.learned_inputs(record), estimator=estimator)
    if not any(one.lessons for one in learning.learned.lasting):
        return model
    # The figures of the calibration say nothing of this model.
    lessons = {name: known.lessons for name, known in model.learning.targets.items()} if model.learning else {}
    origin = {"learned_from_probes": lessons, "started_from": model.origin.get("started_from", model.origin)}
    return replace(model, origin=origin, validation={})
