"""A replaced sensor reads a little otherwise than the old one. That must not become an offset of the axis."""

from math import isfinite

from ....models import Model
from ....primitives.validation import suggestion
from ..cycle import Command
from ..input_check import InputState
from ..work import Work
from .doubt import doubt


def new_reference(work: Work, command: Command) -> str | None:
    """Takes the sensor's reading as right from now on. None, or why that cannot be done."""
    names = [rule.name for rule in work.rules.inputs]
    if command.subject not in names:
        return f"there is no input {command.subject!r}. {suggestion(command.subject, names)}"
    column = names.index(command.subject)
    item, unit = work.inputs[column], work.rules.inputs[column].unit
    value = item.good if item.problem is None else item.doubted  # a jump is what one expects of a new sensor
    if unit not in ("degC", ""):
        return f"{command.subject} is no temperature"
    if work.estimator is None or work.estimate is None:
        return "the daemon is still starting"
    if not isfinite(value):
        return f"{command.subject} has no good value: {item.problem}"
    work.inputs = (*work.inputs[:column], InputState(value, problem=None), *work.inputs[column + 1 :])
    work.values[column], work.must_save = value, True
    work.remember("reference", command.subject, None)
    link, trial = work.active, work.trial
    if trial and work.candidate is not None and (name := trial.model_name(command.subject)):
        work.candidate = trial.estimator.replace_sensor(work.candidate, name, trial.values(work.values))
    if name := link.model_name(command.subject):
        # Only a sensor that has been left out has had others to stand in for it.
        stood_in = name in work.estimate.unused
        unknown = [a for a, i in link.offsets.items() if not (stood_in and isfinite(work.errors_um[i]))]
        work.estimator = link.estimator.replace_sensor(work.estimator, name, link.values(work.values))
        work.estimate_again()
        for axis in unknown if stood_in or not _has_stand_ins(link.model) else ():
            doubt(work, axis, f"sensor {command.subject} was replaced, and no other could stand in for it")
            if work.memory.paused:
                _stay(work, axis)
    return None


def _has_stand_ins(model: Model) -> bool:
    return bool(model.estimator.get("sensors")) and sum(item.kind == "temperature" for item in model.inputs) > 1


def _stay(work: Work, axis: str) -> None:
    """The model may have taken the new sensor's difference for heat. The offset of the pause is the better guess."""
    index = work.active.offsets[axis]
    if isfinite(datum_um := work.channels[index].held_um + work.errors_um[index]):
        work.remember("datum_um", axis, datum_um)
