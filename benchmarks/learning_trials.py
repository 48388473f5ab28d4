"""A model that is probed now and then on recorded runs, and what else a probe may see."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from accuracy_data import Task, live_um
from thermcomp.calibration import Prediction, predict
from thermcomp.models import Array, Model
from thermcomp.recordings import Run

HOUR_S, DAY_S, WEEK_S = 3600.0, 86400.0, 7 * 86400.0
SHIFT_UM, WEAR_UM_PER_H, TOOL_LIFE_H, CHIP_UM, CHIP_ONE_IN, DRIFT_K_PER_DAY = 30.0, 1.0, 16.0, 25.0, 20, 0.5
_LAST_DISTURBED_S = 10.75 * DAY_S  # the second Thursday night, so that probes see the last step before the scored weeks


class Trial(NamedTuple):
    """A run without its gauges, the error that is to be cancelled, and what the probes say."""

    run: Run
    true_um: Array  # (rows, targets), NaN where it is not known
    probes_um: Array


class Outcome(NamedTuple):
    time_s: Array
    left_um: Array
    band_um: Array
    rejected: int

    def rmse_um(self, from_s: float = 0.0, to_s: float = np.inf) -> Array:
        return np.sqrt(np.nanmean(self.left_um[(self.time_s >= from_s) & (self.time_s < to_s)] ** 2, axis=0))


def probed(run: Run, task: Task, every_s: float) -> Trial:
    """A probe is the first live measurement of each interval but the first."""
    true_um, gauges = live_um(run, task), [run.column(name) for name in task.targets]
    live = np.flatnonzero(np.isfinite(true_um).all(axis=1))
    rows = live[np.diff((run.time_s[live] - run.time_s[0]) // every_s, prepend=0) > 0]
    probes_um = np.full_like(true_um, np.nan)
    probes_um[rows] = true_um[rows]
    return Trial(replace(run, columns=tuple(c for c in run.columns if c not in gauges)), true_um, probes_um)


def outcomes(model: Model, trials: Sequence[Trial], learn: bool = True) -> list[Outcome]:
    """In the order given. Each row is predicted before any probe at or after it is told."""
    found, last = [], None
    for run, true_um, probes_um in trials:
        now: Prediction = predict(model, run, probes_um=probes_um, learn=learn, after=last)
        rejected = sum(not probe.accepted for probe in now.probes)
        found.append(Outcome(run.time_s, true_um - now.error_um, now.band_um, rejected))
        last = now if learn else None
    return found


def plain_bias(model: Model, trial: Trial) -> Outcome:
    """The model without probes, shifted by what it missed at the last one."""
    model_um = predict(model, trial.run).error_um
    missed_um = np.vstack([np.zeros(len(model.targets)), trial.probes_um - model_um])
    last = np.maximum.accumulate(np.isfinite(missed_um) * np.arange(len(missed_um))[:, None], axis=0)
    bias_um = np.take_along_axis(missed_um, last, axis=0)[:-1]
    return Outcome(trial.run.time_s, trial.true_um - model_um - bias_um, np.nan * model_um, 0)


def in_band_percent(found: Sequence[Outcome], from_s: float = 0.0) -> Array:
    spare_um = np.vstack([(one.band_um - np.abs(one.left_um))[one.time_s >= from_s] for one in found])
    return 100 * (spare_um >= 0).sum(axis=0) / np.isfinite(spare_um).sum(axis=0)


def _moved(trial: Trial, by_um: Array) -> Trial:
    """The tool has really moved, so the offset should follow the probe."""
    return trial._replace(true_um=trial.true_um + by_um[:, None], probes_um=trial.probes_um + by_um[:, None])


def tool_change(trial: Trial, random: np.random.Generator) -> Trial:
    """Once, in the first two weeks."""
    at_s = random.uniform(0.5 * DAY_S, _LAST_DISTURBED_S)
    return _moved(trial, random.choice([-1, 1]) * SHIFT_UM * (trial.run.time_s >= at_s))


def wear(trial: Trial, random: np.random.Generator, *, alike: bool = True) -> Trial:
    """Through the first two weeks, in the hours of work. The tools all last equally long, or each has its own life."""
    time_s = trial.run.time_s
    worked_h = np.cumsum(np.diff(time_s, prepend=0) * np.isfinite(trial.true_um).all(axis=1)) / HOUR_S
    new_at_h = np.cumsum([0, *np.resize(TOOL_LIFE_H * random.uniform(0.5, 1.5, 1 if alike else 100), 100)])
    age_h = worked_h - new_at_h[np.searchsorted(new_at_h, worked_h, side="right") - 1]
    return _moved(trial, random.choice([-1, 1]) * WEAR_UM_PER_H * age_h * (time_s < _LAST_DISTURBED_S))


def chips(trial: Trial, random: np.random.Generator) -> Trial:
    """From the first day to the last."""
    rows = np.flatnonzero(np.isfinite(trial.probes_um).any(axis=1))
    probes_um = trial.probes_um.copy()
    probes_um[random.choice(rows, round(len(rows) / CHIP_ONE_IN), replace=False)] += CHIP_UM
    return trial._replace(probes_um=probes_um)


def drifting_sensor(trial: Trial, random: np.random.Generator) -> Trial:
    """One of the temperatures, from the second week on, and nobody repairs it."""
    run = trial.run
    sensors = [column for column in run.columns if 10 < np.nanmin(column.values) < 40]
    sensor, from_s = sensors[random.integers(len(sensors))], random.uniform(WEEK_S, 2 * WEEK_S)
    drift_k = random.choice([-1, 1]) * DRIFT_K_PER_DAY * np.maximum(run.time_s - from_s, 0) / DAY_S
    columns = (replace(c, values=(c.values + drift_k).round(1)) if c is sensor else c for c in run.columns)
    return trial._replace(run=replace(run, columns=tuple(columns)))


DISTURBANCES: dict[str, Callable[[Trial, np.random.Generator], Trial]] = {
    f"A tool change shifts the probe by {SHIFT_UM:g} µm": tool_change,
    f"Wear of {WEAR_UM_PER_H:g} µm an hour, which each tool change resets": wear,
    "The same, with tools that last for 8 to 24 hours at random": partial(wear, alike=False),
    f"A chip spoils one probe in {CHIP_ONE_IN} by {CHIP_UM:g} µm": chips,
    f"A sensor starts to drift by {DRIFT_K_PER_DAY:g} K a day": drifting_sensor,
}
