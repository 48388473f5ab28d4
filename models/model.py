"""A model: parts that add up to the error of each target."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .family import Array, Input, Term


@dataclass(frozen=True, eq=False)
class Part:
    term: Term
    outputs: tuple[str, ...]  # the target that each of the term's outputs adds to


class Errors(NamedTuple):
    """Tool against workpiece, per target."""

    error_um: Array  # at the positions among the inputs
    # The same as a line for a controller: constant + slope * (position - reference position).
    constant_um: Array
    slope_um_per_mm: Array


@dataclass(frozen=True, eq=False)
class Model:
    inputs: tuple[Input, ...]
    targets: tuple[str, ...]
    parts: tuple[Part, ...]
    estimator: Mapping[str, Any] = field(default_factory=dict)  # sensor checks, band, probe learning
    origin: Mapping[str, Any] = field(default_factory=dict)
    validation: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def _wiring(self) -> list[tuple[Term, Any, Any]]:
        column = {item.name: index for index, item in enumerate(self.inputs)}
        return [
            (
                part.term,
                np.array([column[item.name] for item in part.term.inputs], dtype=int),
                np.array([self.targets.index(name) for name in part.outputs], dtype=int),
            )
            for part in self.parts
        ]

    def line_reference_mm(self, target: str) -> float | None:
        """The position at which `constant_um` holds; None if the target does not depend on position."""
        return None

    def start(self, reference: Array) -> tuple[Array, ...]:
        return tuple(term.start(reference[columns]) for term, columns, _ in self._wiring)

    def step(
        self, states: tuple[Array, ...], values: Array, reference: Array, dt_s: float
    ) -> tuple[tuple[Array, ...], Errors]:
        error_um = np.zeros(len(self.targets))
        stepped = []
        for (term, columns, targets), state in zip(self._wiring, states, strict=True):
            state, outputs = term.step(state, values[columns], reference[columns], dt_s)
            error_um[targets] += outputs
            stepped.append(state)
        return tuple(stepped), Errors(error_um, error_um, np.zeros(len(self.targets)))

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        """The error in µm for a whole run of finite values, (rows, targets)."""
        error_um = np.zeros((len(time_s), len(self.targets)))
        for term, columns, targets in self._wiring:
            error_um[:, targets] += term.simulate(time_s, values[:, columns], reference[columns])
        return error_um
