"""What every file format is read into: headed columns of cells that have not been interpreted yet."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...primitives.units import NO_UNIT, Unit
from ..run import RunError, matches


class NotALogError(RunError):
    """A file or sheet holds no table of readings on a clock."""


@dataclass(frozen=True)
class Heading:
    text: str
    unit: str = ""  # from a row of units, or from the lines above the table
    tags: tuple[str, ...] = ()  # from other header rows; they tell apart columns of one name
    fallback_unit: Unit = NO_UNIT  # if nothing else names one


@dataclass(frozen=True, eq=False)
class Field:
    """A column as the file holds it: floats, text, or dates and times."""

    heading: Heading
    cells: pl.Series


@dataclass(eq=False)
class Table:
    fields: list[Field]
    lines: NDArray[np.int64]  # where each row stands in the file, counted from 1
    part: str = ""  # the sheet or group
    decimal: str | None = None  # the sign that the file as a whole uses, where that is clear
    stated_period_s: float | None = None  # from the lines above the table
    stated_time_unit: str | None = None
    stated_start_s: float | None = None  # the calendar time of elapsed zero, in seconds since 1970
    facts: dict[str, str] = field(default_factory=dict)  # how it was read
    notes: list[str] = field(default_factory=list)
    names_in_rows: bool = False  # its fields are the time, the name and the value of each reading

    def rows(self, keep: NDArray[np.bool_]) -> "Table":
        mask = pl.Series(keep)
        fields = [Field(f.heading, f.cells.filter(mask)) for f in self.fields]
        return replace(self, fields=fields, lines=self.lines[keep])


def some(items: Iterable[object], most: int = 5) -> str:
    """A list short enough for a message."""
    listed = list(items)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(map(str, listed[:most])) + rest


def on_lines(lines: Iterable[int]) -> str:
    listed = list(lines)
    return f"line{'s' if len(listed) > 1 else ''} {some(listed)}"


def choose_parts(names: list[str], pattern: str | None, what: str) -> list[str]:
    """The sheets or groups that --sheet means: by name, glob or number."""
    if pattern is None:
        return names
    chosen = [name for name in names if name == pattern] or [name for name in names if matches(pattern, name)]
    if not chosen and pattern.isdecimal() and int(pattern) > 0:
        chosen = names[int(pattern) - 1 : int(pattern)]
    if not chosen:
        raise RunError(f"--sheet {pattern!r} names no {what}. Use one of: {some(names, 30)}.")
    return chosen
