"""Dates and times of day as people and loggers spell them."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...primitives.units import fold

DAY_S = 86_400.0
Floats = NDArray[np.float64]

_MONTHS = (
    "jan ene gen jän sty",
    "feb fév fev lut",
    "mar mär mrz mrt maa",
    "apr avr abr kwi",
    "may mai mag mei maj",
    "jun juin giu cze",
    "jul juil lug lip",
    "aug aoû aou ago sie",
    "sep set wrz",
    "oct okt ott out paź",
    "nov lis",
    "dec dez déc dic gru",
)
_AFTERNOON = r"(?i)(?:^|[^a-z])p\.? ?m\b|下午|午後|오후|odp\."
_MORNING = r"(?i)(?:^|[^a-z])a\.? ?m\b|上午|午前|오전|dop\."
_TIME = r"(?P<h>\d+):(?P<m>\d\d?)(?::(?P<s>\d\d?))?(?:(?P<sign>[.,:])(?P<fraction>\d+))?"
_ZONE = re.compile(r"(?i)(?<=\|)\s*(?:(?:z|utc|gmt)(?![a-z]) ?)?(?:([-+])(\d\d?):?(\d\d)?)?(?![\d.])")
_ZONE_NAMES_H = {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "bst": 1, "eet": 2, "eest": 3, "jst": 9, "kst": 9}
_ZONE_NAMES_H |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ISO = re.compile(r"\d{4}([-/])\d\d\1\d\d([T ])\d\d:\d\d:\d\d(?:\.\d+)?(Z|[-+]\d\d:?\d\d)?")


@dataclass(frozen=True, eq=False)
class Stamps:
    """A column of dates, times, or both. NaN stands where a cell has none."""

    time_s: Floats | None  # since midnight, or elapsed
    dates_s: dict[str, Floats]  # midnight in seconds since 1970, for each order of day, month and year
    zone_s: Floats | None = None  # ahead of UTC, where the cells say so
    two_fields: bool = False  # `12:30`, which may be hours or minutes
    twelve_hour: bool = False


def read_stamps(cells: pl.Series) -> Stamps:
    if cells.dtype == pl.String:
        text = cells.str.strip_chars()
        cells = iso if (iso := _as_iso(text)) is not None else text
    if cells.dtype == pl.String:
        return _spelled(cells)
    if isinstance(cells.dtype, pl.Duration):
        return Stamps(cells.dt.total_microseconds().cast(pl.Float64).to_numpy() / 1e6, {})
    if cells.dtype == pl.Time:
        return Stamps(cells.to_physical().cast(pl.Float64).to_numpy() / 1e9, {})
    since_1970_s = cells.dt.epoch("us").cast(pl.Float64).to_numpy() / 1e6
    midnight_s = np.floor(since_1970_s / DAY_S) * DAY_S
    zoned = isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone
    time_s = None if cells.dtype == pl.Date else since_1970_s - midnight_s
    return Stamps(time_s, {"ymd": midnight_s}, np.zeros(len(cells)) if zoned else None)


def as_digits(values: Floats) -> pl.Series:
    return pl.Series(values, nan_to_null=True).cast(pl.Int64, strict=False).cast(pl.String)


def _as_iso(text: pl.Series) -> pl.Series | None:
    """The usual case, which polars reads many times faster than a pattern."""
    if not (found := _ISO.fullmatch(text[0] or "")):
        return None
    zone = {None: "", "Z": "Z"}.get(found[3], "%z")
    spelling = f"%Y{found[1]}%m{found[1]}%d{found[2]}%H:%M:%S%.f{zone}"
    parsed = text.str.to_datetime(spelling, time_unit="us", strict=False, cache=False)
    if parsed.null_count() > text.null_count():
        return None
    return parsed.dt.replace_time_zone("UTC") if zone == "Z" else parsed


def _with_colons(text: pl.Series) -> pl.Series:
    if text.head(20).str.contains(":").any():
        return text.str.replace(r"^(\d+[-/]\w+[-/]\d+):", "${1} ")
    text = text.str.replace(r"(\d+)[h時时](\d+)[m分](\d+)[s秒]", "${1}:${2}:${3}")
    text = text.str.replace(r"(\d+)[h時时](\d+)[m分]", "${1}:${2}")
    text = text.str.replace(r"^(\d{8})[T _-]?(\d\d)(\d\d)(\d\d)", "${1} ${2}:${3}:${4}")
    return text.str.replace(r"^(\S{6,}?)[T _]+(\d\d?)[.-](\d\d)[.-](\d\d)", "${1} ${2}:${3}:${4}")


def _spelled(text: pl.Series) -> Stamps:
    """The time is cut out of each cell; what is left has few distinct values, which Python works out."""
    text = _with_colons(text)
    parts = text.str.extract_groups(_TIME).struct.unnest()
    hour, minute, second = (parts[name].cast(pl.Float64, strict=False).to_numpy() for name in "hms")
    digits = parts["fraction"].str.len_chars().cast(pl.Float64).to_numpy()
    # After a colon come milliseconds, padded or not.
    digits = np.where((parts["sign"] == ":").fill_null(False).to_numpy(), np.fmax(digits, 3), digits)
    fraction = np.nan_to_num(parts["fraction"].cast(pl.Float64, strict=False).to_numpy() / 10 ** np.fmin(digits, 300))

    rest = text.str.replace(_TIME, "|").fill_null("")
    distinct = rest.unique()
    index = rest.replace_strict(distinct, pl.int_range(len(distinct), eager=True)).to_numpy()
    afternoon, morning = (distinct.str.contains(p).to_numpy()[index] for p in (_AFTERNOON, _MORNING))
    hour = np.where(afternoon & (hour < 12), hour + 12, np.where(morning & (hour == 12), 0, hour))
    time_s = 3600 * hour + 60 * minute + np.nan_to_num(second) + fraction
    time_s = np.where((minute < 60) & ~(second > 60), time_s, np.nan)
    short = np.isnan(second)
    # 37:05.2 is minutes and seconds: hours and minutes have no fraction.
    if minutes_first := bool(short.all() and (parts["sign"].is_not_null()).any()):
        time_s = 60 * hour + minute + fraction

    without_half = distinct.str.replace(_AFTERNOON, " ").str.replace(_MORNING, " ")
    remainders = [_remainder(cell[:80]) for cell in without_half]
    dates_s = {
        order: np.array([days.get(order, np.nan) for days, _, _ in remainders])[index] * DAY_S
        for order in ("ymd", "dmy", "mdy")
        if any(order in days for days, _, _ in remainders)
    }
    zones = np.array([zone for _, zone, _ in remainders])[index]
    time_s = time_s + np.array([extra for _, _, extra in remainders])[index]
    timed = ~np.isnan(hour)
    if dates_s and timed.any():
        time_s = np.where(timed, time_s, 0.0)  # spreadsheets leave out midnight
    twelve_hour = bool((afternoon | morning).any())
    two_fields = bool(short.all()) and not minutes_first and not twelve_hour
    zone_s = zones if np.isfinite(zones[timed]).all() and timed.any() else None
    return Stamps(time_s if timed.any() else None, dates_s, zone_s, two_fields, twelve_hour)


def _remainder(text: str) -> tuple[dict[str, int], float, float]:
    """What stands around a time: days since 1970 by order, seconds ahead of UTC, and elapsed days in seconds."""
    if days := re.fullmatch(r"(?i)(\d+) ?(?:d|days?,?|\.) ?\|", text):
        return {}, np.nan, int(days[1]) * DAY_S
    zone_s = np.nan
    if (zone := _ZONE.search(text)) and zone[0].strip():
        zone_s = (3600 * int(zone[2] or 0) + 60 * int(zone[3] or 0)) * (-1 if zone[1] == "-" else 1)
        text = text[: zone.start()] + " " + text[zone.end() :]
    words = re.findall(r"[^\W\d_]+", text.casefold())
    zone_s = next((3600 * _ZONE_NAMES_H[word] for word in words if word in _ZONE_NAMES_H), zone_s)
    numbers = re.findall(r"[0-9]+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    months = [n + 1 for word in words for n, names in enumerate(_MONTHS) if fold(word).startswith(tuple(names.split()))]
    if months and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        readings = dict.fromkeys(("ymd", "dmy", "mdy"), (year, months[-1], day))
    elif len(numbers) == 3:
        a, b, c = numbers
        readings = {"ymd": (a, b, c), "dmy": (c, b, a), "mdy": (c, a, b)}
        if len(a) == 4 or text.startswith("'"):  # '24-03-01 is Hioki's
            readings = dict.fromkeys(readings, (a, b, c))
    else:
        return {}, zone_s, np.nan if numbers else 0.0
    valid = {order: days for order, ymd in readings.items() if (days := _days(*ymd)) is not None}
    return valid, zone_s, 0.0 if valid else np.nan


def _days(year: str, month: str | int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2 or int(month) > 12:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return (date(century + int(year), int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None
