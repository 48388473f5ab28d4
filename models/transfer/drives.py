"""What drives a lag: a temperature's rise, a load, a part of either, or a product of two of those."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..family import Array, Input


@dataclass(frozen=True)
class Factor:
    """An input, held between `low` and `high`. A temperature counts as its rise, unless `level` is set."""

    input: str
    low: float = -math.inf
    high: float = math.inf
    level: bool = False


Drive = tuple[Factor, ...]  # one factor, or the product of two


class Drives:
    """Works out many drives at once, for one row of inputs or for a whole run."""

    def __init__(self, drives: Sequence[Drive], inputs: Sequence[Input]) -> None:
        column = {item.name: index for index, item in enumerate(inputs)}
        one = Factor(inputs[0].name, 1.0, 1.0)
        factors = [drive[0] for drive in drives]
        self._products = any(len(drive) > 1 for drive in drives)
        if self._products:
            factors += [drive[1] if len(drive) > 1 else one for drive in drives]
        self._count = len(drives)
        self._columns = np.array([column[factor.input] for factor in factors], dtype=int)
        self._low = np.array([factor.low for factor in factors])
        self._high = np.array([factor.high for factor in factors])
        self._held = bool(np.isfinite(self._low).any() or np.isfinite(self._high).any())
        is_temperature = np.array(
            [inputs[index].kind == "temperature" for index in self._columns], dtype=bool
        )
        self._rises = np.array([not factor.level for factor in factors]) * is_temperature.astype(float)
        # Between two rows a temperature moves along a line, while a load is constant.
        self.smooth = np.array(
            [all(inputs[column[factor.input]].kind == "temperature" for factor in drive) for drive in drives],
            dtype=bool,
        )

    def __call__(self, values: Array, reference: Array) -> Array:
        factors = values.take(self._columns, axis=-1) - reference.take(self._columns) * self._rises
        if self._held:
            factors = np.minimum(np.maximum(factors, self._low), self._high)
        if self._products:
            return factors[..., : self._count] * factors[..., self._count :]
        return factors
