"""A CODESYS trace: one variable below the other, each with its settings and then its times and values."""

import re

import numpy as np
import polars as pl

from .. import limits
from ..table.fields import Field, Heading, NotALogError, Table
from .captures import all_lines

_VARIABLE = re.compile(r"\d+\.Variable;([^;]*);*")


def is_trace(data: bytes) -> bool:
    return bool(re.match(rb"\[key\]; ?\[value\]", data))


def read_trace(data: bytes) -> list[Table]:
    """A trace counts in ms or in µs, so its clock gets no unit."""
    name, readings = "", []
    for line, text in enumerate(all_lines(data), 1):
        if found := _VARIABLE.fullmatch(text):
            name = found[1].strip()
        elif name and len(cells := text.split(";")) >= 3 and not cells[0] and cells[1].strip():
            readings.append((line, cells[1].strip(), name, cells[2].strip()))
    if not readings:
        raise NotALogError("the trace holds no readings. Upload it from the controller before you save it.")
    lines, *columns = zip(*readings, strict=True)
    limits.check_names(set(columns[1]))
    fields = [
        Field(Heading(text), pl.Series(cells)) for text, cells in zip(("time", "name", "value"), columns, strict=True)
    ]
    return [Table(fields, np.array(lines), facts={"format": "CODESYS trace"}, names_in_rows=True)]
