"""Temperature sensors that are dead, stuck or jumping in a calibration run, and what replaces them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...models import Array, Indices, Mask
from ...primitives.temperature import PLAUSIBLE_DEGC
from .gauges import find_spikes, stretches
from .heaters import HOTTEST_DEGC, is_regulated
from .standstill import stuck_rows

JUMP_K, JUMP_K_PER_S = 4.0, 0.02  # a machine's frame does not change by this much, this fast
STUCK_AFTER_S = 1800.0  # a warming machine moves a sensor by a count sooner
OFFSET_K = 15.0  # no rested machine has one spot this much warmer than on other days
_DEAD_SHARE = 0.2  # of a run; a longer silence cannot be bridged by a line
_SAME_JUMP, _TAIL = 0.25, 0.04  # of a jump's step: a step beside it that belongs to it, and what heating adds after it
_MOST_SENSORS = 0.6  # the share that must jump together to end a run
_LONGEST_JUMP = 4  # rows; a change that takes more is a ramp
_HELD = 0.5  # a column that repeats itself in more of its rows is updated less often than it is logged
_ROOM_DEGC = 22.0  # where no other sensor says better


@dataclass(frozen=True)
class SensorFault:
    kind: str
    sensor: int
    seen: str
    rows: int
    whole_run: bool = True  # otherwise only those rows are bad, and they have been blanked


def screen_sensors(time_s: Array, degc: Array, keep: Collection[str]) -> tuple[Array, list[SensorFault], int | None]:
    """One run's (rows, sensors) with bad readings blanked, the faults, and the row at which most
    sensors jump together, if any: from there on the log is not of the same test."""
    degc = np.where(np.isfinite(degc), degc, np.nan)
    faults: list[SensorFault] = []
    jumps: dict[int, tuple[int, float]] = {}
    starts_degc = np.array([own[0] for readings in degc.T if len(own := readings[~_impossible(readings)])])
    room_degc = float(np.nanmin(starts_degc, initial=2 * _ROOM_DEGC))
    regulated = set()
    for sensor, readings in enumerate(degc.T):
        if (absurd := _impossible(readings) & np.isfinite(readings)).any() and "over-range" not in keep:
            mark = float(np.median(readings[absurd]))
            readings[absurd] = np.nan
            if np.isnan(readings).all():
                seen = f"reads {mark:g} °C all the time, so no sensor is connected"
                faults.append(SensorFault("dead", sensor, seen, len(time_s)))
                continue
            seen = f"impossible readings, such as {mark:g} °C"
            faults.append(SensorFault("over-range", sensor, seen, int(absurd.sum()), False))
        rows = np.flatnonzero(np.isfinite(readings))
        if "spike" not in keep and (spikes := _spikes(readings[rows], degc[0], sensor)).any():
            readings[rows[spikes]] = np.nan
            faults.append(SensorFault("spike", sensor, "leaps and comes straight back", int(spikes.sum()), False))
            rows = rows[~spikes]
        if len(rows) < 2 or ("dead" not in keep and _longest_silence(time_s, rows) > _DEAD_SHARE):
            seen = "gives no readings for long" if len(rows) else "gives no readings"
            faults = [fault for fault in faults if fault.sensor != sensor]
            faults.append(SensorFault("dead", sensor, seen, len(time_s) - len(rows)))
        elif is_regulated(readings[rows], room_degc):
            regulated.add(sensor)
        elif "jumping" not in keep and (jump := _jump(time_s[rows], readings[rows])):
            jumps[sensor] = (int(rows[jump[0]]), jump[1])
    end = _common_jump(degc, [row for row, _ in jumps.values()])
    for sensor, (row, size_k) in jumps.items():
        if end is None or row < end - 1:
            seen = f"jumps by {size_k:+.1f} K after {(time_s[row] - time_s[0]) / 60:.0f} min"
            faults.append(SensorFault("jumping", sensor, seen, len(time_s) - row))
    if "stuck" not in keep:
        dead = {fault.sensor for fault in faults if fault.kind == "dead"}
        stuck = _stuck(time_s[:end], degc[:end], dead | regulated)
        # A stuck sensor jumps when it comes back to life, and being stuck is the better description.
        named = {fault.sensor for fault in stuck}
        faults = [fault for fault in faults if not (fault.whole_run and fault.sensor in named)] + stuck
    return degc[:end], faults, end


def _impossible(readings: Array) -> Mask:
    """Outside the daemon's plausible range, or no reading. But a heater may be hotter, if it is seen to live there."""
    impossible = ~((readings >= PLAUSIBLE_DEGC[0]) & (readings <= PLAUSIBLE_DEGC[1]))
    for first, last in stretches((readings > PLAUSIBLE_DEGC[1]) & (readings <= HOTTEST_DEGC)):
        hot = readings[first:last]
        if len(np.unique(hot)) > _LONGEST_JUMP or is_regulated(readings[max(first - 2, 0) : last], _ROOM_DEGC):
            impossible[first:last] = False
    return impossible


def _spikes(readings: Array, first_row_degc: Array, sensor: int) -> Mask:
    """A heater leaves its first reading behind at once. That one is right if it is nearer to the other sensors."""
    spikes = find_spikes(readings, JUMP_K)
    if spikes[:1].any():
        others = np.delete(first_row_degc, sensor)
        others = others[~_impossible(others)]
        room_degc = others.min() if len(others) else _ROOM_DEGC
        spikes[0] = abs(readings[0] - room_degc) > min(abs(readings[1] - room_degc), OFFSET_K)
    return spikes


def _longest_silence(time_s: Array, rows: Indices) -> float:
    """As a share of the run."""
    gaps_s = np.diff(np.concatenate([time_s[:1], time_s[rows], time_s[-1:]]))
    longest_s = gaps_s.max() - np.diff(time_s).max()
    return float(longest_s / max(np.ptp(time_s), 1e-9))


def _jump(time_s: Array, readings: Array) -> tuple[int, float] | None:
    """The row and size of the first large, fast change that stops dead. Real heating tails off."""
    if not len(readings) or np.ptp(readings) <= JUMP_K:
        return None
    rows = _separate_rows(time_s, readings)
    steps, spans_s = np.diff(readings[rows]), np.diff(time_s[rows])
    if not len(steps):
        return None
    fast = (np.abs(steps) > JUMP_K) & (np.abs(steps) > JUMP_K_PER_S * spans_s)
    for row in np.flatnonzero(fast)[:200].tolist():
        shares = steps / steps[row]
        first, last = row, row + 1
        while first > 0 and shares[first - 1] > _SAME_JUMP:
            first -= 1
        while last < len(steps) and shares[last] > _SAME_JUMP:
            last += 1
        tail = shares[last : last + 2]
        if last - first <= _LONGEST_JUMP and (not len(tail) or tail.mean() < _TAIL):
            within = np.abs(np.diff(readings[rows[row] : rows[row + 1] + 1]))
            return int(rows[row] + within.argmax()) + 1, float(readings[rows[last]] - readings[rows[first]])
    return None


def _separate_rows(time_s: Array, readings: Array) -> Indices:
    """One row of each burst; and of a value that the controller holds, one for each time that it may change."""
    spans_s = np.diff(time_s)
    period_s = float(np.percentile(spans_s, 95))
    changed_s = time_s[1:][np.diff(readings) != 0]
    if len(changed_s) > _LONGEST_JUMP and len(changed_s) < _HELD * len(spans_s):
        period_s = max(period_s, float(np.percentile(np.diff(changed_s), 10)))
    if np.percentile(spans_s, 10) > period_s / 2:
        return np.arange(len(time_s))
    rows, following = [0], np.searchsorted(time_s, time_s + 0.9 * period_s).tolist()
    while (row := max(following[rows[-1]], rows[-1] + 1)) < len(time_s):
        rows.append(row)
    return np.unique([*rows, len(time_s) - 1])


def _common_jump(degc: Array, rows: Sequence[int]) -> int | None:
    for row in sorted(rows):
        if np.sum(np.abs(degc[row] - degc[row - 1]) > JUMP_K / 2) >= max(3, _MOST_SENSORS * degc.shape[1]):
            return row
    return None


def _stuck(time_s: Array, degc: Array, passed_over: Collection[int]) -> list[SensorFault]:
    faults = []
    filled, known = fill_gaps(time_s, degc), np.isfinite(degc).sum(axis=0) > 0
    for sensor, readings in enumerate(filled.T):
        others = filled[:, known & (np.arange(len(known)) != sensor)]
        if (
            known[sensor]
            and sensor not in passed_over
            and (rows := stuck_rows(time_s, readings, others, STUCK_AFTER_S))
        ):
            first, last = rows
            minutes = (time_s[last] - time_s[first]) / 60
            seen = f"stands at {readings[first]:g} °C for {minutes:.0f} min while the others move"
            faults.append(SensorFault("stuck", sensor, seen, last - first))
    return faults


def shifted_runs(starts_degc: Array, swings_k: Array | float = 0.0) -> dict[tuple[int, int], float]:
    """(run, sensor): by how much it reads off from the first row on, beside the other sensors and runs.

    A sensor that moves by `swings_k` within a healthy run may also start that far off, on a warm machine.
    """
    if starts_degc.shape[1] < 3:
        return {}
    beside_others = starts_degc - np.median(starts_degc, axis=1, keepdims=True)
    # On a warm machine many sensors start high. A failed one does so alone.
    off_k = beside_others - np.quantile(beside_others, 0.5, axis=0, method="nearest")
    return {
        (run, sensor): float(off_k[run, sensor])
        for run, sensor in np.argwhere(np.abs(off_k) > OFFSET_K + np.maximum(swings_k - OFFSET_K, 0) * 2).tolist()
        if np.sort(np.abs(off_k[run]))[-2] < abs(off_k[run, sensor]) / 4
    }


def fill_gaps(time_s: Array, values: Array) -> Array:
    """Straight lines across missing readings; zeros for a column that has none."""
    filled = values.copy()
    for readings in filled.T:
        known = np.isfinite(readings)
        if not known.all():
            readings[~known] = np.interp(time_s[~known], time_s[known], readings[known]) if known.any() else 0
    return filled


def rebuild(healthy: Sequence[Array], run: Array, sensor: int, from_sensors: Sequence[int]) -> Array:
    """A sensor's readings in one run, from how it follows the other sensors in the healthy runs."""
    others = list(from_sensors)
    rises = np.vstack([(degc - degc[0])[:: len(degc) // 500 + 1] for degc in healthy])
    gram = rises[:, others].T @ rises[:, others] / len(rises) + 0.01 * np.eye(len(others))
    gains = np.linalg.solve(gram, rises[:, others].T @ rises[:, sensor] / len(rises))
    above_others = np.median([degc[0, sensor] - degc[0, others].mean() for degc in healthy])
    return run[0, others].mean() + above_others + (run[:, others] - run[0, others]) @ gains
