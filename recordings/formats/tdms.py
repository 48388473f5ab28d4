"""LabVIEW's binary TDMS files."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import numpy as np
import polars as pl

from .. import limits
from ..run import ReadOptions, RunError
from ..table.fields import Field, Heading, NotALogError, Table, choose_parts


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
        except Exception as error:  # npTDMS raises a bare Exception for some damage
            raise RunError(f"the TDMS file is damaged ({error}). Export it again.") from None
    if not tables:
        raise NotALogError("the TDMS file holds no readings. Give the .tdms file, not its index.")
    tables[0].notes += [f"The file is damaged or cut off: {message}" for message in warnings[:1]]
    return tables


def _read_group(name: str, channels: list[Any]) -> list[Table]:
    limits.check_shape(max(map(len, channels), default=0), len(channels))
    sets: dict[tuple[Any, ...], list[Any]] = {}
    for channel in filter(len, channels):
        limits.check_names([channel.name])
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
            if dated:
                table.stated_start_s = float((start - np.datetime64("1970-01-01")) / np.timedelta64(1, "s"))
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
