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
class Curve:
    """A target that goes to the controller as a table over the position of the axis that cancels it."""

    position: Input
    points: int


@dataclass(frozen=True)
class PlannedAxis:
    name: str  # a letter, or "axis_2" where the target's name does not tell
    target: str
    line: Line | None = None
    reads_position: bool = False
    curve: Curve | None = None


@dataclass(frozen=True)
class Plan:
    """The inputs that a new site file reads, and the axes that it writes."""

    inputs: tuple[Input, ...]
    axes: tuple[PlannedAxis, ...]
    gauges: tuple[str, ...] = ()  # only `record` reads them
    heated_positions: tuple[str, ...] = ()  # of ball screws: read even where the controller applies the slope


def axis_letter(name: str) -> str | None:
    """The one axis that a name such as `dz_um`, `ΔX` or `Y position` speaks of."""
    letters = set(_LINEAR_AXIS.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[XYZ])(?=[A-Z][a-z])", " ", name).lower()))
    return letters.pop() if len(letters) == 1 else None


def plan_for_model(model: Model, chosen: Mapping[str, str], table_points: int = 0) -> Plan:
    """`chosen` gives the target of each axis letter; if it is empty, every target gets an axis.

    With `table_points`, an error that runs along its own axis is sent as a table of so many offsets.
    """
    targets = {letter: _target(model, name) for letter, name in chosen.items()} or _guessed_axes(model.targets)
    axes = tuple(_axis(model, name, target, table_points) for name, target in targets.items())
    if table_points and not any(axis.curve for axis in axes):
        raise ValueError("no error of this model runs along the axis that cancels it, so there is no use for a table.")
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


def _axis(model: Model, name: str, target: str, table_points: int) -> PlannedAxis:
    parts = [part for part in model.parts if target in part.outputs]
    reads_position = any(part.along or any(item.kind == "position" for item in part.term.inputs) for part in parts)
    slide = model.slide_of(target) if table_points else model.line_position(target)
    # A controller goes by the position of the axis that it corrects, and by no other.
    if slide is None or (name in AXIS_LETTERS and axis_letter(slide) not in (None, name)):
        return PlannedAxis(name, target, None, reads_position)
    position = next(item for item in model.inputs if item.name == slide)
    if table_points:
        return PlannedAxis(name, target, None, True, Curve(position, table_points))
    reference_mm = model.line_reference_mm(target)
    return PlannedAxis(name, target, None if reference_mm is None else Line(position, reference_mm), True)
