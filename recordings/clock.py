"""Finds a table's clock, and turns it into seconds."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from .calendar_time import CalendarTime, settle_dates, steady, typical_step_s, unwrap
from .cell_numbers import to_numbers
from .cells import STAMP, kind
from .clock_names import is_clock_name, split_clock_heading, suggests_date
from .run import ReadOptions, RunError, matches
from .stamps import DAY_S, Floats, Stamps, read_stamps
from .table import Field, NotALogError, Table, some
from .units import SECONDS, fold, known_unit, split_heading

_EXCEL_DAYS_TO_1970 = 25_569
_EPOCH_S = (6e8, 4.2e9)  # 1989 to 2103, which takes in LabVIEW's count from 1904 too
_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")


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
    notes = () if options.period_s else (f"There is no clock column. The header gives a row every {period_s:g} s.",)
    return Clock(np.arange(len(table.lines)) * period_s, [], f"a row every {period_s:g} s, from {source}", notes=notes)


def _own_clock(table: Table, options: ReadOptions) -> Clock:
    stamped = [field for field in table.fields if holds_stamps(field.cells)]
    if options.time is not None:
        field = _named(table, options.time)
        return (
            _stamped_clock(table, field, stamped, options)
            if field in stamped
            else _counted_clock(table, field, options)
        )
    numeric = [field for field in table.fields if field not in stamped]
    named = [field for field in numeric if is_clock_name(field.heading.text)]
    named = [field for field in named if _mostly_rises(table, field, options)] or ([] if stamped else named)
    with_unit = [field for field in named if _unit_of(field)]
    if with_unit and not (stamped and _is_fraction_of_second(table, with_unit[0], options)):
        clock = _counted_clock(table, with_unit[0], options)
        return _with_calendar(clock, table, stamped, options) if stamped else clock
    if stamped:
        first = next((field for field in stamped if is_clock_name(field.heading.text)), stamped[0])
        return _stamped_clock(table, first, stamped, options)
    if clock := _clock_in_parts(table, options):
        return clock
    unnamed = [f for f in numeric if _unit_of(f) or (f is table.fields[0] and fold(f.heading.text) in ("t", "ts", ""))]
    for field in named or [field for field in unnamed if _mostly_rises(table, field, options)]:
        if field.heading.text or options.time_unit:
            return _counted_clock(table, field, options)
    names = some((repr(f.heading.text or f"column {i + 1}") for i, f in enumerate(table.fields)), 8)
    raise NoClockError(
        f"no clock was found among the columns {names}. Name it with --time COLUMN, or give the time"
        " between rows with --period, such as --period 30s."
    )


def _named(table: Table, name: str) -> Field:
    titles = [field.heading.text or f"column {i + 1}" for i, field in enumerate(table.fields)]
    for spelling in (lambda text: text, lambda text: split_heading(text)[0]):
        for field, title in zip(table.fields, titles, strict=True):
            if fold(spelling(title)) == fold(spelling(name)):
                return field
    for field, title in zip(table.fields, titles, strict=True):
        if matches(name, title) or (is_clock_name(title) and split_clock_heading(title)[0] == fold(name)):
            return field
    raise NoClockError(f"--time {name!r} names no column. Use one of: {some(titles, 40)}.")


def _numbers(table: Table, field: Field, options: ReadOptions) -> Floats:
    try:
        values = to_numbers(field.cells, options.decimal, table.decimal).values
    except RunError as error:
        raise RunError(f"column {field.heading.text!r}: {error}") from None
    return np.where(np.abs(values) < 1e19, values, np.nan)


def _mostly_rises(table: Table, field: Field, options: ReadOptions) -> bool:
    """Or mostly falls, in a log that has its newest row first."""
    values = _numbers(table, Field(field.heading, field.cells.head(10_000)), options)
    steps = np.diff(values[np.isfinite(values)])
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return bool(np.isfinite(values).any() and (len(steps) == 0 or (up + down and min(up, down) <= 1 + (up + down) / 3)))


def _unit_of(field: Field) -> str | None:
    in_cells = to_numbers(field.cells.head(5), "point", None).unit
    units = (split_clock_heading(field.heading.text)[1], known_unit(field.heading.unit), known_unit(in_cells))
    return next((unit.name for unit in units if unit and unit.name in SECONDS), None)


def _is_fraction_of_second(table: Table, field: Field, options: ReadOptions) -> bool:
    """Some loggers give whole seconds, and the rest in the next column."""
    at, unit = table.fields.index(field), _unit_of(field)
    if not (at and unit in ("ms", "s", "us") and holds_stamps(table.fields[at - 1].cells)):
        return False
    bare = not split_clock_heading(field.heading.text)[0] or known_unit(field.heading.text) is not None
    return bare and not (_numbers(table, field, options) * SECONDS[unit] >= 1).any()


def _counted_clock(table: Table, field: Field, options: ReadOptions) -> Clock:
    values, title = _numbers(table, field, options), field.heading.text or "the first column"
    if not np.isfinite(values).any():
        raise UnclearClockError(f"column {title!r} holds no times that can be read. Name the clock with --time.")
    unit, level, step = (
        _unit_of(field),
        float(np.nanmedian(values[:1000] if np.isfinite(values[0]) else values)),
        typical_step_s(values),
    )
    if not unit and 1.9e13 < level < 2.2e13:  # 20240131120000
        as_text = Field(field.heading, pl.Series(values, nan_to_null=True).cast(pl.Int64).cast(pl.String))
        return replace(_stamped_clock(table, as_text, [as_text], options), fields=[field])
    for epoch_unit in [unit] if unit else ["s", "ms", "us", "ns"]:
        if epoch_unit in ("s", "ms", "us", "ns") and _EPOCH_S[0] < level * SECONDS[epoch_unit] < _EPOCH_S[1]:
            return _on_calendar(CalendarTime(values * SECONDS[epoch_unit]), [field], f"{epoch_unit} since 1970")
    if (unit == "d" or not (unit or options.time_unit)) and 25_000 < level < 75_000:
        days, fields = _with_day_fraction(table, field, values, options)
        step = typical_step_s(days)
        if (
            unit
            or (suggests_date(title) and step < 1)
            or (0 < step < 0.1 and abs(step * 1000 - round(step * 1000)) > 1e-4)
        ):
            local_s = np.round((days - _EXCEL_DAYS_TO_1970) * DAY_S, 3)
            return _on_calendar(steady(local_s, options.time_zone), fields, "Excel serial dates")
    notes = ()
    if unit and options.time_unit not in (None, unit):
        notes = (f"--time-unit {options.time_unit} is not used, since {title!r} is in {unit}.",)
    if not (unit := unit or options.time_unit) and (unit := _stated_unit(table, step)):
        notes = (f"{title!r} is taken as {unit}, from the file's header (--time-unit).",)
    if not unit:
        span = np.nanmax(values) - np.nanmin(values)
        raise UnclearClockError(
            f"column {title!r} names no unit: it steps by {step:.4g} and spans {span:.6g}, which may be seconds,"
            " minutes or hours. Give --time-unit s, min or h."
        )
    return Clock(
        values * SECONDS[unit], [field], f"{title!r}, elapsed {unit}", "elapsed", table.stated_start_s, notes=notes
    )


def _stated_unit(table: Table, step: float) -> str | None:
    period_s = table.stated_period_s
    fitting = (unit for unit, unit_s in SECONDS.items() if period_s and abs(step * unit_s / period_s - 1) < 0.1)
    return next(fitting, table.stated_time_unit)


def _with_day_fraction(table: Table, field: Field, days: Floats, options: ReadOptions) -> tuple[Floats, list[Field]]:
    for other in table.fields:
        if other is not field and is_clock_name(other.heading.text) and not holds_stamps(other.cells):
            values = _numbers(table, other, options)
            if not (values >= 1).any() and not (days % 1 > 0).any():
                return days + values, [field, other]
    return days, [field]


def _clock_in_parts(table: Table, options: ReadOptions) -> Clock | None:
    """Year, month, day and so on in a column each, or an Excel date beside its fraction of a day."""
    by_name = {fold(field.heading.text): field for field in table.fields}
    if (
        fields := [by_name[part] for part in _DATE_PARTS if part in by_name]
        if set(_DATE_PARTS[:5]) <= set(by_name)
        else []
    ):
        parts = [pl.Series(_numbers(table, f, options), nan_to_null=True).cast(pl.Int64) for f in fields]
        spelled = pl.select(pl.format("{}-{}-{} {}:{}" + ":{}" * (len(parts) - 5), *parts)).to_series()
        joined = Field(fields[0].heading, spelled)
        return replace(_stamped_clock(table, joined, [joined], options), fields=fields)
    for field in table.fields:
        if is_clock_name(field.heading.text) and suggests_date(field.heading.text):
            days = _numbers(table, field, options)
            if (days > 25_000).any() and len(_with_day_fraction(table, field, days, options)[1]) == 2:
                return _counted_clock(table, field, options)
    return None


def _on_calendar(time: CalendarTime, fields: list[Field], what: str) -> Clock:
    return Clock(
        time.since_1970_s, fields, f"{_titles(fields)}, {what}", "calendar", 0.0, time.other_shifts_s, time.notes
    )


def _titles(fields: list[Field]) -> str:
    return " and ".join(repr(field.heading.text) if field.heading.text else "an unnamed column" for field in fields)


def _with_calendar(clock: Clock, table: Table, stamped: list[Field], options: ReadOptions) -> Clock:
    """Dates beside an elapsed clock place it on the calendar, for joining with other files."""
    first_row = table.rows(np.arange(len(table.lines)) < 1) if len(table.lines) > 1 else table
    fields = [first_row.fields[table.fields.index(field)] for field in stamped]
    try:
        dated = _stamped_clock(first_row, fields[0], fields, options)
    except RunError:
        return clock
    offset_s = float(dated.time_s[0] - clock.time_s[0])
    if dated.counts != "calendar" or np.isnan(offset_s):
        return clock
    return replace(clock, calendar_offset_s=offset_s, other_shifts_s=dated.other_shifts_s)


def _stamped_clock(table: Table, field: Field, stamped: list[Field], options: ReadOptions) -> Clock:
    stamps, fields = read_stamps(field.cells), [field]
    example = str(field.cells.drop_nulls().first()).strip()
    others = [other for other in stamped if other is not field] + _compact_dates(table, options)
    for other in others[:4]:
        if stamps.dates_s and stamps.time_s is not None and (stamps.time_s > 0).any():
            break
        more = read_stamps(other.cells)
        if stamps.dates_s and not more.dates_s and more.time_s is not None:
            stamps, fields = replace(more, dates_s=stamps.dates_s), [field, other]
        elif not stamps.dates_s and more.dates_s and (more.time_s is None or not (more.time_s > 0).any()):
            stamps, fields = replace(stamps, dates_s=more.dates_s), [other, field]
            example = str(other.cells.drop_nulls().first()).strip()
    if stamps.time_s is None and not stamps.dates_s:
        raise UnclearClockError(
            f"times such as {example!r} cannot be read. Write them as 2024-01-31 12:00:00, or give --period."
        )
    after = table.fields[table.fields.index(fields[-1]) + 1 :] if fields[-1] in table.fields else []
    if after and stamps.time_s is not None and _is_fraction_of_second(table, after[0], options):
        fraction_s = np.nan_to_num(_numbers(table, after[0], options)) * SECONDS[_unit_of(after[0]) or "s"]
        stamps, fields = replace(stamps, time_s=stamps.time_s + fraction_s), [*fields, after[0]]
    if stamps.dates_s:
        return _on_calendar(
            settle_dates(_with_heading_zone(stamps, fields), options, example), fields, "dates and times"
        )
    return _undated_clock(stamps, fields, options, example)


def _compact_dates(table: Table, options: ReadOptions) -> list[Field]:
    """A date such as 20240131 beside the time of day looks like any other number."""
    found = []
    for field in table.fields:
        if suggests_date(field.heading.text) and is_clock_name(field.heading.text) and not holds_stamps(field.cells):
            values = pl.Series(_numbers(table, field, options), nan_to_null=True)
            if values.is_between(19_000_101, 22_000_101).any():
                found.append(Field(field.heading, values.cast(pl.Int64, strict=False).cast(pl.String)))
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
    return Clock(time_s, fields, f"{_titles(fields)}, {counts}", counts, notes=(*notes, *wrapped))
