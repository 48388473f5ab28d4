"""A sum of difference equations, each from one input to one output (Horejš 2015, eq. 1)."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from ..family import Array, Input, ModelError
from ..schema import Name, Section, checked, named_inputs
from .sampled import SampledFilter, poles_of

MAX_ORDER = 16
MAX_NUMERATOR = 1000  # leading zeros are a dead time, so it may be long
MAX_EQUATIONS = 256
_LARGEST_POLE = 1 - 1e-10  # closer to 1 than this, rounding decides whether it is stable

Coefficient = Annotated[float, Field(ge=-1e15, le=1e15)]


class Equation(Section):
    """a[0]·y[k] + a[1]·y[k-1] + … = b[0]·u[k] + b[1]·u[k-1] + …, with b the numerator, as in Matlab.

    `u` is a temperature's rise since the reference, or a load as it is read; `y` is in µm.
    """

    input: Name = Field(description="One of the model's inputs.")
    output: int = Field(default=0, ge=0, lt=MAX_EQUATIONS, description="Its place in the part's outputs, from 0.")
    sample_time_s: float = Field(ge=1e-3, le=86_400, description="The sample time at which it was identified.")
    numerator: list[Coefficient] = Field(
        min_length=1, max_length=MAX_NUMERATOR, description="`b`. Leading zeros are a dead time."
    )
    denominator: list[Coefficient] = Field(
        min_length=1, max_length=MAX_ORDER + 1, description="`a`. Its poles must lie inside the unit circle."
    )


class _Parameters(Section):
    equations: list[Equation] = Field(min_length=1, max_length=MAX_EQUATIONS, description="Those of one output add up.")


class DifferenceEquation:
    family: ClassVar[str] = "difference-equation"
    schema: ClassVar[type[Section]] = _Parameters

    def __init__(self, equations: Sequence[Equation], inputs: Sequence[Input]) -> None:
        for index, equation in enumerate(equations):
            _refuse_unstable(equation, f"equations[{index}]")
        self.equations = tuple(equations)
        names = list(dict.fromkeys(equation.input for equation in equations))
        self.inputs = named_inputs(names, inputs)
        self.output_count = 1 + max(equation.output for equation in equations)
        self._columns = np.array([names.index(equation.input) for equation in equations])
        self._rises = np.array([self.inputs[column].kind == "temperature" for column in self._columns])
        self._filters = [
            SampledFilter(equation.numerator, equation.denominator, equation.sample_time_s, bool(rise))
            for equation, rise in zip(equations, self._rises, strict=True)
        ]

    def _drives(self, values: Array, reference: Array) -> Array:
        return values[..., self._columns] - reference[self._columns] * self._rises

    def start(self, reference: Array) -> Array:
        pairs = zip(self._filters, self._drives(reference, reference).tolist(), strict=True)
        return np.array([value for sampled, drive in pairs for value in sampled.start(drive).flat()])

    def step(self, state: Array, values: Array, reference: Array, dt_s: float) -> tuple[Array, Array]:
        flat, stepped, outputs = state.tolist(), [], np.zeros(self.output_count)
        drives = self._drives(values, reference).tolist()
        for equation, sampled, drive in zip(self.equations, self._filters, drives, strict=True):
            memory = sampled.recall(flat[len(stepped) : len(stepped) + sampled.state_size])
            memory, output = sampled.step(memory, drive, float(dt_s))
            stepped += memory.flat()
            outputs[equation.output] += output
        return np.array(stepped), outputs

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        outputs = np.zeros((len(time_s), self.output_count))
        drives, at_reference = self._drives(values, reference), self._drives(reference, reference).tolist()
        for index, (equation, sampled) in enumerate(zip(self.equations, self._filters, strict=True)):
            outputs[:, equation.output] += sampled.simulate(time_s, drives[:, index], at_reference[index])
        return outputs

    def parameters(self) -> dict[str, Any]:
        return {"equations": [equation.model_dump(mode="json") for equation in self.equations]}

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        return cls(checked(_Parameters, parameters).equations, inputs)


def _refuse_unstable(equation: Equation, where: str) -> None:
    if abs(equation.denominator[0]) < 1e-15:
        raise ModelError(
            f"{where}.denominator starts with 0, so y[k] is not defined. "
            "Start it with the coefficient of y[k], usually 1."
        )
    poles = poles_of(equation.denominator)
    if poles and abs(pole := poles[0]) > _LARGEST_POLE:
        place = f"{pole.real:.8g}" + (f" ± {abs(pole.imag):.8g}i" if pole.imag else "")
        raise ModelError(
            f"{where} ({equation.input}) is unstable: it has a pole at {place}, of magnitude "
            f"{abs(pole):.8g}, and every pole must be below 1. Copy the coefficients with all their digits "
            "(`format long`), and check that numerator and denominator are not swapped."
        )
