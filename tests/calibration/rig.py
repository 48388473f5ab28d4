"""A small made-up machine for tests of fitting: a sensed head and column, and a shaft that no sensor sees."""

from dataclasses import replace

import numpy as np
from thermcomp.recordings import Column, Run

SENSORS = ("bearing", "motor", "head", "column", "bed", "air")


def rig_run(seed, hours=6.0, step_s=120.0, gauge_noise_um=0.1, shaft_um=25.0):
    """Random speeds from a cold start. `dz_um` has memory; `dx_um` follows two temperatures at once."""
    random = np.random.default_rng(seed)
    time_s = np.arange(0, hours * 3600, step_s)
    rpm = random.choice([0, 2000, 5000, 8000], int(hours * 2) + 1)[(time_s // 2400).astype(int)].astype(float)
    rpm[0], rpm[1 : int(2400 / step_s)] = 0, 3000 + 500 * (seed % 9)
    air = random.uniform(18, 24) + 1.5 * np.sin(time_s / 7000 + random.uniform(0, 6))

    def lagged(drive, tau_s):
        out, kept = np.full(len(time_s), drive[0]), np.exp(-step_s / tau_s)
        for row in range(1, len(out)):
            out[row] = kept * out[row - 1] + (1 - kept) * drive[row]
        return out

    heat = rpm / 8000
    bearing, motor = lagged(air + 14 * heat, 900), lagged(air + 20 * heat, 2200)
    head = lagged((bearing + air) / 2, 1800)
    column, bed = lagged(0.3 * head + 0.7 * air, 4000), lagged(air, 12_000)
    true = dict(zip(SENSORS, (bearing, motor, head, column, bed, air), strict=True))
    errors = {"dz_um": -4 * head + 3 * column - shaft_um * lagged(heat, 420), "dx_um": 5 * (column - bed)}
    return Run(
        f"run-{seed}",
        time_s,
        (
            *(Column(name, "degC", (degc + random.normal(0, 0.02, len(degc))).round(2)) for name, degc in true.items()),
            Column("speed", "rpm", rpm),
            *(
                Column(name, "um", um - um[0] + random.normal(0, gauge_noise_um, len(um)) * (time_s > 0))
                for name, um in errors.items()
            ),
        ),
    )


def rig_runs(count=5, **choices):
    return [rig_run(seed, **choices) for seed in range(count)]


def changed(run, name, change):
    """The run with one column's values passed through `change`, or without the column if that is None."""
    columns = [column for column in run.columns if change or column.name != name]
    return replace(
        run, columns=tuple(replace(c, values=change(c.values.copy())) if c.name == name else c for c in columns)
    )


def overwritten(rows, value):
    def change(values):
        values[rows] = value(values) if callable(value) else value
        return values

    return change


def miss_um(model, run, target="dz_um"):
    """The RMSE of the model, free-running from the run's first row."""
    values = np.column_stack([run.column(item.name).values for item in model.inputs])
    predicted_um = model.simulate(run.time_s, values, values[0])[:, model.targets.index(target)]
    measured_um = run.lengths_um(target)
    return float(np.sqrt(np.nanmean((measured_um - measured_um[0] - predicted_um) ** 2)))


def write_run(run, path):
    names = ["time_s", *(f"{c.name} ({c.unit})" if c.unit != "um" else c.name for c in run.columns)]
    table = np.column_stack([run.time_s, *(column.values for column in run.columns)])
    np.savetxt(path, table, fmt="%.8g", delimiter=",", header=",".join(names), comments="")
    return path
