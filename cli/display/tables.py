"""Plain tables for the terminal. Cells are text, whatever markup or control characters they hold."""

import math
from collections.abc import Iterable, Sequence


def number(value: float | None, spec: str = ".1f") -> str:
    return "-" if value is None or math.isnan(value) else format(value + 0.0, spec)


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        print("  ".join(cells).rstrip())
    print()
