"""The geometric error: what a slide does wrong when cold, by position (Chen 1996, eq. 2 and 6)."""

from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from ...primitives.validation import choices
from ..family import Array, Input, ModelError
from ..model import GEOMETRIC_FAMILY
from ..notation import Product, names_in, parse_products, product_text
from ..schema import Interval, Section, checked, inside, named_inputs
from ..static import Static

Table = tuple[Sequence[float], Sequence[float]]  # positions in mm, rising, and the error at each


class _Parameters(Section):
    terms: dict[str, float] = Field({}, max_length=2000, description='µm for each product of positions: `"y_mm^2"`.')
    from_mm: dict[str, float] = Field({}, description="Where the terms count each position from.")
    hold: dict[str, Interval] = Field({}, description="The terms follow a position only within this. Else its range.")
    tables: dict[str, list[list[float]]] = Field({}, description="By position: pairs of [mm, µm], rising.")


class Profile(Static):
    """A polynomial in positions, plus a table for any of them. One output, not zero at the reference.

    The polynomial counts a position in mm from its `from_mm`, held within its `hold` range or else the
    input's own. A table is joined by straight lines, and held at its ends.
    """

    family: ClassVar[str] = GEOMETRIC_FAMILY
    schema: ClassVar = _Parameters
    output_count = 1

    def __init__(
        self,
        inputs: Sequence[Input],
        terms: Mapping[Product, float],
        from_mm: Mapping[str, float] | None = None,
        hold: Mapping[str, Sequence[float]] | None = None,
        tables: Mapping[str, Table] | None = None,
    ) -> None:
        names = names_in(terms)
        self.tables = {name: np.array(table, dtype=float) for name, table in (tables or {}).items()}
        self.inputs = named_inputs(dict.fromkeys([*names, *self.tables]), inputs)
        for item in self.inputs:
            if item.kind != "position":
                raise ModelError(f'{item.name!r} is a {item.kind}. A profile reads inputs of kind "position".')
        self.terms = {product: float(coefficient) for product, coefficient in terms.items()}
        self.from_mm = {name: float(at) for name, at in (from_mm or {}).items() if name in names}
        ranges = {i.name: (hold or {}).get(i.name, i.range) for i in self.inputs if i.name in names}
        self.hold = {name: [float(end) for end in ends] for name, ends in ranges.items() if ends}

        names = [item.name for item in self.inputs]
        powers = [[product.count((name,)) for name in names] for product in terms]
        self._powers = np.array(powers, dtype=float).reshape(len(terms), len(names))
        self._coefficients = np.array(list(self.terms.values())).reshape(-1, 1)
        self._from_mm = np.array([self.from_mm.get(name, 0.0) for name in names])
        limits = [self.hold.get(name, (-np.inf, np.inf)) for name in names]
        self._low, self._high = np.array(limits).reshape(-1, 2).T
        self._tables = [(names.index(name), table) for name, table in self.tables.items()]

    def evaluate(self, values: Array, reference: Array) -> Array:
        distance_mm = np.minimum(np.maximum(values, self._low), self._high) - self._from_mm
        output = (distance_mm[..., None, :] ** self._powers).prod(axis=-1) @ self._coefficients
        for column, (at_mm, errors) in self._tables:
            output += np.interp(values[..., column, None], at_mm, errors)
        return output

    def of_one_position(self) -> Callable[[float], float] | None:
        """The same on plain floats, ten times as quick; None if it reads several positions."""
        if len(self.inputs) != 1:
            return None
        low, high, from_mm = self._low.item(), self._high.item(), self._from_mm.item()
        falling = np.bincount(self._powers[:, 0].astype(int), self._coefficients[:, 0], minlength=1)[::-1].tolist()
        stops_mm, errors = self._tables[0][1].tolist() if self._tables else ([], [])

        def error_at(position_mm: float) -> float:
            distance_mm = (low if position_mm < low else high if position_mm > high else position_mm) - from_mm
            error = 0.0
            for coefficient in falling:
                error = error * distance_mm + coefficient
            if not stops_mm:
                return error
            above = bisect(stops_mm, position_mm)
            if not 0 < above < len(stops_mm):
                return error + errors[-1 if above else 0]
            share = (stops_mm[above] - position_mm) / (stops_mm[above] - stops_mm[above - 1])
            return error + errors[above] + share * (errors[above - 1] - errors[above])

        return error_at

    def parameters(self) -> dict[str, Any]:
        parameters = {
            "terms": {product_text(product): coefficient for product, coefficient in self.terms.items()},
            "from_mm": self.from_mm,
            "hold": self.hold,
            "tables": {name: table.T.tolist() for name, table in self.tables.items()},
        }
        return {key: value for key, value in parameters.items() if value}

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        found = checked(_Parameters, dict(parameters))
        if not found.terms and not found.tables:
            raise ModelError('the profile is empty. Give "terms" or "tables".')
        with inside("terms"):
            terms = dict(zip(parse_products(found.terms), found.terms.values(), strict=True))
            if any(len(variable) > 1 for product in terms for variable in product):
                raise ModelError('a profile has no differences. To count from another position, use "from_mm".')
        names = names_in(terms)
        for key, given in (("from_mm", found.from_mm), ("hold", found.hold)):
            for name in given.keys() - set(names):
                raise ModelError(f"{key}: no term reads {name!r}. {choices(name, names)}")
        tables = {name: _table(name, rows) for name, rows in found.tables.items()}
        return cls(inputs, terms, found.from_mm, found.hold, tables)


def _table(name: str, rows: list[list[float]]) -> Table:
    if len(rows) < 2 or any(len(row) != 2 for row in rows):
        raise ModelError(f"tables.{name}: should be two or more pairs, each [position in mm, error].")
    at_mm, errors = zip(*rows, strict=True)
    if (np.diff(at_mm) <= 0).any():
        raise ModelError(f"tables.{name}: the positions do not rise from pair to pair. Sort them, each once.")
    return at_mm, errors
