"""LabVIEW's two formats: measurement text (.lvm) and TDMS."""

import logging
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import numpy as np
import polars as pl

from . import limits
from .run import ReadOptions, RunError
from .stamps import read_stamps
from .table import Field, Heading, NotALogError, Table, choose_parts
from .text_rows import SAMPLE_ROWS, read_body, split_lines

_CLOCK = Heading("X_Value", "s")


def read_lvm(data: bytes, options: ReadOptions) -> list[Table]:
    """One table per segment that has a header of its own."""
    separator = "," if re.search(rb"(?m)^Separator,Comma", data[:2000]) else "\t"
    data = re.sub(
        rb"(?s)\*\*\*Start_Special\*\*\*.*?(?:\*\*\*End_Special\*\*\*|\Z)", lambda m: b"\n" * m[0].count(b"\n"), data
    )
    starts = [found.start() for found in re.finditer(rb"(?m)^Channels[\t,]", data)]
    limits.check(len(starts), limits.SEGMENTS, "segment headers", "Save it with one header only, or as TDMS.")
    tables, line = [], data.count(b"\n", 0, starts[0] if starts else 0)
    for start, end in zip(starts, [*starts[1:], len(data)], strict=False):
        if table := _read_segment(data[start:end], separator, options):
            table.lines += line
            tables.append(table)
        line += data.count(b"\n", start, end)
    if not tables:
        raise NotALogError("the LabVIEW file holds no readings below its header. Check that the export finished.")
    return tables


def _read_segment(data: bytes, separator: str, options: ReadOptions) -> Table | None:
    rows = split_lines(
        data[: limits.LINE_BYTES].decode(errors="replace").replace("\r", "").split("\n")[: 40 + SAMPLE_ROWS], separator
    )
    at = next((i for i, row in enumerate(rows) if row[:1] == ["X_Value"]), len(rows))
    if not (sample := [row for row in rows[at + 1 :] if any(row)]):
        return None
    names, stated = rows[at], {row[0]: row[1:] for row in rows[:at] if row}
    limits.check(len(names), limits.COLUMNS, "columns")
    limits.check(max(map(len, names)), limits.NAME_CHARACTERS, "characters in a column's name", "Shorten it.")
    comma = separator != "," and any("," in cell for cell in stated.get("Delta_X", []) + stated.get("X0", []))
    table = read_body(data, separator, at + 1, len(names), sample, typed=not comma)
    units = ["", *stated.get("Y_Unit_Label", []), *[""] * len(names)]
    table.fields = [
        Field(_CLOCK if name == "X_Value" else Heading(name.strip(), unit.strip()), field.cells)
        for name, unit, field in zip(names, units, table.fields, strict=False)
        if name != "Comment" or field.cells.null_count() < len(field.cells)
    ]
    table.decimal = "comma" if comma else "point"
    table.facts |= {"format": "LabVIEW measurement text", "decimal": table.decimal}

    def numbers(key: str) -> list[float]:
        cells = pl.Series(stated.get(key, []), dtype=pl.String).str.replace(",", ".")
        return cells.cast(pl.Float64, strict=False).drop_nulls().to_list()

    first_s = (numbers("X0") or [0.0])[0]
    if not any(row[0].strip() for row in sample):
        steps_s = set(numbers("Delta_X"))
        if len(steps_s) > 1:
            raise RunError("the channels have different Delta_X and no times. Save them with one X column each.")
        del table.fields[0]
        filled = pl.select(pl.any_horizontal(f.cells.is_not_null() for f in table.fields)).to_series().to_numpy()
        if steps_s:
            table.fields.insert(0, Field(_CLOCK, pl.Series(first_s + (np.cumsum(filled) - 1) * steps_s.pop())))
        table = table.rows(filled)
    began = read_stamps(pl.Series([" ".join(stated.get(key, [""])[0] for key in ("Date", "Time") if stated.get(key))]))
    if "ymd" in began.dates_s and began.time_s is not None:
        table.stated_start_s = float(began.dates_s["ymd"][0] + began.time_s[0]) - first_s
    return table


@contextmanager
def _warnings_of(logger: str) -> Iterator[list[str]]:
    """npTDMS tells of a cut-off file only through its log."""
    messages: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    loggers = [logging.getLogger(name) for name in logging.root.manager.loggerDict if name.startswith(logger)]
    for each in loggers:
        each.addFilter(collect)
    try:
        yield messages
    finally:
        for each in loggers:
            each.removeFilter(collect)


def read_tdms(data: bytes, options: ReadOptions) -> list[Table]:
    """One table for each set of channels in a group that share a length and a clock."""
    from nptdms import TdmsFile

    tables = []
    with _warnings_of("nptdms") as warnings:
        try:
            with TdmsFile.open(BytesIO(data)) as file:
                for name in choose_parts([group.name for group in file.groups()], options.sheet, "group"):
                    tables += _read_group(name, file[name].channels())
        except RunError:
            raise
        except (ValueError, KeyError, IndexError, EOFError, OverflowError, NotImplementedError, struct.error) as error:
            raise RunError(f"the TDMS file is damaged ({error}). Export it again.") from None
    if not tables:
        raise NotALogError("the TDMS file holds no readings. Give the .tdms file, not its index.")
    tables[0].notes += [f"The file is damaged or cut off: {message}" for message in warnings[:1]]
    return tables


def _read_group(name: str, channels: list[Any]) -> list[Table]:
    limits.check_shape(max(map(len, channels), default=0), len(channels))
    sets: dict[tuple[Any, ...], list[Any]] = {}
    for channel in filter(len, channels):
        limits.check(len(channel.name), limits.NAME_CHARACTERS, "characters in a column's name", "Shorten it.")
        timing = tuple(channel.properties.get(key) for key in ("wf_increment", "wf_start_offset", "wf_start_time"))
        sets.setdefault(timing, []).append(channel)
    tables = []
    for (step_s, offset_s, start), members in sets.items():
        rows = max(map(len, members))
        fields = [_field(channel, rows) for channel in members]
        table = Table(fields, np.arange(1, rows + 1), name, facts={"format": "TDMS", "group": name})
        dated = isinstance(start, np.datetime64) and start > np.datetime64("1971-01-01")
        # LabVIEW writes an increment of 1 and no start for data that never had a clock.
        if step_s and (dated or step_s != 1):
            fields.insert(0, Field(Heading("time", "s"), pl.Series((offset_s or 0.0) + np.arange(rows) * step_s)))
            table.stated_start_s = (
                float((start - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")) if dated else None
            )
        elif step_s:
            table.stated_period_s = step_s
        tables.append(table)
    return tables


def _field(channel: Any, rows: int) -> Field:
    values = channel[:]
    if values.dtype.kind in "iuf":
        cells = pl.Series(values.astype(float))
    else:
        cells = pl.Series(values.astype("datetime64[us]") if values.dtype.kind == "M" else [str(v) for v in values])
    unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or ""
    return Field(Heading(channel.name.strip(), str(unit)), cells.extend_constant(None, rows - len(cells)))
