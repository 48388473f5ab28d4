"""A run: the columns of one test on one clock."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..primitives.units import comparable, fold
from .table.heading_units import split_heading, unit_ending


class RunError(ValueError):
    """A log cannot be read. The message says where, what was found and what to do."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Says where an error was found."""
    try:
        yield
    except RunError as error:
        raise type(error)(f"{place}: {error}") from None


@dataclass(frozen=True)
class ReadOptions:
    """What settles an ambiguous log."""

    time: str | None = None
    time_unit: Literal["us", "ms", "s", "min", "h", "d"] | None = None
    period_s: float | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_zone: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal["point", "comma"] | None = None
    header_line: int | None = None  # counted from 1; 0 for a log with no header
    sheet: str | None = None
    units: tuple[tuple[str, str], ...] = ()  # (column pattern, the unit it was logged in)
    missing: tuple[str, ...] = ()  # further words or numbers that mean no reading
    keep: tuple[str, ...] = ()  # columns to read although they look like counters or alarms
    align_starts: bool = False  # a folder's files begin at the same moment, whatever their clocks say
    series: tuple[str, ...] = ()  # the columns that name a long table's series; ("none",) for a wide one
    on_change: tuple[str, ...] = ()  # columns that are logged only when they change


@dataclass(frozen=True, eq=False)
class Column:
    """Temperatures are in "degC", lengths in "um" or "mm"; `unit` is "" where the log names none."""

    name: str
    unit: str
    values: NDArray[np.float64]  # NaN where missing
    heading: str = ""  # as the log writes it, unit and all

    def matches(self, pattern: str) -> bool:
        """Whether a name or glob means this column, with or without its unit."""
        return matches(pattern, self.name, self.heading)


def matches(pattern: str, *names: str) -> bool:
    return any(fold(name) == fold(pattern) or fnmatchcase(fold(name), fold(pattern)) for name in names if name)


def _same_stem(column: Column, name: str) -> bool:
    """Whether two names differ only in a unit at the end, as `dz`, `dz_um` and `dz_in` do."""
    stems = [unit_ending(split_heading(text)[0])[0] for text in (column.name, name)]
    # A last letter is a unit only where the column took its unit from it: `bearing_f` may be the front one.
    if column.unit and column.name == column.heading and not split_heading(column.name)[1].name:
        stems = [re.sub(r"(?i)[_ ]([cfk]|in)$", "", stem) for stem in stems]
    return fold(stems[0]).replace("_", "") == fold(stems[1]).replace("_", "")


@dataclass(frozen=True, eq=False)
class Run:
    """One log of a machine: times in s, temperatures in °C, and gauges in µm with the sign that was logged."""

    name: str
    time_s: NDArray[np.float64]  # never decreasing
    columns: tuple[Column, ...]  # without the clock
    notes: tuple[str, ...] = ()  # what the reader assumed or left out, for the user

    def find(self, name: str) -> Column | None:
        """The column of that name, whatever its case and spaces, with or without its unit."""
        key = fold(name)
        for spelling in (lambda c: c.name, lambda c: c.heading):
            if found := next((c for c in self.columns if fold(spelling(c)) == key), None):
                return found
        bare, unit = split_heading(name)
        alike = [c for c in self.columns if comparable(c.unit, unit.name)]
        close = [c for c in alike if fold(c.name) == fold(bare)] or [c for c in alike if _same_stem(c, name)]
        return close[0] if len(close) == 1 else None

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
        columns = tuple(replace(c, values=c.values[which]) for c in self.columns)
        return Run(self.name, self.time_s[which], columns, self.notes)
