"""Finds the table among a file's first rows: where the data start, and which rows above are its header."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from ...primitives.units import known_unit
from .. import limits
from ..run import RunError
from .cells import BLANK, NUMBER, STAMP, TEXT, is_comment, kind
from .fields import NotALogError

Rows = list[list[str]]
_MOST_HEADER_ROWS = 12  # rows further up are the logger's settings
_ENOUGH_ALIKE = 60  # rows of one shape: no list of settings is that regular


@dataclass(frozen=True)
class Layout:
    start: int  # index of the first row of data
    header: tuple[int, ...]  # indices of the rows that head the columns, top first
    shape: str  # the kind of each cell in a typical row
    score: float  # how much of a table this is, to choose between separators

    def is_sure(self, rows_seen: int) -> bool:
        """False if these may be a logger's settings, with the readings further down."""
        return self.start + _ENOUGH_ALIKE < rows_seen and self.shape.count(TEXT) <= len(self.shape) / 4

    def fits(self, row: list[str]) -> bool:
        """Whether a row is plainly one of readings."""
        shape = "".join(map(kind, row))
        is_whole = len(shape) >= len(self.shape) and (NUMBER in shape or TEXT not in shape)
        return (
            is_whole and bool(shape.strip(BLANK)) and _is_data(shape, self.shape) and not _conflicts(shape, self.shape)
        )


def shapes_of(rows: Rows) -> list[str]:
    """The kinds of each row's cells, up to the point where the rows are plainly data."""
    shapes, alike = [], Counter[str]()
    for row in rows:
        shape = "".join(map(kind, row)).rstrip(BLANK)
        shapes.append(shape.replace(NUMBER, TEXT).replace(STAMP, TEXT) if row and is_comment(row[0]) else shape)
        if shape and 4 * shapes[-1].count(TEXT) <= len(shape.replace(BLANK, "")):
            alike[shape] += 1
            if alike[shape] >= _ENOUGH_ALIKE:
                break
    return shapes


def find_layout(rows: Rows, header_line: int | None) -> Layout:
    below = header_line or 0
    if not 0 <= below < max(len(rows), 1):
        raise RunError(f"--header-line {header_line} leaves no rows below it. Lines count from 1.")
    shapes = [""] * below + shapes_of(rows[below:])
    weights = Counter[str]()
    for shape in shapes:
        weights[shape] += 60 * (shape.count(NUMBER) + 3 * (STAMP in shape)) // (1 + 2 * shape.count(TEXT))
    if not any(weights.values()):
        raise NotALogError(
            f"no rows of numbers were found in the first {limits.LINES_ABOVE_DATA:,} lines. If this is a log,"
            " check that it holds readings, or say how it is written with --separator and --encoding."
        )
    typical, weight = weights.most_common(1)[0]
    start = _first_data_row(rows, shapes, typical)
    header = _header_rows(rows, typical, start, below)
    if header_line is not None:
        if header_line and not any(rows[header_line - 1]):
            raise RunError(f"--header-line {header_line} is an empty line. Lines count from 1.")
        header = (header_line - 1, *header) if header_line else ()
    return Layout(start, header, typical, weight)


def _is_data(shape: str, typical: str) -> bool:
    """A row of data has its clock, or else its first number, where the typical row has it."""
    if STAMP in typical:
        return shape[typical.index(STAMP) :].startswith(STAMP) and (
            NUMBER in shape or TEXT not in shape or len(shape) >= len(typical)
        )
    lead = shape[typical.index(NUMBER) :]
    return lead.startswith(NUMBER) or (lead.startswith(BLANK) and not _conflicts(shape, typical))


def _conflicts(shape: str, typical: str) -> int:
    return sum(got in (TEXT, STAMP) and usual == NUMBER for got, usual in zip(shape, typical, strict=False))


def _is_wide(row: list[str], typical: str) -> bool:
    """Whether a row could head the table: a title or a remark fills too few of its columns."""
    filled = [i for i, cell in enumerate(row) if cell.strip()]
    used = sum(i < len(typical) and typical[i] != BLANK for i in filled)
    columns = len(typical.replace(BLANK, ""))
    return 2 * used >= columns and (len(filled) > 1 or columns == 1 or (columns == 2 and filled[0] > 0))


def _first_data_row(rows: Rows, shapes: list[str], typical: str) -> int:
    def is_clean(index: int) -> bool:
        return _is_data(shapes[index], typical) and not _conflicts(shapes[index], typical)

    filled = [i for i, shape in enumerate(shapes) if shape]
    below, above = dict(pairwise(filled)), dict(pairwise(reversed(filled)))
    # A lone row of numbers among the settings does not start the table.
    alike = [i for i in filled if shapes[i] == typical]
    start = next((i for i in alike if _is_data(shapes[below.get(i, i)], typical)), alike[0])
    # An earlier stretch of data under a header of its own is not a preamble.
    stretches = (i for i in range(start - 2) if TEXT not in shapes[i] and all(map(is_clean, (i, i + 1, i + 2))))
    start = next(stretches, start)
    for index in reversed([i for i in filled if i < start]):
        if _is_data(shapes[index], typical) and len(rows[index]) >= min(2, len(typical)):
            start = index
        elif _is_wide(rows[index], typical) and rows[index] not in rows[:index]:
            follows_data = index in above and is_clean(above[index]) and _is_wide(rows[above[index]], typical)
            follows_dated_row = follows_data and STAMP in typical and shapes[above[index]] == typical
            if not (follows_dated_row or (follows_data and is_comment(rows[index][0]))):
                break  # the header, and not a remark among the first rows
    while start - 1 > filled[0] and not shapes[start - 1] and any(map(str.isalpha, "".join(rows[start - 1]))):
        start -= 1  # a row in which every sensor is open
    return start


def _header_rows(rows: Rows, typical: str, start: int, below: int) -> tuple[int, ...]:
    above = [i for i in range(below, start) if any(cell.strip() for cell in rows[i])]
    # A row of units may be sparse, but is no title: that has words in its first cell only.
    header = [
        i
        for i in above[-_MOST_HEADER_ROWS:]
        if _is_wide(rows[i], typical) or any(map(str.strip, rows[i][1:])) or known_unit(rows[i][0])
    ]
    if not any(_is_wide(rows[i], typical) for i in header) and not below:
        return ()
    return tuple(header)
