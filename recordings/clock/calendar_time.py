"""From dates and times of day to a steady clock: day and month order, midnight, and daylight saving."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from ..run import ReadOptions, RunError
from .stamps import DAY_S, Floats, Stamps

_HOUR_S = 3600.0
_NIGHT_ENDS_S = 4 * _HOUR_S  # every country changes its clocks before four in the morning
# One zone for each set of rules on when clocks change.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "Asia/Jerusalem", "Africa/Cairo"),
    *("America/New_York", "America/Mexico_City", "America/Santiago", "America/Sao_Paulo"),
    *("Australia/Sydney", "Pacific/Auckland"),
)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, eq=False)
class CalendarTime:
    since_1970_s: Floats
    notes: tuple[str, ...] = ()
    other_shifts_s: tuple[float, ...] = ()  # how much later the log is if its dates are in another order
    fits_a_zone: bool = False  # it has a daylight-saving change on a date that some country has one


def spelled(since_1970_s: float) -> str:
    moment = datetime(1970, 1, 1) + timedelta(milliseconds=round(since_1970_s * 1000))
    return moment.isoformat(" ", "milliseconds" if moment.microsecond else "seconds")


def typical_step_s(time_s: Floats) -> float:
    steps = np.abs(np.diff(time_s[~np.isnan(time_s)][:100_000]))
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _newest_first(steps: Floats) -> bool:
    return bool((steps < 0).sum() > (steps > 0).sum())


def settle_dates(stamps: Stamps, options: ReadOptions, example: str) -> CalendarTime:
    """Takes the order of day and month in which the log makes sense, and asks where several do and differ."""
    valid = {order: int(np.isfinite(dates).sum()) for order, dates in stamps.dates_s.items()}
    orders = [order for order in ("dmy", "mdy", "ymd") if valid.get(order) == max(valid.values())]
    if stamps.twelve_hour and "mdy" in orders:
        orders = ["mdy", *(order for order in orders if order != "mdy")]
    if options.date_order and list(valid) != ["ymd"]:
        if options.date_order not in orders:
            raise RunError(
                f"dates such as {example!r} do not all fit --date-order {options.date_order}. Try {orders[0]}."
            )
        orders = [options.date_order]
    readings: dict[str, CalendarTime] = {}
    for order in orders:
        if not any(np.array_equal(stamps.dates_s[order], stamps.dates_s[o], equal_nan=True) for o in readings):
            local_s = stamps.dates_s[order] + (0 if stamps.time_s is None else stamps.time_s)
            if stamps.zone_s is None:
                readings[order] = steady(local_s, options.time_zone)
            else:
                readings[order] = CalendarTime(local_s - stamps.zone_s)
    if len(readings) == 1:
        return next(iter(readings.values()))

    steps = {order: np.diff(r.since_1970_s[np.isfinite(r.since_1970_s)]) for order, r in readings.items()}
    unbroken = [order for order in readings if np.abs(steps[order]).max(initial=0) < DAY_S]
    forwards = [order for order in readings if (steps[order] >= 0).all() and steps[order].sum() < 366 * DAY_S]
    likely = unbroken or forwards or list(readings)
    # An order that explains a jump as daylight saving beats one that leaves it.
    likely = [order for order in likely if readings[order].fits_a_zone] or likely
    best = readings[likely[0]]
    if any(not np.allclose(steps[order], steps[likely[0]], rtol=0, atol=1e-3) for order in likely):
        spans = " or ".join(f"{steps[order].sum() / DAY_S:.3g} days ({_ORDERS[order]})" for order in likely)
        flags = " or ".join(f"--date-order {order}" for order in likely)
        raise RunError(f"with dates such as {example!r} the log lasts {spans}. Give {flags}.")
    if len(likely) == 1:
        note = f"Dates are read {_ORDERS[likely[0]]}, since no other order gives an unbroken log (--date-order)."
        return CalendarTime(best.since_1970_s, (*best.notes, note))
    shifts = tuple(float(np.nanmax(readings[order].since_1970_s - best.since_1970_s)) for order in likely[1:])
    return CalendarTime(best.since_1970_s, best.notes, shifts)


def _utc_s(local_s: Floats, zone: str, which: Any) -> Floats:
    local = pl.Series(np.round(local_s * 1e6), nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us"))
    zoned = local.dt.replace_time_zone(zone, ambiguous=which, non_existent="null")
    return zoned.dt.epoch("us").cast(pl.Float64).to_numpy() / 1e6


def to_utc(local_s: Floats, zone: str) -> Floats:
    """In the hour that comes twice, rows count as the second pass once the clock has stepped back."""
    try:
        first, second = _utc_s(local_s, zone, "earliest"), _utc_s(local_s, zone, "latest")
    except pl.exceptions.PolarsError:
        raise RunError(f"--time-zone {zone!r} is not known. Use a name such as Europe/Berlin or UTC.") from None
    twice = np.flatnonzero(second > first)
    steps = np.diff(local_s[twice])
    for back in twice[1:][(steps < 0) | ((steps == 0) & (typical_step_s(local_s) >= _HOUR_S))]:
        again = twice[(twice >= back) & (np.abs(local_s[twice] - local_s[back]) < _HOUR_S)]
        first[again] = second[again]
    return first


def steady(local_s: Floats, zone: str | None, *, dated: bool = True) -> CalendarTime:
    """Takes daylight-saving changes out of a local clock."""
    if zone and dated:
        return CalendarTime(to_utc(local_s, zone))
    rows = np.flatnonzero(np.isfinite(local_s))
    steps, usual_s = np.diff(local_s[rows]), typical_step_s(local_s)
    if _newest_first(steps):
        return CalendarTime(local_s)
    slack_s = min(max(2 * usual_s, 60), 1800) if usual_s < _HOUR_S else 1
    notes, result, fits_a_zone = [], local_s.copy(), False
    for jump_s in (_HOUR_S, -_HOUR_S):
        for at in np.flatnonzero(np.abs(steps - usual_s - jump_s) < slack_s)[:50]:
            before_s, after_s = float(local_s[rows[at]]), float(local_s[rows[at + 1]])
            if steps[at] < jump_s:
                continue
            certain = dated and any(_changes(zone, before_s, after_s, jump_s) for zone in _ZONES)
            # A clock has no other reason to go back by just an hour in the night.
            if certain or (jump_s < 0 and steps[at] < 0 and before_s % DAY_S <= _NIGHT_ENDS_S):
                result[rows[at + 1] :] -= jump_s
                fits_a_zone |= certain
                when = spelled(before_s)[0 if dated else 11 :]
                way = "forward" if jump_s > 0 else "back"
                remedy = " If it was not, give --time-zone UTC." if dated else ""
                notes.append(f"The clock goes {way} an hour after {when}: taken as daylight saving.{remedy}")
    return CalendarTime(result, tuple(notes), fits_a_zone=fits_a_zone)


def _changes(zone: str, before_s: float, after_s: float, jump_s: float) -> bool:
    ends = np.array([before_s, after_s])
    ahead_s = ends - _utc_s(ends, zone, pl.Series(["earliest", "latest"]))
    return bool(abs(ahead_s[1] - ahead_s[0] - jump_s) < 1)


def unwrap(time_s: Floats, *, minutes_first: bool) -> tuple[Floats, list[str]]:
    """Times with no date start again at midnight; some do so at one o'clock, or every hour."""
    rows = np.flatnonzero(np.isfinite(time_s))
    times, notes = time_s[rows], []
    steps = np.diff(times)
    if not (steps < 0).any() or times.max() > DAY_S:
        return time_s, notes
    if _newest_first(steps) and len(steps) > 1:
        result, notes = unwrap(time_s[::-1], minutes_first=minutes_first)
        return result[::-1], notes
    turn_s, what = DAY_S, "midnight"
    if minutes_first and times.max() < _HOUR_S:
        turn_s, what = _HOUR_S, "the full hour"
    elif times.min() >= _HOUR_S and times.max() < 13 * _HOUR_S and steps.min() < -11 * _HOUR_S:
        turn_s, what = DAY_S / 2, "one o'clock on a 12-hour clock"
    wraps = steps < -turn_s / 2
    result = time_s.copy()
    result[rows[1:]] += np.cumsum(wraps) * turn_s
    if wraps.any():
        notes.append(f"The times have no date, and are carried on past {what} ({wraps.sum()}×).")
    local = steady(result, None, dated=False) if np.nanmin(result[:1], initial=1) > 0 else CalendarTime(result)
    return local.since_1970_s, [*notes, *local.notes]
