"""What people call the column that holds the clock."""

import re

from ...primitives.units import NO_UNIT, SECONDS, Unit, fold, known_unit
from ..table.cells import NUMBER, kind
from ..table.heading_units import split_heading

_TIME = (
    "time|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|zaman|時間|时间|時刻|时刻|시간|"
    "timestamp|zeitstempel|uhrzeit|heure|hora|ora|elapsed|runtime|uptime|laufzeit|epoch|unix|clock|xvalue|"
    "timestring|tstamp|lastchanged|lastupdated|createdat"
)
_DATE = "date|datum|fecha|data|дата|日期|日付|日時|날짜"
_QUALIFIER = (
    "elapsed|relative|rel|absolute|abs|run|test|log|scan|sweep|sample|unix|epoch|excel|serial|local|utc|mess|"
    "経過|經過|经过|相对|相對|运行"
)
_CLOCK = re.compile(rf"(?:{_QUALIFIER})*(?:(?:{_DATE})(?:and)?(?:{_TIME})?|{_TIME})(?:stamp|ts|{_QUALIFIER})*|utc")
_DATED = re.compile(rf"{_DATE}|excel|serial")
_ENDING = re.compile(r"(?i)(.*?)(?:[_ .-]+(?:in[_ ])?|(?-i:(?<=[a-z])(?=[A-Z])))([a-zµμ]+)")
_PLURALS = ("seconds", "minutes", "hours", "secs", "mins", "sekunden", "minuten", "stunden", "milliseconds", "millis")


def split_clock_heading(heading: str) -> tuple[str, Unit]:
    """The bare name of a clock and its unit: `time_s`, `Time (min)`, `ElapsedSeconds`."""
    name, unit = split_heading(heading)
    if unit.name == "mm" and unit.scale == 1000:  # "(m)" may be meant as minutes, but that is a guess
        unit = NO_UNIT
    if not unit.name:
        found = _ENDING.fullmatch(name)
        ending = known_unit(found[2] if found else name)
        if ending and ending.name in SECONDS and (found or fold(name) in (*_PLURALS, "s", "sec", "ms", "min")):
            name, unit = found[1] if found else "", ending
    name = re.sub(r"[(\[].*?[)\]]|,.*", "", name)
    return re.sub(r"[\W_\d]", "", fold(name)), unit


def is_clock_name(heading: str) -> bool:
    name, unit = split_clock_heading(heading)
    timed = unit.name in SECONDS
    if name in ("t", "", "ts"):
        return timed and kind(heading) != NUMBER
    return bool(_CLOCK.fullmatch(name)) and name != "data" and (timed or not unit.name)


def is_plainly_clock(heading: str) -> bool:
    """`Min` and `T_min` may as well be the lowest temperature."""
    return is_clock_name(heading) and split_clock_heading(heading)[0] not in ("t", "")


def mentions_time(heading: str) -> bool:
    """`head time (s)` may be one channel's clock, or a measured duration."""
    return bool(re.search(rf"(?i)(?<![a-z])(?:{_TIME})(?![a-z])", heading)) or bool(
        re.fullmatch(r"(?i)[xt]_?\d* ?[(\[]m?s[)\]]", heading)
    )


def suggests_date(heading: str) -> bool:
    return bool(_DATED.search(fold(heading)))
