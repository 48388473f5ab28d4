"""Collects the variables and statements of a function block.

Only the plainest of IEC 61131-3, second edition, is written: no conversions, no arrays of several dimensions,
no initial values of arrays, and no sign before anything but a number.
"""

import math
import re
from collections.abc import Iterable, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..family import Input, ModelError
from .identifiers import Identifiers

MOST_ELEMENTS = 32_000  # an index is an INT
_TERMS_IN_A_LINE = 3
_NEGLIGIBLE = 1e-200  # compilers refuse numbers near the end of LREAL's range
_LARGEST = 1e100
_CLOSES = ("END_", "ELSE", "ELSIF")


class Variable(NamedTuple):
    name: str
    type: str
    retained: bool


def number(value: float) -> str:
    """An LREAL literal with all its digits."""
    if not abs(value) < _LARGEST:
        raise ModelError(f"it holds the number {value:g}, which a PLC cannot compute with. Correct the model file.")
    digits, _, exponent = repr(float(value) if abs(value) > _NEGLIGIBLE else 0.0).partition("e")
    return digits + ("" if "." in digits else ".0") + (f"E{int(exponent)}" if exponent else "")


def minus(expression: str, value: float) -> str:
    """As an operand: in brackets, unless nothing is taken away."""
    return f"({expression} {'-' if value > 0 else '+'} {number(abs(value))})" if value else expression


def held(expression: str, low: float, high: float) -> str:
    """Either end may be infinite."""
    if math.isfinite(low) and math.isfinite(high):
        return f"LIMIT({number(low)}, {expression}, {number(high)})"
    if math.isfinite(low):
        return f"MAX({expression}, {number(low)})"
    return f"MIN({expression}, {number(high)})" if math.isfinite(high) else expression


class Code:
    """In the text of a statement, `$name` is a value given with it, or a variable that has been declared.

    Any other is a working variable that all parts share: an INT if it is one small letter, otherwise an LREAL.
    """

    def __init__(self, identifiers: Identifiers, inputs: Sequence[Input]) -> None:
        self.variables: list[Variable] = []
        self.tables: list[str] = []  # the statements that fill them
        self.lines: list[str] = []
        self.longest_steps_s: list[float] = []  # from parts whose work grows with the time step
        self._identifiers = identifiers
        self._columns = {item.name: column for column, item in enumerate(inputs)}
        self._prefix = ""
        self._own: dict[str, str] = {}
        self._shared: dict[str, str] = {}

    def scope(self, prefix: str) -> Self:
        """Writes into the same block, and declares variables of its own."""
        inner = copy(self)
        inner._prefix, inner._own = f"{self._prefix}{prefix}_", dict(self._own)
        return inner

    def declare(self, stems: str, size: int | None = None, *, retained: bool = False, kind: str = "LREAL") -> None:
        """Each of the words in `stems`. With a `size` they are arrays, which count from 0."""
        if size is not None and size > MOST_ELEMENTS:
            raise ModelError(
                f"it needs a table of {size} numbers, and the limit is {MOST_ELEMENTS}. Fit it with fewer inputs."
            )
        for stem in stems.split():
            self._own[stem] = name = self._identifiers.new(self._prefix + stem)
            # Some compilers refuse an array of one element.
            written = kind if size is None else f"ARRAY[0..{max(size - 1, 1)}] OF {kind}"
            self.variables.append(Variable(name, written, retained))

    def table(self, stem: str, values: ArrayLike) -> None:
        """An array of constants, row after row."""
        flat = np.ravel(np.asarray(values, dtype=float)).tolist()
        self.declare(stem, len(flat))
        cells = [f"{self[stem]}[{index}] := {number(value)};" for index, value in enumerate(flat)]
        self.tables += [" ".join(cells[at : at + 2]) for at in range(0, len(cells), 2)]

    def __getitem__(self, stem: str) -> str:
        if stem not in self._own and stem not in self._shared:
            self._shared[stem] = self._identifiers.new(stem)
            self.variables.append(Variable(self._shared[stem], "INT" if len(stem) == 1 else "LREAL", False))
        return self._own.get(stem) or self._shared[stem]

    def seen(self, name: str) -> str:
        """The input's last good value."""
        return f"{self['Seen']}[{self._columns[name]}]"

    def change(self, name: str) -> str:
        """The same, less its value at the reference."""
        return f"{self['Change']}[{self._columns[name]}]"

    def write(self, text: str, **values: str | int | float) -> None:
        """Statements, one to a line. An `int` is written as an INT, and a `float` as an LREAL."""

        def filled(found: re.Match[str]) -> str:
            value = values[found[1]] if found[1] in values else self[found[1]]
            if isinstance(value, float):
                return f"({number(value)})" if value < 0 else number(value)
            return str(value)

        self.lines += [line.strip() for line in re.sub(r"\$([A-Za-z_]+)", filled, text).strip().splitlines()]

    def sum(self, target: str, terms: Iterable[tuple[float, str]], *, add: bool = False) -> None:
        """Sets `target` to the sum of factor times expression, or adds that. An empty expression stands for 1."""
        signed = [
            f"{'-' if factor < 0 else '+'} {_product(abs(factor), expression)}"
            for factor, expression in terms
            if factor
        ]
        if not add and signed and signed[0][0] == "+":
            self.write(f"{target} := {' '.join(signed[:_TERMS_IN_A_LINE])[2:]};")
            signed = signed[_TERMS_IN_A_LINE:]
        elif not add:
            self.write(f"{target} := {' '.join(['0.0', *signed[:_TERMS_IN_A_LINE]])};")
            signed = signed[_TERMS_IN_A_LINE:]
        for at in range(0, len(signed), _TERMS_IN_A_LINE):
            self.write(f"{target} := {target} {' '.join(signed[at : at + _TERMS_IN_A_LINE])};")


def indented(lines: Iterable[str]) -> list[str]:
    depth, result = 0, []
    for line in lines:
        depth -= line.startswith(_CLOSES)
        result.append("    " * depth + line if line else "")
        depth += line.endswith((" THEN", " DO")) or line == "ELSE"
    return result


def _product(factor: float, expression: str) -> str:
    if factor == 1 and expression:
        return expression
    return f"{number(factor)} * {expression}" if expression else number(factor)
