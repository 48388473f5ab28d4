"""A model: parts that add up to the error of each target."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ..primitives.validation import choices
from .family import Array, Indices, Input, Mask, ModelError, Term
from .schema import inside, named_inputs, refuse_repeats

if TYPE_CHECKING:
    from .estimator.learning.settings import Learning
    from .screw.axes import ScrewAxes
    from .screw.screw import Screw

GEOMETRIC_FAMILY = "profile"
SCREW_FAMILY = "screw"


@dataclass(frozen=True)
class Along:
    """Multiplies a part by the distance from `from_mm` in metres, to a power (Chen 1996, eq. 2).

    The part of power 1 is thus a slope in µm/m.
    """

    position: str
    from_mm: float = 0.0
    power: int = 1


@dataclass(frozen=True, eq=False)
class Part:
    """One term of a model, and the targets that its outputs add to, in µm."""

    term: Term
    outputs: tuple[str, ...]  # the target that each of the term's outputs adds to
    along: Along | None = None
    scale: tuple[float, ...] | None = None  # a factor on each output, which learning writes


class Errors(NamedTuple):
    """Tool against workpiece, per target."""

    error_um: Array  # at the positions among the inputs
    # The thermal error as a line for a controller: constant + slope * (position - reference position).
    # It leaves out the geometric profile. For a screw it is the closest line over the stretch in use.
    # A target that is no such line (see `Model.line_obstacle`) has its `error_um` here, and no slope.
    constant_um: Array
    slope_um_per_mm: Array


class _Wire(NamedTuple):
    part: Part
    columns: Indices
    targets: Indices
    position: int  # the column that `part.along` reads
    travel_mm: tuple[float, float]

    def lever(self, along: Along, values: Array) -> Array:
        position_mm = values[..., self.position, None]
        if along.power > 1:  # a curve is not followed beyond the travel that it was fitted on
            position_mm = position_mm.clip(*self.travel_mm)
        return ((position_mm - along.from_mm) / 1000) ** along.power


@dataclass(frozen=True, eq=False)
class Model:
    """Gives each target's error in µm, tool against workpiece, from values in the order of `inputs`."""

    inputs: tuple[Input, ...]
    targets: tuple[str, ...]
    parts: tuple[Part, ...]
    estimator: Mapping[str, Any] = field(default_factory=dict)  # sensor checks, band, probe learning
    origin: Mapping[str, Any] = field(default_factory=dict)
    validation: Mapping[str, Any] = field(default_factory=dict)
    learning: "Learning | None" = None  # with it, what probes teach is kept for good

    def __post_init__(self) -> None:
        refuse_repeats((item.name for item in self.inputs), "input")
        refuse_repeats(self.targets, "target")
        for index, part in enumerate(self.parts):
            with inside(f"parts[{index}]"):
                self._check(part)

    def line_obstacle(self, target: str) -> str | None:
        """Why offset, slope and reference position cannot stand for this target; None if they can."""
        thermal = self._thermal_parts(target)
        if any(i.kind == "position" for part in thermal if not _is_screw(part) for i in part.term.inputs):
            return "it is volumetric, or otherwise no straight line along one slide"
        slopes = [along for part in thermal if (along := _slope_of(part))]
        if any(along.power > 1 for along in slopes):
            return "it has higher orders of position"
        if len({along.position for along in slopes}) > 1:
            return "it has slopes along more than one slide"
        return None

    def slide_of(self, target: str) -> str | None:
        """The one position on which the target's thermal error depends; None if there is none, or several."""
        parts = self._thermal_parts(target)
        names = {part.along.position for part in parts if part.along}
        names |= {item.name for part in parts for item in part.term.inputs if item.kind == "position"}
        return names.pop() if len(names) == 1 else None

    @cached_property
    def heated_positions(self) -> tuple[str, ...]:
        """The positions that must be read even where the controller applies a slope: they say where heat goes."""
        return tuple(dict.fromkeys(p.term.inputs[0].name for p in self.parts if p.term.family == SCREW_FAMILY))

    def stretch_in_use_mm(self, states: tuple[Array, ...], target: str) -> tuple[float, float] | None:
        """Where the target's screw has worked in about the last half hour; None if it has no screw."""
        for part, state in zip(self.parts, states, strict=True):
            if _is_screw(part) and target in part.outputs:
                return cast("Screw", part.term).stretch_in_use_mm(state)
        return None

    def errors_along(
        self,
        states: tuple[Array, ...],
        values: Array,
        reference: Array,
        position: str,
        positions_mm: Array,
        *,
        geometric: bool = True,
    ) -> Array:
        """The error in µm if the slide stood at each of `positions_mm` now, (positions, targets)."""
        column = self.inputs.index(named_inputs([position], self.inputs)[0])
        rows = np.tile(values, (len(positions_mm), 1))
        rows[:, column] = positions_mm
        error_um = np.zeros((len(rows), len(self.targets)))
        for wire, state in zip(self._wiring, states, strict=True):
            term, own = wire.part.term, rows[:, wire.columns]
            if term.family == SCREW_FAMILY:
                output = cast("Screw", term).errors_at(state, own[:, 0])[:, None]
            elif term.family == GEOMETRIC_FAMILY:
                output = term.simulate(np.zeros(len(own)), own, reference[wire.columns]) if geometric else 0.0
            else:
                differing = own if column in wire.columns else own[:1]
                output = np.array([term.step(state, row, reference[wire.columns], 0.0)[1] for row in differing])
            output = output * np.array(wire.part.scale or 1.0)
            error_um[:, wire.targets] += output * wire.lever(wire.part.along, rows) if wire.part.along else output
        return error_um

    def line_position(self, target: str) -> str | None:
        """The input along which the target's slope runs; None if it has no slope, or is no line."""
        along = self._line(target)
        return along.position if along else None

    def line_reference_mm(self, target: str) -> float | None:
        """The position at which `constant_um` holds; None if the target has no slope, or is no line."""
        along = self._line(target)
        return along.from_mm if along else None

    def start(self, reference: Array) -> tuple[Array, ...]:
        return tuple(wire.part.term.start(reference[wire.columns]) for wire in self._wiring)

    def step(
        self, states: tuple[Array, ...], values: Array, reference: Array, dt_s: float
    ) -> tuple[tuple[Array, ...], Errors]:
        if (term := self._whole) is not None:
            state, error_um = term.step(states[0], values, reference, dt_s)
            return (state,), Errors(error_um, error_um, np.zeros(len(error_um)))
        stepped, screws = list(states), self._screws
        table = screws.step(stepped, values, reference, dt_s) if screws else np.zeros((3, len(self.targets)))
        error_um, constant_um, slope = table[0], table[1], table[2]
        for index, wire in self._stepped_alone:
            part = wire.part
            stepped[index], output = part.term.step(states[index], values[wire.columns], reference[wire.columns], dt_s)
            output = output * part.scale if part.scale else output
            error_um[wire.targets] += output * wire.lever(part.along, values) if part.along else output
            if self._lines is None or part.term.family == GEOMETRIC_FAMILY:
                continue
            if part.along:
                slope[wire.targets] += output / 1000
                output = output * (self._lines[1][wire.targets] - part.along.from_mm) / 1000
            constant_um[wire.targets] += output
        if self._lines is None:
            constant_um = error_um
        elif (is_line := self._lines[0]) is not None:
            constant_um, slope = np.where(is_line, constant_um, error_um), np.where(is_line, slope, 0.0)
        return tuple(stepped), Errors(error_um, constant_um, slope)

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        """The error in µm for a whole run of finite values, (rows, targets)."""
        error_um = np.zeros((len(time_s), len(self.targets)))
        for wire in self._wiring:
            part = wire.part
            output = part.term.simulate(time_s, values[:, wire.columns], reference[wire.columns])
            output = output * part.scale if part.scale else output
            error_um[:, wire.targets] += output * wire.lever(part.along, values) if part.along else output
        return error_um

    def _check(self, part: Part) -> None:
        named_inputs((item.name for item in part.term.inputs), self.inputs)
        refuse_repeats(part.outputs, "output")
        for name in part.outputs:
            if name not in self.targets:
                raise ModelError(f"the output {name!r} is not a target. {choices(name, self.targets)}")
        if len(part.outputs) != part.term.output_count:
            raise ModelError(
                f"{len(part.outputs)} outputs are named, but the parameters give {part.term.output_count}. "
                "Name one target for each."
            )
        if part.scale and len(part.scale) != len(part.outputs):
            raise ModelError(f"scale has {len(part.scale)} numbers. Give {len(part.outputs)}, one for each output.")
        if part.term.family == SCREW_FAMILY and (part.scale or part.along):
            raise ModelError('a screw takes neither "scale" nor "along". Remove it, and change growth_um.')
        if part.along and named_inputs([part.along.position], self.inputs)[0].kind != "position":
            raise ModelError(f'along: {part.along.position!r} is not an input of the kind "position".')

    def _thermal_parts(self, target: str) -> list[Part]:
        return [p for p in self.parts if target in p.outputs and p.term.family != GEOMETRIC_FAMILY]

    def _line(self, target: str) -> Along | None:
        if self.line_obstacle(target):
            return None
        return next(filter(None, map(_slope_of, self._thermal_parts(target))), None)

    @cached_property
    def _wiring(self) -> list[_Wire]:
        column = {item.name: index for index, item in enumerate(self.inputs)}
        wires = []
        for part in self.parts:
            position = column[part.along.position] if part.along else 0
            travel_mm = self.inputs[position].range if part.along else None
            columns = np.array([column[item.name] for item in part.term.inputs], dtype=np.intp)
            targets = np.array([self.targets.index(name) for name in part.outputs], dtype=np.intp)
            wires.append(_Wire(part, columns, targets, position, travel_mm or (-np.inf, np.inf)))
        return wires

    @cached_property
    def _lines(self) -> tuple[Mask | None, Array] | None:
        """Per target, whether it is a line (None if all are) and its reference position; None without a position."""
        if not any(item.kind == "position" for item in self.inputs):
            return None
        is_line = np.array([self.line_obstacle(target) is None for target in self.targets])
        references_mm = np.array([self.line_reference_mm(target) or 0.0 for target in self.targets])
        return None if is_line.all() else is_line, references_mm

    @cached_property
    def _screws(self) -> "ScrewAxes | None":
        if not any(map(_is_screw, self.parts)):
            return None
        from .screw.axes import ScrewAxes

        return ScrewAxes(self, [index for index, part in enumerate(self.parts) if _is_screw(part)])

    @cached_property
    def _stepped_alone(self) -> list[tuple[int, _Wire]]:
        together = self._screws.parts if self._screws else ()
        return [(index, wire) for index, wire in enumerate(self._wiring) if index not in together]

    @cached_property
    def _whole(self) -> Term | None:
        """The one term that is the whole model, if there is one: it needs no wiring."""
        if len(self.parts) != 1 or self._lines is not None or self.parts[0].outputs != self.targets:
            return None
        term = self.parts[0].term
        same_inputs = [item.name for item in term.inputs] == [item.name for item in self.inputs]
        return term if same_inputs and not self.parts[0].scale else None


def _is_screw(part: Part) -> bool:
    return part.term.family == SCREW_FAMILY


def _slope_of(part: Part) -> Along | None:
    if _is_screw(part):
        settings = cast("Screw", part.term).settings
        return Along(settings.position, settings.travel_mm[settings.fixed == "high"])
    return part.along
