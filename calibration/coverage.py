"""What the calibration runs do not cover, and which run to record next, in plain words."""

from collections.abc import Sequence

import numpy as np

from ..models import Array, Input, Series
from .result import Gap
from .selection.few_runs import ENOUGH_SHIFTS

_COOLED = 0.25  # of its rise: the warmest sensor must fall by this while the error is measured
_COOLING_S = 1200.0  # or the spindle must stand for this long after it has run
_HELD_S = 600.0  # a speed counts once it was run for this long in all
_SAME_SPEED = 0.8  # speeds, or the heat of runs, within this ratio are one
_STANDING = 0.02  # of the top speed
_SAME_HALL_K = 3.0
_LONG_ENOUGH_S = 3 * 3600.0  # a frame takes hours to settle
_SMOOTHED_ROWS = 200  # a run is judged on about this many means, so that noise is no cooling


def gaps(inputs: Sequence[Input], series: Sequence[Series]) -> tuple[Gap, ...]:
    """The most important first. Only the stretch of a run in which an error was measured counts."""
    runs = [_measured(run) for run in series if np.isfinite(run.targets).any()]
    sensors = [column for column, item in enumerate(inputs) if item.kind == "temperature"]
    speed = next((column for column, item in enumerate(inputs) if item.kind == "load" and item.unit == "rpm"), None)
    smooth_degc = [_smoothed(run.values[:, sensors]) for run in runs] if sensors else []
    found = [_cooling(runs, smooth_degc, speed), _speeds(runs, smooth_degc, speed), _hall(smooth_degc)]
    if (longest_s := max(np.ptp(run.time_s) for run in runs)) < _LONG_ENOUGH_S:
        seen = f"Short runs: the longest has {longest_s / 3600:.1f} h of measurements, and a frame settles more slowly."
        found.append(Gap("short", seen, "for 4 hours or more"))
    if len(runs) < ENOUGH_SHIFTS:
        count = "One run shows" if len(runs) == 1 else f"{len(runs)} runs show"
        found.append(Gap("few runs", f"{count} little of how the machine differs from day to day.", "on another day"))
    return tuple(gap for gap in found if gap)


def next_run(found: Sequence[Gap]) -> str:
    """One run that closes all these gaps; empty if there are none."""
    order = ("few runs", "one ambient", "one speed", "short", "no cooling")
    steps = [gap.remedy for gap in sorted(found, key=lambda gap: order.index(gap.kind))]
    return f"Record next: a run from cold, {', '.join(steps)}." if steps else ""


def _measured(run: Series) -> Series:
    rows = slice(int(np.flatnonzero(np.isfinite(run.targets).any(axis=1))[-1]) + 1)
    return Series(run.name, run.time_s[rows], run.values[rows], run.targets[rows])


def _smoothed(degc: Array) -> Array:
    firsts = np.arange(0, len(degc), len(degc) // _SMOOTHED_ROWS + 1)
    return np.vstack([degc[:1], np.add.reduceat(degc, firsts) / np.diff(firsts, append=len(degc))[:, None]])


def _cooling(runs: Sequence[Series], smooth_degc: Sequence[Array], speed: int | None) -> Gap | None:
    for degc in smooth_degc:
        rises_k = degc - degc[0]
        warm_k = rises_k[:, rises_k.max(axis=0) >= rises_k.max() / 2]
        if ((np.maximum.accumulate(warm_k) - warm_k).max(axis=0) > _COOLED * np.ptp(warm_k, axis=0)).any():
            return None
    for run in runs if speed is not None else ():
        turning = run.values[:, speed] > _STANDING * run.values[:, speed].max()
        if np.diff(run.time_s) @ (np.maximum.accumulate(turning) & ~turning)[1:] >= _COOLING_S:
            return None
    if not smooth_degc and speed is None:
        return None
    seen = "No cooling: the error was measured only while the machine warmed, so breaks and stops are a guess."
    return Gap("no cooling", seen, "then stop the machine and keep measuring for 2 hours")


def _speeds(runs: Sequence[Series], smooth_degc: Sequence[Array], speed: int | None) -> Gap | None:
    if speed is None:
        heat_k = [np.ptp(degc, axis=0).max() for degc in smooth_degc]
        if not heat_k or min(heat_k) < _SAME_SPEED * max(heat_k):
            return None
        alike = "there is one run" if len(runs) == 1 else "all runs warm the machine alike"
        seen = f"One speed, as far as can be seen: no speed is logged, and {alike}."
        return Gap("one speed", seen, "at a clearly different speed or load")
    rpm = np.concatenate([run.values[1:, speed] for run in runs])
    spans_s = np.concatenate([np.diff(run.time_s) for run in runs])
    turning = rpm > _STANDING * rpm.max()
    if not turning.any():
        return None
    usual_rpm = np.quantile(rpm[turning], 0.5, weights=spans_s[turning] + 1e-9, method="inverted_cdf")
    if spans_s @ (turning & ((rpm < _SAME_SPEED * usual_rpm) | (_SAME_SPEED * rpm > usual_rpm))) >= _HELD_S:
        return None
    seen = f"One speed: the spindle ran only at about {usual_rpm:.0f} rpm."
    return Gap("one speed", seen, f"at the speeds of production that are furthest from {usual_rpm:.0f} rpm")


def _hall(smooth_degc: Sequence[Array]) -> Gap | None:
    """The sensor that the machine warms least stands for the hall. If even that one only rises, its start does."""
    if not smooth_degc:
        return None
    quietest = int(np.argmin(np.mean([degc.max(axis=0) - degc[0] for degc in smooth_degc], axis=0)))
    hall_degc = [degc[:, quietest] for degc in smooth_degc]
    known_degc = np.array([value for degc in hall_degc for value in (degc[0], degc.min())])
    if np.ptp(known_degc) >= _SAME_HALL_K:
        return None
    seen = f"One ambient: every run starts with the hall at about {known_degc.mean():.0f} °C."
    return Gap("one ambient", seen, "with the hall at least 4 K warmer or colder")
