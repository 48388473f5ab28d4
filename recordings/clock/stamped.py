"""A clock from dates and times of day, in one column or several."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from ...primitives.units import SECONDS, fold, known_unit
from ..run import ReadOptions
from ..table.fields import Field, Table
from .calendar_time import settle_dates, unwrap
from .names import is_clock_name, split_clock_heading, suggests_date
from .stamps import DAY_S, Stamps, as_digits, read_stamps
from .table_clock import Clock, UnclearClockError, holds_stamps, numbers_in, on_calendar, time_unit_of, titles_of

_COMPACT_DATES = (19_000_101, 22_000_101)  # the years 1900 to 2200


def stamped_clock(table: Table, field: Field, stamped: list[Field], options: ReadOptions) -> Clock:
    stamps, fields = _stamps_of(table, field), [field]
    example = str(field.cells.drop_nulls().first()).strip()
    others = [other for other in stamped if other is not field] + _compact_dates(table, options)
    for other in others[:4]:
        if stamps.dates_s and stamps.time_s is not None and (stamps.time_s > 0).any():
            break
        more = _stamps_of(table, other)
        if stamps.dates_s and not more.dates_s and more.time_s is not None:
            stamps, fields = replace(more, dates_s=stamps.dates_s), [field, other]
        elif not stamps.dates_s and more.dates_s and (more.time_s is None or not (more.time_s > 0).any()):
            stamps, fields = replace(stamps, dates_s=more.dates_s), [other, field]
            example = str(other.cells.drop_nulls().first()).strip()
    if stamps.time_s is None and not stamps.dates_s:
        raise UnclearClockError(
            f"times such as {example!r} cannot be read. Write them as 2024-01-31 12:00:00, or give --period."
        )
    after = _next_field(table, fields[-1])
    if after and stamps.time_s is not None and is_fraction_of_second(table, after[0], options):
        fraction_s = np.nan_to_num(numbers_in(table, after[0], options)) * SECONDS[time_unit_of(after[0]) or "s"]
        stamps, fields = replace(stamps, time_s=stamps.time_s + fraction_s), [*fields, after[0]]
    if stamps.dates_s:
        stamps = _with_dates_carried_on(stamps)
        calendar_time = settle_dates(_with_heading_zone(stamps, fields), options, example)
        return on_calendar(calendar_time, fields, "dates and times")
    return _undated_clock(stamps, fields, options, example)


def is_fraction_of_second(table: Table, field: Field, options: ReadOptions) -> bool:
    """Some loggers give whole seconds, and the rest in the next column."""
    at, unit = table.fields.index(field), time_unit_of(field)
    if not (at and unit in ("ms", "s", "us") and holds_stamps(table.fields[at - 1].cells)):
        return False
    bare = not split_clock_heading(field.heading.text)[0] or known_unit(field.heading.text) is not None
    stamps = table.fields[at - 1].cells
    whole = stamps.dtype == pl.String and not stamps.head(20).str.contains(r":\d\d[.,]\d").any()
    return (bare or (whole and unit != "s")) and not (numbers_in(table, field, options) * SECONDS[unit] >= 1).any()


def _stamps_of(table: Table, field: Field) -> Stamps:
    """AM and PM may stand in the next column."""
    for after in _next_field(table, field):
        if after.cells.dtype == field.cells.dtype == pl.String and fold(after.cells[0] or "") in ("am", "pm"):
            return read_stamps(field.cells + " " + after.cells)
    return read_stamps(field.cells)


def _with_dates_carried_on(stamps: Stamps) -> Stamps:
    """People type the date once, or once a day. A time with none is of the day before it, or past its midnight."""
    dated = np.isfinite(list(stamps.dates_s.values())).any(axis=0)
    if stamps.time_s is None or not (np.isfinite(stamps.time_s) & ~dated).any():
        return stamps
    rows = np.flatnonzero(np.isfinite(stamps.time_s))
    steps = np.diff(stamps.time_s[rows], prepend=np.nan)
    way = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    days = np.zeros(len(stamps.time_s))
    days[rows] = way * (way * steps < -DAY_S / 2)
    days, last = np.cumsum(days), np.maximum.accumulate(np.arange(len(days)) * dated)
    return replace(stamps, dates_s={o: d[last] + (days - days[last]) * DAY_S for o, d in stamps.dates_s.items()})


def _next_field(table: Table, field: Field) -> list[Field]:
    return table.fields[table.fields.index(field) + 1 :][:1] if field in table.fields else []


def _compact_dates(table: Table, options: ReadOptions) -> list[Field]:
    """A date such as 20240131 beside the time of day looks like any other number."""
    found = []
    for field in table.fields:
        if suggests_date(field.heading.text) and is_clock_name(field.heading.text) and not holds_stamps(field.cells):
            values = numbers_in(table, field, options)
            if ((values >= _COMPACT_DATES[0]) & (values <= _COMPACT_DATES[1])).any():
                found.append(Field(field.heading, as_digits(values)))
    return found


def _with_heading_zone(stamps: Stamps, fields: list[Field]) -> Stamps:
    """A clock headed `GMT+01:00` or `utc` keeps that offset all year, so an hour's gap in it is a gap."""
    fixed = any(re.search(r"(?i)\b(gmt|utc)\b", field.heading.text) for field in fields)
    return replace(stamps, zone_s=np.zeros(1)) if fixed and stamps.zone_s is None else stamps


def _undated_clock(stamps: Stamps, fields: list[Field], options: ReadOptions, example: str) -> Clock:
    assert stamps.time_s is not None
    time_s, notes = stamps.time_s, []
    first_s = float(time_s[np.isfinite(time_s)][:1].sum())
    minutes_first = example.count(":") == 1 and not stamps.two_fields and not stamps.twelve_hour
    if stamps.two_fields:
        written = fold(fields[0].heading.text + fields[0].heading.unit)
        hinted = "min" if re.search(r"m(in)?:s", written) else "h" if re.search(r"h:m", written) else None
        unit = hinted or options.time_unit
        if unit is None and (first_s < 3600 or np.nanmax(time_s) >= DAY_S):
            raise UnclearClockError(
                f"times such as {example!r} may be hours and minutes, or minutes and seconds."
                " Give --time-unit h for the first, or --time-unit min for the second."
            )
        if minutes_first := unit in ("min", "s"):
            time_s = time_s / 60
        elif unit is None:
            notes.append(f"Times such as {example!r} are taken as hours and minutes. If not, give --time-unit min.")
    time_s, wrapped = unwrap(time_s, minutes_first=minutes_first)
    counts = "elapsed" if minutes_first or first_s == 0 else "time of day"
    return Clock(time_s, fields, f"{titles_of(fields)}, {counts}", counts, notes=(*notes, *wrapped))
