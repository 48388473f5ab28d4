"""A table's clock, and what its columns have in common whichever way they give the time."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from ...primitives.units import SECONDS, known_unit
from ..run import ReadOptions, RunError, located
from ..table.cell_numbers import to_numbers
from ..table.cells import STAMP, kind
from ..table.fields import Field, NotALogError, Table
from .calendar_time import CalendarTime
from .names import split_clock_heading
from .stamps import Floats


class UnclearClockError(RunError):
    """The table is read, but a flag must say what its clock means."""


class NoClockError(UnclearClockError, NotALogError):
    """No column is a clock."""


@dataclass(frozen=True, eq=False)
class Clock:
    time_s: Floats  # NaN where a row has no time
    fields: list[Field]  # the columns that it is made of
    description: str
    counts: Literal["elapsed", "time of day", "calendar"] = "elapsed"
    calendar_offset_s: float | None = None  # added to `time_s`, it gives seconds since 1970
    other_shifts_s: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()


def holds_stamps(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype.is_temporal()
    sample = [kind(cell) for cell in cells.drop_nulls().head(9) if cell.strip()]
    return 2 * sample.count(STAMP) > len(sample)


def numbers_in(table: Table, field: Field, options: ReadOptions) -> Floats:
    with located(f"column {field.heading.text!r}"):
        values = to_numbers(field.cells, options.decimal, table.decimal).values
    return np.where(np.abs(values) < 1e19, values, np.nan)


def time_unit_of(field: Field) -> str | None:
    in_cells = to_numbers(field.cells.head(5), "point", None).unit
    units = (split_clock_heading(field.heading.text)[1], known_unit(field.heading.unit), known_unit(in_cells))
    return next((unit.name for unit in units if unit and unit.name in SECONDS), None)


def on_calendar(time: CalendarTime, fields: list[Field], what: str) -> Clock:
    description = f"{titles_of(fields)}, {what}"
    return Clock(time.since_1970_s, fields, description, "calendar", 0.0, time.other_shifts_s, time.notes)


def titles_of(fields: list[Field]) -> str:
    return " and ".join(repr(field.heading.text) if field.heading.text else "an unnamed column" for field in fields)
