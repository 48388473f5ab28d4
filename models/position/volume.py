"""The volumetric model: a model of each error component, joined by the machine's kinematics."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise, product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from ...primitives.validation import choices
from ..family import Array, Input, ModelError
from ..model import Model, Part
from ..model_file import MAX_ITEMS, part_to_dict, parts_from_dicts
from ..schema import Name, Section, checked, inside, named_inputs
from .kinematics import AXES, COMPONENTS, Kinematics

_USUAL_TRAVEL_MM = (0.0, 500.0)  # of a position that no component was measured along


class _Parameters(Section):
    layout: str = Field(
        description="The slides from workpiece to tool, with F for the frame. `XYFZ`: table on X on Y, head on Z."
    )
    positions: list[Name] = Field(min_length=3, max_length=3, description="The inputs that read X, Y and Z, in mm.")
    tool_length_mm: float = Field(default=0.0, description="From the spindle nose to the tool tip.")
    tool_length_input: Name | None = Field(default=None, description="A position that adds to that.")
    lever_mm: dict[str, Annotated[list[float], Field(min_length=3, max_length=3)]] = Field(
        {}, description="By slide: [x, y, z] from where its errors were measured to the spindle nose, at position zero."
    )
    constants: dict[str, float] = Field({}, description="Components that do not change, such as squareness.")
    parts: list[Any] = Field([], max_length=MAX_ITEMS, description="Their outputs are components. Any other is zero.")


class Volume:
    """Three outputs: the error of the tool tip in X, Y and Z.

    The outputs of `parts` are components, and add to `constants`; one that is not named is zero.
    The tool is `tool_length_mm` long, plus what `tool_length_input` reads.
    """

    family: ClassVar[str] = "volumetric"
    schema: ClassVar = _Parameters
    output_count = 3

    def __init__(
        self,
        inputs: Sequence[Input],
        layout: str,
        positions: Sequence[str],  # the inputs that read X, Y and Z
        parts: Sequence[Part] = (),
        *,
        constants: Mapping[str, float] | None = None,
        lever_mm: Mapping[str, Sequence[float]] | None = None,
        tool_length_mm: float = 0.0,
        tool_length_input: str | None = None,
    ) -> None:
        self.layout, self.positions, self.parts = layout, tuple(positions), tuple(parts)
        self.constants = {name: float(value) for name, value in (constants or {}).items()}
        self.lever_mm = {axis: [float(mm) for mm in way] for axis, way in (lever_mm or {}).items()}
        self.tool_length_mm, self.tool_length_input = float(tool_length_mm), tool_length_input
        lengths = [*positions, *filter(None, [tool_length_input])]
        self._check(named_inputs(lengths, inputs))

        read = {*lengths, *(part.along.position for part in parts if part.along)}
        read |= {item.name for part in parts for item in part.term.inputs}
        self.inputs = tuple(item for item in inputs if item.name in read)
        self._lengths = [[item.name for item in self.inputs].index(name) for name in lengths]
        self._kinematics = Kinematics(layout, self.lever_mm)
        self._components = Model(self.inputs, COMPONENTS, self.parts)
        self._constants = np.array([self.constants.get(name, 0.0) for name in COMPONENTS])
        sizes = map(len, self._components.start(np.zeros(len(self.inputs))))
        self._states = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    def start(self, reference: Array) -> Array:
        return np.concatenate([[], *self._components.start(reference)])

    def step(self, state: Array, values: Array, reference: Array, dt_s: float) -> tuple[Array, Array]:
        states = tuple(state[which] for which in self._states)
        states, components = self._components.step(states, values, reference, dt_s)
        return np.concatenate([[], *states]), self._at_tip(components.error_um, values)

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        return self._at_tip(self._components.simulate(time_s, values, reference), values)

    def typical_factors(self) -> Array:
        """By how many µm a unit of each component moves the tool tip, (components, 3), as the RMS over the travel.

        The sign is that in the middle of the travel.
        """
        ends_mm = np.array([self.inputs[index].range or _USUAL_TRAVEL_MM for index in self._lengths])
        middle_mm, half_mm = ends_mm.mean(axis=1), np.ptp(ends_mm, axis=1) / 2
        # The tip is linear in each length, so two points on each give the exact mean square.
        lengths_mm = middle_mm + np.array(list(product((-1, 1), repeat=len(half_mm)))) * half_mm / np.sqrt(3)
        factors = np.array(
            [self._tip_um(np.tile(unit, (len(lengths_mm), 1)), lengths_mm) for unit in np.eye(len(COMPONENTS))]
        )
        return np.copysign(np.sqrt(np.mean(factors**2, axis=1)), factors.mean(axis=1))

    def parameters(self) -> dict[str, Any]:
        parameters = {
            "layout": self.layout,
            "positions": list(self.positions),
            "tool_length_mm": self.tool_length_mm,
            "tool_length_input": self.tool_length_input,
            "lever_mm": self.lever_mm,
            "constants": self.constants,
            "parts": [part_to_dict(part) for part in self.parts],
        }
        return {key: value for key, value in parameters.items() if value}

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        found = checked(_Parameters, dict(parameters))
        parts = parts_from_dicts(found.parts, inputs)
        return cls(inputs, parts=parts, **found.model_dump(exclude={"parts"}))

    def _at_tip(self, components: Array, values: Array) -> Array:
        return self._tip_um(components + self._constants, values[..., self._lengths])

    def _tip_um(self, components: Array, lengths_mm: Array) -> Array:
        tool_mm = self.tool_length_mm + lengths_mm[..., 3:].sum(axis=-1, keepdims=True)
        return self._kinematics.tip_error_um(components, lengths_mm[..., :3], tool_mm)

    def _check(self, lengths: Sequence[Input]) -> None:
        for item in lengths:
            if item.kind != "position":
                raise ModelError(
                    f'{item.name!r} is a {item.kind}. Positions and the tool length are of kind "position".'
                )
        for axis in self.lever_mm.keys() - set(AXES):
            raise ModelError(f"lever_mm: {axis!r} is not a slide. Use X, Y or Z.")
        named = {f"parts[{index}]": part.outputs for index, part in enumerate(self.parts)}
        for where, names in (named | {"constants": tuple(self.constants)}).items():
            with inside(where):
                for name in set(names) - set(COMPONENTS):
                    raise ModelError(f"{name!r} is not an error component. {choices(name, COMPONENTS)}")
