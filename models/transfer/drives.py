"""What drives a lag: a temperature's rise, a load, a part of either, or a product of two of those."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..family import Array, Input


@dataclass(frozen=True)
class Factor:
    """A load, or a temperature's rise since the reference, held between `low` and `high`."""

    input: str
    low: float = -math.inf
    high: float = math.inf
    above: float | None = None  # count from this fixed value instead
    magnitude: bool = False  # a spindle heats the same in either direction


Drive = tuple[Factor, ...]  # one factor, or the product of two


class Drives:
    """Works out many drives at once, for one row of inputs or for a whole run."""

    def __init__(self, drives: Sequence[Drive], inputs: Sequence[Input]) -> None:
        column = {item.name: index for index, item in enumerate(inputs)}
        temperatures = {item.name for item in inputs if item.kind == "temperature"}
        one = Factor(inputs[0].name, 1.0, 1.0)
        factors = [drive[0] for drive in drives]
        self._products = any(len(drive) > 1 for drive in drives)
        if self._products:
            factors += [drive[1] if len(drive) > 1 else one for drive in drives]
        self._count = len(drives)
        self._columns = np.array([column[factor.input] for factor in factors], dtype=np.intp)
        self._low = np.array([factor.low for factor in factors])
        self._high = np.array([factor.high for factor in factors])
        self._held = bool(np.isfinite(self._low).any() or np.isfinite(self._high).any())
        self._rises = np.array([factor.input in temperatures and factor.above is None for factor in factors])
        self._above = np.array([factor.above or 0.0 for factor in factors])
        signs = np.array([-1.0 if factor.magnitude else 1.0 for factor in factors])
        self._signs = signs if (signs < 0).any() else None
        self._last_origin = (b"", self._above)
        # Between two rows a temperature moves along a line, while a load is constant.
        self.smooth = np.array([all(factor.input in temperatures for factor in drive) for drive in drives], dtype=bool)

    def __call__(self, values: Array, reference: Array) -> Array:
        key, origin = self._last_origin
        if key != reference.tobytes():  # it is the same for thousands of steps on end
            origin = np.where(self._rises, reference[self._columns], self._above)
            self._last_origin = (reference.tobytes(), origin)
        factors = values.take(self._columns, -1) - origin
        if self._signs is not None:
            factors = np.maximum(factors, factors * self._signs)
        if self._held:
            factors = np.minimum(np.maximum(factors, self._low), self._high)
        if self._products:
            return factors[..., : self._count] * factors[..., self._count :]
        return factors
