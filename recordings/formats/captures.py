"""What a serial monitor or a logging program saves: a time stamp of its own before whatever a device printed."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import accumulate

import numpy as np
import polars as pl

from .. import limits
from ..clock.names import is_clock_name
from ..run import ReadOptions
from ..table.cells import NUMBER, TEXT, kind
from ..table.fields import Field, Heading, Table, on_lines
from .delimited import read_delimited

_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d{8}|[A-Z][a-z]{2} +\d\d?(?:,? \d{4})?|\d\d? [A-Z][a-z]{2} \d{4}"
_TIME = r"\d+:\d\d(?::\d\d)?(?:[.:]\d+|,\d{3}(?=\s))?(?: ?(?:[AP]M|[ap]m)\b)?(?:Z|[-+]\d\d:?\d\d\b| UTC\b)?"
# As `date`, web servers and JavaScript write it, with the year before or after the time.
_IN_WORDS = (
    r"[A-Z][a-z]{2},? +(?P<day>[A-Z][a-z]{2} +\d\d?|\d\d? [A-Z][a-z]{2}),?(?P<year> \d{4})? "
    rf"(?P<time>{_TIME}(?: [A-Z]{{2,3}}T| UTC)?(?: ?[-+]\d{{4}})?)(?(year)(?: \([\w ]+\))?|(?P<late_year> \d{{4}}))"
)
_ARROW = r"\s*(?:[-=]*>+|<-*(?![a-z])|→|»|[收发]?[←→][◆◇]|:(?!\d)|-(?=\s)|\|(?=[^|]*,[^|]*\.[^|]*$))"
# Each gives the stamp, and the sign that sets it apart from a table's first cell. The first that fits is taken.
_PREFIXES = tuple(
    re.compile(rf"\s*{pattern}")
    for pattern in (
        rf"(?P<mark>[\[(<])\s*(?P<stamp>[-+\w ,./]{{0,30}}?\d:\d\d[-+\w ,.:/]{{0,30}})[\])>](?:{_ARROW}|[,;])?",
        rf"(?P<mark>\[)\s*\+?(?P<stamp>\d+(?:\.\d+)?(?: ?m?s)?)(?: +\d+\.\d+)?\](?:{_ARROW}|[,;])?",
        r"(?P<mark>[IWEDV]) \((?P<stamp>\d+)\) (?=\S+:)",
        r"(?P<mark>Stats) (?P<stamp>\d+\.\d):",
        rf"(?P<stamp>{_IN_WORDS})(?P<mark>{_ARROW}| |(?<=\))[,;])?",
        rf"(?P<stamp>\d{{8}}[T_-]\d{{6}}(?:\.\d+)?Z?)(?P<mark>{_ARROW})?",
        r"(?P<stamp>\d\d\.\d\d\.\d\d(?:\.\d{3})?)(?P<mark>\s*[-=]*>)",
        rf"(?P<stamp>(?:(?:{_DATE})(?:[T_]|,? |[\t;,]))?{_TIME})(?P<mark>{_ARROW})?",
        r"(?P<stamp>\d+(?:\.\d+)?)(?:(?P<mark>\s*(?:[-=]*>|→|:(?=\s)))|(?=[\s,;|]))",
    )
)
# What loggers put between the stamp and the text: the level, the direction, or the program.
_LABELS = re.compile(
    r"(?:\s*(?:\[?(?:INFO|DEBUG|RX|Rx|Recv|Received)\b\s*\]?(?:\s*(?:[:：>]|-(?=\s)))?|\[[DIV]\]|\[sensor:\d+\]:"
    r"|<(?:inf|dbg)>|[(\[]COM\d+[)\]](?:\s*[<>]+)?|IN[^\x00-\x7f]+|>+|\$[A-Z]+,"
    r"|\S+ \S+\[\d+\]:|- [\w.]+ -(?= (?:INFO|DEBUG))|[\w.]+ -(?= (?:INFO|DEBUG))))*"
)
# Colours, line ends that a monitor shows as signs, and a sentence's checksum.
_DECORATION = re.compile(r"\x1b\[[\d;]*m|<(?:CR|LF)>|[␍␊]|(?:\\[rn])+$|(?<=\d)\*[\dA-F]{2}\s*$")
_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_OWN_SEPARATOR = re.compile(rf"\s*{_NUMBER}(?:\s*[,;]\s*(?:{_NUMBER}|(?i:nan|ovf)))+[,;]?\s*")
_BOOT_MESSAGE = re.compile(r"\w+:\s?0x|configsip|mode:[DQ]|ets [A-Z]|entry 0x")  # of an ESP32 that restarts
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
    return found >= max(_MOST_LINES_SHARE * sum(any(map(str.isdigit, line)) for line in lines), 1)


def _plain(line: str) -> str:
    """A spreadsheet that saves a capture again may quote the stamp together with the first number."""
    line = _DECORATION.sub("", line).replace("\N{NO-BREAK SPACE}", " ")
    return line.replace('"', "") if line.startswith('"') and " -> " in line else line


def stamp_prefix(sample: list[str]) -> re.Pattern[str] | None:
    sample = list(map(_plain, sample))
    alone = (p for p in _PREFIXES if sum(bool(p.fullmatch(line)) and ":" in line for line in sample) > 1)
    usual = (p for p in _PREFIXES if are_most(sum(bool(p.match(line)) for line in sample), sample))
    return next(alone, None) or next(usual, None)


def divided(lines: list[str], prefix: re.Pattern[str] | None) -> Lines:
    lines = list(map(_plain, lines))
    found = [prefix and prefix.match(line) for line in lines]
    texts = [_LABELS.sub("", line[at.end() :] if at else line, count=1) for line, at in zip(lines, found, strict=True)]
    stamps = [at["stamp"].strip() if at else "" for at in found]
    if not (first := next(filter(None, found), None)):
        return Lines(stamps, texts)
    stamps = _as_dates_and_times(stamps)
    marked = are_most(sum(bool(at and at["mark"]) for at in found), lines)
    if not any(stamp and text.strip() for stamp, text in zip(stamps, texts, strict=True)):
        # The stamp has a line of its own, and holds for those below it.
        stamps, marked = list(accumulate(stamps, lambda above, own: own or above)), any(map(str.strip, texts))
    unit = ""
    if kind(first["stamp"]) == NUMBER:  # the seconds of Linux, grabserial and Klipper, and the ESP32's milliseconds
        mark = first["mark"] or ""
        unit = "s" if mark in ("[", "Stats") and "." in first["stamp"] else "ms" if mark.isalpha() else ""
    return Lines(stamps, texts, Heading("time", unit), marked)


def _as_dates_and_times(stamps: list[str]) -> list[str]:
    """Days that are counted, or have no year, become `2 days 08:00:00`."""
    example = next(filter(None, stamps))
    if re.fullmatch(r"\d{1,3} \d\d:[\d:.]+", example):
        return [stamp.replace(" ", " days ") for stamp in stamps]
    if re.fullmatch(r"\d\d\.\d\d\.\d\d(?:\.\d{3})?", example):
        return [stamp.replace(".", ":", 2) for stamp in stamps]
    if re.fullmatch(r"[\d:]+\.\d{3},\d{3}", example):  # Zephyr's microseconds
        return [stamp.replace(",", "") for stamp in stamps]
    if re.fullmatch(_IN_WORDS, example):
        return [re.sub(_IN_WORDS, r"\g<day>\g<year>\g<late_year> \g<time>", stamp) for stamp in stamps]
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
    return ["" if _BOOT_MESSAGE.match(text) else text for text in texts]


def _without_cut_lines(table: Table) -> Table:
    """A monitor that is opened in mid-line, or that stamps each packet, leaves numbers in pieces and wrong columns."""
    cells = np.sum([field.cells.is_not_null().to_numpy() for field in table.fields[1:]], axis=0)
    table, cells = table.rows(cells > 0), cells[cells > 0]
    short = cells < np.median(cells)
    short[2:] |= short[1:-1] & ~short[:-2]  # the rest of a cut line may look whole
    table.notes = [note for note in table.notes if not note.startswith("Too few cells")]
    if short.any():
        table.notes.append(f"Left out {on_lines(table.lines[short])}: cut in two, or no readings.")
    return table.rows(~short)
