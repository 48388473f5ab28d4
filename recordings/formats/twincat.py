"""TwinCAT Scope's export: a pair of columns for each channel, its time and its value, under pairs of settings."""

import re
from itertools import takewhile

import polars as pl

from ...primitives.units import fold
from .. import limits
from ..run import ReadOptions
from ..table.cell_numbers import to_numbers
from ..table.cells import NUMBER, STAMP, decimal_signs, kind
from ..table.fields import Field, Heading, NotALogError, Table
from .text_rows import SAMPLE_ROWS, filled_width, read_body, split_lines

_NAMES = re.compile(
    rb'(?mi)^[" ]*Name(?:[" ]*(?=[\t;,])|"?)([\t;, ])'
    rb'(?:[^\r\n]*\r?\n[" ]*(?:SymbolComment|Data-Type|SampleTime\[ms\]|NetId)'
    rb"|[^\t;,\r\n]+\1Name\1[^\r\n]+[\r\n]+(?:[-\d.,]+\1){3})"  # with no settings below the names
)
_FILETIME = 1e17  # and above: steps of 100 ns since 1601, which Scope writes for absolute times
_FILETIME_TO_1970_S = 11_644_473_600
_MOST_SETTINGS = 60  # lines; Scope writes about twenty
_UNSCALED = {"Offset": 0.0, "ScaleFactor": 1.0, "Unit Offset": 0.0, "Unit ScaleFactor": 1.0}


def is_scope_export(data: bytes) -> bool:
    return bool(_NAMES.search(data[: limits.LINE_BYTES // 16]))


def read_scope_export(data: bytes, options: ReadOptions) -> list[Table]:
    """One table for each clock."""
    found = _NAMES.search(data)
    assert found is not None
    separator, above = found[1].decode(), data.count(b"\n", 0, found.start())
    head = data[found.start() : found.start() + limits.LINE_BYTES].decode(errors="replace")
    rows = split_lines(head.replace("\r", "").split("\n")[: _MOST_SETTINGS + SAMPLE_ROWS], separator)
    header = list(takewhile(lambda row: not row or kind(row[0]) not in (NUMBER, STAMP), rows))
    header = [[cell.strip() for cell in row] for row in header]
    sample = [row for row in rows[len(header) :] if row and kind(row[0]) in (NUMBER, STAMP)]
    if not sample:
        raise NotALogError("the Scope export holds no readings below its header. Check that the export finished.")
    width = filled_width(header[0])
    limits.check(width, limits.COLUMNS, "columns")
    limits.check_names(header[0])
    signs = decimal_signs(cell for row in sample for cell in row)
    comma = "comma" in (*signs, options.decimal) or (not signs and separator == ";")
    table = read_body(data, separator, above + len(header), max(width, len(sample[0])), sample, typed=not comma)
    table.decimal = "comma" if comma else "point"
    stated = {row[0]: row + [""] * width for row in header if row}
    tables: list[Table] = []
    for column, name in enumerate(header[0][:width]):
        cells = table.fields[column].cells
        if fold(name) == "name" and (not tables or len(tables[-1].fields) > 1):
            facts = {"format": "TwinCAT Scope", "decimal": table.decimal}
            notes = [] if tables else table.notes
            tables.append(Table([_clock(cells, table)], table.lines, decimal=table.decimal, facts=facts, notes=notes))
            continue
        unit = stated["Unit"][column] if "Unit" in stated else ""
        tables[-1].fields.append(Field(Heading(name, "" if unit == "(None)" else unit), cells))
        for setting, plain in _UNSCALED.items():
            text = stated[setting][column] if setting in stated else ""
            if kind(text) == NUMBER and to_numbers(pl.Series([text]), table.decimal, None).values[0] != plain:
                tables[-1].notes.append(f"{name}: Scope's {setting} of {text} is not applied. Check the values.")
    return [each.rows(_has_time(each.fields[0].cells).to_numpy()) for each in tables]


def _has_time(cells: pl.Series) -> pl.Series:
    """Blanks fill up a slow channel's columns, and `EOF` ends the file."""
    return cells.str.contains(r"\d").fill_null(False) if cells.dtype == pl.String else cells.is_not_null()


def _clock(cells: pl.Series, table: Table) -> Field:
    if cells.dtype == pl.String and kind(cells[0] or "") == STAMP:
        return Field(Heading("time"), cells)
    times = to_numbers(cells, table.decimal, None).values
    if times[0] >= _FILETIME:
        return Field(Heading("time", "s"), pl.Series((times / 1e7 - _FILETIME_TO_1970_S).round(4), nan_to_null=True))
    return Field(Heading("time", "ms"), cells)
