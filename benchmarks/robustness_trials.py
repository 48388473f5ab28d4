"""The estimator on runs that its model has not seen, healthy and with faults put in."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy_data import LATHE, MILL, SPINDLE, SPINDLE_FITTED, SPINDLE_SCORED, Task, live_um, markdown, read
from thermcomp.calibration import fit
from thermcomp.calibration.scoring.evaluation import evaluate
from thermcomp.calibration.scoring.prediction import Outage, input_values, predict
from thermcomp.models import Array, Model
from thermcomp.recordings import Run

FOLDS = 4
# The lathe's real faults: the three motor temperatures hang for hours in two runs, and PT10 fails for good.
_HUNG_MOTORS = ("20200907", "20201006")
_PT10_FAILS = "20200821"
_MODULE_JUMPS = "20200706"  # at the end of this run, all temperatures at once


class Trial(NamedTuple):
    model: Model
    run: Run
    task: Task
    rows: slice = slice(None)  # that are scored

    def rmse_um(self, error_um: Array) -> Array:
        return np.sqrt(np.nanmean((live_um(self.run, self.task) - error_um)[self.rows] ** 2, axis=0))


def _date(run: Run) -> str:
    return run.name.lstrip("_")[:8]


@cache
def lathe(data: Path, max_sensors: int | None = None) -> list[Trial]:
    """Every run, with a default fit on the three quarters of the runs that it is not among."""
    runs, trials = read(data, "lathe/*.csv"), []
    for fold in range(FOLDS):
        training = [run for number, run in enumerate(runs) if number % FOLDS != fold]
        model = fit(training, LATHE.targets, max_sensors=max_sensors).model
        trials += [Trial(model, run, LATHE) for run in runs[fold::FOLDS]]
    return trials


@cache
def spindle(data: Path) -> list[Trial]:
    run = read(data, "spindle/*.xlsx")[0].rows(slice(SPINDLE_SCORED.stop))
    return [Trial(fit([run.rows(SPINDLE_FITTED)], SPINDLE.targets).model, run, SPINDLE, SPINDLE_SCORED)]


@cache
def mill(data: Path, max_sensors: int | None = None) -> list[Trial]:
    model = fit(read(data, "mill/air/*", "mill/cutting/*"), MILL.targets, max_sensors=max_sensors).model
    return [Trial(model, run, MILL) for run in read(data, "mill/check/[acw]*")]


def _machines(data: Path) -> Iterator[tuple[str, list[Trial]]]:
    yield "lathe", lathe(data)
    yield "lathe, 4 sensors", lathe(data, 4)
    yield "spindle", spindle(data)
    yield "mill (simulated)", mill(data)
    yield "mill, 4 sensors", mill(data, 4)


def _healthy(trials: list[Trial]) -> list[Trial]:
    return [trial for trial in trials if _date(trial.run) not in _HUNG_MOTORS]


def _pair(values: Array, digits: int = 2) -> str:
    return " / ".join(f"{value:.{digits}f}" for value in values)


# Each gives a sensor's readings from its true ones, the time since the fault and the coldest sensor's readings.
FAULTS: dict[str, Callable[[Array, Array, Array], Array]] = {
    "dead": lambda degc, since_s, air: degc * np.nan,
    "8 K high": lambda degc, since_s, air: degc + 8,
    "8 K low": lambda degc, since_s, air: degc - 8,
    "stuck": lambda degc, since_s, air: np.full(len(degc), degc[0]),
    "drifts 2 K/h": lambda degc, since_s, air: degc + since_s / 1800,
    "comes off": lambda degc, since_s, air: air + (degc - air) * np.exp(-since_s / 300),
}


def _with_fault(trial: Trial, sensor: str, fault: str) -> tuple[Run, float]:
    """The run with the sensor failing a third of the way through, and the time of that."""
    run, column = trial.run, trial.run.column(sensor)
    since_s = run.time_s - run.time_s[0] - np.ptp(run.time_s) / 3
    after, degc = since_s >= 0, column.values.copy()
    sensors = [run.column(item.name).values for item in trial.model.inputs if item.kind == "temperature"]
    degc[after] = FAULTS[fault](degc[after], since_s[after], min(sensors, key=np.nanmean)[after])
    columns = tuple(replace(item, values=degc) if item is column else item for item in run.columns)
    return replace(run, columns=columns), float(run.time_s[after][0] - run.time_s[0])


def _is_real(run: Run, outage: Outage) -> bool:
    if outage.input == "PT10":
        return _date(run) >= _PT10_FAILS
    return outage.input.endswith(" Motor") and _date(run) in _HUNG_MOTORS


def _fault_row(trials: list[Trial], fault: str) -> list[str]:
    """For each sensor, its RMSE summed over the runs against the healthy one; then the worst sensor."""
    sums_um: dict[str, Array] = {}
    delays_s, blamed, count = [], 0, 0
    for trial in trials:
        model, healthy = trial.model, predict(trial.model, trial.run)
        for sensor in [item.name for item in model.inputs if item.kind == "temperature"]:
            if any(outage.input == sensor for outage in healthy.outages):
                continue
            run, start_s = _with_fault(trial, sensor, fault)
            prediction, values = predict(model, run), input_values(model, run)
            lost = np.isnan(values).any(axis=1)  # without checks, a loss holds the offset
            bare_um = model.simulate(run.time_s, np.nan_to_num(values), values[0])
            bare_um[lost] = bare_um[lost.argmax() - 1]
            errors_um = np.array([trial.rmse_um(um) for um in (healthy.error_um, prediction.error_um, bare_um)])
            sums_um[sensor] = sums_um.get(sensor, 0.0) + errors_um
            outages = [outage for outage in prediction.outages if not _is_real(run, outage)]
            delays_s += [outage.start_s - start_s for outage in outages if outage.input == sensor][:1]
            blamed += any(outage.input != sensor for outage in outages)
            count += 1
    checked, bare = np.max([sums[1:] / sums[0] for sums in sums_um.values()], axis=0)
    delay = f"{np.median(delays_s) / 60:.0f}" if delays_s else "–"
    return [fault, _pair(checked), _pair(bare, 1), f"{len(delays_s)} of {count}", delay, str(blamed)]


def faults(data: Path) -> str:
    many, few = _healthy(lathe(data)), _healthy(lathe(data, 4))
    # Each run is predicted once for each sensor, so with all sensors only every sixth is taken.
    rows = [["lathe", *_fault_row(many[::6], fault)] for fault in FAULTS]
    for name, trials in (("lathe, 4 sensors", few[::2]), ("mill (simulated)", mill(data))):
        rows += [[name, *_fault_row(trials, fault)] for fault in ("dead", "8 K high", "drifts 2 K/h")]
    header = ["Machine", "Fault", "Worst sensor", "Without checks", "Named", "After, min", "Another blamed"]
    return markdown(header, rows)


def drift(data: Path) -> str:
    """What a drift costs until the sensor is named or the inputs are in doubt, for each of four sensors."""
    rows = []
    for name, trials in (("lathe", _healthy(lathe(data, 4))), ("mill (simulated)", mill(data, 4))):
        found: dict[str, list[tuple[float, Array, Array]]] = {}
        for trial in trials:
            healthy_um = trial.rmse_um(predict(trial.model, trial.run).error_um)
            for sensor in [item.name for item in trial.model.inputs if item.kind == "temperature"]:
                run, start_s = _with_fault(trial, sensor, "drifts 2 K/h")
                prediction, time_s = predict(trial.model, run), run.time_s - run.time_s[0]
                told_s = [*time_s[list(prediction.doubts)], *(outage.start_s for outage in prediction.outages)]
                first_s = min((at_s for at_s in told_s if at_s >= start_s), default=np.inf)
                until = trial._replace(rows=slice(*np.searchsorted(time_s, [start_s, first_s + 1])))
                found.setdefault(sensor, []).append((first_s - start_s, until.rmse_um(prediction.error_um), healthy_um))
        for sensor, cases in found.items():
            delays_s, until_um, healthy_um = map(np.array, zip(*cases, strict=True))
            told = delays_s[np.isfinite(delays_s)]
            minutes = f"{np.median(told) / 60:.0f}" if len(told) else "–"
            cost = _pair(np.nanmean(until_um, axis=0) / healthy_um.mean(axis=0), 1)
            rows.append([name, sensor, f"{len(told)} of {len(cases)}", minutes, cost])
    return markdown(["Machine", "Sensor", "Noticed", "After, min", "RMSE until then, times the healthy one"], rows)


def real_failure(data: Path) -> str:
    runs = read(data, "lathe/*.csv")
    model = fit([run for run in runs if _date(run) < _PT10_FAILS], LATHE.targets).model
    later = [(run, predict(model, run).outages) for run in runs if _date(run) >= _PT10_FAILS]
    found = [[o for o in outages if o.input == "PT10"] for _, outages in later]
    at_once = sum(bool(own) and own[0].start_s == 0 and own[0].end_s is None for own in found[1:])
    false = sum(not _is_real(run, outage) for run, outages in later for outage in outages)
    hours = sum(np.ptp(run.time_s) for run, _ in later) / 3600
    rows = [
        [f"In {_PT10_FAILS}", "; ".join(map(str, found[0])) or "not found"],
        ["Later runs with PT10 left out from the first row to the last", f"{at_once} of {len(found) - 1}"],
        [f"False alarms in these {hours:.0f} h", str(false)],
    ]
    return markdown([f"Fitted on the runs before {_PT10_FAILS}", "Result"], rows)


def _noisy(trial: Trial, seed: int) -> Trial:
    random = np.random.default_rng(seed)
    sensors = [trial.run.column(item.name) for item in trial.model.inputs if item.kind == "temperature"]
    columns = tuple(
        replace(column, values=column.values + random.normal(0, 0.4, len(column.values)))
        if column in sensors
        else column
        for column in trial.run.columns
    )
    return trial._replace(run=replace(trial.run, columns=columns))


def false_alarms(data: Path) -> str:
    rows = []
    noisy = [_noisy(trial, seed) for seed, trial in enumerate(mill(data))]
    hung = [trial for trial in lathe(data) if _date(trial.run) in _HUNG_MOTORS]
    sets = [(name, _healthy(trials)) for name, trials in _machines(data)]
    for name, trials in (*sets, ("mill, 0.4 K of noise added", noisy), ("lathe, motor sensors hung", hung)):
        alarms, hours, errors_um = 0, 0.0, []
        for trial in trials:
            prediction, time_s = predict(trial.model, trial.run), trial.run.time_s
            bare = predict(replace(trial.model, estimator={}), trial.run)
            errors_um.append([trial.rmse_um(prediction.error_um), trial.rmse_um(bare.error_um)])
            alarms += sum(not _is_real(trial.run, outage) for outage in prediction.outages)
            begun = [why for row, why in prediction.doubts.items() if row - 1 not in prediction.doubts]
            alarms += sum(not (_date(trial.run) == _MODULE_JUMPS and "jumped together" in why) for why in begun)
            hours += np.ptp(time_s[trial.rows]) / 3600
        rows.append([name, f"{hours:.0f}", str(alarms), *map(_pair, np.mean(errors_um, axis=0))])
    return markdown(["Machine", "Hours", "False alarms", "RMSE µm", "Without checks"], rows)


def band_and_probes(data: Path) -> str:
    rows = []
    for name, trials in _machines(data):
        cells = [name]
        for every_s in (None, 3600.0):
            inside, widths_um, errors_um = [], [], []
            for trial in trials:
                prediction = evaluate(trial.model, [trial.run], probe_every_s=every_s).runs[0].prediction
                miss_um = np.abs(live_um(trial.run, trial.task) - prediction.error_um)[trial.rows]
                inside.append(np.where(np.isnan(miss_um), np.nan, miss_um <= prediction.band_um[trial.rows]))
                widths_um.append(prediction.band_um[trial.rows])
                errors_um.append(trial.rmse_um(prediction.error_um))
            cells += [_pair(100 * np.nanmean(np.vstack(inside), axis=0), 0)]
            cells += [_pair(np.nanmean(np.vstack(widths_um), axis=0), 1)]
        plain = [
            trial.rmse_um(
                evaluate(replace(trial.model, estimator={}), [trial.run], probe_every_s=3600).runs[0].predicted_um
            )
            for trial in trials
        ]
        rows.append([*cells, _pair(np.mean(errors_um, axis=0)), _pair(np.mean(plain, axis=0))])
    header = ["Machine", "In band %", "Band ± µm", "Probed: in band %", "Band ± µm", "RMSE µm", "As a plain bias"]
    return markdown(header, rows)
