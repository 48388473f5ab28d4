"""A characteristic diagram: a kernel on each node of a grid over a few rises, each with its factor."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from ..family import Array, Input, ModelError
from ..schema import Interval, Name, Section, checked, inside, named_inputs
from ..static import Static
from .kernels import Form, Kernel

MAX_SPARSE_NODES = 10_000
MAX_DENSE_NODES = 3200
MAX_POINTS = 100  # second differences on a much finer axis are lost to rounding
_MOST_SPARSE_OVERLAP = 128


class _Axis(Section):
    input: Name = Field(description="One of the model's inputs.")
    range: Interval = Field(description="Of its change since the reference, from the first node to the last.")
    points: int = Field(ge=2, description="The number of nodes, evenly spaced.")
    slope: float = Field(0.0, description="Of the plane that is added to the kernels, in µm per unit of the input.")


class _Parameters(Section):
    kernel: str = Field("multilinear", description="As the fit's setting of this name.")
    form: Form = Field("tensor", description="`radial` is for the radial basis functions.")
    width: float = Field(1.0, ge=0.01, le=100, description="Of a radial basis function or wavelet, in grid cells.")
    axes: list[_Axis] = Field(min_length=1, max_length=20, description="The grid has one for each input.")
    factors: list[float] = Field(description="One for each node, in µm. The last axis counts fastest.")


def check_grid(kernel: Kernel, points: Sequence[int]) -> None:
    kernel.check(points)
    limit = MAX_SPARSE_NODES if kernel.overlap(points) <= _MOST_SPARSE_OVERLAP else MAX_DENSE_NODES
    if (nodes := math.prod(points)) > limit:
        raise ModelError(
            f"a grid of {' x '.join(map(str, points))} = {nodes} nodes is too large: the limit for the "
            f"{kernel.name} kernel is {limit}. Use fewer sensors or fewer points."
        )
    if max(points) > MAX_POINTS:
        raise ModelError(f"{max(points)} points on one axis are too many. Use {MAX_POINTS} at most.")


def share_of(change: Array, ranges: Array) -> Array:
    """How far along each axis, from 0 to 1."""
    low, high = ranges.T
    return np.minimum(np.maximum((change - low) / (high - low), 0.0), 1.0)


class Diagram(Static):
    """One output: a plane through the reference, plus the kernels less their sum at the reference.

    Beyond the grid the kernels keep their value at its edge, and only the plane goes on.
    """

    family: ClassVar[str] = "diagram"
    schema: ClassVar[type[Section]] = _Parameters
    output_count = 1

    def __init__(
        self,
        inputs: Sequence[Input],
        ranges: Array,  # (inputs, 2), of the change since the reference
        points: Sequence[int],
        kernel: Kernel,
        factors: Array,  # (nodes,)
        slopes: Array,  # (inputs,), of the plane
    ) -> None:
        self.inputs, self.points, self.kernel = tuple(inputs), tuple(points), kernel
        self.ranges, self.factors, self.slopes = (np.array(a, dtype=float) for a in (ranges, factors, slopes))
        self._at_reference = self._kernels(np.zeros((1, len(self.inputs))))

    def evaluate(self, values: Array, reference: Array) -> Array:
        change = np.atleast_2d(values - reference)
        output = self._kernels(change) - self._at_reference + change @ self.slopes
        return output.reshape(*values.shape[:-1], 1)

    def parameters(self) -> dict[str, Any]:
        axes = zip(self.inputs, self.ranges.tolist(), self.points, self.slopes.tolist(), strict=True)
        return {
            "kernel": self.kernel.name,
            "form": self.kernel.form,
            "width": float(self.kernel.width),
            "axes": [{"input": i.name, "range": ends, "points": n, "slope": s} for i, ends, n, s in axes],
            "factors": self.factors.tolist(),
        }

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        found = checked(_Parameters, dict(parameters))
        axes = found.axes
        for index, axis in enumerate(axes):
            with inside(f"axes[{index}]"):
                if axis.range[0] == axis.range[1]:
                    raise ModelError(f"both ends of the range are {axis.range[0]:g}. Give that of the rise.")
        kernel, points = Kernel(found.kernel, found.form, found.width), [axis.points for axis in axes]
        check_grid(kernel, points)
        if len(found.factors) != math.prod(points):
            raise ModelError(f"factors has {len(found.factors)} numbers. Give {math.prod(points)}, one for each node.")
        used = named_inputs((axis.input for axis in axes), inputs)
        ranges, slopes = np.array([axis.range for axis in axes]), np.array([axis.slope for axis in axes])
        return cls(used, ranges, points, kernel, np.array(found.factors), slopes)

    def _kernels(self, change: Array) -> Array:
        return self.kernel.basis(share_of(change, self.ranges), self.points) @ self.factors
