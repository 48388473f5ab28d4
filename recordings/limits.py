"""The largest logs that are read. A month of 64 channels at 1 s is 2.7 million rows and about 1 GiB."""

from collections.abc import Iterable

from .run import RunError

FILE_BYTES = 4 * 2**30  # also what a workbook may unpack to
ROWS = 20_000_000
COLUMNS = 2_000
CELLS = 600_000_000
SHEET_CELLS = 100_000_000  # a sheet is held whole while it is read, empty cells too
LINE_BYTES = 2**20
NAME_CHARACTERS = 500
LINES_ABOVE_DATA = 3_000
LINES_BELOW_DATA = 3_000
PACKING_RATIO = 100  # real workbooks stay under 30
WORKBOOK_PARTS = 10_000
FILES_IN_FOLDER = 2_000


def check(found: int, limit: int, what: str, remedy: str = "Split the log, or export less of it.") -> None:
    if found > limit:
        raise RunError(f"{found:,} {what} are over the limit of {limit:,}. {remedy}")


def check_shape(rows: int, columns: int) -> None:
    check(columns, COLUMNS, "columns")
    check(rows, ROWS, "rows")
    check(rows * columns, CELLS, "cells")


def check_names(names: Iterable[str]) -> None:
    check(max(map(len, names), default=0), NAME_CHARACTERS, "characters in a column's name", "Shorten it.")
