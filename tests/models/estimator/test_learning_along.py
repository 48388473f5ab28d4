"""Probes that are taken at a position teach a ball screw, or a slope."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from thermcomp.calibration import predict
from thermcomp.calibration.scoring.probes_file import read_probes
from thermcomp.models import Estimator, model_from_json, model_to_json, new_model
from thermcomp.models.screw.datasheet import screw_from_datasheet
from thermcomp.recordings import Column, Run

from tests.models.screw.rig import screw_model, true_day

pytestmark = pytest.mark.slow
UNITS = {"y_mm": "mm", "feed": "mm/min", "air": "degC", "nut": "degC"}
SIZES = {"length_mm": 600, "diameter_mm": 32, "lead_mm": 10, "fixed": "low", "feed": "feed", "air": "air"}
STARTS = {"datasheet": screw_from_datasheet("dy_um", "y_mm", **SIZES), "too weak": screw_model(growth_um=30)}


@cache
def day(seed):
    """The run, the truth, and probes at 0, 300 and 600 mm every hour."""
    columns = {name: values[::3] for name, values in true_day(seed, hours=4).items()}
    run = Run(f"day {seed}", columns["time_s"], tuple(Column(n, unit, columns[n]) for n, unit in UNITS.items()))
    rows = np.arange(len(run.time_s))
    return run, columns["true_um"], np.where(np.isin(rows % 60, (0, 1, 2)), columns["dy_um"], np.nan)[:, None]


@cache
def taught(start):
    model, last = new_model([], [], STARTS[start]), None
    for seed in range(4):
        last = predict(model, day(seed)[0], probes_um=day(seed)[2], after=last)
    return model, last


def unprobed_um(model):
    run, true_um, _ = day(50)
    return np.sqrt(np.mean((predict(model, run)["dy_um"] - true_um) ** 2))


@pytest.mark.parametrize("start", STARTS)
def test_probes_at_three_positions_teach_a_screw_for_a_day_without_any(start):
    model, last = taught(start)
    learned = model_from_json(model_to_json(last.learned_model()))
    assert unprobed_um(learned) < 0.4 * unprobed_um(model)


def test_the_exported_screw_predicts_as_the_running_one_does():
    model, last = taught("datasheet")
    run = day(50)[0].rows(slice(60))
    exported = replace(last.learned_model(), learning=None)
    assert predict(exported, run).error_um == pytest.approx(predict(model, run, after=last).error_um, abs=1e-3)


def test_a_probe_counts_where_it_touched_and_not_where_the_slide_is_now():
    estimator = Estimator(new_model([], [], screw_model()))
    values = np.array([50.0, 9000.0, 20.0, 20.0])
    state = estimator.start(values)
    for row in range(60):
        state, _ = estimator.step(state, np.array([50.0 + 500 * (row % 2 == 0), *values[1:]]), 30.0)
    there_um = estimator.error_at(state, {"y_mm": 550.0})
    assert there_um[0] > estimator.error_at(state, {})[0] + 10
    (result,) = estimator.probe(state, there_um + 1, positions_mm={"y_mm": 550.0})[1]
    assert result.surprise_um == pytest.approx(1)


def test_a_probes_file_may_say_where_each_probe_touched(tmp_path):
    rows = "".join(f"{60 * row},50,0,20,20\n" for row in range(61))
    (tmp_path / "run.csv").write_text(f"time_s,y_mm,feed,air,nut\n{rows}", encoding="utf-8")
    (tmp_path / "probes.csv").write_text("time_s,y_mm,dy_um\n1200,100,2\n1800,500,9\n", encoding="utf-8")
    probes = read_probes(tmp_path / "probes.csv", screw_model(), tmp_path / "run.csv")
    assert probes.positions_mm["y_mm"][[20, 30]].tolist() == [100, 500]
