"""Tables in which each channel, or each group of channels, has a clock of its own."""

import re
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from ...primitives.units import fold
from ..clock.calendar_time import typical_step_s
from ..clock.choice import read_clock
from ..clock.names import is_clock_name, mentions_time
from ..clock.table_clock import holds_stamps, time_unit_of
from ..run import ReadOptions, RunError
from .fields import Field, Heading, Table
from .heading_units import split_heading

LONGEST_SCAN_S = 5.0  # nothing thermal changes in this time, so readings this close may share a row
_TICKING_SHARE = 0.5  # of its cells differ in a clock; far fewer do in the time of the last alarm


def split_side_by_side(table: Table, options: ReadOptions) -> list[Table]:
    """One table for each clock. Clocks that stand next to each other, such as date and time, are one."""
    fields = table.fields
    is_clock = [_may_be_clock(field) for field in fields]
    starts = [at for at in range(len(fields)) if is_clock[at] and not (at and is_clock[at - 1])]
    if len(starts) < 2 or table.names_in_rows:
        return [table]
    first = fields[starts[0]]
    starts = [at for at in starts if _is_like(fields[at], first, table, len(set(np.diff(starts))) == 1)]
    if len(starts) < 2 or all(_same_times(fields, is_clock, starts[0], at) for at in starts):
        return [table]
    if is_clock[-1] and not is_clock[0]:  # each clock follows its values
        ends = [next((at for at in range(start, len(fields)) if not is_clock[at]), len(fields)) for start in starts]
        bounds = [0, *ends[:-1], len(fields)]
    else:
        starts = [start for start in starts if not all(is_clock[start:])]
        bounds = [0, *starts[1:], len(fields)]
    if len(starts) < 2:
        return [table]
    parts = [_part(table, fields[a:b], fields[at], first) for at, (a, b) in zip(starts, pairwise(bounds), strict=True)]
    same_heading = all(fields[at].heading.text == first.heading.text != "" for at in starts)
    return [table] if not same_heading and _are_one_scan(parts, options) else _named_apart(parts, table)


def _may_be_clock(field: Field) -> bool:
    return is_clock_name(field.heading.text) or mentions_time(field.heading.text) or holds_stamps(field.cells)


def _same_times(fields: list[Field], is_clock: list[bool], one: int, other: int) -> bool:
    pairs = takewhile(lambda pair: is_clock[pair[0]] and is_clock[pair[1]], enumerate(range(other, len(fields)), one))
    return all(fields[a].cells.equals(fields[b].cells) for a, b in pairs)


def _is_like(field: Field, first: Field, table: Table, evenly_spaced: bool) -> bool:
    """`Time` and `Time`, `t1` and `t2`, or `head time` and `bed time`; not `time` and `cycle time`."""
    text, first_text = field.heading.text, first.heading.text
    if text == first_text and is_clock_name(text):
        return True
    cells = field.cells.drop_nulls()
    if cells.n_unique() <= _TICKING_SHARE * len(cells) and not holds_stamps(
        table.fields[table.fields.index(field) - 1].cells
    ):
        return holds_stamps(cells) and evenly_spaced and _has_time_after(field, table)
    if re.sub(r"[\W\d_]", "", fold(text)) == re.sub(r"[\W\d_]", "", fold(first_text)) and text:
        return True
    if holds_stamps(field.cells) or holds_stamps(first.cells):
        return evenly_spaced and holds_stamps(field.cells) and holds_stamps(first.cells)
    return evenly_spaced and not is_clock_name(first_text) and time_unit_of(field) == time_unit_of(first)


def _has_time_after(date: Field, table: Table) -> bool:
    return any(holds_stamps(field.cells) for field in table.fields[table.fields.index(date) + 1 :][:1])


def _part(table: Table, fields: list[Field], clock: Field, first: Field) -> Table:
    if not holds_stamps(clock.cells) and (
        clock.heading.text != first.heading.text or not is_clock_name(first.heading.text)
    ):
        unit = time_unit_of(clock) or time_unit_of(first) or ""
        plain = Heading("time", unit, (*clock.heading.tags, clock.heading.text))
        fields = [Field(plain, clock.cells) if field is clock else field for field in fields]
    fields = [field for field in fields if field.heading.text or field.cells.null_count() < len(field.cells)]
    return replace(table, fields=fields, notes=table.notes if clock is first else [], facts=dict(table.facts))


def _are_one_scan(parts: list[Table], options: ReadOptions) -> bool:
    """A scanner stamps each channel as it passes it, a moment after the one before."""
    try:
        times_s = np.array([read_clock(part, options).time_s for part in parts])
    except RunError:
        return False
    apart_s = np.abs(times_s - times_s[0])[:, np.isfinite(times_s).any(axis=0)]
    return bool((apart_s <= min(LONGEST_SCAN_S, typical_step_s(times_s[0]))).all())


def _named_apart(parts: list[Table], table: Table) -> list[Table]:
    """Where every channel is headed `Value`, its name is in the row above, or in its clock's heading."""
    names = [split_heading(field.heading.text)[0] for field in table.fields]
    for number, part in enumerate(parts, 1):
        tags = (tag for field in part.fields for tag in (*field.heading.tags, field.heading.text))
        label = next((text for text in tags if text and text not in names and not is_clock_name(text)), f"#{number}")
        part.fields = [
            field
            if _may_be_clock(field) or names.count(split_heading(field.heading.text)[0]) == 1
            else Field(replace(field.heading, text=f"{label} {field.heading.text}".strip()), field.cells)
            for field in part.fields
        ]
    return parts
