"""A polynomial of second order in rises and differences of rises, with no intercept (Chen 1996, eq. 4)."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from ..family import Array, Input, ModelError
from ..notation import Product, Variable, names_in, parse_product, parse_products, product_text
from ..schema import Interval, Section, checked, inside, named_inputs
from ..static import Static


class _Parameters(Section):
    terms: dict[str, float] = Field(
        min_length=1,
        max_length=2000,
        description='Each term with its coefficient, giving µm: `{"T2": -0.6, "T3^2": 0.1, "T2 * (T6 - T7)": 2.5}`. '
        "An input's name stands for its change since the reference.",
    )
    hold: dict[str, Interval] = Field(
        {}, description="For a variable, the range within which squares and products hold it. Else its `rise_range`."
    )


class Polynomial(Static):
    """One output. Each input counts as its change since the reference.

    In a square or a product a variable is held within its `hold` range, so that beyond the fitted
    range the output grows no faster than the linear terms.
    """

    family: ClassVar[str] = "regression"
    schema: ClassVar[type[Section]] = _Parameters
    output_count = 1

    def __init__(
        self,
        inputs: Sequence[Input],
        terms: Mapping[Product, float],
        hold: Mapping[Variable, tuple[float, float]] | None = None,
    ) -> None:
        """Takes the inputs that `terms` name from `inputs`."""
        used = set(named_inputs(names_in(terms), inputs))
        self.inputs = tuple(item for item in inputs if item in used)
        self.terms = {product: float(coefficient) for product, coefficient in terms.items()}
        pairs = [product for product in terms if len(product) == 2]
        curved = list(dict.fromkeys(variable for pair in pairs for variable in pair))
        ranges = {variable: (hold or {}).get(variable) or self._range(variable) for variable in curved}
        self.hold = {variable: (float(ends[0]), float(ends[1])) for variable, ends in ranges.items() if ends}

        self._linear = np.zeros((len(self.inputs), 1))
        self._quadratic = np.zeros((len(curved), len(curved)))
        for product, coefficient in self.terms.items():
            if len(product) == 1:
                self._linear[:, 0] += coefficient * self._signs(product[0])
            elif len(product) == 2:
                self._quadratic[curved.index(product[0]), curved.index(product[1])] += coefficient
            else:
                raise ModelError(
                    f'the term "{product_text(product)}" is of order {len(product)}. Use orders 1 and 2: '
                    "a thermal error is zero at the reference, and a constant belongs in a profile."
                )
        self._curved = np.array([self._signs(variable) for variable in curved]).T
        limits = [self.hold.get(variable, (-np.inf, np.inf)) for variable in curved]
        self._low, self._high = np.array(limits).reshape(-1, 2).T

    def evaluate(self, values: Array, reference: Array) -> Array:
        change = values - reference
        output = change @ self._linear
        if self._quadratic.size:
            held = np.minimum(np.maximum(change @ self._curved, self._low), self._high)
            output += ((held @ self._quadratic) * held).sum(axis=-1, keepdims=True)
        return output

    def parameters(self) -> dict[str, Any]:
        terms = {product_text(product): coefficient for product, coefficient in self.terms.items()}
        hold = {product_text((variable,)): list(ends) for variable, ends in self.hold.items()}
        return {"terms": terms} | ({"hold": hold} if hold else {})

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        found = checked(_Parameters, dict(parameters))
        with inside("terms"):
            terms = dict(zip(parse_products(found.terms), found.terms.values(), strict=True))
        curved = {(variable,) for product in terms if len(product) == 2 for variable in product}
        hold = {}
        for text, (low, high) in found.hold.items():
            with inside(f"hold.{text}"):
                if (product := parse_product(text)) not in curved:
                    raise ModelError("no square or product has this variable. Write it as the terms do.")
                if not low <= 0 <= high:
                    raise ModelError(f"[{low:g}, {high:g}] leaves out 0. Give the range of the rise.")
            hold[product[0]] = (low, high)
        with inside("terms"):
            return cls(inputs, terms, hold)

    def _signs(self, variable: Variable) -> Array:
        return np.array([(i.name == variable[0]) - (i.name in variable[1:]) for i in self.inputs], dtype=float)

    def _range(self, variable: Variable) -> tuple[float, float] | None:
        """What the inputs' own ranges allow, for a model that was typed in without `hold`."""
        low = high = 0.0
        for item, sign in zip(named_inputs(variable, self.inputs), (1, -1), strict=False):
            if item.rise_range is None:
                return None
            ends = [0.0, *(sign * end for end in item.rise_range)]
            low, high = low + min(ends), high + max(ends)
        return low, high
