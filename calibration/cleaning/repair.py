"""What becomes of an input that is faulty or absent in some runs: bridged, rebuilt, or not used."""

from collections.abc import Sequence

import numpy as np

from ...models import Array, Input, Series
from ..options import FitOptions
from ..result import Finding
from .sensor_faults import JUMP_K, SensorFault, fill_gaps, rebuild, screen_sensors, shifted_runs

FAULTY_SHARE = 0.25  # an input that is bad in more of the runs than this is not used
_EITHER_WAY = ("rpm", "mm/min")  # a spindle or a slide heats the same in both directions
_STEADY_COUNTS = 2  # a sensor that never moves by more in a run has no more to show


def repair_temperatures(
    series: Sequence[Series], inputs: Sequence[Input], options: FitOptions, findings: list[Finding]
) -> tuple[list[Series], set[int]]:
    """Also the columns that cannot be used. A sensor that fails in a few runs is rebuilt in those."""
    columns = [index for index, item in enumerate(inputs) if item.kind == "temperature"]
    names = [inputs[index].name for index in columns]
    faults: dict[tuple[int, int], SensorFault] = {}
    repaired, readings = [], []
    for number, run in enumerate(series):
        degc, found, end = screen_sensors(run.time_s, run.values[:, columns], options.trust)
        if end is not None:
            rows = len(run.time_s) - end
            message = f"most temperatures jump at once; the last {rows} rows left out"
            findings.append(Finding("jumping", "", run.name, message, rows))
        for fault in found:
            if fault.whole_run:
                faults[number, fault.sensor] = fault
            else:
                message = f"{fault.seen}; {fault.rows} {'row' if fault.rows == 1 else 'rows'} bridged"
                findings.append(Finding(fault.kind, names[fault.sensor], run.name, message, fault.rows))
        readings.append(fill_gaps(run.time_s[:end], degc))
        repaired.append(Series(run.name, run.time_s[:end], run.values[:end].copy(), run.targets[:end]))
    swings_k = np.array([np.ptp(degc, axis=0) for degc in readings])
    for (number, sensor), fault in list(faults.items()):
        if fault.kind == "stuck" and _never_does_much(readings, sensor):
            del faults[number, sensor]
        swings_k[number, sensor] = 0.0
    if "jumping" not in options.trust:
        for key, off_k in shifted_runs(np.array([degc[0] for degc in readings]), swings_k.max(axis=0)).items():
            faults.setdefault(key, SensorFault("jumping", key[1], f"reads {off_k:+.0f} K off", 0))
    unusable = _rebuild_or_drop(repaired, readings, names, faults, findings)
    for run, degc in zip(repaired, readings, strict=True):
        run.values[:, columns] = degc
    return repaired, {columns[sensor] for sensor in unusable}


def _never_does_much(readings: Sequence[Array], sensor: int) -> bool:
    """A coarse sensor in a steady place, such as the air of a hall in whole degrees, stands still in every run."""
    steps_k = np.abs(np.concatenate([np.diff(degc[:, sensor]) for degc in readings]))
    swing_k = max(np.ptp(degc[:, sensor]) for degc in readings)
    return bool(steps_k.any() and swing_k <= _STEADY_COUNTS * steps_k[steps_k > 0].min() <= JUMP_K)


def _rebuild_or_drop(
    series: Sequence[Series],
    readings: list[Array],
    names: Sequence[str],
    faults: dict[tuple[int, int], SensorFault],
    findings: list[Finding],
) -> set[int]:
    bad = np.zeros((len(series), len(names)), dtype=bool)
    for key in faults:
        bad[key] = True
    often_bad = bad.mean(axis=0) > FAULTY_SHARE
    unusable = set()
    for sensor in np.flatnonzero(bad.any(axis=0)).tolist():
        runs = np.flatnonzero(bad[:, sensor]).tolist()
        donors = np.flatnonzero(~bad[runs].any(axis=0) & ~often_bad).tolist()
        healthy = [readings[run] for run in np.flatnonzero(~bad[:, [sensor, *donors]].any(axis=1))]
        if often_bad[sensor] or not donors or not healthy:
            unusable.add(sensor)
            run = max(runs, key=lambda run: faults[run, sensor].rows)  # where it failed, if that was seen
            fault = faults[run, sensor]
            how_often = f"it is faulty in {len(runs)} of {len(series)} runs, and " if len(series) > 1 else ""
            message = f"{fault.seen}; {how_often}not used"
            findings.append(Finding(fault.kind, names[sensor], series[run].name, message, fault.rows))
            continue
        for run in runs:
            fault = faults[run, sensor]
            readings[run][:, sensor] = rebuild(healthy, readings[run], sensor, donors)
            message = f"{fault.seen}; rebuilt from the other sensors in this run"
            findings.append(Finding(fault.kind, names[sensor], series[run].name, message, fault.rows))
    return unusable


def repair_loads(
    series: list[Series], inputs: Sequence[Input], unusable: set[int], trust: Sequence[str], findings: list[Finding]
) -> list[Series]:
    """A load or position holds its last value across a gap. One that is absent cannot be rebuilt."""
    for column, item in enumerate(inputs):
        if item.kind == "temperature":
            continue
        lacking = [run for run in series if not np.isfinite(run.values[:, column]).any()]
        if item.kind == "load" and len(lacking) > FAULTY_SHARE * len(series):
            unusable.add(column)
            message = f"missing in {len(lacking)} of {len(series)} runs; not used"
            findings.append(Finding("missing", item.name, "", message))
        else:
            findings += [Finding("missing", item.name, run.name, "missing; run left out") for run in lacking]
            series = [run for run in series if run not in lacking]
        limit = _most_plausible([run.values[:, column] for run in series]) if item.kind == "load" else np.inf
        for run in series:
            known = np.isfinite(run.values[:, column])
            if "over-range" not in trust and (absurd := np.abs(run.values[:, column]) > limit).any():
                known &= ~absurd
                rows = int(absurd.sum())
                findings.append(
                    Finding("over-range", item.name, run.name, f"impossible readings; {rows} rows bridged", rows)
                )
            last_known = np.maximum.accumulate(np.where(known, np.arange(len(known)), np.argmax(known)))
            run.values[:, column] = np.nan_to_num(run.values[last_known, column])
            if item.kind == "load" and item.unit in _EITHER_WAY:
                run.values[:, column] = np.abs(run.values[:, column])
    return series


def _most_plausible(loads: Sequence[Array]) -> float:
    """Far above what a load reaches for any length of time, it is a logger's mark for a fault."""
    sizes = np.abs(np.concatenate([np.zeros(1), *loads]))
    held = np.sort(sizes[sizes > 0])
    return 10 * float(held[-max(len(held) // 100, 4)]) if len(held) >= 20 else np.inf
