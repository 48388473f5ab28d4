"""Excel and OpenDocument workbooks: one table per sheet."""

import re
import zipfile
import zlib
from datetime import date, datetime, time, timedelta
from io import BytesIO
from typing import IO, Any

import numpy as np
import polars as pl
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from .. import limits
from ..run import ReadOptions, RunError
from ..table.cells import decimal_signs
from ..table.fields import Field, NotALogError, Table, choose_parts
from ..table.headings import read_headings, read_preamble
from ..table.layout import find_layout
from .delimited import read_delimited

_DAMAGED = "the workbook cannot be opened ({}). If it has a password or is damaged, save it again as .xlsx or CSV."
_REMEDY = "Save the sheet as CSV, or delete what lies outside the log."
_SMALL_BYTES = 8 * 2**20  # harmless to unpack, however well it was packed
_SMALL_SHEET_CELLS = 5_000_000  # harmless to hold, however empty


def read_workbook(data: bytes, options: ReadOptions) -> list[Table]:
    try:
        if data.startswith(b"PK"):
            _check_archive(data)
        book = CalamineWorkbook.from_filelike(BytesIO(data))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        names = [s.name for s in sheets if options.sheet or s.visible == SheetVisibleEnum.Visible]
        tables, passed = [], []
        for name in choose_parts(names, options.sheet, "sheet"):
            sheet = book.get_sheet_by_name(name)
            limits.check_shape(sheet.height, sheet.width)
            try:
                tables.append(_read_sheet(name, sheet.to_python(skip_empty_area=False), options))
            except NotALogError:
                passed += [f"Left out sheet {name!r}: it holds no rows of numbers."] if sheet.height else []
    except RunError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise RunError(_DAMAGED.format(error)) from None
    if not tables:
        raise NotALogError("no sheet holds rows of numbers. If they are formulas, open the workbook and save it again.")
    if not options.sheet:
        passed += [f"Left out the hidden sheet {s.name!r} (--sheet reads it)." for s in sheets if s.name not in names]
    tables[0].notes += passed
    return tables


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(BytesIO(data)) as archive:
        parts = archive.infolist()
        limits.check(len(parts), limits.WORKBOOK_PARTS, "parts in the workbook", _REMEDY)
        if not any(part.filename.startswith("xl/") or part.filename == "content.xml" for part in parts):
            raise NotALogError("this is a zip archive, not a workbook. Unpack it first.")
        most = min(limits.FILE_BYTES, max(_SMALL_BYTES, limits.PACKING_RATIO * len(data)))
        limits.check(sum(part.file_size for part in parts), most, "unpacked bytes", _REMEDY)
        for part in parts:
            # zipfile stops at the size that a part declares, and fails on one that holds more.
            with archive.open(part) as content:
                _check_extent(content)


def _check_extent(content: IO[bytes]) -> None:
    """One stray cell at the far corner would make the library fill the whole rectangle."""
    width = height = size = 0
    carried = b""
    while block := content.read(2**22):
        size += len(block)
        text, carried = carried + block, block[-40:]
        for letters in set(re.findall(rb' r="([A-Z]{1,7})', text)):
            width = max(width, sum((sign - 64) * 26**place for place, sign in enumerate(reversed(letters))))
        height = max([height, *map(int, re.findall(rb'row r="(\d{1,10})"', text))])
        limits.check(width, limits.COLUMNS, "columns", _REMEDY)
    most = min(limits.SHEET_CELLS, max(_SMALL_SHEET_CELLS, size))
    limits.check(width * height, most, "cells between the corners of a sheet", _REMEDY)


def _read_sheet(name: str, rows: list[list[Any]], options: ReadOptions) -> Table:
    # An empty margin on the left is no part of the table.
    head = rows[: limits.LINES_ABOVE_DATA]
    margin = min((i for row in head for i, cell in enumerate(row) if cell != ""), default=0)
    if rows and len(rows[0]) - margin == 1 and isinstance(rows[-1][-1], str):  # CSV pasted into one column
        table = read_delimited("".join(f"{_text(row[-1])}\n" for row in rows).encode(), options)
        table.part = name
        return table
    sample = [[_text(cell) for cell in row[margin:]] for row in head]
    layout = find_layout(sample, options.header_line)
    headings, where = read_headings(sample, layout, len(sample[0]), bool(options.header_line))
    columns = list(zip(*rows[layout.start :], strict=True))[margin:]
    fields = [Field(heading, _series(cells)) for heading, cells in zip(headings, columns, strict=True)]
    table = Table(fields, np.arange(layout.start + 1, len(rows) + 1), name)
    signs = decimal_signs(cell for row in rows[layout.start :][:50] for cell in row if isinstance(cell, str))
    table.decimal = signs.pop() if len(signs) == 1 else None
    table.facts |= {"format": "workbook", "sheet": name, "header": where}
    read_preamble(sample[: layout.start], table)
    return table


def _series(cells: tuple[Any, ...]) -> pl.Series:
    kinds = set(map(type, cells))
    if kinds <= {float, int}:
        return pl.Series(np.array(cells, dtype=float))
    if kinds <= {float, int, str} and not any(cell for cell in cells if isinstance(cell, str)):
        return pl.Series([None if cell == "" else float(cell) for cell in cells], dtype=pl.Float64)
    return pl.Series([_text(cell) or None for cell in cells], dtype=pl.String)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from being taken for thousands among text with decimal commas.
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if moment.year > 1900:
            return moment.isoformat(" ")
        cell = moment - datetime(1899, 12, 31)  # a time past 24 hours
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)
