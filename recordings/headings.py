"""Makes one heading per column from a header of several rows, and reads the logger's settings above it."""

import re

from . import limits
from .cells import BLANK, NUMBER, STAMP, TEXT, is_comment, kind
from .clock_names import is_clock_name
from .csv_writer import from_text
from .layout import Layout, Rows
from .table import Heading, Table
from .units import SECONDS, fold, known_unit, split_heading

_UNIT_LABEL = re.compile(r"(y_)?units?(_label)?|einheit(en)?|unités?|unidad|单位|單位|単位")
_NAME_LABEL = re.compile(r"tag|tag ?comment|(signal|channel)?name|label")
_CHANNEL_LABEL = re.compile(r"ch|chan(nel)?|ch(annel)?no")
_STATISTIC = re.compile(r"min|max|avg|ave|average|mean|smp|inst|last|tot|std|rms|meas|count")
_INTERVAL = re.compile(
    r"(?i)(?:sampl\w*|scan|log\w*|record\w*|storage|meas\w*|time)?[ _]?(?:interval+|period|rate)\b[^\w\n]*"
    r"(?:\((\w+)\)\W*)?(?:(\d+):(\d\d):(\d\d)|(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\W*([^\W\d]+)?)"
)


def _label(row: list[str], shape: str) -> str:
    """Some loggers say in a row's first cell what the row holds."""
    first = next((cell for cell in row[: max(1, shape.find(NUMBER))] if cell.strip()), "")
    return fold(first).strip(".:#[]")


def _tidy(row: list[str], width: int) -> list[str]:
    limits.check(max(map(len, row)), limits.NAME_CHARACTERS, "characters in a column's name", "Shorten it.")
    cells = [from_text(" ".join(cell.split())) for cell in row]
    if is_comment(cells[0]):
        cells[0] = cells[0].lstrip("#/%! ")
    return cells + [""] * (width - len(cells))


def _holds_units(row: list[str], shape: str, alone: bool) -> bool:
    if alone:
        return False
    if _UNIT_LABEL.fullmatch(_label(row, shape)):
        return True
    cells = [c for c, usual in zip(row, shape, strict=False) if usual == NUMBER and kind(c) != BLANK]
    units = [c for c in cells if known_unit(c) or re.fullmatch(r"\[.*\]|\(.*\)", c)]
    letters = len(set(cells)) == len(cells) and all(len(c) == 1 for c in units)  # channels A, B, C
    if all(fold(c) in ("min", "max") for c in cells) and len(set(map(fold, cells))) > 1:
        return False
    return 2 * len(units) >= len(cells) > 0 and not (letters and is_clock_name(row[0]) and len(row[0]) > 3)


def _names_rank(row: list[str], shape: str) -> tuple[float, bool]:
    """A row of names fills the columns, each with something else."""
    cells = [c for c, usual in zip(row, shape, strict=False) if usual != BLANK and c]
    names = {c for c in cells if not _STATISTIC.fullmatch(fold(c)) and kind(c) != STAMP}
    columns = len(shape.replace(BLANK, ""))
    label = _label(row, shape)
    on_clock = any(is_clock_name(c) for c in row[:4] if c) and len(names) > 1 and STAMP not in map(kind, row)
    only_clock = all(is_clock_name(c) for c in names)
    if len(cells) < 0.6 * columns or only_clock:
        return len(names) / columns / 4, on_clock
    if STAMP in shape[:1] and _NAME_LABEL.fullmatch(label) and len(cells) >= columns - 1:
        return 3, on_clock
    if on_clock:
        return 2 + len(names) / columns / 2, True
    worded = sum(kind(c) == TEXT for c in names) / columns
    return len(names) / columns + worded / 4 + bool(_CHANNEL_LABEL.fullmatch(label)) / 2, False


def read_headings(rows: Rows, layout: Layout, width: int, chosen: bool) -> tuple[list[Heading], str]:
    """One heading per column, and where they stand. `chosen` says that the top row holds the names."""
    if not layout.header:
        return [Heading("")] * width, "none"
    shape = layout.shape
    block = {i: _tidy(rows[i], width) for i in layout.header if chosen or not _is_remark(rows, i, layout)}
    top = min(block)
    unit_at = next((i for i in reversed(block) if _holds_units(block[i], shape, i == top)), None)
    others = [i for i in reversed(block) if i != unit_at]
    name_at = top if chosen else max(others, key=lambda i: _names_rank(block[i], shape))
    names, units = block[name_at], block[unit_at] if unit_at is not None else [""] * width
    labelled = any(p.fullmatch(_label(names, shape)) for p in (_NAME_LABEL, _CHANNEL_LABEL))
    # Rows that belong with the names: those below them, and a row of channel numbers above.
    kin = [i for i in others if i > name_at or (labelled and _CHANNEL_LABEL.fullmatch(_label(block[i], shape)))]
    kin = [i for i in kin if i != name_at]
    groups = block.get(name_at - 1, [""] * width)  # may tell apart columns of one name
    listed = _listed_units(rows[:name_at])
    headings = []
    for column in range(width):
        tags = tuple(block[i][column] for i in kin)
        name = "" if labelled and shape[column : column + 1] == STAMP else names[column]
        if not name:
            usable = [t for t in tags if t and (is_clock_name(t) or not _STATISTIC.fullmatch(fold(t)))]
            name = next((t for t in usable if is_clock_name(t) or shape[column : column + 1] != STAMP), "")
        unit = "" if _UNIT_LABEL.fullmatch(fold(units[column]).strip(":")) else units[column]
        headings.append(Heading(name, unit or listed.get(fold(name), ""), tags or (groups[column],)))
    return headings, f"line {name_at + 1}" + ("" if unit_at is None else f", units on line {unit_at + 1}")


def _is_remark(rows: Rows, index: int, layout: Layout) -> bool:
    """A comment heads the table only if nothing else does."""
    return is_comment(rows[index][0]) and any(not is_comment(rows[i][0]) for i in layout.header)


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
