"""From one table to one run: its rows in order of time, and its columns in our units."""

from dataclasses import replace

import numpy as np
import polars as pl

from .clock.choice import read_clock
from .clock.table_clock import Clock, NoClockError
from .joining import Reading, join_series
from .run import ReadOptions, Run, RunError, matches
from .table.columns import read_channels
from .table.fields import Field, NotALogError, Table, some
from .table.heading_units import split_heading
from .table.row_order import in_time_order, without_foreign_rows
from .table.series import Series, split_series
from .table.series_keys import note_of_series

_REMEDIES = {"text": "", "another clock": "", "unclear": " Its K may be kelvin or thousands: give --column-unit."}


def interpret(name: str, table: Table, options: ReadOptions, *, by_row: bool = False) -> Reading:
    """With `by_row`, the clock is not read, and the times only count rows."""
    table = replace(table, notes=list(table.notes), facts=dict(table.facts))
    if table.fields and len(table.lines) and not table.names_in_rows:
        table = without_foreign_rows(table)
    if not table.fields or not len(table.lines):
        raise NotALogError("there are no rows of readings. Check that the export finished.")
    series = split_series(table, options)
    table.notes += note_of_series(table, options) if series is None else []
    reading = (
        _of_columns(name, table, options, by_row)
        if series is None
        else _of_series(name, table, series, options, by_row)
    )
    left_out = reading.left_out
    if not reading.run.columns and not by_row:
        raise NotALogError(f"no column beside the clock holds readings. Left out: {some(left_out) or 'none'} (--keep).")
    notes = list(reading.run.notes)
    for why in dict.fromkeys(left_out.values()):
        names = some(column for column in left_out if left_out[column] == why)
        notes.append(f"Left out as {why}: {names}.{_REMEDIES.get(why, ' --keep reads them.')}")
    return replace(reading, run=replace(reading.run, notes=tuple(notes)))


def _of_columns(name: str, table: Table, options: ReadOptions, by_row: bool) -> Reading:
    clock = Clock(np.arange(len(table.lines), dtype=float), [], "unclear") if by_row else read_clock(table, options)
    table.notes += clock.notes
    time_s, rows = in_time_order(table, clock)
    columns, left_out = read_channels(table, clock.fields, options)
    origin_s = 0.0 if clock.counts == "elapsed" else float(time_s[0])
    if origin_s:
        time_s = np.round(time_s - origin_s, 6)
    calendar_s = None if clock.calendar_offset_s is None else clock.calendar_offset_s + origin_s
    ordered = []
    for column in columns:
        values = column.values[rows]
        if any(matches(pattern, column.name, column.heading) for pattern in options.on_change):
            field = next(f for f in table.fields if f.heading.text == column.heading and f not in clock.fields)
            values = values[np.maximum.accumulate(np.arange(len(values)) * _is_written(field)[rows])]
        ordered.append(replace(column, values=values))
    run = Run(name, time_s, tuple(ordered), tuple(table.notes))
    facts = {name: {**table.facts, "clock": clock.description}}
    return Reading(run, facts, left_out, clock.counts, origin_s, calendar_s, clock.other_shifts_s)


def _is_written(field: Field) -> np.ndarray:
    """A word such as `unavailable` is a change too."""
    cells = field.cells
    return (
        (cells.str.strip_chars() != "" if cells.dtype == pl.String else cells.is_not_null()).fill_null(False).to_numpy()
    )


def _of_series(name: str, table: Table, series: list[Series], options: ReadOptions, by_row: bool) -> Reading:
    """Each series is read as a log of its own, since its rows may be anywhere in the file."""
    parts, left_out = [], {}
    for each in sorted(series, key=lambda each: -len(each.table.lines)):  # the longest shows what the clock lacks
        label = split_heading(each.table.fields[-1].heading.text)[0]
        try:
            part = _of_columns(name, replace(each.table, notes=[]), options, by_row)
        except NoClockError:
            raise
        except RunError as error:
            raise type(error)(f"series {label!r}: {error}") from None
        left_out |= part.left_out
        if each.heading and part.run.columns:  # it stays known by the column's heading too
            part = replace(part, run=replace(part.run, columns=(replace(part.run.columns[0], heading=each.heading),)))
        parts.append((series.index(each), part))
    ordered = [part for _, part in sorted(parts, key=lambda pair: pair[0]) if part.run.columns] or [parts[0][1]]
    reading = join_series(name, ordered, options)
    notes = (*table.notes, *reading.run.notes)
    return replace(reading, run=replace(reading.run, notes=notes), left_out=left_out)
