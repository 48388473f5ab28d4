"""Temperature sensors that are dead, stuck or jumping in a calibration run, and what replaces them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...models import Array, Indices
from ...primitives.temperature import PLAUSIBLE_DEGC
from .gauges import find_spikes, stretches

JUMP_K, JUMP_K_PER_S = 4.0, 0.02  # a machine's frame does not change by this much, this fast
STUCK_AFTER_S = 1800.0  # a warming machine moves a sensor by a count sooner
OFFSET_K = 15.0  # no rested machine has one spot this much warmer than on other days
_DEAD_SHARE = 0.2  # of a run; a longer silence cannot be bridged by a line
_SAME_JUMP, _TAIL = 0.25, 0.04  # of a jump's step: a step beside it that belongs to it, and what heating adds after it
_MOST_SENSORS = 0.6  # the share that must jump together to end a run
_LIVELY = 0.2  # a sensor that repeats itself in a smaller share of its rows never stands still by itself
_MOVED_K = 1.0  # other sensors that change by this much show that the machine did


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
    for sensor, readings in enumerate(degc.T):
        absurd = (readings < PLAUSIBLE_DEGC[0]) | (readings > PLAUSIBLE_DEGC[1])
        if absurd.any() and "over-range" not in keep:
            readings[absurd] = np.nan
            faults.append(SensorFault("over-range", sensor, "impossible readings", int(absurd.sum()), False))
        rows = np.flatnonzero(np.isfinite(readings))
        if "spike" not in keep and (spikes := find_spikes(readings[rows], JUMP_K)).any():
            readings[rows[spikes]] = np.nan
            faults.append(SensorFault("spike", sensor, "spikes", int(spikes.sum()), False))
            rows = rows[~spikes]
        if len(rows) < 2 or ("dead" not in keep and _longest_silence(time_s, rows) > _DEAD_SHARE):
            faults.append(SensorFault("dead", sensor, "gives no readings for long", len(time_s) - len(rows)))
        elif "jumping" not in keep and (jump := _jump(time_s[rows], readings[rows])):
            jumps[sensor] = (int(rows[jump[0]]), jump[1])
    end = _common_jump(degc, [row for row, _ in jumps.values()])
    for sensor, (row, size_k) in jumps.items():
        if end is None or row < end - 1:
            seen = f"jumps by {size_k:+.1f} K after {(time_s[row] - time_s[0]) / 60:.0f} min"
            faults.append(SensorFault("jumping", sensor, seen, len(time_s) - row))
    if "stuck" not in keep:
        dead = {fault.sensor for fault in faults if fault.kind == "dead"}
        stuck = [fault for fault in _stuck(time_s[:end], degc[:end]) if fault.sensor not in dead]
        # A stuck sensor jumps when it comes back to life, and being stuck is the better description.
        named = {fault.sensor for fault in stuck}
        faults = [fault for fault in faults if not (fault.whole_run and fault.sensor in named)] + stuck
    return degc[:end], faults, end


def _longest_silence(time_s: Array, rows: Indices) -> float:
    """As a share of the run."""
    gaps_s = np.diff(np.concatenate([time_s[:1], time_s[rows], time_s[-1:]]))
    longest_s = gaps_s.max() - np.diff(time_s).max()
    return float(longest_s / max(np.ptp(time_s), 1e-9))


def _jump(time_s: Array, readings: Array) -> tuple[int, float] | None:
    """The row and size of the first large, fast change that stops dead. Real heating tails off."""
    steps = np.diff(readings)
    fast = (np.abs(steps) > JUMP_K) & (np.abs(steps) > JUMP_K_PER_S * np.diff(time_s))
    for row in np.flatnonzero(fast)[:200].tolist():
        shares = steps / steps[row]
        first, last = row, row + 1
        while first > max(row - 3, 0) and shares[first - 1] > _SAME_JUMP:
            first -= 1
        while last < min(row + 4, len(steps)) and shares[last] > _SAME_JUMP:
            last += 1
        tail = shares[last : last + 2]
        if not len(tail) or tail.mean() < _TAIL:
            return row + 1, float(readings[last] - readings[first])
    return None


def _common_jump(degc: Array, rows: Sequence[int]) -> int | None:
    for row in sorted(rows):
        if np.sum(np.abs(degc[row] - degc[row - 1]) > JUMP_K / 2) >= max(3, _MOST_SENSORS * degc.shape[1]):
            return row
    return None


def _stuck(time_s: Array, degc: Array) -> list[SensorFault]:
    """Sensors that stand exactly still for long, although they should have moved by many counts.

    What one should have done is judged from the sensor that it follows best while it is alive.
    """
    faults = []
    filled = fill_gaps(time_s, degc)
    for sensor, readings in enumerate(filled.T):
        steps = np.abs(np.diff(readings))
        still = stretches(steps == 0)
        if not still or np.isnan(degc[:, sensor]).all():
            continue
        first, last = max(still, key=lambda ends: time_s[ends[1]] - time_s[ends[0]])
        duration_s = time_s[last] - time_s[first]
        others = np.delete(filled, sensor, axis=1)
        if duration_s < STUCK_AFTER_S or last - first < 10 or not others.size:
            continue
        moved_k = np.ptp(others[first : last + 1], axis=0)
        alive = np.r_[0:first, last + 1 : len(readings)]
        if np.count_nonzero(steps) >= 5 and np.mean(np.delete(steps, np.s_[first:last]) == 0) < _LIVELY:
            stuck = moved_k.max() > _MOVED_K  # while it was alive, it hardly ever repeated itself
        elif len(alive) < 10 or not np.ptp(readings[alive]):
            stuck = np.median(moved_k) > 2 * _MOVED_K
        else:
            own, rest = readings[alive] - readings[alive].mean(), others[alive] - others[alive].mean(axis=0)
            power = np.maximum((rest**2).sum(axis=0), 1e-12)
            partner = np.argmax((own @ rest) ** 2 / power)
            expected_k = abs(own @ rest[:, partner]) / power[partner] * moved_k[partner]
            count_k = steps[steps > 0].min()
            # One that was only slow moves off gently; one that was stuck leaps, or never moves again.
            leap_k = steps[last] if last < len(steps) else np.inf
            should_move = expected_k > max(1.0, 5 * min(count_k, 1.0)) and leap_k > expected_k / 3
            stuck = should_move or (np.inf > leap_k > max(JUMP_K, 3 * count_k) and np.median(moved_k) > _MOVED_K)
        if stuck:
            seen = f"stands at {readings[first]:g} for {duration_s / 60:.0f} min while the others move"
            faults.append(SensorFault("stuck", sensor, seen, last - first))
    return faults


def shifted_runs(starts_degc: Array) -> dict[tuple[int, int], float]:
    """(run, sensor): by how much it reads off from the first row on, beside the other sensors and runs."""
    if starts_degc.shape[1] < 3:
        return {}
    beside_others = starts_degc - np.median(starts_degc, axis=1, keepdims=True)
    # On a warm machine many sensors start high. A failed one does so alone.
    off_k = beside_others - np.quantile(beside_others, 0.5, axis=0, method="nearest")
    return {
        (run, sensor): float(off_k[run, sensor])
        for run, sensor in np.argwhere(np.abs(off_k) > OFFSET_K).tolist()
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
