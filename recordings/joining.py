"""Joins the files of one test, or the sheets of one workbook, on their clocks."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from . import limits
from .clock.calendar_time import spelled, typical_step_s
from .clock.stamps import DAY_S, Floats
from .run import Column, ReadOptions, Run, RunError
from .table.side_by_side import LONGEST_SCAN_S

_SCAN_SHARE = 0.2  # of the time between a series' readings: a longer pause ends a scan
_TIME_OF_DAY_S = 3600.0  # a clock that starts later than this is not counting from the start of a test
_LONGEST_TEST_S = 7 * DAY_S  # files that start further apart may have day and month swapped


@dataclass(frozen=True, eq=False)
class Reading:
    """A run, and how it was read."""

    run: Run
    facts: dict[str, dict[str, str]] = field(default_factory=dict)  # by file or sheet
    left_out: dict[str, str] = field(default_factory=dict)  # column, and why
    counts: str = "elapsed"  # what the file's clock counted: see Clock
    origin_s: float = 0.0  # what that clock showed at time_s = 0
    calendar_s: float | None = None  # seconds since 1970 at time_s = 0
    other_shifts_s: tuple[float, ...] = ()  # how much later that is with another order of day and month
    clock_error: str | None = None  # if set, time_s only counts rows


def share_columns(one: Reading, other: Reading) -> bool:
    """Whether two tables are the same kind of log, rather than two sides of one test."""
    smaller, larger = sorted((one.run, other.run), key=lambda run: len(run.columns))
    return 2 * sum(larger.find(column.name) is not None for column in smaller.columns) > len(smaller.columns)


def join(name: str, parts: list[Reading], options: ReadOptions) -> Reading:
    """Every time of every part is a row, and a column is NaN where its part has no such row."""
    if len(parts) == 1:
        return replace(parts[0], run=replace(parts[0].run, name=name))
    notes = [f"{part.run.name}: {note}" for part in parts for note in part.run.notes]
    shifts_s, calendar_s = _on_one_clock(parts, options)
    times = _shifted(parts, shifts_s)
    _refuse_apart(parts, times, calendar_s)
    rows, keys = _common_rows(times)

    columns: list[Column] = []
    ends: list[tuple[float, str]] = []  # of each column: its last time so far, and the part that gave it
    for index in np.argsort([time_s[0] for time_s in times], kind="stable"):
        part, time_s, at = parts[index], times[index], np.searchsorted(rows, keys[index])
        earlier = Run(name, rows.real, tuple(columns))
        for column in part.run.columns:
            if (twin := earlier.find(column.name)) is not None:
                place = columns.index(twin)
                values = _in_unit_of(twin, column, part.run.name)
                if _continues(twin.values[at], values, time_s[0] >= ends[place][0]):
                    twin.values[at] = np.where(np.isnan(values), twin.values[at], values)
                    ends[place] = max(ends[place], (time_s[-1], part.run.name))
                    continue
                if calendar_s is None and all(earlier.find(c.name) for c in part.run.columns):
                    raise RunError(
                        f"{ends[place][1]} and {part.run.name} both hold {column.name!r} for the same times, so they"
                        f" are separate runs, not parts of one test. Give them one by one, as in {name}/*."
                    )
                notes.append(f"{column.name!r} is in several files. That of {part.run.name} has the file's name added.")
                column = replace(column, name=f"{column.name} {part.run.name}", heading="")
            limits.check_shape(len(rows), len(columns) + 1)
            values = np.full(len(rows), np.nan)
            values[at] = column.values
            columns.append(replace(column, values=values))
            ends.append((time_s[-1], part.run.name))
    return Reading(
        Run(name, rows.real.copy(), tuple(columns), tuple(notes)),
        {source: facts for part in parts for source, facts in part.facts.items()},
        {column: why for part in parts for column, why in part.left_out.items()},
        "elapsed" if calendar_s is None else "calendar",
        calendar_s or 0.0,
        calendar_s,
    )


def join_series(name: str, parts: list[Reading], options: ReadOptions) -> Reading:
    """The series of one long table. Readings that were taken one after the other, in one scan, share a row."""
    shifts_s, calendar_s = _on_one_clock(parts, replace(options, align_starts=False))
    notes = list(dict.fromkeys(note for part in parts for note in part.run.notes))
    times = _shifted(parts, shifts_s)
    if scanned := _at_start_of_scan(times):
        late_s = max(float((own - start).max()) for own, start in zip(times, scanned, strict=True))
        notes.append(f"Readings of one scan, up to {late_s:.3g} s apart, are put in one row.")
    rows, keys = _common_rows(scanned or times)
    limits.check_shape(len(rows), sum(len(part.run.columns) for part in parts))
    names = Counter(column.name for part in parts for column in part.run.columns)
    columns: dict[str, Column] = {}
    for part, own in zip(parts, keys, strict=True):
        at = np.searchsorted(rows, own)
        for column in part.run.columns:
            values = np.full(len(rows), np.nan)
            values[at] = column.values
            if any(map(column.matches, options.on_change)):
                values[at[0] :] = np.repeat(column.values, np.diff(at, append=len(rows)))
            label = column.name if names[column.name] == 1 else f"{column.name} ({column.unit or 'no unit'})"
            label += f" #{len(columns) + 1}" * (label in columns)
            columns[label] = replace(column, name=label, values=values)
    if not options.on_change and any(len(own) < len(rows) for own in keys):
        notes.append(
            "A series is missing in rows where it has no reading. If it is logged on change, give --on-change."
        )
    first = parts[0]
    zero_s = 0.0 if first.counts == "elapsed" else first.origin_s - shifts_s[0]
    calendar_s = first.calendar_s if calendar_s is None else calendar_s
    run = Run(name, rows.real.copy(), tuple(columns.values()), tuple(notes))
    return replace(first, run=run, origin_s=zero_s, calendar_s=calendar_s)


def _at_start_of_scan(times: list[Floats]) -> list[Floats] | None:
    """None unless the readings come in short bursts, each with most of the series in it and none of them twice."""
    moments = np.unique(np.concatenate(times))
    if len(moments) < 2:
        return None
    longest_s = min(LONGEST_SCAN_S, _SCAN_SHARE * typical_step_s(max(times, key=len)))
    begins = np.diff(moments, prepend=-np.inf) > longest_s
    starts_s = moments[begins]
    scanned = [starts_s[np.searchsorted(starts_s, time_s, side="right") - 1] for time_s in times]
    are_short = all(
        (own - start).max() <= LONGEST_SCAN_S and np.diff(start).all()
        for own, start in zip(times, scanned, strict=True)
    )
    are_full = 2 * sum(map(len, times)) > len(times) * len(starts_s)
    return scanned if are_short and are_full and not begins.all() else None


def _shifted(parts: list[Reading], shifts_s: list[float]) -> list[Floats]:
    pairs = zip(parts, shifts_s, strict=True)
    return [np.round(part.run.time_s + shift, 6) if any(shifts_s) else part.run.time_s for part, shift in pairs]


def _common_rows(times: list[Floats]) -> tuple[NDArray[np.complex128], list[NDArray[np.complex128]]]:
    """All rows, and each part's. Rows of one part that share a time stay apart: the imaginary part counts them."""
    keys = [np.asarray(t + 1j * (np.arange(len(t)) - np.searchsorted(t, t)), dtype=np.complex128) for t in times]
    return np.unique(np.concatenate(keys)), keys


def _in_unit_of(twin: Column, column: Column, source: str) -> Floats:
    if twin.unit and column.unit and twin.unit != column.unit:
        if {twin.unit, column.unit} != {"um", "mm"}:
            raise RunError(f"{column.name!r} is in {column.unit} in {source}, but in {twin.unit} before. Rename one.")
        return column.values * (1000 if twin.unit == "um" else 0.001)
    return column.values


def _continues(known: Floats, values: Floats, later: bool) -> bool:
    """A column of the same name is the same channel if it comes later, or agrees where both have a value."""
    both = ~np.isnan(known) & ~np.isnan(values)
    return later or bool(both.any() and np.allclose(known[both], values[both]))


def _on_one_clock(parts: list[Reading], options: ReadOptions) -> tuple[list[float], float | None]:
    """What to add to each part's times, and the calendar time of zero."""
    if options.align_starts:
        return [-float(part.run.time_s[0]) for part in parts], None
    dated = [part for part in parts if part.calendar_s is not None]
    undated = [part for part in parts if part.calendar_s is None]
    if undated and all(part.counts == "elapsed" for part in parts):
        return [0.0] * len(parts), None
    elapsed = [part for part in undated if part.counts == "elapsed"]
    if elapsed and (on_wall := [part for part in parts if part.origin_s >= _TIME_OF_DAY_S]):
        raise RunError(
            f"{elapsed[0].run.name} counts elapsed time and {on_wall[0].run.name} the time of day, so nothing says"
            " how they line up. If all files start at the same moment, give --align-starts."
        )
    if elapsed:  # 00:15:00 is then elapsed too
        return [part.origin_s for part in parts], None
    # The part whose date is surest places the others: each takes its reading that lies nearest.
    anchor = min(dated or parts, key=lambda part: (len(part.other_shifts_s), -np.ptp(part.run.time_s)))
    choices = [[_nearest_zero(part, anchor, shift) for part in parts] for shift in (0.0, *anchor.other_shifts_s)]
    zeros = min(choices, key=np.ptp)
    if np.ptp(zeros) > _LONGEST_TEST_S and any(part.other_shifts_s for part in parts):
        raise RunError("the order of day and month decides how the files line up. Give --date-order dmy or mdy.")
    first = min(zero + part.run.time_s[0] for zero, part in zip(zeros, parts, strict=True))
    return [zero - first for zero in zeros], float(first) if dated else None


def _nearest_zero(part: Reading, anchor: Reading, anchor_shift_s: float) -> float:
    anchor_zero = (anchor.origin_s if anchor.calendar_s is None else anchor.calendar_s) + anchor_shift_s
    if part is anchor:
        return anchor_zero
    if part.calendar_s is not None:
        return min((part.calendar_s + s for s in (0.0, *part.other_shifts_s)), key=lambda z: abs(z - anchor_zero))
    middle_s = anchor_zero + (min(anchor.run.time_s[-1], DAY_S) - min(part.run.time_s[-1], DAY_S)) / 2
    return part.origin_s + DAY_S * round((middle_s - part.origin_s) / DAY_S)


def _refuse_apart(parts: list[Reading], times: list[Floats], calendar_s: float | None) -> None:
    """A file that neither continues another nor shares any time with the rest is not of this test."""
    for part, time_s in zip(parts, times, strict=True):
        others = [(other, other_s) for other, other_s in zip(parts, times, strict=True) if other is not part]
        if not any((time_s[0] <= t[-1] and t[0] <= time_s[-1]) or share_columns(part, o) for o, t in others):
            spans = [
                f"{each.run.name} runs from "
                + " to ".join(f"{t:g} s" if calendar_s is None else spelled(calendar_s + t) for t in each_s[[0, -1]])
                for each, each_s in ((part, time_s), others[0])
            ]
            raise RunError(
                f"{' and '.join(spans)}: they share no time. If one clock is UTC and the other local, give"
                " --time-zone. If they started together, give --align-starts."
            )
