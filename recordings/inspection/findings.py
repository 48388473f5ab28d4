"""What looks wrong in a run, for a person to judge. Nothing here changes the run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...primitives.temperature import PLAUSIBLE_DEGC
from ...primitives.units import duration
from ..run import Column, Run

_STILL_S = 900.0  # a noisy signal does not stand still for a quarter of an hour
_STILL_ROWS = 20  # fewer equal readings in a row may be chance
_JUMP_K = 3.0  # a smaller step may be a draught
_JUMP_STEPS = 12  # times the column's large steps: noise does not reach that
_GAP_STEPS = 5  # times the usual time between rows: more than a logger's jitter
_FEWEST_ROWS = 10  # fewer readings show no pattern
_SHOP_DEGF, _SHOP_K = (55, 100), (270, 400)  # where a machine starts in °F, and stays in kelvin


@dataclass(frozen=True)
class Summary:
    """One column in figures. The numbers are None where it has no reading."""

    name: str
    unit: str
    heading: str
    first: float | None
    minimum: float | None
    maximum: float | None
    missing: int
    longest_gap_rows: int


def summarise(column: Column) -> Summary:
    values = column.values
    present = np.flatnonzero(~np.isnan(values))
    gaps = np.diff(present, prepend=-1, append=len(values)) - 1
    low, high = (float(pick(values[present])) if len(present) else None for pick in (np.min, np.max))
    first = None if np.isnan(values[0]) else float(values[0])
    return Summary(column.name, column.unit, column.heading, first, low, high, int(gaps.sum()), int(gaps.max()))


def findings(run: Run, *, timed: bool = True) -> list[str]:
    """With `timed` false, `time_s` only counts rows, and nothing is said about durations."""
    found = list(_of_clock(run.time_s)) if timed else []
    seen: dict[int, Column] = {}
    for column in run.columns:
        rows = np.flatnonzero(~np.isnan(column.values))
        problems = list(_of_column(column, rows, run.time_s, timed))
        twin = seen.setdefault(hash(column.values[:5000].tobytes()), column)
        varies = len(rows) > _FEWEST_ROWS and np.ptp(column.values[rows]) > 0
        if twin is not column and varies and np.array_equal(twin.values, column.values, equal_nan=True):
            problems.append(f"is the same as {twin.name} in every row")
        found += [f"{column.name} {problem}." for problem in problems]
    return found


def _of_clock(time_s: NDArray[np.float64]) -> Iterator[str]:
    steps = np.diff(time_s)
    if repeated := int((steps == 0).sum()):
        yield f"{repeated:,} of the rows have the same time as the row before."
    if (steps > 0).sum() < 3:
        return
    usual_s = float(np.percentile(steps[steps > 0], 90, method="lower"))
    if len(gaps := np.flatnonzero(steps > _GAP_STEPS * usual_s)):
        longest = gaps[np.argmax(steps[gaps])]
        count = f"{len(gaps):,} gap{'s' * (len(gaps) > 1)}"
        yield f"The clock has {count}; the longest lasts {duration(float(steps[longest]))}, after row {longest + 1:,}."
    if len(steps) >= 40:
        early, late = np.median(steps[: len(steps) // 5]), np.median(steps[-len(steps) // 5 :])
        if max(early, late) > 1.5 * min(early, late) > 0:
            yield f"The time between rows changes from {duration(early)} to {duration(late)}."


def _of_column(column: Column, rows: NDArray[np.intp], time_s: NDArray[np.float64], timed: bool) -> Iterator[str]:
    if not len(rows):
        yield "has no reading at all: an open sensor or an unused channel"
        return
    values, times = column.values[rows], time_s[rows]
    if column.unit == "degC" and not PLAUSIBLE_DEGC[0] <= values.min() <= values.max() <= PLAUSIBLE_DEGC[1]:
        yield f"spans {values.min():.6g} to {values.max():.6g} °C, which is unlikely on a machine tool (--missing)"
    if len(rows) < _FEWEST_ROWS:
        return
    if timed and time_s[-1] - times[-1] > max(_GAP_STEPS * np.median(np.diff(times)), (time_s[-1] - time_s[0]) / 20):
        yield f"has no reading after row {rows[-1] + 1:,}"
    steps = np.diff(values)
    changes = np.flatnonzero(steps)
    if not len(changes):
        yield f"never changes from {values[0]:.6g}"
        return
    # Speeds and positions stand still and jump by design.
    is_stepped = column.unit not in ("degC", "um") and (np.mean(values == 0) > 0.02 or np.ptp(values) > 300)
    if column.unit not in ("", "degC", "um", "mm") or (is_stepped and len(np.unique(values[:5000])) < 50):
        return
    if not column.unit and _SHOP_DEGF[0] < values[0] < _SHOP_DEGF[1] and 50 < values.min() < values.max() < 220:
        yield f"starts at {values[0]:.4g}, as if it were in °F (--column-unit)"
    if not column.unit and _SHOP_K[0] < values.min() < values.max() < _SHOP_K[1]:
        yield f"starts at {values[0]:.4g}, as if it were in kelvin (--column-unit)"
    sizes = np.abs(steps[changes])
    at = changes[np.argmax(sizes)]
    if sizes.max() > max(_JUMP_STEPS * np.percentile(sizes, 90, method="lower"), _JUMP_K if column.unit != "mm" else 0):
        yield f"jumps from {values[at]:.6g} to {values[at + 1]:.6g} at row {rows[at + 1] + 1:,}"
    edges = np.concatenate([[-1], changes, [len(values) - 1]])
    longest = int(np.argmax(np.diff(edges)))
    start, end = edges[longest] + 1, edges[longest + 1]
    lively = len(changes) > 0.3 * (len(values) - (end - start))
    # A slow signal rests on one count for a while, and flickers to the next before and after.
    resting = np.abs(values[max(start - 5, 0) : end + 6] - values[start]).max() < 1.5 * sizes.min()
    still_s = float(times[end] - times[start])
    if lively and end - start >= _STILL_ROWS and (not timed or still_s > _STILL_S * (4 if resting else 1)):
        how_long = duration(still_s) if timed else f"{end - start + 1:,} rows"
        yield f"stands at {values[start]:.6g} for {how_long} from row {rows[start] + 1:,}: it may be frozen"
