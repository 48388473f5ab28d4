"""What a new site file has to read and write, whatever the controller."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...models import Input, Model
from ...primitives.validation import suggestion
from ..model_match import find_name

AXIS_LETTERS = tuple("xyzabcuvw")
_LINEAR_AXIS = re.compile(r"(?<![a-z])(?:d|e|delta)?([xyz])(?![a-z])")
_GAUGE, _SPEED = "dz_um", "spindle_speed"


@dataclass(frozen=True)
class Line:
    """A target that is a straight line along the axis that cancels it."""

    position: Input
    reference_mm: float


@dataclass(frozen=True)
class PlannedAxis:
    name: str  # a letter, or "axis_2" where the target's name does not tell
    target: str
    line: Line | None = None
    reads_position: bool = False


@dataclass(frozen=True)
class Plan:
    inputs: tuple[Input, ...]
    axes: tuple[PlannedAxis, ...]
    gauges: tuple[str, ...] = ()  # only `record` reads them
    heated_positions: tuple[str, ...] = ()  # of ball screws: read even where the controller applies the slope


def axis_letter(name: str) -> str | None:
    """The one axis that a name such as `dz_um`, `ΔX` or `Y position` speaks of."""
    letters = set(_LINEAR_AXIS.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[XYZ])(?=[A-Z][a-z])", " ", name).lower()))
    return letters.pop() if len(letters) == 1 else None


def plan_for_model(model: Model, chosen: Mapping[str, str]) -> Plan:
    """`chosen` gives the target of each axis letter; if it is empty, every target gets an axis."""
    targets = {letter: _target(model, name) for letter, name in chosen.items()} or _guessed_axes(model.targets)
    axes = tuple(_axis(model, name, target) for name, target in targets.items())
    return Plan(model.inputs, axes, (), tuple(model.heated_positions))


def plan_for_recording(sensors: Sequence[str], chosen: Mapping[str, str]) -> Plan:
    """The sensors, the spindle's speed, and a gauge for each axis."""
    targets = dict(chosen) or {"z": _GAUGE}
    gauges = tuple(dict.fromkeys(targets.values()))
    names = [_SPEED, *gauges, *sensors]
    for index, name in enumerate(names):
        if find_name(name, names[:index]) is not None:
            raise ValueError(f"two inputs would be named {name!r}. Give each sensor a name of its own.")
    inputs = (*(Input(name, "temperature") for name in sensors), Input(_SPEED, "load", "rpm"))
    return Plan(inputs, tuple(PlannedAxis(name, target) for name, target in targets.items()), gauges)


def _target(model: Model, wanted: str) -> str:
    if (target := find_name(wanted, model.targets)) is None:
        raise ValueError(f"the model has no target {wanted!r}. {suggestion(wanted, model.targets)}")
    return target


def _guessed_axes(targets: Sequence[str]) -> dict[str, str]:
    """Two targets that name one axis are two gauges, and only the user knows which is at the tool."""
    letters = [axis_letter(target) for target in targets]
    return {
        letter if letter and letters.count(letter) == 1 else f"axis_{number}": target
        for number, (letter, target) in enumerate(zip(letters, targets, strict=True), 1)
    }


def _axis(model: Model, name: str, target: str) -> PlannedAxis:
    parts = [part for part in model.parts if target in part.outputs]
    reads_position = any(part.along or any(item.kind == "position" for item in part.term.inputs) for part in parts)
    slide, reference_mm = model.line_position(target), model.line_reference_mm(target)
    if slide is None or reference_mm is None:
        return PlannedAxis(name, target, None, reads_position)
    # A controller multiplies the slope by the position of the axis that it corrects, and by no other.
    crosswise = name in AXIS_LETTERS and axis_letter(slide) not in (None, name)
    position = next(item for item in model.inputs if item.name == slide)
    return PlannedAxis(name, target, None if crosswise else Line(position, reference_mm), True)
