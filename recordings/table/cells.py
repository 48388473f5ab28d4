"""What one cell holds, as far as is needed to find the table in a file."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from ...primitives.units import known_unit

NUMBER, STAMP, TEXT, BLANK = "N", "S", "T", "-"
_LONGEST_VALUE = 80  # characters: more than any number or date takes

# These patterns are also run by polars, so they use no look-around.
NO_READING = (
    r"(?i)^(?:[-+*?#_.–—<>=x ]*|[-+]?(?:nan|inf(?:inity)?|∞|f{4,}|1\.#[a-z]+\d*)|n[./ ]?a\.?|null|none|nat|nil"
    r"|#(?:n/a|nv|null!|div/0!|value!|wert!|ref!|name\?|num!|zahl!)"
    r"|[-+]? ?(?:burn[ _-]?out|open(?:[ _-]?(?:t/?c|circuit|sensor))?|otc|over(?:[ _-]?(?:range|load|flow))?|ovld|ovr"
    r"|under(?:[ _-]?(?:range|flow))?|o\.?l\.?|err(?:or)?\.? ?\d*|invalid|fault|fail(?:ed)?|bad|skip|missing|no ?data"
    r"|unavailable|unknown|undefined|ovf|break|short|disconnected|断线|斷線|断線))$"
)
POINT_NUMBER = r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?$"
COMMA_NUMBER = r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?$"
_GROUPED = (r"(\d)[ '’](\d{3})", "${1}${2}")
# Other ways to write a number: as a spreadsheet's text, with another minus sign, or with its thousands set apart.
RESPELLINGS = (
    (r"^(?:'|=\")([^\"]*)\"?$", "${1}"),
    (r"^(?:[−–]|- +)([\d.,])", "-${1}"),
    (r"^\+ +", ""),
    (r"^\(([\d.,]+)\)$", "-${1}"),
    (r"^([\d.,]+)-$", "-${1}"),
    _GROUPED,
    _GROUPED,
)

_NO_READING, _POINT, _COMMA = map(re.compile, (NO_READING, POINT_NUMBER, COMMA_NUMBER))
_RESPELLINGS = [(re.compile(old), re.sub(r"\$\{(\d)\}", r"\\g<\1>", new)) for old, new in RESPELLINGS]
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d)\s*([^\d\s.,(\[].*)")
_MONTH = r"[^\W\d_]{3,10}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = (
    r"\d{1,4}[-/.年년] ?\d\d?[-/.月월] ?\d{1,4}[日일.]?"  # 31.01.2024
    rf"|{_DAY}[-/. ]*{_MONTH}[-/., ]*\d{{2,4}}"  # 31-Jan-24
    rf"|{_MONTH}[-/ ]{_DAY}[-/, ]+\d{{2,4}}"  # January 31, 2024
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"  # 2024-Jan-31
)
_TIME = r"\d+(?::\d\d?){1,2}(?:[.,:]\d+)?|\d\d?[h時时]\d\d?[m分](?:\d\d?[s秒])?"
_DOTTED_TIME = r"\d\d?[.-]\d\d[.-]\d\d(?:[.,]\d+)?"  # only after a date, which it looks like
# Around a time: the half of the day, the zone, and spaces.
_EXTRA = r"(?:[ap]\.? ?m\.?|[上下]午|午[前後]|오[전후]|dop\.|odp\.|z|utc|mes?z|[a-z]{2,3}t|[-+]\d\d?:?\d*|[ ,])"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )?"
_DAYS_BEFORE = r"(?:\d+ ?(?:d|days?,?|\.) ?|\d{8}[t _-])?"
_STAMP = re.compile(
    rf"(?i)'?(?:{_WEEKDAY}(?:{_DATE})(?:[t_@:-]?{_EXTRA}{{0,4}}(?:{_TIME}|{_DOTTED_TIME}){_EXTRA}{{0,5}})?"
    rf"|{_DAYS_BEFORE}{_EXTRA}{{0,2}}(?:{_TIME}){_EXTRA}{{0,5}}(?:{_DATE})?"  # a time, alone or first
    r"|\d{8}[t _-]\d{6}(?:\.\d+)?z?"  # 20240131T120000
    rf"|{_WEEKDAY}{_MONTH} +\d\d? (?:{_TIME}){_EXTRA}{{1,3}}\d{{4}})"  # Wed Jan 31 12:00:00 2024
)


def _bare(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).strip()
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    return text


@lru_cache(maxsize=4096)
def kind(cell: str) -> str:
    """NUMBER, STAMP (a date or a time), TEXT, or BLANK, which includes loggers' words for no reading."""
    text = cell.strip()
    if len(text) > _LONGEST_VALUE:
        return TEXT
    if _POINT.match(text):
        return NUMBER
    if _NO_READING.match(text):
        return BLANK
    bare = _bare(text)
    if _POINT.match(bare) or _COMMA.match(bare):
        return NUMBER
    if _STAMP.fullmatch(" ".join(text.split())):
        return STAMP
    with_unit = _WITH_UNIT.fullmatch(bare)
    has_unit = with_unit and (known_unit(with_unit[2]) or with_unit[2] == "Bil")
    return NUMBER if with_unit and has_unit and kind(with_unit[1]) == NUMBER else TEXT


def decimal_signs(cells: Iterable[str]) -> set[str]:
    """The decimal signs that these cells prove. `1,234` proves none; `1,23` and `0,123` prove a comma."""
    signs = set()
    for cell in cells:
        point, comma = bool(_POINT.match(text := cell.strip())), bool(_COMMA.match(text))
        if point != comma:
            signs.add("point" if point else "comma")
    return signs


def is_comment(first_cell: str) -> bool:
    """`#` alone heads a column of row numbers, and `#N/A` is a missing value."""
    text = first_cell.strip()
    return text.startswith(("#", "//", "%", "!")) and not _NO_READING.match(text)
