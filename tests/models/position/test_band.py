"""Band and stand-ins of a volumetric model that was joined from fitted components, on a simulated day."""

from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration import fit, predict
from thermcomp.models import add_models, model_from_json, model_to_json, volumetric_model
from thermcomp.recordings import Column, Run

from .test_closed_loop import POSITIONS, measure_components

pytestmark = pytest.mark.slow
TOOL_MM = 150


def day(seed):
    inputs, series = measure_components(seed)
    first = series["EXX"]
    units = {"temperature": "degC", "position": "mm"}
    columns = [Column(item.name, units[item.kind], first.values[:, n]) for n, item in enumerate(inputs)]
    columns += [Column(name, "", one.targets[:, 0]) for name, one in series.items()]
    return Run(f"day {seed}", first.time_s + np.arange(len(first.time_s)) % 6 * 10, tuple(columns))


@pytest.fixture(scope="module")
def machine():
    runs = [day(seed) for seed in (100, 101, 102)]
    sensors = [column.name for column in runs[0].columns if column.unit == "degC"]
    options = {"family": "regression", "settings": {"order": "1", "stepwise": "no"}}
    models = [
        fit(runs, ["EXX"], position="x_mm", inputs=sensors[:-1], **options).model,
        fit(runs, ["EXS", "EYS", "EZS", "EAS"], inputs=sensors, **options).model,
    ]
    joined = volumetric_model(add_models(models), "XYFZ", POSITIONS, tool_length_mm=TOOL_MM)
    return model_from_json(model_to_json(joined))


@pytest.fixture(scope="module")
def unseen():
    run = day(103)
    exx, exs, eys, ezs, eas = (run.column(name).values for name in ("EXX", "EXS", "EYS", "EZS", "EAS"))
    return run, np.column_stack([exx + exs, eys + eas * TOOL_MM / 1000, ezs])


def test_the_band_holds_most_rows_and_is_far_narrower_than_the_error(machine, unseen):
    run, true_um = unseen
    predicted = predict(machine, run)
    inside = np.abs(predicted.error_um - true_um) <= predicted.band_um
    assert (inside.mean(axis=0) > 0.8).all()
    assert (predicted.band_um.mean(axis=0) < 0.3 * np.abs(true_um).max(axis=0)).all()


def test_the_others_stand_in_for_a_lost_sensor(machine, unseen):
    run, true_um = unseen
    lost = run.columns[2]
    values = np.where(run.time_s > run.time_s[len(run.time_s) // 3], np.nan, lost.values)
    broken = replace(run, columns=tuple(replace(c, values=values) if c is lost else c for c in run.columns))
    predicted = predict(machine, broken)
    assert [outage.input for outage in predicted.outages] == [lost.name] and predicted.held_rows == 0
    assert np.std(predicted.error_um - true_um) < 0.2 * np.std(true_um)
