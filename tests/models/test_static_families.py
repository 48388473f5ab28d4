"""What regression, network and diagram all promise."""

import importlib
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from thermcomp.models import Input, ModelError, model_from_json, model_to_json, save_model

from .made_up_runs import SENSORS, errors_at, rmse_um, runs_of, saved

SETTINGS = {
    "regression": {"order": 2},
    "neural": {"networks": 2, "epochs": 150},
    "diagram": {"strength": 1e-4},
}


def law(t1, t2, *_):
    return 3 * t1 - 2 * t2 + 0.4 * t1 * t2


def fitter(family):
    return importlib.import_module(f"thermcomp.models.{family}.fitting")


@pytest.fixture(scope="module", params=SETTINGS)
def family(request):
    return request.param


@pytest.fixture(scope="module")
def model(family):
    return saved(fitter(family).fit(SENSORS, runs_of(law, count=12), SETTINGS[family]))


def test_a_curved_law_is_predicted_better_than_by_a_plane(model):
    plane = saved(fitter("regression").fit(SENSORS, runs_of(law, count=12), {}))
    unseen = runs_of(law, seed=1)
    assert rmse_um(model, unseen) < 0.5 * rmse_um(plane, unseen)


def test_the_error_is_zero_at_any_reference(model):
    assert errors_at(model, [31.5] * 6, [31.5] * 6).error_um == pytest.approx([0], abs=1e-12)


def test_stepping_gives_what_simulating_gives(model):
    run = runs_of(law, seed=2, count=1, rows=1100)[0]
    stepped = [errors_at(model, row, run.reference).error_um for row in run.values[::25]]
    np.testing.assert_allclose(stepped, model.simulate(run.time_s, run.values, run.reference)[::25], atol=1e-9)


def test_the_file_reads_back_to_the_last_bit(model):
    again = model_from_json(model_to_json(model))
    assert model_to_json(again) == model_to_json(model)
    assert errors_at(again, range(6), [0] * 6).error_um == errors_at(model, range(6), [0] * 6).error_um


def test_far_beyond_the_fitted_range_the_error_grows_no_faster_than_a_line(model):
    for direction in np.random.default_rng(0).uniform(-1, 1, (50, 6)):
        for rise_k in (30, 100, 1000):
            error_um = errors_at(model, direction * rise_k, [0] * 6).error_um[0]
            assert abs(error_um) < 100 + 8 * rise_k


@pytest.mark.slow
def test_running_a_model_imports_no_scipy(model, tmp_path):
    save_model(model, tmp_path / "model.json")
    script = (
        "import sys, numpy; from thermcomp.models import load_model; model = load_model(sys.argv[1]);"
        "row = numpy.ones(6); model.step(model.start(row), row, row, 1.0); sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "model.json"]).returncode == 0


def test_one_sparsely_measured_run_with_a_still_and_a_doubled_sensor_can_be_fitted(family):
    run = runs_of(lambda t1, *_: 4 * t1, count=1)[0]
    run.values[:, 4], run.values[:, 5] = 20.0, run.values[:, 0]
    sparse = replace(run, targets=np.where(np.arange(200)[:, None] % 8, np.nan, run.targets))
    assert rmse_um(saved(fitter(family).fit(SENSORS, [sparse], SETTINGS[family])), [run]) < 0.5


def test_a_target_that_never_moves_gives_no_error(family):
    runs = runs_of(lambda t1, *_: 0 * t1, noise_um=0, count=3)
    assert rmse_um(saved(fitter(family).fit(SENSORS, runs, SETTINGS[family])), runs) < 0.01


def test_a_run_of_little_weight_counts_for_little(family):
    good, wrong = runs_of(law, count=12), runs_of(lambda *rises: 3 * law(*rises), seed=5, count=3)
    scores = [
        rmse_um(saved(fitter(family).fit(SENSORS, runs, SETTINGS[family])), runs_of(law, seed=1))
        for runs in (good + wrong, good + [replace(run, weight=1e-3) for run in wrong])
    ]
    assert scores[1] < 0.5 * scores[0]


def test_loads_are_a_candidate_and_positions_are_never_read(family):
    inputs = (SENSORS[0], Input("speed", "load", "rpm"), Input("y_mm", "position", "mm"))
    runs = runs_of(lambda t1, speed, y: t1 + 3 * speed + y, inputs=inputs)
    candidates = fitter(family).candidates(inputs, runs, {})
    read = [[item.name for item in fitter(family).fit(inputs, runs, candidates[i]).inputs] for i in (0, -1)]
    assert read == [["T1"], ["T1", "speed"]]


def test_a_mistyped_setting_is_refused_with_the_nearest(family):
    with pytest.raises(ModelError, match=f"{family} settings: unknown key 'lods'. Did you mean 'loads'"):
        fitter(family).candidates(SENSORS, runs_of(law), {"lods": "yes"})


def test_runs_in_which_nothing_changes_are_refused(family):
    still = [replace(run, values=np.ones_like(run.values)) for run in runs_of(law)]
    with pytest.raises(ModelError, match="no input changes"):
        fitter(family).fit(SENSORS, still, {})
