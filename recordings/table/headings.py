"""Makes one heading per column from a header of several rows, and reads the logger's settings above it."""

import re

from ...primitives.units import SECONDS, fold, known_unit
from .. import limits
from ..clock.names import is_clock_name
from ..csv_writer import from_text
from .cells import BLANK, NUMBER, STAMP, TEXT, is_comment, kind
from .fields import Heading, Table
from .heading_units import split_heading
from .layout import Layout, Rows

_NAMED_SHARE = 0.6  # of the columns: a row that fills fewer names groups of them
_UNIT_LABEL = re.compile(r"(y_)?units?(_label)?|einheit(en)?|unités?|unidad|单位|單位|単位")
_NAME_LABEL = re.compile(r"tag|tag ?comment|(signal|channel)?name|label")
_CHANNEL_LABEL = re.compile(r"ch|chan(nel)?|ch(annel)?no")
_ROW_LABEL = re.compile(f"{_UNIT_LABEL.pattern}|{_NAME_LABEL.pattern}|{_CHANNEL_LABEL.pattern}|chid|type|kind|mode")
_COMMENT_LABEL = re.compile(r"(?i)^(?:(?:columns?|fields?|format|header|names?|data|units?) ?[:=] ?|EndHeader$)")
_COMPOUND_UNIT = re.compile(r"TS|[^\W\d]{1,4}(?:\^?\d|[²³])?/[^\W\d]{1,4}(?:[\^/]\w+)*[\d²³]?")
_AFTER_QUANTITY = re.compile(r"(?i)(?:temp\w*\.?|length|displacement)[ ,]+(\S+(?: [CFK])?)")
_STATISTIC = re.compile(r"min|max|avg|ave|average|mean|smp|inst|last|tot|std|rms|meas|count")
_INTERVAL = re.compile(
    r"(?i)(?:sampl\w*|scan|log\w*|record\w*|storage|meas\w*|time)?[ _]?(?:interval+|period|rate)\b(?: is\b)?[^\w\n]*"
    r"(?:\((\w+)\)\W*)?(?:(\d+):(\d\d):(\d\d)|(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\W*([^\W\d]+)?)"
)


def _label_at(row: list[str], shape: str) -> int:
    """Some loggers say what a header row holds, in a cell above the clock."""
    return next((i for i, cell in enumerate(row[: shape.find(NUMBER) + 1]) if cell), 0)


def _is_labelled(row: list[str], shape: str, label: re.Pattern[str]) -> bool:
    at = _label_at(row, shape)
    return shape[at : at + 1] != TEXT and bool(label.fullmatch(fold(row[at]).strip(".:#[]")))


def _tidy(row: list[str], width: int) -> list[str]:
    limits.check_names(row)
    cells = [from_text(" ".join(cell.split())) for cell in row or [""]]
    if is_comment(cells[0]):
        cells[0] = _COMMENT_LABEL.sub("", cells[0].lstrip("#/%! "))
    return cells + [""] * (width - len(cells))


def _holds_units(row: list[str], shape: str) -> bool:
    cells = [c for c, usual in zip(row, shape, strict=False) if usual == NUMBER and kind(c) != BLANK]
    units = [c for c in cells if known_unit(c) or re.fullmatch(r"\[.*\]|\(.*\)", c)]
    letters = len(set(cells)) == len(cells) and all(len(c) == 1 for c in units)  # channels A, B, C
    if any(kind(c) == NUMBER and c != "1" for c in cells):  # a setting, such as `Interval,10,s`
        return False
    if all(fold(c) in ("min", "max") for c in cells) and len(set(map(fold, cells))) > 1:
        return False
    return 2 * len(units) >= len(cells) > 0 and not (letters and is_clock_name(row[0]) and len(row[0]) > 3)


def _bare_unit(cell: str) -> str:
    """A row of units may say what is measured too: `Temp °F`."""
    found = _AFTER_QUANTITY.fullmatch(cell)
    return found[1] if found and known_unit(found[1]) else cell


def _rows_with_some_units(block: dict[int, list[str]], shape: str) -> list[int]:
    """One sure unit is enough beside units that are not known, in a row next to one that names every column."""
    places = [at for at, usual in enumerate(shape) if usual == NUMBER]

    def sure_units(row: list[str]) -> int:
        cells = [_bare_unit(row[at]) for at in places]
        among_units = any(_COMPOUND_UNIT.fullmatch(cell) for cell in cells)  # where C and F are no channels' letters
        return sum((len(c) > 1 or among_units) and bool(known_unit(c)) and fold(c) != "min" for c in cells)

    def is_names(row: list[str]) -> bool:
        filled = all(kind(row[at]) != BLANK for at in places) and 2 * sure_units(row) <= len(places)
        if any(is_clock_name(cell) for each in block.values() for cell in each[:4]):
            return filled and any(map(is_clock_name, row[:4]))
        return filled and STAMP in shape and kind(row[shape.index(STAMP)]) == TEXT and NUMBER not in map(kind, row)

    if (names := next((i for i, row in block.items() if is_names(row)), None)) is None:
        return []
    above = [names - 1] if names - 1 in block and _holds_units(block[names - 1], shape) else []
    return [i for i in (*(i for i in block if i > names), *above) if sure_units(block[i])]


def _names_rank(row: list[str], shape: str) -> float:
    """A row of names fills the columns, each with something else, and is likeliest if it names the clock."""
    columns = len(shape.replace(BLANK, ""))
    cells = [cell for cell, usual in zip(row, shape, strict=False) if usual != BLANK and cell]
    names = {cell for cell in cells if not _STATISTIC.fullmatch(fold(cell)) and kind(cell) != STAMP}
    share = len(names) / columns
    if _is_labelled(row, shape, _NAME_LABEL) and len(names) > 1 and shape.startswith(STAMP):
        return 3
    if len(cells) < _NAMED_SHARE * columns or all(map(is_clock_name, names)):
        return share / 4
    if any(map(is_clock_name, row[:4])) and STAMP not in map(kind, row):
        return 2 + share / 2
    worded = sum(kind(name) == TEXT for name in names) / columns
    return share + worded / 4 + _is_labelled(row, shape, _CHANNEL_LABEL) / 2


def read_headings(rows: Rows, layout: Layout, width: int, chosen: bool) -> tuple[list[Heading], str]:
    """One heading per column, and where they stand. `chosen` says that the top row holds the names."""
    if not layout.header:
        return [Heading("")] * width, "none"
    shape = layout.shape
    block = {i: _tidy(rows[i], width) for i in layout.header if chosen or not _is_remark(rows, i, layout)}
    top = min(block)
    below = [i for i in reversed(block) if i != top]
    unit_rows = [i for i in below if _is_labelled(block[i], shape, _UNIT_LABEL)]
    unit_rows = unit_rows or [i for i in below if _holds_units(block[i], shape)] or _rows_with_some_units(block, shape)
    unit_at = next(iter(unit_rows), None)
    others = [i for i in reversed(block) if i != unit_at]
    name_at = top if chosen else max(others, key=lambda i: _names_rank(block[i], shape))
    if unit_at is not None and unit_at < name_at and any(split_heading(cell)[1].name for cell in block[name_at][1:]):
        unit_at = None  # names that have their own units stand below a setting, not below a row of units
    # The rows that belong with the names: channel numbers above a row of tags, and all rows below.
    tagged = _is_labelled(block[name_at], shape, _NAME_LABEL)
    kin = [i for i in others if tagged and i < name_at and _is_labelled(block[i], shape, _CHANNEL_LABEL)]
    kin += [i for i in others if i > name_at]
    for row in block.values():
        if len(block) > 1 and _is_labelled(row, shape, _ROW_LABEL):
            row[_label_at(row, shape)] = ""

    empty, listed = [""] * width, _listed_units(rows[:name_at])
    units, groups = empty if unit_at is None else block[unit_at], block.get(name_at - 1, empty)
    headings = []
    for column in range(width):
        tags = tuple(block[i][column] for i in kin)
        usable = (tag for tag in tags if tag and not _STATISTIC.fullmatch(fold(tag)))
        name = block[name_at][column] or next(usable, "")
        headings.append(
            Heading(name, _bare_unit(units[column]) or listed.get(fold(name), ""), tags or (groups[column],))
        )
    return headings, f"line {name_at + 1}" + ("" if unit_at is None else f", units on line {unit_at + 1}")


def _is_remark(rows: Rows, index: int, layout: Layout) -> bool:
    """A comment is part of the header only if it fills more columns than any other line, or holds units."""
    row, plain = rows[index], [rows[i] for i in layout.header if not is_comment(rows[i][0])]
    if not plain or not is_comment(row[0]):
        return False
    fills = sum(map(bool, row)) >= len(layout.shape) and not any(is_clock_name(cell) for each in plain for cell in each)
    is_names = fills and (
        any(map(is_clock_name, row)) or all(sum(map(bool, each)) < len(layout.shape) for each in plain)
    )
    return not (is_names or (len(row) >= len(layout.shape) and _holds_units(_tidy(row, 0), layout.shape)))


def _listed_units(preamble: Rows) -> dict[str, str]:
    """Units from a list of channels above the table, such as `CH3,TEMP,TC_K,[degC]`."""
    listed = {}
    for row in preamble:
        cells = [cell.strip() for cell in row if cell.strip()]
        if len(cells) > 2 and re.fullmatch(r"\[.*\]|°[CF]|deg ?[CF]", cells[-1]) and known_unit(cells[-1]):
            listed[fold(cells[0])] = cells[-1]
    return listed


def read_preamble(preamble: Rows, table: Table) -> None:
    """Takes from the lines above the table what they say about its clock."""
    for row in preamble:
        line = " ".join(row).strip("#/%! ")[:200]
        if fold(line).startswith("triggertime"):  # Hioki's loggers count seconds from their trigger
            table.stated_time_unit = "s"
        if found := _INTERVAL.match(line):
            unit = known_unit(found[1] or found[6] or "")
            if found[2]:
                table.stated_period_s = 3600 * int(found[2]) + 60 * int(found[3]) + int(found[4]) or None
            elif unit and (value := float(found[5].replace(",", "."))) > 0:
                if unit.name in SECONDS:
                    table.stated_period_s = value * SECONDS[unit.name]
                elif unit.name == "Hz":
                    table.stated_period_s = 1 / value


def same_heading(one: str, other: str) -> bool:
    return fold(split_heading(from_text(one.strip()))[0]) == fold(split_heading(other)[0])
