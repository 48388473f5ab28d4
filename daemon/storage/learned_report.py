"""What a state has learned from its probes: as a report, and as a model."""

from typing import Any

from ...models import Model
from ..step.compensator import Compensator
from ..step.cycle import State


def is_frozen(compensator: Compensator, state: State) -> bool:
    return state.memory.frozen or compensator.rules.learning_frozen


def learned_report(compensator: Compensator, state: State) -> dict[str, Any]:
    """The document of `/learned`. A surprise is a probe less what had been predicted before it was told, in µm."""
    link = compensator.active
    progress = link.estimator.progress(state.estimator) if state.estimator else {}
    targets = {axis: link.model.targets[link.targets[channel]] for axis, channel in link.offsets.items()}
    axes = {axis: {"cancels": name, **progress[name].to_dict()} for axis, name in targets.items() if name in progress}
    return {"version": 1, "learns": link.estimator.learns, "frozen": is_frozen(compensator, state), "axes": axes}


def learned_model(compensator: Compensator, state: State) -> Model:
    link = compensator.active
    if not link.estimator.learns:
        raise ValueError("this model does not learn. `thermcomp new-model SITE --from MODEL` makes one that does.")
    if state.estimator is None:
        raise ValueError("the daemon has no reference yet. Try again once it compensates.")
    return link.estimator.learned_model(state.estimator)
