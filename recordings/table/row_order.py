"""Which rows of a table are readings, and in what order."""

from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...primitives.units import duration, fold
from ..clock.calendar_time import typical_step_s
from ..clock.stamps import Floats
from ..clock.table_clock import Clock, UnclearClockError
from ..run import RunError
from .cells import NO_READING, TEXT, is_comment, kind
from .fields import Field, Table, on_lines
from .heading_units import split_heading
from .headings import same_heading

_SUMMARY = (
    r"(?i)^\s*(?:#\s|#\p{L}+(?:\s|$)|//|(?:total|sum|summe|mean|average|avg|mittelwert|min(?:imum)?|max(?:imum)?|std\w*|count"
    r"|平均|最大|最小)\W*$)"
)


def without_foreign_rows(table: Table) -> Table:
    """Takes out empty rows, comments, repeated headers and summaries."""
    first = table.fields[0]
    if first.cells.dtype != pl.String and not first.cells.has_nulls():
        return table
    has_figure, remark = _any_cell(table, _is_figure), _remarks(first)
    if has_figure.all() and not remark.any():
        return table
    foreign = remark | (~has_figure & _any_cell(table, lambda cells: ~_text(cells).str.contains(NO_READING)))
    _refuse_new_header(table, np.flatnonzero(foreign))
    if foreign.any():
        table.notes.append(f"Left out {on_lines(table.lines[foreign])}: text or a summary, not readings.")
    filled = has_figure | _any_cell(table, lambda cells: _text(cells) != "")
    if empty := int((~filled).sum()):
        table.facts["empty rows"] = str(empty)
    return table.rows(filled & ~foreign)


def _text(cells: pl.Series) -> pl.Series:
    return cells.str.strip_chars() if cells.dtype == pl.String else pl.Series(dtype=pl.String).clear(len(cells))


def _is_figure(cells: pl.Series) -> pl.Series:
    return cells.str.contains(r"^\W*\d|\d:\d") if cells.dtype == pl.String else cells.is_not_null()


def _any_cell(table: Table, test: Callable[[pl.Series], pl.Series]) -> NDArray[np.bool_]:
    found = np.zeros(len(table.lines), dtype=bool)
    for field in table.fields:
        found |= test(field.cells).fill_null(False).to_numpy()
        if found.all():
            break
    return found


def _remarks(first: Field) -> NDArray[np.bool_]:
    """Rows that say in their first cell that they are no readings, though they may hold numbers."""
    text = _text(first.cells)
    summary = text.str.contains(_SUMMARY).fill_null(False).to_numpy()
    is_label_column = summary.mean() > 0.7
    header = ((text == first.heading.text) & (text != "")).fill_null(False).to_numpy()
    return header if is_label_column else header | summary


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
            same = same_heading(cell, heading) and split_heading(cell)[1] == split_heading(heading)[1]
            if cell and heading and not same:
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
    order, back = np.argsort(time_s, kind="stable"), np.flatnonzero(steps < 0)
    if not _only_misplaced(time_s, np.diff(time_s[order]), back):
        raise UnclearClockError(
            f"the clock goes back by {duration(-float(steps[back[0]]))} on line {lines[back[0] + 1]}. If another"
            " test starts there, split the file. If it is daylight saving, give --time-zone. If another series"
            " starts there, give --series. To go by the order of the rows, give --time none --period 30s."
        )
    table.notes.append(f"Rows are out of order at {on_lines(lines[back + 1])}: sorted by time.")
    return order


def _only_misplaced(time_s: Floats, sorted_steps: Floats, back: NDArray[np.intp]) -> bool:
    """Misplaced rows fall into place when sorted. A clock that was set back gives times twice, or opens a gap."""
    steps = np.diff(time_s)
    if (sorted_steps == 0).sum() > (steps == 0).sum():
        return False
    if len(back) > max(2, len(steps) / 4):  # sorted by another column
        return True
    padded = np.concatenate([[-np.inf], time_s, [np.inf]])
    one_row = (padded[back + 3] >= padded[back + 1]) | (padded[back + 2] >= padded[back])
    untouched = np.delete(steps, np.clip([back - 1, back, back + 1], 0, len(steps) - 1).ravel())
    longest_s = max(10 * np.percentile(sorted_steps, 50, method="lower"), untouched.max(initial=0))
    return bool(one_row.all() and sorted_steps.max() <= longest_s)


def _spread(table: Table, clock: Clock, time_s: Floats) -> Floats:
    """A spreadsheet that saves a log again often drops the seconds, and leaves several rows to a minute."""
    if (np.diff(time_s) == 0).sum() < max(2, len(time_s) / 4):
        return time_s
    ticks, first, counts = np.unique(time_s, return_index=True, return_counts=True)
    tick_s = typical_step_s(ticks)
    if clock.counts == "elapsed" or tick_s not in (1, 60):
        return time_s
    full = counts.astype(float)  # the first and last tick may be part of one only
    full[[0, -1]] = np.maximum(counts[[0, -1]], np.median(counts[1:-1]) if len(counts) > 2 else counts.max())
    place = np.arange(len(time_s)) - np.repeat(first, counts).astype(float)
    place[: counts[0]] += full[0] - counts[0]  # the log began part of the way through its first tick
    ticks_name = "minutes" if tick_s == 60 else "seconds"
    table.notes.append(f"The clock shows whole {ticks_name} only: rows are spread over each.")
    return time_s + tick_s * place / np.repeat(full, counts)
