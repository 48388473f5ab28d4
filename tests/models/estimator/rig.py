"""A small simulated machine with eight sensors, and ways to run an estimator on it."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
from thermcomp.calibration import fit
from thermcomp.models import Estimator, model_from_json
from thermcomp.recordings import Column, Run

from tests.once import once

HOUR = 3600.0
PERIOD_S = 30.0
# Each sensor's share of the quick and the slow spindle heat, and of the axis heat.
SENSORS = {
    "air": (0.0, 0.0, 0.0),
    "bearing": (1.0, 0.6, 0.0),
    "housing": (0.7, 0.7, 0.1),
    "motor": (0.9, 0.3, 0.0),
    "head": (0.2, 0.8, 0.2),
    "column": (0.0, 0.3, 0.5),
    "nut": (0.0, 0.1, 1.0),
    "bed": (0.0, 0.1, 0.4),
}
FEW = ("bearing", "head", "column", "air")


def _lag(drive, time_constant_s):
    share, lagged = -np.expm1(-PERIOD_S / time_constant_s), np.zeros(len(drive))
    for row in range(1, len(drive)):
        lagged[row] = lagged[row - 1] + share * (drive[row] - lagged[row - 1])
    return lagged


def shift(seed, hours=6.0, rpm=None, air_degc=None, gain=None):
    """A run from cold. Each has a gain and a wandering error of its own, which no sensor explains."""
    random = np.random.default_rng(seed)
    time_s = np.arange(0, hours * HOUR + 1, PERIOD_S)
    block = (time_s // (1.5 * HOUR)).astype(int)
    speed = random.uniform(1500, 8000, block[-1] + 1)[block] * (random.random(block[-1] + 1) > 0.15)[block]
    speed = (speed if rpm is None else rpm(time_s)) * (time_s > 0)
    axis_k = _lag(speed / 8000 * random.uniform(2, 6), 3000)
    heat_k = np.column_stack([_lag(speed / 800, 600), _lag(speed / 800, 3600), axis_k])
    air = random.uniform(18, 26) if air_degc is None else air_degc
    degc = air + heat_k @ np.array(list(SENSORS.values())).T + random.normal(0, 0.04, (len(time_s), len(SENSORS)))
    error_um = heat_k @ [1.5, 3.0, -1.0] * (random.normal(1, 0.04) if gain is None else gain)
    error_um += np.cumsum(random.normal(0, 0.04, len(time_s))) + random.normal(0, 0.2, len(time_s))
    columns = [Column(name, "degC", values.round(2)) for name, values in zip(SENSORS, degc.T, strict=True)]
    columns += [Column("spindle_rpm", "rpm", speed), Column("dz_um", "um", error_um - error_um[0])]
    return Run(f"shift {seed}", time_s, tuple(columns))


def steady(seed=100, hours=6.0, **options):
    return shift(seed, hours, lambda time_s: np.full(len(time_s), 6000.0), **options)


@cache
def _fitted(runs, *inputs):
    def model():
        return fit([shift(seed) for seed in range(runs)], ["dz_um"], family="transfer", inputs=inputs).model

    return once("-".join([f"{runs}-shifts", *inputs]), model)


def fitted(*inputs):
    return _fitted(16, *inputs)


def few(*sensors):
    """What a shop has: a few sensors and the speed, fitted on a few runs."""
    return _fitted(5, *(sensors or FEW), "spindle_rpm")


def typed(terms=None, inputs=("bearing", "air")):
    """A hand-typed model, with no `estimator` section."""
    terms = terms or {"dz_um": {"bearing": 2.0, "air": -1.0}}
    document = {
        "version": 1,
        "inputs": [{"name": name, "kind": "temperature"} for name in inputs],
        "targets": list(terms),
        "parts": [{"family": "regression", "outputs": [t], "parameters": {"terms": terms[t]}} for t in terms],
    }
    return model_from_json(json.dumps(document))


def spoilt(run, names, change, start_s=2 * HOUR, end_s=np.inf):
    """`change(readings, seconds since the start)` is applied to the named columns for a time."""
    during = (run.time_s >= start_s) & (run.time_s < end_s)
    columns = []
    for column in run.columns:
        values = column.values.copy()
        if column.name in names.split():
            values[during] = change(values[during], run.time_s[during] - start_s)
        columns.append(replace(column, values=values))
    return replace(run, columns=tuple(columns))


def dead(degc, since_s):
    return np.nan


def high(degc, since_s):
    return degc + 8


def rows_of(model, run):
    return np.column_stack([run.column(item.name).values for item in model.inputs])


def stepped(model, run, until_s):
    """The estimator, its state and its estimate at that time."""
    estimator, rows = Estimator(model), rows_of(model, run)
    state, estimate = estimator.step(estimator.start(rows[0]), rows[0], 0.0)
    for values in rows[1 : row_at(until_s) + 1]:
        state, estimate = estimator.step(state, values, PERIOD_S)
    return estimator, state, estimate


def row_at(time_s):
    return round(time_s / PERIOD_S)
