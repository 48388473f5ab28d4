"""CSV, TSV and other text tables: finds the separator and the header."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from .. import limits
from ..clock.names import is_clock_name
from ..run import ReadOptions, RunError
from ..table.cells import NUMBER, STAMP, TEXT, decimal_signs, kind
from ..table.fields import Field, NotALogError, Table
from ..table.headings import read_headings, read_preamble
from ..table.layout import Layout, Rows, find_layout
from .text_rows import SAMPLE_ROWS, filled_width, has_values, read_body, split_lines, usual_width

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_FIRST_LOOK_LINES = 200  # more than most loggers' settings take
# Its messages may be bare numbers, so they are told by the section's title.
_YOKOGAWA, _YOKOGAWA_SECTION = re.compile(rb'"?YREC'), re.compile(rb'\n"?(?:Message|Alarm|Event|[A-Z][a-z]+ Data)\b')
_HEAD_BYTES = 2 * limits.LINE_BYTES


class _Dialect(NamedTuple):
    separator: str
    rows: Rows  # the file's first lines, split at it
    layout: Layout


def read_delimited(data: bytes, options: ReadOptions) -> Table:
    """`data` is UTF-8."""
    if data.isspace() or not data:
        raise NotALogError("the file is empty. Check that the export finished.")
    separator, rows, layout = _find_dialect(_head_lines(data), options)
    whole, data = len(data), _without_closing_section(data, separator, layout)
    last_line = data.count(b"\n") if len(data) < whole else None
    rows = rows[:last_line]
    sample = [row for row in rows[layout.start : layout.start + SAMPLE_ROWS] if has_values(row)]
    width = max(usual_width(sample), len(layout.shape))
    header_width = max((len(rows[i]) for i in layout.header), default=width)
    headings, where = read_headings(rows, layout, max(width, header_width), bool(options.header_line))
    if NUMBER in layout.shape[header_width:]:
        _refuse_unnamed_numbers(separator, sample, header_width, layout)
    width = max(width, filled_width([heading.text for heading in headings]))

    cells = [cell for row in sample for cell in row]
    signs = decimal_signs(cells)
    if not signs and separator == ";" and any("," in cell and kind(cell) == NUMBER for cell in cells):
        signs = {"comma"}  # which is why the cells have semicolons between them
    table = read_body(data, separator, layout.start, width, sample, typed="comma" not in (*signs, options.decimal))
    table.fields = [Field(heading, field.cells) for heading, field in zip(headings, table.fields, strict=False)]
    table.decimal = signs.pop() if len(signs) == 1 else None
    table.facts |= {
        "format": "text",
        "separator": next((name for name, sign in SEPARATORS.items() if sign == separator), separator),
        "decimal": options.decimal or table.decimal or "point",
        "header": where,
    }
    if separator == " " and any(heading.text for heading in headings[usual_width(sample) :]):
        table.notes.append("The header has more words than the rows have cells. Check which name each column got.")
    if last_line:
        table.notes.append(f"Left out everything from line {last_line + 1} on: a section of text after the readings.")
    read_preamble(rows[: layout.start], table)
    return table


def _without_closing_section(data: bytes, separator: str, layout: Layout) -> bytes:
    """Recorders list their messages, alarms or marks under a title of their own, often each with its time."""
    if _YOKOGAWA.match(data) and (samples := data.rfind(b"Sampling Data")) > 0:
        section = _YOKOGAWA_SECTION.search(data, samples)
        return data[: section.start() + 1] if section else data
    end, title, worded, other = len(data), None, 0, 0
    for _ in range(limits.LINES_BELOW_DATA):
        start = data.rfind(b"\n", 0, end - 1) + 1
        if not start:
            return data
        (row,) = split_lines([data[start:end][: limits.LINE_BYTES].decode(errors="replace").rstrip("\r\n")], separator)
        if layout.fits(row):
            break
        kinds = [kind(cell) for cell in row]
        if worded > other and TEXT in kinds and (not has_values(row) or (kinds[0] == TEXT and STAMP not in kinds)):
            title = start
        elif has_values(row):
            worded, other = worded + (TEXT in kinds), other + (TEXT not in kinds)
        end = start
    else:
        return data
    return data[:title] if title else data


def _refuse_unnamed_numbers(separator: str, sample: Rows, named: int, layout: Layout) -> None:
    if separator == "," and not any("." in cell and kind(cell) == NUMBER for row in sample for cell in row):
        cause = "Decimal commas may be mixed with commas between cells: export with semicolons or points."
    else:
        cause = "Name every column, or give --separator or --header-line."
    raise RunError(f"line {layout.start + 1} has {len(layout.shape)} cells, but the header names {named}. {cause}")


def _head_lines(data: bytes) -> list[str]:
    lines = data[:_HEAD_BYTES].split(b"\n", limits.LINES_ABOVE_DATA + SAMPLE_ROWS)
    if (longest := max(map(len, lines[: limits.LINES_ABOVE_DATA]))) > limits.COLUMNS:
        widest = max(lines[: limits.LINES_ABOVE_DATA], key=len)
        limits.check(longest, limits.LINE_BYTES, "or more bytes in one line", "Export fewer columns.")
        bare = re.sub(rb'"[^"]*"', b"", widest)
        between = bare.count(b"\t") or bare.count(b";") or bare.count(b",") or len(bare.split()) - 1
        limits.check(between + 1, limits.COLUMNS, "columns")
    if len(data) > _HEAD_BYTES or len(lines) > limits.LINES_ABOVE_DATA + SAMPLE_ROWS:
        lines.pop()
    return [line.decode(errors="replace").rstrip("\r") for line in lines]


def _spaced_header(line: str, width: int) -> list[str] | None:
    """Between spaces, a name may itself hold a space, and its unit may stand apart from it."""
    line = line.strip().lstrip("#% ")
    line = re.sub(r"^(?://|;|(?i:columns|fields|format):)\s*", "", line)
    for pattern in (r",\s+", r"\s+", r"\s{2,}|\t", r"\s+(?![(\[])"):
        if len(cells := re.split(pattern, line)) == width and '"' not in line:
            return cells
    return None


def _over_date_and_time(line: str, row: list[str]) -> list[str] | None:
    """A date and its time are one cell, so their two headings must be one too."""
    at = next((at for at, cell in enumerate(row) if re.search(r"\d \d+:", cell) and kind(cell) == STAMP), None)
    if at is None or not (cells := _spaced_header(line, len(row) + 1)):
        return None
    is_time = is_clock_name(cells[at + 1]) or re.fullmatch(r"(?i)\W*(?:h+:m.*|utc|local|-+)\W*", cells[at + 1])
    return [*cells[:at], f"{cells[at]} {cells[at + 1]}", *cells[at + 2 :]] if is_time else None


def _find_dialect(lines: list[str], options: ReadOptions) -> _Dialect:
    separators = list(SEPARATORS.values())
    if declared := re.fullmatch(r'"?sep=([ -~\t])"?[,;]*', lines[0]):  # Excel's hint
        separators, lines = [declared[1]], ["", *lines[1:]]
    if options.separator is not None:
        separators = [SEPARATORS.get(options.separator, options.separator.replace("\\t", "\t"))]
    if len(separators[0].encode()) != 1 or separators[0] in '"\r\n':
        raise RunError(f"--separator {separators[0]!r} must be one sign, or one of {', '.join(SEPARATORS)}.")
    # Most logs show their shape in the first lines. Only a long preamble needs a look at them all.
    dialect = None
    if len(lines) > _FIRST_LOOK_LINES:
        with suppress(RunError):
            dialect = _best_dialect(lines[:_FIRST_LOOK_LINES], separators, options)
    if dialect is None or not dialect.layout.is_sure(_FIRST_LOOK_LINES):
        dialect = _best_dialect(lines, separators, options)
    separator, rows, layout = dialect
    width = len(layout.shape)
    if separator == " ":
        for index in layout.header:
            first = rows[layout.start]
            rows[index] = (
                _over_date_and_time(lines[index], first) or _spaced_header(lines[index], len(first)) or rows[index]
            )
    for index in layout.header:
        # A comment sign in a cell of its own would shift every name.
        if rows[index][0].strip() in ("#", "//", "%", "!") and filled_width(rows[index]) == len(rows[layout.start]) + 1:
            rows[index] = [f"# {rows[index][1]}", *rows[index][2:]]
    if not any(filled_width(rows[i]) >= width - 1 for i in layout.header) and options.header_line is None:
        for index in reversed(range(max(layout.start - 3, 0), layout.start)):
            if names := _names_in_comment(lines[index], width):
                rows[index] = names
                return _Dialect(separator, rows, replace(layout, header=(index,)))
    return dialect


def _names_in_comment(line: str, width: int) -> list[str] | None:
    """A comment may list the columns with another separator than the rows have."""
    if found := re.match(r"(?:#|//|[%;!])+\s*(?:\w+:\s+)?(.*)", line):
        for names in (re.split(r"\s*[,;|\t]\s*", found[1].strip()), _spaced_header(found[1], width) or []):
            if len(names) == width and is_clock_name(names[0]):
                return names
    return None


def _best_dialect(lines: list[str], separators: list[str], options: ReadOptions) -> _Dialect:
    found, errors = [], []
    for separator in separators:
        # The first is tried even if no line has it, for a table of one column.
        if separator == separators[0] or any(separator in line for line in lines):
            rows = split_lines(lines, separator)
            try:
                found.append(_Dialect(separator, rows, find_layout(rows, options.header_line)))
            except RunError as error:
                errors.append(error)
    if not found:
        raise errors[0]
    return max(found, key=_merit)


def _merit(dialect: _Dialect) -> tuple[float, float]:
    """Splitting `1;20,5;21,0` at its commas also gives numbers, but leaves no header of the same width."""
    separator, rows, layout = dialect
    several = len(layout.shape) - layout.shape.count(TEXT) > 1
    headed = any(len(rows[i]) >= len(layout.shape) for i in layout.header)
    whole = not any(sign in cell for cell in rows[layout.start] for sign in "\t;" if kind(cell) == TEXT)
    one_column = layout.shape == NUMBER and not any("," in cell for i in layout.header for cell in rows[i])
    return (several or one_column) + whole + headed - (separator == " ") / 2, layout.score
