"""One hidden layer of sigmoids (Chen 1996, eq. 9 and 10), and a linear output."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from ..family import Array, Input, ModelError
from ..schema import Interval, Section, checked, inside, matrix, named_inputs
from ..static import Static

_HELD = (-0.3, 1.3)  # half a fitted range beyond each end


class _Parameters(Section):
    ranges: dict[str, Interval] = Field(
        min_length=1, description="For each input, the range of its change that is scaled to 0.1 to 0.9."
    )
    hidden_weights: list[list[float]] = Field(min_length=1, description="For each sigmoid unit, one for each input.")
    thresholds: list[float] = Field(description="One for each unit.")
    output_weights: list[list[float]] = Field(min_length=1, description="For each output, one for each unit, in µm.")


def sigmoid(net: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * net)  # 1 / (1 + e^-net), without its overflow


def scaled(change: Array, ranges: Array) -> Array:
    """Each channel's own range becomes 0.1 to 0.9."""
    low, high = ranges.T
    return np.minimum(np.maximum(0.1 + 0.8 * (change - low) / (high - low), _HELD[0]), _HELD[1])


class Network(Static):
    """Reads each input's change since the reference, and gives its output less that for no change."""

    family: ClassVar[str] = "neural"
    schema: ClassVar[type[Section]] = _Parameters

    def __init__(
        self,
        inputs: Sequence[Input],
        ranges: Array,  # (inputs, 2)
        hidden_weights: Array,  # (units, inputs)
        thresholds: Array,  # (units,)
        output_weights: Array,  # (outputs, units), in the outputs' own unit
    ) -> None:
        self.inputs = tuple(inputs)
        self.ranges, self.hidden_weights, self.thresholds, self.output_weights = (
            np.array(item, dtype=float, order="C") for item in (ranges, hidden_weights, thresholds, output_weights)
        )
        self.output_count = len(output_weights)
        self._at_reference = self._hidden(np.zeros(len(self.inputs)))

    def evaluate(self, values: Array, reference: Array) -> Array:
        return (self._hidden(values - reference) - self._at_reference) @ self.output_weights.T

    def parameters(self) -> dict[str, Any]:
        return {
            "ranges": dict(zip((item.name for item in self.inputs), self.ranges.tolist(), strict=True)),
            "hidden_weights": self.hidden_weights.tolist(),
            "thresholds": self.thresholds.tolist(),
            "output_weights": self.output_weights.tolist(),
        }

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        found = checked(_Parameters, dict(parameters))
        with inside("ranges"):
            used = named_inputs(found.ranges, inputs)
            for name, (low, high) in found.ranges.items():
                if low == high:
                    raise ModelError(f"both ends of {name!r} are {low:g}. Give the range of its rise.")
        units = len(found.hidden_weights)
        if len(found.thresholds) != units:
            raise ModelError(f"thresholds has {len(found.thresholds)} numbers. Give {units}, one for each unit.")
        return cls(
            used,
            np.array(list(found.ranges.values())),
            matrix("hidden_weights", found.hidden_weights, len(used), 'input under "ranges"'),
            np.array(found.thresholds),
            matrix("output_weights", found.output_weights, units, "hidden unit"),
        )

    def _hidden(self, change: Array) -> Array:
        return sigmoid(scaled(change, self.ranges) @ self.hidden_weights.T + self.thresholds)
