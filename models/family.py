"""The model family seam: how a thermal model steps, is stored, and is fitted."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]  # numbers, in the unit that the name gives
Mask = NDArray[np.bool_]  # a flag for each row or column
Indices = NDArray[np.intp]  # places in an array

# The `family` of a model file's part, and its class. Imported only when a model uses it.
FAMILIES = {
    "transfer": "transfer.lags:Lags",
    "difference-equation": "difference_equation.equation:DifferenceEquation",
    "heat-sources": "heat_sources.sources:HeatSources",
    "regression": "regression.polynomial:Polynomial",
    "neural": "neural.network:Network",
    "diagram": "diagram.grid:Diagram",
    "profile": "position.profile:Profile",
    "volumetric": "position.volume:Volume",
    "screw": "screw.screw:Screw",
}


class ModelError(ValueError):
    """A model cannot be read, fitted or run. The message says where, what was found and what to do."""


@dataclass(frozen=True)
class Input:
    """A signal that a model reads: temperatures in °C, positions in mm, loads in their own unit."""

    name: str
    kind: Literal["temperature", "load", "position"]
    unit: str = ""
    range: tuple[float, float] | None = None  # of the values it was fitted on
    rise_range: tuple[float, float] | None = None  # of a temperature's rise since the reference


@dataclass(frozen=True, eq=False)
class Series:
    """One run as a family's fitting sees it. The reference is its first row."""

    name: str
    time_s: Array  # (rows,)
    values: Array  # (rows, inputs), all finite; a row's loads acted since the row before
    targets: Array  # (rows, outputs), NaN where not measured
    weight: float = 1.0

    @property
    def reference(self) -> Array:
        return self.values[0]


class Term(Protocol):
    """A thermal model with several outputs, each zero at the reference. Immutable, and numpy only.

    `values` and `reference` hold all the inputs that it was built with, in order, and are finite.
    It chooses what to make of them: usually the rise of temperatures and the level of loads.
    Only `position/` and `screw/` read positions. Geometric error and a warm screw's growth are there from the start.
    """

    family: ClassVar[str]

    @property
    def inputs(self) -> tuple[Input, ...]: ...

    @property
    def output_count(self) -> int: ...

    def start(self, reference: Array) -> Array:
        """The state at the reference, as a flat array; empty for a model with no memory."""
        ...

    def step(self, state: Array, values: Array, reference: Array, dt_s: float) -> tuple[Array, Array]:
        """The new state and the outputs after `dt_s`, which may be zero or days. Changes no argument."""
        ...

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        """What `start` and a `step` per row give, (rows, outputs), only faster."""
        ...

    def parameters(self) -> dict[str, Any]:
        """JSON that a person can read, with inputs by name."""
        ...

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        """Takes the inputs it names from `inputs`. Raises ValueError for anything wrong or unstable."""
        ...


@runtime_checkable
class Learnable(Protocol):
    """A term with one output that is linear in some gains of its own, which probes can teach."""

    def features(self, state: Array, values: Array) -> Array:
        """The output in µm for a weight of 1 on each gain, in the state that a step has just given."""
        ...

    @property
    def feature_widths(self) -> Array:
        """The standard deviation of each weight before any probe."""
        ...

    def with_weights(self, weights: Array) -> Term:
        """The term whose output is greater by `features @ weights`. It takes the same states."""
        ...


def term_class(family: str) -> type[Term]:
    if family not in FAMILIES:
        raise ModelError(f"unknown family {family!r}. Use one of: {', '.join(FAMILIES)}.")
    module, name = FAMILIES[family].split(":")
    return getattr(importlib.import_module(f".{module}", __package__), name)
