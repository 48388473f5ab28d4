"""Channels that stand one below the other, each going through the same times again."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from ...primitives.units import fold
from .. import limits
from ..clock.names import is_clock_name
from .cells import TEXT, kind
from .fields import Field, Heading, Table
from .heading_units import split_heading


def split_stacked(table: Table) -> list[Table]:
    """One table for each block: under a header with new names, or with other columns filled."""
    if len(table.fields) < 2 or table.names_in_rows or not is_clock_name(table.fields[0].heading.text):
        return [table]
    parts = _under_new_names(table) or _in_other_columns(table)
    return [
        replace(part, notes=[] if at else table.notes, facts=dict(table.facts)) for at, part in enumerate(parts)
    ] or [table]


def _under_new_names(table: Table) -> list[Table]:
    """A header that repeats one of the names is the same log going on, and is seen to with the rows."""
    clock, *channels = table.fields
    if clock.cells.dtype != pl.String or not len(rows := (clock.cells == clock.heading.text).arg_true()):
        return []
    seen, headings = {fold(split_heading(field.heading.text)[0]) for field in channels}, [[f.heading for f in channels]]
    for row in rows:
        texts = [str(field.cells[row] or "").strip() for field in channels]
        names = {fold(split_heading(text[: 2 * limits.NAME_CHARACTERS])[0]) for text in texts if text}
        if not names or names & seen or any(kind(text) != TEXT for text in texts if text):
            return []
        seen |= names
        limits.check(len(seen), limits.COLUMNS, "columns")
        limits.check_names(texts)
        headings.append([Heading(text) for text in texts])
    parts = []
    for (above, end), own in zip(pairwise([-1, *rows, len(table.lines)]), headings, strict=True):
        fields = [Field(heading, field.cells[above + 1 : end]) for heading, field in zip(own, channels, strict=True)]
        times = Field(clock.heading, clock.cells[above + 1 : end])
        parts.append(replace(table, fields=[times, *fields], lines=table.lines[above + 1 : end]))
    return parts


def _in_other_columns(table: Table) -> list[Table]:
    clock, *channels = table.fields
    if len(channels) < 2 or not all(field.cells.has_nulls() for field in channels):
        return []
    blocks: dict[tuple[int, int], list[Field]] = {}
    for field in channels:
        if len(filled := np.flatnonzero(field.cells.is_not_null().to_numpy())):
            blocks.setdefault((int(filled[0]), int(filled[-1]) + 1), []).append(field)
    spans = sorted(blocks)
    if len(spans) < 2 or any(one[1] > other[0] for one, other in pairwise(spans)):
        return []
    if not clock.cells.drop_nulls().is_duplicated().any():  # one sensor took over from another
        return []
    return [
        replace(table, fields=[Field(f.heading, f.cells[a:b]) for f in (clock, *blocks[a, b])], lines=table.lines[a:b])
        for a, b in spans
    ]
