"""A clock from a column of numbers: elapsed time, an epoch, or Excel's serial dates."""

from dataclasses import replace

import numpy as np

from ...primitives.units import SECONDS
from ..run import ReadOptions
from ..table.fields import Field, Table
from .calendar_time import CalendarTime, steady, typical_step_s
from .names import is_clock_name, suggests_date
from .stamped import stamped_clock
from .stamps import DAY_S, Floats, as_digits
from .table_clock import Clock, UnclearClockError, holds_stamps, numbers_in, on_calendar, time_unit_of

_EXCEL_DAYS_TO_1970 = 25_569
EXCEL_DAYS = (25_000, 75_000)  # 1968 to 2105
_EPOCH_S = (6e8, 4.2e9)  # 1989 to 2103, which takes in LabVIEW's count from 1904 too
_RECENT_EPOCH_S = (1.2e9, 2.5e9)  # 2008 to 2049
_COMPACT_STAMPS = (1.9e13, 2.2e13)  # such as 20240131120000
_LONGEST_SERIAL_STEP_D = (0.003, 0.1)  # of any length, and of whole minutes: a logger's steps, in Excel's days


def counted_clock(table: Table, field: Field, options: ReadOptions) -> Clock:
    values, title = numbers_in(table, field, options), field.heading.text or "the first column"
    if not np.isfinite(values).any():
        raise UnclearClockError(f"column {title!r} holds no times that can be read. Name the clock with --time.")
    unit, step = time_unit_of(field), typical_step_s(values)
    if dated := _counted_from_a_date(table, field, values, options):
        return dated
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
    description = f"{title!r}, elapsed {unit}"
    return Clock(values * SECONDS[unit], [field], description, "elapsed", table.stated_start_s, notes=notes)


def _counted_from_a_date(table: Table, field: Field, values: Floats, options: ReadOptions) -> Clock | None:
    """Numbers far too large for the length of a test give the date as well."""
    unit, level = time_unit_of(field), float(np.median(values[np.isfinite(values)][:1000]))
    if not unit and _COMPACT_STAMPS[0] < level < _COMPACT_STAMPS[1]:
        as_text = Field(field.heading, as_digits(values))
        return replace(stamped_clock(table, as_text, [as_text], options), fields=[field])
    for epoch_unit in ("s", "ms", "us", "ns"):
        if unit in (None, epoch_unit) and _EPOCH_S[0] < level * SECONDS[epoch_unit] < _EPOCH_S[1]:
            return on_calendar(CalendarTime(values * SECONDS[epoch_unit]), [field], f"{epoch_unit} since 1970")
    given = unit or options.time_unit
    if given in ("d", None) and EXCEL_DAYS[0] < level < EXCEL_DAYS[1]:
        days, fields = with_day_fraction(table, field, values, options)
        if given or suggests_date(field.heading.text) or _steps_like_days(typical_step_s(days)):
            local_s = np.round((days - _EXCEL_DAYS_TO_1970) * DAY_S, 3)
            return on_calendar(steady(local_s, options.time_zone), fields, "Excel serial dates")
    return None


def is_epoch(values: Floats) -> bool:
    """Whether a column with no heading counts seconds or milliseconds since 1970, up to some recent year."""
    known = values[np.isfinite(values)]
    if len(known) < 2 or (np.diff(known) > 0).mean() < 0.1 or (np.diff(known) < 0).mean() > 0.2:
        return False
    return any(
        _RECENT_EPOCH_S[0] < known.min() / per_s and known.max() / per_s < _RECENT_EPOCH_S[1] for per_s in (1, 1e3)
    )


def _steps_like_days(step: float) -> bool:
    """45000 may also be seconds since midnight, but those step by a round or a larger number."""
    is_round = abs(step * 1000 - round(step * 1000)) < 1e-4
    whole_minutes = abs(step * 1440 - round(step * 1440)) < 0.02
    return not is_round and step < _LONGEST_SERIAL_STEP_D[whole_minutes]


def _stated_unit(table: Table, step: float) -> str | None:
    period_s = table.stated_period_s
    fitting = (unit for unit, unit_s in SECONDS.items() if period_s and abs(step * unit_s / period_s - 1) < 0.1)
    return next(fitting, table.stated_time_unit)


def with_day_fraction(table: Table, field: Field, days: Floats, options: ReadOptions) -> tuple[Floats, list[Field]]:
    for other in table.fields:
        if other is not field and is_clock_name(other.heading.text) and not holds_stamps(other.cells):
            values = numbers_in(table, other, options)
            if not (values >= 1).any() and not (days % 1 > 0).any():
                return days + values, [field, other]
    return days, [field]
