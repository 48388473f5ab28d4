"""What a serial monitor or a logging program saves: a time stamp of its own before whatever a device printed."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from .. import limits
from ..clock.names import is_clock_name
from ..run import ReadOptions
from ..table.cells import NUMBER, TEXT, kind
from ..table.fields import Field, Heading, Table, on_lines
from .delimited import read_delimited

_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d{8}|[A-Z][a-z]{2} +\d\d?(?:,? \d{4})?|\d\d? [A-Z][a-z]{2} \d{4}"
_TIME = r"\d+:\d\d(?::\d\d)?(?:[.:]\d+|,\d{3}(?=\s))?(?: ?[AP]M\b)?(?:Z|[-+]\d\d:?\d\d\b| UTC\b)?"
_ARROW = r"\s*(?:[-=]*>+|<-*|→|»|[收发]?[←→][◆◇]|:(?!\d)|-(?=\s))"
# Each gives the stamp, and the sign that sets it apart from a table's first cell. The first that fits is taken.
_PREFIXES = tuple(
    re.compile(rf"\s*{pattern}")
    for pattern in (
        rf"(?P<mark>[\[(<])\s*(?P<stamp>[-+\w ,./]{{0,30}}?\d:\d\d[-+\w ,.:/]{{0,30}})[\])>](?:{_ARROW}|[,;])?",
        rf"(?P<mark>\[)\s*\+?(?P<stamp>\d+(?:\.\d+)?(?: ?m?s)?)(?: +\d+\.\d+)?\](?:{_ARROW}|[,;])?",
        r"(?P<mark>[IWEDV]) \((?P<stamp>\d+)\) (?=\S+:)",
        rf"(?P<stamp>[A-Z][a-z]{{2}} [A-Z][a-z]{{2}} +\d\d? {_TIME}(?: [A-Z]+)? \d{{4}})(?P<mark>{_ARROW})?",
        rf"(?P<stamp>(?:(?:{_DATE})(?:[T_]|,? |[\t;,]))?{_TIME})(?P<mark>{_ARROW})?",
        r"(?P<stamp>\d+(?:\.\d+)?)(?:(?P<mark>\s*(?:[-=]*>|→|:(?=\s)))|(?=[\s,;|]))",
    )
)
# What loggers put between the stamp and the text: the level, the direction, or the program.
_LABELS = re.compile(
    r"(?:\s*(?:\[?(?:INFO|DEBUG|RX|Rx|Recv|Received)\b\s*\]?(?:\s*(?:[:>]|-(?=\s)))?|\[[DIV]\]|\[sensor:\d+\]:"
    r"|\S+ \S+\[\d+\]:|- [\w.]+ -(?= (?:INFO|DEBUG))|[\w.]+ -(?= (?:INFO|DEBUG))))*"
)
_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_OWN_SEPARATOR = re.compile(rf"\s+{_NUMBER}(?:\s*[,;]\s*(?:{_NUMBER}|(?i:nan|ovf)))+[,;]?\s*")
_NO_YEAR = re.compile(r"([A-Z][a-z]{2}) +(\d\d?) (\d+:\d\d:[\d.]+)")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SAMPLE_LINES = 30  # from each of three places in the file
_MOST_LINES_SHARE = 0.6  # of those with a digit: the rest may be a device's greeting


@dataclass(frozen=True)
class Lines:
    """A file's lines, divided into the stamp, which is "" where there is none, and the text."""

    stamps: list[str]
    texts: list[str]
    clock: Heading | None = None
    marked: bool = False  # the stamps are plainly not a table's first column


def sample_lines(data: bytes) -> list[str]:
    """Whole lines that hold a digit, from past any settings at the top."""
    lines: dict[int, bytes] = {}
    for share in (0.3, 0.6, 0.9):
        start = data.rfind(b"\n", 0, int(share * len(data))) + 1
        for _ in range(_SAMPLE_LINES):
            end = data.find(b"\n", start) + 1 or len(data)
            lines[start], start = data[start : min(end, start + 2**14)], end
    return [line.decode(errors="replace").rstrip() for line in lines.values() if re.search(rb"\d", line)]


def all_lines(data: bytes) -> list[str]:
    limits.check(data.count(b"\n"), limits.ROWS, "rows")
    lines = data.decode(errors="replace").replace("\r", "").split("\n")
    limits.check(max(map(len, lines)), limits.LINE_BYTES, "or more bytes in one line", "Export fewer columns.")
    return lines


def are_most(found: int, lines: list[str]) -> bool:
    return found >= max(_MOST_LINES_SHARE * len(lines), 1)


def stamp_prefix(sample: list[str]) -> re.Pattern[str] | None:
    return next((p for p in _PREFIXES if are_most(sum(bool(p.match(line)) for line in sample), sample)), None)


def divided(lines: list[str], prefix: re.Pattern[str] | None) -> Lines:
    found = [prefix and prefix.match(line) for line in lines]
    texts = [_LABELS.sub("", line[at.end() :] if at else line, count=1) for line, at in zip(lines, found, strict=True)]
    stamps = [at["stamp"].strip() if at else "" for at in found]
    if not (first := next(filter(None, found), None)):
        return Lines(stamps, texts)
    stamps = _as_dates_and_times(stamps)
    unit = ""
    if kind(first["stamp"]) == NUMBER:  # the kernel's and grabserial's seconds, and the ESP32's milliseconds
        mark = first["mark"] or ""
        unit = "ms" if mark.isalpha() else "s" if mark == "[" and re.fullmatch(r"\d+\.\d+", first["stamp"]) else ""
    return Lines(stamps, texts, Heading("time", unit), are_most(sum(bool(at and at["mark"]) for at in found), lines))


def _as_dates_and_times(stamps: list[str]) -> list[str]:
    """Days that are counted, or have no year, become `2 days 08:00:00`."""
    example = next(filter(None, stamps))
    if re.fullmatch(r"\d{1,3} \d\d:[\d:.]+", example):
        return [stamp.replace(" ", " days ") for stamp in stamps]
    if not _NO_YEAR.fullmatch(example):
        return [re.sub(r"[\t;]|,(?=\d+:)", " ", stamp) for stamp in stamps]
    found = [m if (m := _NO_YEAR.fullmatch(stamp)) and m[1] in _MONTHS else None for stamp in stamps]
    year, year_days = (2024, 366) if any(m and (m[1], m[2]) == ("Feb", "29") for m in found) else (2023, 365)
    days = [date(year, _MONTHS.index(m[1]) + 1, 1).toordinal() + int(m[2]) if m else 0 for m in found]
    first = next(filter(None, days), 0)
    return [f"{(day - first) % year_days} days {m[3]}" if m else "" for day, m in zip(days, found, strict=True)]


def is_capture(sample: Lines) -> bool:
    """Whether the stamps are set apart by other means than the cells after them."""
    if sample.marked or sample.clock is None:
        return sample.marked
    rows = [text for text in sample.texts if _OWN_SEPARATOR.fullmatch(text)]
    # `21,3` is one number, and `21,3 19,4` did not fit.
    return are_most(len(rows), sample.texts) and not all(kind(row) == NUMBER for row in rows)


def read_capture(lines: Lines, options: ReadOptions) -> Table:
    """The texts are a table of their own, and the stamps its clock."""
    table = read_delimited("\n".join(_without_greeting(lines)).encode(), options)
    *named, last = table.fields
    if named and is_clock_name(named[0].heading.text) and last.cells.null_count() == len(last.cells):
        # A header typed in by hand names the stamps too.
        table.fields = [Field(after.heading, field.cells) for field, after in zip(named, table.fields[1:], strict=True)]
    stamps = pl.Series([lines.stamps[line - 1] or None for line in table.lines], dtype=pl.String)
    table.fields.insert(0, Field(lines.clock or Heading("time"), stamps))
    table.facts["format"] = "text with a time stamp before each line"
    return _without_cut_lines(table)


def _without_greeting(lines: Lines) -> list[str]:
    """What a device prints as it starts is no header, unless it has a word for each column."""
    texts = [text.strip() for text in lines.texts]
    rows = [at for at, text in enumerate(texts[: limits.LINES_ABOVE_DATA]) if re.match(r"[-+]?\d", text)]
    usual = texts[rows[len(rows) // 2]] if rows else ""
    separator = next((sign for sign in "\t;|," if sign in usual), None)
    width = len(usual.strip(",;|").split(separator))
    for at, text in enumerate(texts[: rows[len(rows) // 2] if rows else 0]):
        kinds = [kind(cell) for cell in re.sub(r" [(\[]\S*[)\]]", "", text).strip(",;|").split(separator)]
        is_header = set(kinds) == {TEXT} and len(kinds) in (width, width + 1)
        is_row = kinds[:1] == [NUMBER] or (len(kinds) == width and NUMBER in kinds)
        if not is_header and not (is_row and lines.stamps[at]):
            texts[at] = ""
    return texts


def _without_cut_lines(table: Table) -> Table:
    """A monitor that is opened in mid-line loses the line's start, so its numbers would land in the wrong columns."""
    cells = np.sum([field.cells.is_not_null().to_numpy() for field in table.fields[1:]], axis=0)
    short = (cells > 0) & (cells < np.median(cells[cells > 0]))
    table.notes = [note for note in table.notes if not note.startswith("Too few cells")]
    if short.any():
        table.notes.append(f"Left out {on_lines(table.lines[short])}: fewer cells than the other lines.")
    return table.rows(~short)
