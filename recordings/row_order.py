"""Which rows of a table are readings, and in what order."""

import re

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .calendar_time import typical_step_s
from .cells import NO_READING, TEXT, is_comment, kind
from .clock import Clock, UnclearClockError
from .headings import same_heading
from .run import RunError
from .stamps import Floats
from .table import Table, on_lines
from .units import fold, split_heading

_SUMMARY = (
    r"(?i)^\s*(?:#\s|#[^\W_]+ |//|(?:total|sum|summe|mean|average|avg|mittelwert|min(?:imum)?|max(?:imum)?|std\w*|count"
    r"|平均|最大|最小)\W*$)"
)


def without_foreign_rows(table: Table) -> Table:
    """Takes out empty rows, comments, repeated headers and summaries."""
    if any(f.cells.dtype != pl.String and not f.cells.has_nulls() for f in table.fields[:1]):
        return table
    has_digit = np.zeros(len(table.lines), dtype=bool)
    filled = has_digit.copy()
    for field in table.fields:
        cells = field.cells
        if cells.dtype == pl.String:
            numeric = cells.str.contains(r"^\W*\d|\d:\d")
            has_digit |= (numeric & (cells.str.strip_chars() != field.heading.text)).fill_null(False).to_numpy()
        else:
            has_digit |= cells.is_not_null().to_numpy()
        if has_digit.all():
            break
    first = table.fields[0].cells
    remark = first.str.contains(_SUMMARY).fill_null(False).to_numpy() if first.dtype == pl.String else filled.copy()
    if first.dtype == pl.String:
        if remark.mean() > 0.3:  # a column of labels
            remark = filled.copy()
        remark |= (
            ((first.str.strip_chars() == table.fields[0].heading.text) & (first != "")).fill_null(False).to_numpy()
        )
    if has_digit.all() and not remark.any():
        return table
    words = np.zeros_like(filled)
    for cells in (f.cells.str.strip_chars() for f in table.fields if f.cells.dtype == pl.String):
        filled |= (cells != "").fill_null(False).to_numpy()
        words |= (~cells.str.contains(NO_READING)).fill_null(False).to_numpy()
    foreign = remark | (words & ~has_digit)
    _refuse_new_header(table, np.flatnonzero(foreign))
    if foreign.any():
        table.notes.append(f"Left out {on_lines(table.lines[foreign])}: text or a summary, not readings.")
    keep = ~foreign & (has_digit | filled)
    if empty := int((~foreign & ~keep).sum()):
        table.facts["empty rows"] = str(empty)
    return table.rows(keep)


def _refuse_new_header(table: Table, rows: NDArray[np.intp]) -> None:
    """Two logs pasted together must have the same columns, in the same order and units."""
    headings = [field.heading.text for field in table.fields]
    names = {fold(split_heading(text)[0]) for text in headings if text}
    for row in rows[:1000]:
        cells = [str(field.cells[int(row)] or "").strip()[:500] for field in table.fields]
        known = [cell for cell in cells if cell and fold(split_heading(cell)[0]) in names and kind(cell) == TEXT]
        if len(known) < max(2, len(names) / 2) or is_comment(cells[0]):
            continue
        for cell, heading in zip(cells, headings, strict=True):
            if (
                cell
                and heading
                and not (same_heading(cell, heading) and split_heading(cell)[1] == split_heading(heading)[1])
            ):
                raise RunError(
                    f"line {table.lines[row]} is a new header with {cell!r} in place of {heading!r}."
                    " Split the file there, and put the parts in one folder."
                )


def in_time_order(table: Table, clock: Clock) -> tuple[Floats, NDArray[np.intp] | slice]:
    """The times of the rows that have one, never decreasing, and which rows those are."""
    time_s, rows = clock.time_s, np.arange(len(clock.time_s))
    untimed = np.isnan(time_s)
    if untimed.any():
        example = clock.fields[0].cells[int(np.argmax(untimed))]
        found = "no time" if example in (None, "") else f"no readable time ({str(example)[:40]!r})"
        if untimed.sum() > max(len(rows) / 4, 2) or untimed.all():
            raise UnclearClockError(
                f"{on_lines(table.lines[untimed])}: {found}. Fill the clock in, name another with --time,"
                " or give --time none --period 30s."
            )
        table.notes.append(f"Left out {on_lines(table.lines[untimed])}: {found}.")
        time_s, rows = time_s[~untimed], rows[~untimed]
    steps = np.diff(time_s)
    if len(steps) > 1 and not steps.any():
        raise UnclearClockError(
            "every row has the same time. Name another clock with --time, or give --time none --period 30s."
        )
    if (steps < 0).any():
        order = _sorted(table, time_s, table.lines[rows])
        time_s, rows = time_s[order], rows[order]
    elif not untimed.any():
        return _spread(table, clock, time_s), slice(None)
    return _spread(table, clock, time_s), rows


def _sorted(table: Table, time_s: Floats, lines: NDArray[np.int64]) -> NDArray[np.intp]:
    steps = np.diff(time_s)
    if not (steps > 0).any():
        table.notes.append("The newest row comes first: the rows are read in reverse.")
        return np.arange(len(time_s))[::-1]
    order = np.argsort(time_s, kind="stable")
    after, usual_s = np.diff(time_s[order]), typical_step_s(time_s)
    back = np.flatnonzero(steps < 0)
    # Rows that were only swapped fall into place. A clock that was reset gives times twice, or opens a gap.
    interleaved = (time_s < np.maximum.accumulate(time_s)).sum() > 3 * len(back) and after.min() < 0.9 * typical_step_s(
        time_s[: back[0] + 1]
    )
    repeats = (after == 0).sum() > (steps == 0).sum()
    if (
        repeats
        or interleaved
        or (after.max() > 10 * usual_s and after.max() > steps[steps < -steps.min() / 2].max(initial=0))
    ):
        raise UnclearClockError(
            f"the clock goes back by {-steps[back[0]]:g} s on line {lines[back[0] + 1]}. If another test starts"
            " there, split the file. If it is daylight saving, give --time-zone. To go by the order of the rows,"
            " give --time none --period 30s."
        )
    table.notes.append(f"Rows are out of order at {on_lines(lines[back + 1])}: sorted by time.")
    return order


def _spread(table: Table, clock: Clock, time_s: Floats) -> Floats:
    """A spreadsheet that saves a log again often drops the seconds, and leaves several rows to a minute."""
    if (np.diff(time_s) == 0).sum() < max(2, len(time_s) / 4):
        return time_s
    ticks, first, counts = np.unique(time_s, return_index=True, return_counts=True)
    for field in table.fields:
        if (
            re.fullmatch(r"channel|sensor|tag(name)?|name|variable|signal", fold(field.heading.text))
            and field.cells.n_unique() > 1
        ):
            raise RunError(
                f"rows share their times, and {field.heading.text!r} says what each one holds."
                " Export the log with one column per channel."
            )
    tick_s = typical_step_s(ticks)
    if clock.counts == "elapsed" or tick_s not in (1, 60):
        return time_s
    full = np.maximum(
        counts,
        np.where(
            np.isin(np.arange(len(ticks)), (0, len(ticks) - 1)),
            np.median(counts[1:-1] if len(counts) > 2 else counts.max()),
            0,
        ),
    )
    place = np.arange(len(time_s)) - np.repeat(first, counts).astype(float)
    place[: counts[0]] += full[0] - counts[0]  # the log began part of the way through its first tick
    table.notes.append(
        f"The clock shows whole {'minutes' if tick_s == 60 else 'seconds'} only: rows that share one are spread over it."
    )
    return time_s + tick_s * place / np.repeat(full, counts)
