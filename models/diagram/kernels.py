"""The kernels of Naumann 2020, sections 2 to 5, on a regular grid. Distances are in grid cells."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...primitives.validation import choices
from ..family import Array, ModelError

Form = Literal["tensor", "radial"]

SPLINE_ORDERS = {"multilinear": 2, "bspline3": 3, "bspline4": 4}
RADIAL: dict[str, Callable[[Array], Array]] = {
    "gaussian": lambda r: np.exp(-(r**2)),
    "multiquadric": lambda r: np.sqrt(1 + r**2),
    "inverse-multiquadric": lambda r: 1 / np.sqrt(1 + r**2),
    "inverse-quadratic": lambda r: 1 / (1 + r**2),
}
WAVELETS: dict[str, Callable[[Array], Array]] = {
    "haar": lambda x: np.select([x < -0.5, x < 0, x < 0.5], [0.0, 1.0, -1.0]),  # centred on its node
    "morlet": lambda x: np.cos(1.75 * x) * np.exp(-(x**2) / 2),
    "mexican-hat": lambda x: (1 - x**2) * np.exp(-(x**2) / 2),
    "gaussian-wavelet": lambda x: np.exp(-(x**2)),
}
KERNELS = (*SPLINE_ORDERS, *RADIAL, *WAVELETS)


@dataclass(frozen=True)
class Kernel:
    name: str = "multilinear"
    form: Form = "tensor"
    width: float = 1.0  # in cells; the paper's 1/a. Splines have none.

    def check(self, points: Sequence[int]) -> None:
        if self.name not in KERNELS:
            raise ModelError(f"unknown kernel {self.name!r}. {choices(self.name, KERNELS)}")
        if self.form == "radial" and self.name not in RADIAL:
            raise ModelError(f"{self.name} has no radial form. Use form=tensor, or: {', '.join(RADIAL)}.")
        if min(points) < (fewest := SPLINE_ORDERS.get(self.name, 2)):
            raise ModelError(f"{self.name} needs {fewest} points on each axis, found {min(points)}. Add more.")

    def overlap(self, points: Sequence[int]) -> int:
        """How many kernels reach one point. Few make the equations sparse."""
        cells = math.ceil(self.width) if self.name == "haar" else SPLINE_ORDERS.get(self.name, max(points))
        return math.prod(min(cells, count) for count in points)

    def basis(self, share: Array, points: Sequence[int]) -> Array:
        """Each node's kernel, (rows, nodes), at `share` (rows, axes) of the way along each axis.

        The last axis runs fastest.
        """
        radial = self.form == "radial"
        table = np.full((len(share), 1), 0.0 if radial else 1.0)
        for column, count in zip(share.T, points, strict=True):
            if self.name in SPLINE_ORDERS:
                axis = _splines(column, count, SPLINE_ORDERS[self.name])
            else:
                distance = (column[:, None] * (count - 1) - np.arange(count)) / self.width
                axis = distance**2 if radial else (RADIAL.get(self.name) or WAVELETS[self.name])(distance)
            joined = (np.add if radial else np.multiply)(table[:, :, None], axis[:, None, :])
            table = joined.reshape(len(share), table.shape[1] * count)
        return RADIAL[self.name](np.sqrt(table)) if radial else table


def _splines(share: Array, count: int, order: int) -> Array:
    """B-splines on even knots that go on past both ends.

    With the paper's repeated end knots (eq. 8), factors in a straight line would not give a straight
    diagram, and linear smoothing would bend it.
    """
    at = share[:, None] * (count - order + 1) + (order - 1) - np.arange(count)
    at = np.minimum(at, order - at)  # symmetric, and exactly zero outside its support
    pieces = (
        (-1) ** knot * math.comb(order, knot) * np.maximum(at - knot, 0) ** (order - 1)
        for knot in range((order + 1) // 2)
    )
    return sum(pieces, np.zeros(at.shape)) / math.factorial(order - 1)
