"""Rows in which a displacement gauge gave no measurement: frozen, over range, or a spike."""

from collections.abc import Collection, Sequence

import numpy as np

from ...models import Array, Mask
from ..result import Finding

GAUGE_FAULTS = ("frozen", "over-range", "spike")
FROZEN_AFTER_S = 900.0  # a working gauge flickers sooner
NO_MACHINE_UM = 1e5  # no thermal error is a tenth of a metre
_LIVELY = 0.25  # a gauge that repeats itself less often than this is frozen even if the others move
_BY_CHANCE = 1e-3  # a row of repeats that is less likely than this is no chance
_RESTING = 0.6  # a coarse gauge on a settled machine repeats itself in this share of its rows
_WARMED_K, _STEADY = 2.0, 0.03  # a sensor that swings by more shows heat, and is steady within this share of its swing
_FEWEST_FOR_SPIKES = 12  # readings; fewer show no usual step
_REASONS = {
    "frozen": "the gauge repeats its last value for over 15 minutes",
    "over-range": "the gauge is over range",
    "spike": "the gauge leaps and comes straight back",
}


def clean_gauges(
    run: str,
    time_s: Array,
    measured_um: Array,
    targets: Sequence[str],
    keep: Collection[str] = (),
    degc: Array | None = None,
) -> tuple[Array, list[Finding]]:
    """A copy of (rows, targets) with NaN for what is no measurement, except faults named in `keep`.

    `degc`, (rows, sensors), lets a gauge stand still where the machine's temperatures do.
    """
    cleaned = np.where(np.isfinite(measured_um), measured_um, np.nan)
    findings = []
    for kind in ("over-range", "frozen", "spike"):
        if kind in keep:
            continue
        if kind == "frozen":
            faulty = _frozen(time_s, cleaned, 1.0, degc)
            for column in range(len(targets) if len(targets) > 1 else 0):
                faulty[:, [column]] |= _frozen(time_s, np.where(faulty, np.nan, cleaned)[:, [column]], _LIVELY, degc)
        else:
            faulty = np.zeros(cleaned.shape, dtype=bool)
            for column, readings in enumerate(cleaned.T):
                known = np.isfinite(readings)
                if known.any():
                    test = _over_range if kind == "over-range" else find_spikes
                    faulty[known, column] = test(readings[known])
        cleaned[faulty] = np.nan
        for target, rows in zip(targets, faulty.sum(axis=0).tolist(), strict=True):
            if rows:
                findings.append(Finding(kind, target, run, f"{_REASONS[kind]}; {rows} rows left out", rows))
    return cleaned, findings


def stretches(same_as_before: Mask) -> list[tuple[int, int]]:
    """First and last row of each stretch of equal rows, given a flag for every row but the first."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], same_as_before, [0]])))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _frozen(time_s: Array, measured_um: Array, most_repeats: float, degc: Array | None) -> Mask:
    """All gauges stand exactly still, although they are seen to move from row to row elsewhere.

    A coarse gauge on a settled machine stands still too, and that is a measurement.
    """
    frozen = np.zeros(measured_um.shape, dtype=bool)
    known = np.isfinite(measured_um)
    rows = np.flatnonzero(known.any(axis=1))
    readings = np.nan_to_num(measured_um[rows], nan=np.inf)
    same = (readings[1:] == readings[:-1]).all(axis=1)
    long = [
        (first, last)
        for first, last in stretches(same)
        if time_s[rows[last]] - time_s[rows[first]] > FROZEN_AFTER_S and last - first >= 5
    ]
    elsewhere = np.ones(len(same), dtype=bool)
    for first, last in long:
        elsewhere[first:last] = False
    repeats = float(same[elsewhere].mean()) if elsewhere.any() else 0.0
    for first, last in long if repeats <= most_repeats else ():
        if repeats ** (last - first) < _BY_CHANCE and not _one_count_apart(measured_um[rows], first, last):
            frozen[rows[first + 1 : last + 1]] = degc is None or not _is_settled(degc, rows[first], rows[last])
    return frozen & known


def _is_settled(degc: Array, first: int, last: int) -> bool:
    """Whether every sensor that has warmed in this run is steady between these rows."""
    warmed = False
    for readings in degc.T:
        whole, during = readings[np.isfinite(readings)], readings[first : last + 1]
        during = during[np.isfinite(during)]
        if len(during) >= 3 and (swing_k := np.ptp(np.percentile(whole, [1, 99]))) > _WARMED_K:
            if np.ptp([np.median(third) for third in np.array_split(during, 3)]) > _STEADY * swing_k:
                return False
            warmed = True
    return warmed


def _one_count_apart(readings: Array, first: int, last: int) -> bool:
    """Whether the gauges enter and leave a stretch by single counts, and mostly rest between counts."""
    steps = np.abs(np.nan_to_num(np.diff(readings, axis=0))).max(axis=1)
    moves = steps[steps > 0]
    if not len(moves):
        return False
    around = np.concatenate([steps[max(first - 10, 0) : first], steps[last : last + 10]])
    before, after = steps[:first], steps[last:]
    nearest = np.concatenate([around, before[before > 0][-4:], after[after > 0][:4]])
    return bool(nearest.max() < 1.5 * moves.min() and np.mean(around == 0) >= _RESTING)


def _over_range(readings: Array) -> Mask:
    """Absurd values, and a leap to an extreme at which the gauge then sits, or which is all nines."""
    faulty = np.abs(readings) >= NO_MACHINE_UM
    for _ in range(2):  # a gauge has two ends
        for sign in (1, -1):
            if faulty.all():
                return faulty
            extreme = sign * np.max(sign * readings[~faulty])
            at_end = readings == extreme
            rest = readings[~faulty & ~at_end]
            if len(rest) < 5:
                continue
            gap = np.min(np.abs(rest - extreme))
            nines = f"{abs(extreme):.6e}".startswith("9.99")
            usual_step = np.percentile(np.abs(np.diff(rest)), 95)
            far = gap > 3 * np.ptp(rest) > 0 or (at_end.sum() >= 3 and gap > np.ptp(rest) > 0)
            leaps = gap > 5 * usual_step and not at_end[0]  # a run may well start at rest, far from the rest
            if (nines and (far or leaps)) or (leaps and far and at_end.sum() > 1):
                faulty |= at_end
    return faulty


def find_spikes(readings: Array, least: float = 2.0) -> Mask:
    """Up to three readings far from their neighbours' median, for this signal's steps and span."""
    if len(readings) < _FEWEST_FOR_SPIKES:
        return np.zeros(len(readings), dtype=bool)
    padded = np.pad(np.pad(readings, (3, 0), mode="edge"), (0, 3), mode="reflect")
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(padded, 7), axis=1)
    steps = np.abs(np.diff(readings))
    # A run may set off steeply from zero, so the first row is a spike only if it stands quite alone.
    wild_start = abs(readings[0]) > least and steps[0] > max(20 * steps[1:4].max(), least, np.ptp(smooth[4:]) / 2)
    if wild_start:
        return np.concatenate([[True], find_spikes(readings[1:], least)])
    true_step = np.percentile(np.abs(np.diff(smooth)), 99.5)  # a coarse gauge flickers by this much
    return np.abs(readings - smooth) > max(10 * np.percentile(steps, 75), 3 * true_step, 0.2 * np.ptp(smooth), least)
