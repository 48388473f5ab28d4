"""LabVIEW's measurement text (.lvm): segments of readings, each of which may have a header of its own."""

import re
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .. import limits
from ..clock.stamps import Floats, read_stamps
from ..run import RunError
from ..table.cell_numbers import to_numbers
from ..table.fields import Field, Heading, NotALogError, Table
from .text_rows import SAMPLE_ROWS, read_body, split_lines

_CLOCK = Heading("X_Value", "s")
_SPECIAL_BLOCK = re.compile(rb"(?s)\*\*\*Start_Special\*\*\*.*?(?:\*\*\*End_Special\*\*\*|\Z)")


@dataclass(frozen=True)
class _Segment:
    stated: dict[str, list[str]]  # the header's rows by their first cell; that of X_Value holds the names
    body: bytes
    line: int  # of the body's first row

    def first(self, key: str) -> str:
        return next(filter(None, self.stated.get(key, [])), "")


def read_lvm(data: bytes) -> list[Table]:
    """One table for each stretch of segments that have the same channels."""
    separator = "," if re.search(rb"(?m)^Separator,Comma", data[:2000]) else "\t"
    data = _SPECIAL_BLOCK.sub(lambda block: b"\n" * block[0].count(b"\n"), data)
    alike = groupby(_segments(data, separator), lambda s: (s.stated["X_Value"], s.stated.get("Y_Unit_Label")))
    if tables := [_read_segments(list(segments), separator) for _, segments in alike]:
        return tables
    raise NotALogError("the LabVIEW file holds no readings below its header. Check that the export finished.")


def _segments(data: bytes, separator: str) -> list[_Segment]:
    segments, line = [], 1
    for text in re.split(rb"(?m)^(?=Channels[\t,])", data):
        names = re.search(rb"(?m)^X_Value.*\n", text)
        if names and text[names.end() :].strip():
            limits.check(names.end(), limits.LINE_BYTES, "bytes in a header")
            rows = [row.split(separator) for row in text[: names.end()].decode(errors="replace").splitlines()]
            segments.append(_Segment({row[0]: row[1:] for row in rows}, text[names.end() :], line + len(rows)))
        line += text.count(b"\n")
    return segments


def _read_segments(segments: list[_Segment], separator: str) -> Table:
    first = segments[0]
    names = ["X_Value", *first.stated["X_Value"]]
    limits.check(len(names), limits.COLUMNS, "columns")
    limits.check_names(names)
    body = b"".join(segment.body for segment in segments)
    head = body[: limits.LINE_BYTES].decode(errors="replace").splitlines()[:SAMPLE_ROWS]
    sample = [row for row in split_lines(head, separator) if any(row)]
    comma = "," in first.first("Delta_X") + first.first("X0")
    table = read_body(body, separator, 0, len(names), sample, typed=not comma)
    filled = pl.select(pl.any_horizontal(field.cells.cast(pl.String) != "" for field in table.fields)).to_series()
    table = table.rows(filled.fill_null(False).to_numpy())
    table.decimal = "comma" if comma else "point"
    table.facts |= {"format": "LabVIEW measurement text", "decimal": table.decimal}
    units = ["", *first.stated.get("Y_Unit_Label", []), *[""] * len(names)]
    table.fields = [
        Field(_CLOCK if name == "X_Value" else Heading(name.strip(), unit.strip()), field.cells)
        for name, unit, field in zip(names, units, table.fields, strict=False)
        if name != "Comment" or field.cells.null_count() < len(field.cells)
    ]
    starts = np.cumsum([0, *(segment.body.count(b"\n") for segment in segments[:-1])])
    owner = np.searchsorted(starts, table.lines - 1, side="right") - 1
    table.lines = table.lines - 1 - starts[owner] + np.array([segment.line for segment in segments])[owner]
    _set_clocks(table, segments, owner)
    return table


def _set_clocks(table: Table, segments: list[_Segment], owner: NDArray[np.intp]) -> None:
    """`owner` gives each row's segment. Times come from the X columns, or else from X0 and Delta_X."""

    def numbers(cells: pl.Series) -> Floats:
        return to_numbers(cells, table.decimal, None).values

    def stated(key: str) -> Floats:
        return numbers(pl.Series([segment.first(key) for segment in segments]))

    first_s = np.nan_to_num(stated("X0"))
    clocks = {at: numbers(field.cells) for at, field in enumerate(table.fields) if field.heading is _CLOCK}
    if np.isnan(clocks[0]).all():
        channels = zip(segments[0].stated.get("Delta_X", []), table.fields[1:], strict=False)
        if len({step for step, field in channels if step and field.cells.null_count() < len(field.cells)}) > 1:
            raise RunError("the channels have different Delta_X and no times. Save them with one X column each.")
        row_in_segment = np.arange(len(owner)) - np.searchsorted(owner, owner)
        clocks[0] = first_s[owner] + row_in_segment * stated("Delta_X")[owner]
    began = read_stamps(pl.Series([f"{segment.first('Date')} {segment.first('Time')}" for segment in segments]))
    shift_s = np.zeros(len(segments))
    zero_s = began.dates_s.get("ymd", np.nan) + (np.nan if began.time_s is None else began.time_s) - first_s
    if np.isfinite(zero_s).all():
        table.stated_start_s = float(zero_s[0])
        if (np.diff(clocks[0])[np.diff(owner) > 0] <= 0).any():  # X starts again in each segment
            shift_s = np.round(zero_s - zero_s[0], 6)
    for at, time_s in clocks.items():
        table.fields[at] = Field(_CLOCK, pl.Series(time_s + shift_s[owner], nan_to_null=True))
