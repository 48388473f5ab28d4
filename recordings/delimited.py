"""CSV, TSV and other text tables: finds the separator and the header."""

import re
from collections import Counter

from . import limits
from .cells import NUMBER, TEXT, decimal_signs, kind
from .headings import read_headings, read_preamble
from .layout import Layout, Rows, find_layout
from .run import ReadOptions, RunError
from .table import Field, NotALogError, Table
from .text_rows import SAMPLE_ROWS, filled_width, has_values, read_body, split_lines

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_HEAD_BYTES = 2 * limits.LINE_BYTES


def read_delimited(data: bytes, options: ReadOptions) -> Table:
    """`data` is UTF-8."""
    if data.isspace() or not data:
        raise NotALogError("the file is empty. Check that the export finished.")
    lines = _head_lines(data)
    separator, rows, layout = _find_dialect(lines, options)
    sample = [row for row in rows[layout.start : layout.start + SAMPLE_ROWS] if has_values(row)]
    header_width = max((filled_width(rows[i]) for i in layout.header[-1:]), default=0)
    width = max(Counter(map(len, sample)).most_common(1)[0][0] if sample else 1, len(layout.shape))
    headings, where = read_headings(
        rows, layout, max(width, *(len(rows[i]) for i in (*layout.header, layout.start))), bool(options.header_line)
    )
    named = max((i + 1 for i, heading in enumerate(headings) if heading.text), default=0)
    if named and len(layout.shape) > max(named, header_width) and NUMBER in layout.shape[named:]:
        _refuse_split_numbers(separator, sample, named, layout)
    width = max(width, named)

    signs = decimal_signs(cell for row in sample for cell in row)
    decimal = next(iter(signs)) if len(signs) == 1 else None
    if not signs and separator == ";" and any("," in cell and kind(cell) == NUMBER for cell in sample[0]):
        decimal = "comma"
    table = read_body(
        data, separator, layout.start, width, sample, typed="comma" not in (*signs, decimal, options.decimal)
    )
    table.fields = [Field(heading, f.cells) for heading, f in zip(headings, table.fields, strict=False)]
    table.decimal = decimal
    name = next((name for name, sign in SEPARATORS.items() if sign == separator), separator)
    table.facts |= {
        "format": "text",
        "separator": name,
        "decimal": options.decimal or decimal or "point",
        "header": where,
    }
    read_preamble(rows[: layout.start], table)
    return table


def _refuse_split_numbers(separator: str, sample: Rows, named: int, layout: Layout) -> None:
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
    for pattern in (r"\s+", r"\s{2,}|\t", r"\s+(?![(\[])"):
        if len(cells := re.split(pattern, line)) == width and '"' not in line:
            return cells
    return None


def _find_dialect(lines: list[str], options: ReadOptions) -> tuple[str, Rows, Layout]:
    candidates = list(SEPARATORS.values())
    if declared := re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0]):
        candidates, lines = [declared[1]], ["", *lines[1:]]
    if options.separator is not None:
        candidates = [SEPARATORS.get(options.separator, options.separator.replace("\\t", "\t"))]
        if len(candidates[0].encode()) != 1 or candidates[0] in '"\r\n':
            raise RunError(f"--separator {options.separator!r} must be one sign, or one of {', '.join(SEPARATORS)}.")
    # Most logs show their shape in the first lines, and a long preamble is worth a second look only.
    found = []
    for length in (400, len(lines)):
        present = [sign for sign in candidates if any(sign in line for line in lines[:length])]
        for separator in present or candidates[:1]:
            rows = split_lines(lines[:length], separator)
            try:
                layout = find_layout(rows, options.header_line)
            except RunError:
                if length == len(lines) and not found and separator == (present or candidates[:1])[-1]:
                    raise
                continue
            found.append((_merit(rows, layout, separator), separator, rows, layout))
        if found and (
            length >= len(lines) or max(f[0] for f in found)[0] and _is_settled(max(found, key=lambda f: f[0]))
        ):
            break
    _, separator, rows, layout = max(found, key=lambda f: f[0])
    if separator == " ":
        for index in layout.header:
            rows[index] = _spaced_header(lines[index], len(rows[layout.start])) or rows[index]
    return separator, rows, layout


def _is_settled(choice: tuple[object, str, Rows, Layout]) -> bool:
    _, _, rows, layout = choice
    return layout.start + SAMPLE_ROWS < len(rows) and layout.shape.count(TEXT) <= len(layout.shape) / 2


def _merit(rows: Rows, layout: Layout, separator: str) -> tuple[float, float]:
    """Splitting `1;20,5;21,0` at its commas also gives numbers, but leaves no header of the same width."""
    values = len(layout.shape) - layout.shape.count(TEXT)
    headed = any(len(rows[i]) >= len(layout.shape) for i in layout.header)
    whole = not any(sign in cell for cell in rows[layout.start] for sign in "\t;" if kind(cell) == TEXT)
    rank = (values > 1) + whole + headed - (separator == " ") / 2
    return rank, layout.score
