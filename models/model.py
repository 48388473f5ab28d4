"""A model: parts that add up to the error of each target."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..primitives.validation import choices
from .family import Array, Indices, Input, Mask, ModelError, Term
from .schema import inside, named_inputs, refuse_repeats

GEOMETRIC_FAMILY = "profile"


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
    term: Term
    outputs: tuple[str, ...]  # the target that each of the term's outputs adds to
    along: Along | None = None


class Errors(NamedTuple):
    """Tool against workpiece, per target."""

    error_um: Array  # at the positions among the inputs
    # The thermal error as a line for a controller: constant + slope * (position - reference position).
    # It leaves out the geometric profile, and reads no position. A target that is no such line
    # (see `Model.line_obstacle`) has its `error_um` here, and no slope.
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
    inputs: tuple[Input, ...]
    targets: tuple[str, ...]
    parts: tuple[Part, ...]
    estimator: Mapping[str, Any] = field(default_factory=dict)  # sensor checks, band, probe learning
    origin: Mapping[str, Any] = field(default_factory=dict)
    validation: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        refuse_repeats((item.name for item in self.inputs), "input")
        refuse_repeats(self.targets, "target")
        for index, part in enumerate(self.parts):
            with inside(f"parts[{index}]"):
                self._check(part)

    def line_obstacle(self, target: str) -> str | None:
        """Why offset, slope and reference position cannot stand for this target; None if they can."""
        thermal = self._thermal_parts(target)
        if any(item.kind == "position" for part in thermal for item in part.term.inputs):
            return "it is volumetric, or otherwise no straight line along one slide"
        slopes = [part.along for part in thermal if part.along]
        if any(along.power > 1 for along in slopes):
            return "it has higher orders of position"
        if len({along.position for along in slopes}) > 1:
            return "it has slopes along more than one slide"
        return None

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
        stepped, outputs = [], []
        error_um, slope = np.zeros(len(self.targets)), np.zeros(len(self.targets))
        for wire, state in zip(self._wiring, states, strict=True):
            part = wire.part
            state, output = part.term.step(state, values[wire.columns], reference[wire.columns], dt_s)
            error_um[wire.targets] += output * wire.lever(part.along, values) if part.along else output
            stepped.append(state)
            outputs.append(output)
        if self._lines is None:
            return tuple(stepped), Errors(error_um, error_um, slope)
        is_line, references_mm = self._lines
        constant_um = np.zeros(len(self.targets))
        for (part, _, targets, *_), output in zip(self._wiring, outputs, strict=True):
            if part.term.family == GEOMETRIC_FAMILY:
                continue
            if part.along:
                slope[targets] += output / 1000
                output = output * (references_mm[targets] - part.along.from_mm) / 1000
            constant_um[targets] += output
        line = np.where(is_line, constant_um, error_um), np.where(is_line, slope, 0.0)
        return tuple(stepped), Errors(error_um, *line)

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        """The error in µm for a whole run of finite values, (rows, targets)."""
        error_um = np.zeros((len(time_s), len(self.targets)))
        for wire in self._wiring:
            part = wire.part
            output = part.term.simulate(time_s, values[:, wire.columns], reference[wire.columns])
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
        if part.along and named_inputs([part.along.position], self.inputs)[0].kind != "position":
            raise ModelError(f'along: {part.along.position!r} is not an input of the kind "position".')

    def _thermal_parts(self, target: str) -> list[Part]:
        return [p for p in self.parts if target in p.outputs and p.term.family != GEOMETRIC_FAMILY]

    def _line(self, target: str) -> Along | None:
        if self.line_obstacle(target):
            return None
        return next((part.along for part in self._thermal_parts(target) if part.along), None)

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
    def _lines(self) -> tuple[Mask, Array] | None:
        """Per target, whether it is a line and its reference position; None where no position matters."""
        if not any(item.kind == "position" for item in self.inputs):
            return None
        is_line = np.array([self.line_obstacle(target) is None for target in self.targets])
        return is_line, np.array([self.line_reference_mm(target) or 0.0 for target in self.targets])

    @cached_property
    def _whole(self) -> Term | None:
        """The one term that is the whole model, if there is one: it needs no wiring."""
        if len(self.parts) != 1 or self._lines is not None or self.parts[0].outputs != self.targets:
            return None
        term = self.parts[0].term
        return term if [item.name for item in term.inputs] == [item.name for item in self.inputs] else None
