"""Plain tables for the terminal. Cells are text, whatever markup or control characters they hold."""

import math
from collections.abc import Iterable, Sequence


def number(value: float | None, spec: str = ".1f") -> str:
    return "-" if value is None or math.isnan(value) else format(value + 0.0, spec)


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def table_lines(rows: Iterable[Sequence[str]], *, left: int | None = None, indent: str = "") -> list[str]:
    """One line for each row. The first `left` columns stand to the left, and the rest to the right; by default all do.

    A short row is filled with empty cells. A row of one cell is a title: it is not indented, and widens no column.
    """
    from rich.cells import cell_len

    table = [[printable(cell) for cell in row] for row in rows]
    wide = [row for row in table if len(row) > 1]
    columns = range(max(map(len, wide), default=0))
    widths = [max(cell_len(row[column]) for row in wide if column < len(row)) for column in columns]

    def padded(column: int, cell: str) -> str:
        room = " " * (widths[column] - cell_len(cell))
        return cell + room if left is None or column < left else room + cell

    return [(indent + "  ".join(map(padded, columns, row)) if len(row) > 1 else "".join(row)).rstrip() for row in table]


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int | None = None) -> None:
    """The table, and an empty line."""
    print(*table_lines((header, *rows), left=left), sep="\n", end="\n\n", flush=True)
