"""Finds which of a table's columns are its clock."""

from dataclasses import replace
from itertools import takewhile

import numpy as np
import polars as pl

from ...primitives.units import fold
from ..run import ReadOptions, RunError, matches
from ..table.fields import Field, Table, some
from ..table.heading_units import split_heading
from .calendar_time import typical_step_s
from .counted import EXCEL_DAYS, counted_clock, is_epoch, with_day_fraction
from .names import is_clock_name, is_plainly_clock, split_clock_heading, suggests_date
from .stamped import is_fraction_of_second, stamped_clock
from .stamps import DAY_S, as_digits
from .table_clock import Clock, NoClockError, UnclearClockError, holds_stamps, numbers_in, time_unit_of

_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
_ROWS_COMPARED = 1000  # of an elapsed clock with the dates beside it
_CONTRADICTING_RATIO = 5.0  # neither pauses nor coarse stamps make two clocks differ this much
_TICKING_SHARE = 0.95  # of the rows: a clock may repeat a few times


def read_clock(table: Table, options: ReadOptions) -> Clock:
    """--period serves a table whose own clock is absent or unclear, or any table with `--time none`."""
    if options.time is not None and fold(options.time) == "none":
        return _from_period(table, options, "--time none needs --period, such as --period 30s.")
    try:
        clock = _own_clock(table, options)
    except UnclearClockError as error:
        if options.period_s or (table.stated_period_s and isinstance(error, NoClockError)):
            return _from_period(table, options, str(error))
        raise
    if options.period_s:
        note = "--period is not used, since the log has a clock. To overrule that, add --time none."
        clock = replace(clock, notes=(*clock.notes, note))
    return clock


def _from_period(table: Table, options: ReadOptions, otherwise: str) -> Clock:
    if not (period_s := options.period_s or table.stated_period_s):
        raise UnclearClockError(otherwise)
    source = "--period" if options.period_s else "the file's header"
    notes = () if options.period_s else (f"With no clock, a row comes every {period_s:g} s, as the header says.",)
    if "empty rows" in table.facts:
        notes = (*notes, f"Empty rows ({table.facts['empty rows']}) are passed over, and take no time.")
    time_s = np.arange(len(table.lines), dtype=np.float64) * period_s
    return Clock(time_s, [], f"a row every {period_s:g} s, from {source}", notes=notes)


def _own_clock(table: Table, options: ReadOptions) -> Clock:
    stamped = [field for field in table.fields if holds_stamps(field.cells)]
    if options.time is not None:
        field = field_named(table, options.time, "--time")
        if field in stamped:
            return stamped_clock(table, field, stamped, options)
        return counted_clock(table, field, options)
    numeric = [field for field in table.fields if field not in stamped]
    likely = [f for f in numeric if is_plainly_clock(f.heading.text)]
    likely += [f for f in numeric if f not in likely and _may_be_clock(f, table.fields.index(f), bool(stamped))]
    ticking = [field for field in likely if field.heading.text == "time_s" or _ticks(table, field, options)]
    if elapsed := [f for f in ticking if time_unit_of(f) and not is_fraction_of_second(table, f, options)]:
        clock = counted_clock(table, elapsed[0], options)
        if (dated := _contradicting(clock, table, stamped, options)) is None:
            return _with_calendar(clock, table, stamped, options)
        note = f"{elapsed[0].heading.text!r} does not keep time with the dates, and is not used (--time)."
        return replace(dated, notes=(*dated.notes, note))
    if stamped:
        clock = stamped_clock(table, _likeliest(stamped), stamped, options)
        if not (ticking and typical_step_s(clock.time_s) in (0, DAY_S)):  # a date alone is no clock
            return clock
    if clock := _clock_in_parts(table, options):
        return clock
    ticking += [f for f in numeric if not f.heading.text and is_epoch(numbers_in(table, f, options))][:1]
    if options.time_unit and not table.fields[0].heading.text and _ticks(table, table.fields[0], options):
        ticking.append(table.fields[0])
    if candidates := ticking or [field for field in likely if is_plainly_clock(field.heading.text)]:
        return counted_clock(table, candidates[0], options)
    names = some((repr(f.heading.text or f"column {i + 1}") for i, f in enumerate(table.fields)), 8)
    raise NoClockError(
        f"no clock was found among the columns {names}. Name it with --time COLUMN, or give the time"
        " between rows with --period, such as --period 30s."
    )


def _likeliest(stamped: list[Field]) -> Field:
    return next((field for field in stamped if is_clock_name(field.heading.text)), stamped[0])


def _contradicting(elapsed: Clock, table: Table, stamped: list[Field], options: ReadOptions) -> Clock | None:
    """The dates' clock, if the elapsed one has both another step and another span. WinCC's `Time_ms` counts days."""
    if not stamped:
        return None
    head = replace(table, fields=[Field(field.heading, field.cells.head(_ROWS_COMPARED)) for field in table.fields])
    fields = [head.fields[table.fields.index(field)] for field in stamped]
    try:
        dated_s = stamped_clock(head, _likeliest(fields), fields, options).time_s
    except RunError:
        return None
    both = np.isfinite(dated_s) & np.isfinite(elapsed.time_s[:_ROWS_COMPARED])
    dated_s, counted_s = dated_s[both], elapsed.time_s[:_ROWS_COMPARED][both]
    if len(np.unique(dated_s)) < 3 or np.ptp(counted_s) == 0:
        return None
    steps = np.abs(np.diff(dated_s))
    ratios = np.append(steps[steps > 0] / typical_step_s(counted_s), np.ptp(dated_s) / np.ptp(counted_s))
    if ((ratios > _CONTRADICTING_RATIO) | (ratios < 1 / _CONTRADICTING_RATIO)).all():
        return stamped_clock(table, _likeliest(stamped), stamped, options)
    return None


def field_named(table: Table, name: str, flag: str) -> Field:
    titles = [field.heading.text or f"column {i + 1}" for i, field in enumerate(table.fields)]
    for spelling in (lambda text: text, lambda text: split_heading(text)[0]):
        for field, title in zip(table.fields, titles, strict=True):
            if fold(spelling(title)) == fold(spelling(name)):
                return field
    for field, title in zip(table.fields, titles, strict=True):
        if matches(name, title) or (is_clock_name(title) and split_clock_heading(title)[0] == fold(name)):
            return field
    raise NoClockError(f"{flag} {name!r} names no column. Use one of: {some(titles, 40)}.")


def _may_be_clock(field: Field, position: int, has_stamps: bool) -> bool:
    """A column in seconds under any name, or one called `t`. `T` and `Min` further right are temperatures."""
    unit = time_unit_of(field)
    if position == 0:
        return unit is not None or (not has_stamps and fold(field.heading.text) in ("t", "ts"))
    return not has_stamps and unit is not None and (position == 1 or unit != "min")


def _ticks(table: Table, field: Field, options: ReadOptions) -> bool:
    """Whether a column moves one way with nearly every row, unlike an hour meter."""
    values = numbers_in(table, Field(field.heading, field.cells.head(10_000)), options)
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.isfinite(values).any() and max((steps > 0).sum(), (steps < 0).sum()) >= _TICKING_SHARE * len(steps))


def _clock_in_parts(table: Table, options: ReadOptions) -> Clock | None:
    """Year, month, day and so on in a column each, or an Excel date beside its fraction of a day."""
    by_name = {fold(field.heading.text): field for field in table.fields}
    fields = [by_name[part] for part in takewhile(by_name.__contains__, _DATE_PARTS)]
    if len(fields) >= 5:
        parts = [as_digits(numbers_in(table, field, options)) for field in fields]
        spelled = pl.select(pl.format("{}-{}-{} {}:{}" + ":{}" * (len(parts) - 5), *parts)).to_series()
        joined = Field(fields[0].heading, spelled)
        return replace(stamped_clock(table, joined, [joined], options), fields=fields)
    for field in table.fields:
        if is_clock_name(field.heading.text) and suggests_date(field.heading.text):
            days = numbers_in(table, field, options)
            if (days > EXCEL_DAYS[0]).any() and len(with_day_fraction(table, field, days, options)[1]) == 2:
                return counted_clock(table, field, options)
    return None


def _with_calendar(clock: Clock, table: Table, stamped: list[Field], options: ReadOptions) -> Clock:
    """Dates beside an elapsed clock place it on the calendar, for joining with other files."""
    if not stamped:
        return clock
    first_row = replace(table, fields=[Field(field.heading, field.cells.head(1)) for field in table.fields])
    fields = [first_row.fields[table.fields.index(field)] for field in stamped]
    try:
        dated = stamped_clock(first_row, fields[0], fields, options)
    except RunError:
        return clock
    offset_s = float(dated.time_s[0] - clock.time_s[0])
    if dated.counts != "calendar" or np.isnan(offset_s):
        return clock
    return replace(clock, calendar_offset_s=offset_s, other_shifts_s=dated.other_shifts_s)
