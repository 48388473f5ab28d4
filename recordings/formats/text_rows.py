"""The rows of a text table. polars reads a regular body; Python's csv takes over for a ragged one."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from statistics import mode
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .. import limits
from ..run import RunError
from ..table.cells import NUMBER, STAMP, TEXT, is_comment, kind
from ..table.fields import Field, Heading, Table, on_lines
from ..table.layout import Rows

if TYPE_CHECKING:
    from _csv import Reader

_TAIL_BYTES = 2**18  # holds the last rows of a wide log
SAMPLE_ROWS = 50  # enough to show a table's shape
_BATCH_ROWS = 20_000  # bounds the memory that rows take as Python lists
_STRAY_SHARE = 0.05  # of the rows: more long ones are no accident
_PLAIN_NUMBER = re.compile(r" *[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?|")
_DATE_SPACE_TIME = re.compile(r"(?<!\S)(\d+[-/.]\d+[-/.]\d+ \d+:[\d:.,]+(?: [AP]M)?|\d+:[\d:.]+ [AP]M)(?!\S)")


def filled_width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


def usual_width(rows: Rows) -> int:
    return mode(map(len, rows)) if rows else 1


def has_values(row: list[str]) -> bool:
    return any(kind(cell) in (NUMBER, STAMP) for cell in row) and not is_comment(row[0])


def _reader(lines: Iterator[str], separator: str, strict: bool = False) -> "Reader":
    if separator == " ":
        lines = map(_single_spaced, lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _single_spaced(line: str) -> str:
    """Between spaces, a date and its time are one cell."""
    line = line.replace("\t", " ").strip()
    return line if '"' in line else _DATE_SPACE_TIME.sub(r'"\1"', line)


def split_lines(lines: list[str], separator: str) -> Rows:
    """One row per line. A row with a quoted cell that runs over lines is followed by empty ones."""
    rows: Rows = []
    while (at := len(rows)) < len(lines):
        if lines[at].count('"') % 2:
            reader = _reader((f"{line}\n" for line in lines[at : at + 20]), separator, strict=True)
            with suppress(csv.Error):  # a stray quote, such as an inch mark in a title
                rows += [next(reader), *([] for _ in range(reader.line_num - 1))]
                continue
        try:
            rows.append(next(_reader(iter([lines[at]]), separator), []))
        except csv.Error:
            rows.append([lines[at]])
    return rows


def read_body(data: bytes, separator: str, skip: int, width: int, sample: Rows, *, typed: bool) -> Table:
    """The rows after the first `skip` lines, as columns with no heading. `sample` holds some of them."""
    if len(data) > limits.ROWS:
        limits.check_shape(data.count(b"\n") - skip, width)
    frame = _read_regular(data, separator, skip, width, sample, typed) if separator != " " else None
    notes: list[str] = []
    if frame is None:
        frame, lines = _read_ragged(data, separator, skip, width, sample, notes)
    else:
        lines = np.arange(skip + 1, skip + 1 + frame.height)
    table = Table([Field(Heading(""), cells) for cells in frame.get_columns()], lines, notes=notes)
    return _without_cut_end(table, data, separator)


def _read_regular(data: bytes, separator: str, skip: int, width: int, sample: Rows, typed: bool) -> pl.DataFrame | None:
    usual = max(map(len, sample), default=width)
    start = _offset_of_line(data, skip)
    if usual > width or (data.find(b'"', start) >= 0 and data.count(b'"', start) % 2):  # a lone quote upsets polars
        return None
    plain = [typed and all(_PLAIN_NUMBER.fullmatch(row[i]) for row in sample if i < len(row)) for i in range(usual)]
    for floats in (plain, [False] * usual)[not any(plain) :]:
        schema = {str(i): pl.Float64 if is_float else pl.String for i, is_float in enumerate(floats)}
        try:
            frame = pl.read_csv(data, has_header=False, separator=separator, skip_lines=skip, schema=schema)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            continue
        if frame[:, -1].null_count() and _has_short_rows(data, separator, start, frame):
            return None
        if any(cells.head(SAMPLE_ROWS).str.contains('^ +"').any() for cells in frame if cells.dtype == pl.String):
            return None  # polars takes a quote after a space as part of the cell
        return frame.with_columns(pl.lit(None, pl.Float64).alias(str(i)) for i in range(usual, width))
    return None


def _offset_of_line(data: bytes, line: int) -> int:
    start = 0
    for _ in range(line):
        start = data.index(b"\n", start) + 1
    return start


def _has_short_rows(data: bytes, separator: str, start: int, frame: pl.DataFrame) -> bool:
    """polars fills a short row up without a word, so the separators are counted. The last line is seen to later."""
    end = data.rfind(b"\n") + 1
    whole = frame if end == len(data) else frame[:-1]
    filled = whole.select(pl.any_horizontal(pl.all().is_not_null()).sum()).item()
    return data.count(separator.encode(), start, end) < filled * (frame.width - 1)


def _read_ragged(
    data: bytes, separator: str, skip: int, width: int, sample: Rows, notes: list[str]
) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="\n")
    reader = _reader((line.replace("\r", "").replace("\0", "") for line in islice(text, skip, None)), separator)
    usual = usual_width(sample)
    schema = {str(i): pl.String for i in range(width)}
    batches, batch, lines, long, short = [], [], [], [], []
    line = skip + 1
    try:
        for row in reader:
            if reader.line_num + skip > line and any(cell.count(separator) >= usual > 1 for cell in row):
                raise csv.Error("a quote is not closed")
            if len(row) > width and filled_width(row) > width and has_values(row[:width]):
                long.append(line)
            elif row:
                if len(row) < usual and kind(row[0]) != TEXT and has_values(row):
                    short.append(line)
                batch.append(row[:width] + [None] * (width - len(row)))
                lines.append(line)
            if len(batch) == _BATCH_ROWS:
                batches.append(pl.DataFrame(batch, schema, orient="row"))
                batch = []
            line = reader.line_num + skip + 1
    except csv.Error as error:
        raise RunError(f"line {line} cannot be split into cells ({error}). Fix or delete that line.") from None
    if len(long) > max(2, _STRAY_SHARE * len(lines)):
        raise RunError(
            f"{on_lines(long)}: more than the {width} cells of the rows above. If the columns change there,"
            " split the file; if numbers hold the separator, export with another one."
        )
    if long:
        notes.append(f"Left out {on_lines(long)}: more cells than the table has columns.")
    if short := [at for at in short if at != lines[-1] or data.endswith(b"\n")]:
        notes.append(f"Too few cells on {on_lines(short)}: the last columns are taken as missing there.")
    return pl.concat([*batches, pl.DataFrame(batch, schema, orient="row")]), np.array(lines, dtype=np.int64)


def _without_cut_end(table: Table, data: bytes, separator: str) -> Table:
    """A last line with no line end is whole only if it looks like those before it."""
    if data.endswith(b"\n") or len(table.lines) < 2:
        return table
    tail = data[-_TAIL_BYTES:].decode(errors="replace").replace("\r", "").split("\n")[1:][-SAMPLE_ROWS:]
    *before, last = split_lines(tail, separator) or [[]]
    before = [row for row in before if has_values(row)]
    if not before or not last or not "".join(last).strip() or is_comment(last[0]):
        return table
    if len(last) < min(map(len, before)) or tail[-1].count('"') % 2 or _is_cut_short(last, before):
        table.notes.append(f"Left out line {table.lines[-1]}, the last: it is cut off.")
        return table.rows(np.arange(len(table.lines)) < len(table.lines) - 1)
    return table


def _is_cut_short(last: list[str], before: Rows) -> bool:
    """Whether the last number has lost digits, judged by those above it."""
    cell = last[-1].strip().replace(",", ".")
    above = [row[len(last) - 1].strip().replace(",", ".") for row in before if len(row) >= len(last)]
    above = [text for text in above if re.fullmatch(r"[-+]?\d+(\.\d+)?", text)]
    if len(above) < 3 or not re.fullmatch(r"[-+]?\d*\.?\d*", cell) or cell in ("", "0"):
        return False
    if not cell[-1].isdigit():
        return True
    places = {len(text.partition(".")[2]) for text in above}
    # Spreadsheets drop the zero of 20.50, so only a format that keeps such zeros is telling.
    if len(places) == 1 and len(cell.partition(".")[2]) < max(places) and any(text.endswith("0") for text in above):
        return True
    usual_step = np.abs(np.diff([float(text) for text in above])).max()
    is_shorter = len(cell) < len(above[-1].partition(".")[0])
    leaps = abs(float(cell) - float(above[-1])) > 3 * usual_step
    return is_shorter and leaps and (max(places) > 0 or above[-1].startswith(cell))
