"""A run: the columns of one test on one clock."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray


class RunError(ValueError):
    """A log cannot be read. The message says where, what was found and what to do."""


@dataclass(frozen=True)
class ReadOptions:
    """What settles an ambiguous log."""

    time: str | None = None
    time_unit: Literal["s", "min", "h"] | None = None
    period_s: float | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """Temperatures are in "degC", lengths in "um" or "mm"; `unit` is "" where the log names none."""

    name: str
    unit: str
    values: NDArray[np.float64]  # NaN where missing


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    time_s: NDArray[np.float64]  # never decreasing
    columns: tuple[Column, ...]  # without the clock
    notes: tuple[str, ...] = ()  # what the reader assumed or left out, for the user

    def find(self, name: str) -> Column | None:
        """The column of that name, whatever its case and spaces."""
        key = "".join(name.casefold().split())
        return next((c for c in self.columns if "".join(c.name.casefold().split()) == key), None)

    def column(self, name: str) -> Column:
        if (column := self.find(name)) is None:
            names = ", ".join(c.name for c in self.columns)
            raise RunError(f"{self.name}: no column {name!r}. Use one of: {names}.")
        return column

    def lengths_um(self, name: str) -> NDArray[np.float64]:
        """An error column in µm; one with no unit is taken as µm."""
        column = self.column(name)
        return column.values * 1000 if column.unit == "mm" else column.values

    def positions_mm(self, name: str) -> NDArray[np.float64]:
        """A position column in mm; one with no unit is taken as mm."""
        column = self.column(name)
        return column.values / 1000 if column.unit == "um" else column.values

    def rows(self, which: slice) -> "Run":
        columns = tuple(Column(c.name, c.unit, c.values[which]) for c in self.columns)
        return Run(self.name, self.time_s[which], columns, self.notes)
