from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration.scoring.evaluation import evaluate
from thermcomp.calibration.scoring.prediction import predict
from thermcomp.models import Estimator

from .rig import HOUR, dead, fitted, row_at, rows_of, shift, spoilt, steady, stepped, typed

pytestmark = pytest.mark.slow


def told(estimator, state, miss_um):
    """Probes with the estimate plus `miss_um`. Gives the state, the result and how far the estimate moved."""
    before_um = estimator.step(state, state.values, 0.0)[1].error_um
    state, (result,) = estimator.probe(state, before_um + miss_um)
    return state, result, (estimator.step(state, state.values, 0.0)[1].error_um - before_um)[0]


@pytest.mark.parametrize("every_s", [None, HOUR])
def test_the_band_holds_about_nine_tenths_of_unseen_rows(every_s):
    evaluation = evaluate(fitted(), [shift(seed) for seed in range(200, 216)], probe_every_s=every_s)
    assert 83 < evaluation.in_band_percent("dz_um") < 97


def test_the_band_narrows_at_a_probe_and_widens_after_it():
    run = steady()
    probes_um = np.full((len(run.time_s), 1), np.nan)
    row = row_at(2 * HOUR)
    probes_um[row] = run.column("dz_um").values[row]
    band_um = predict(fitted(), run, probes_um=probes_um).band_um[:, 0]
    assert band_um[row + 1] < band_um[row] / 2
    assert band_um[row + 1] < band_um[row_at(3 * HOUR)] < band_um[row_at(6 * HOUR)]


def test_the_band_widens_faster_when_the_machine_warms():
    idle = shift(100, rpm=np.zeros_like)
    assert stepped(fitted(), steady(), HOUR)[2].band_um > 1.3 * stepped(fitted(), idle, HOUR)[2].band_um


def test_the_band_widens_without_sensors():
    degraded = stepped(fitted(), spoilt(steady(), "head nut", dead), 3 * HOUR)[2]
    assert degraded.band_um > stepped(fitted(), steady(), 3 * HOUR)[2].band_um


def test_an_input_beyond_the_fitted_range_is_named_at_once():
    estimator, state, estimate = stepped(fitted(), steady(), HOUR)
    assert estimate.out_of_range == ()
    values = state.values.copy()
    values[-1] = fitted().inputs[-1].range[1] * 1.05
    assert estimator.step(state, values, 0.01)[1].out_of_range == ()
    values[-1] = fitted().inputs[-1].range[1] * 1.45  # more is believed only when it lasts
    beyond = estimator.step(state, values, 0.01)[1]
    assert beyond.out_of_range == ("spindle_rpm",)
    assert beyond.band_um > 1.5 * estimate.band_um


def test_a_probe_moves_the_estimate_to_the_measurement():
    estimator, state, _ = stepped(fitted(), steady(), 2 * HOUR)
    _, result, moved_um = told(estimator, state, -4.0)
    assert (result.target, result.accepted) == ("dz_um", True)
    assert result.surprise_um == pytest.approx(-4.0)
    assert -4.0 <= moved_um < -3.5


def test_probes_teach_a_gain_that_a_plain_bias_cannot():
    run = shift(5, 12, rpm=lambda time_s: 7000.0 * (time_s // (2 * HOUR) % 2 == 0), gain=1.25)
    bare = replace(fitted(), estimator={})
    learnt, plain = (evaluate(model, [run], probe_every_s=HOUR).runs[0] for model in (fitted(), bare))
    late = run.time_s > 3 * HOUR
    assert np.std((learnt.measured_um - learnt.predicted_um)[late]) < 0.5 * np.std(
        (plain.measured_um - plain.predicted_um)[late]
    )


def test_an_implausible_probe_is_rejected_with_a_reason():
    estimator, state, _ = stepped(fitted(), steady(), 2 * HOUR)
    _, result, moved_um = told(estimator, state, 35.0)
    assert (result.accepted, moved_um) == (False, 0.0)
    assert "µm from the estimate" in result.reason


@pytest.mark.parametrize(
    ("misses_um", "accepted"),
    [
        ((35, 36, 34), [False, False, True]),
        ((35, -35, 35, -35), [False] * 4),
        ((35, 35, 0, 35), [False, False, True, False]),
        ((900,) * 5, [False] * 5),
    ],
    ids=["agreeing", "scattered", "interrupted", "beyond the bound"],
)
def test_implausible_probes_are_believed_only_when_they_keep_agreeing(misses_um, accepted):
    estimator, state, _ = stepped(replace(fitted(), learning=None), steady(), 2 * HOUR)
    results = []
    for miss_um in misses_um:
        state, result, moved_um = told(estimator, state, miss_um)
        results.append(result.accepted)
        assert moved_um == pytest.approx(miss_um * result.accepted, abs=0.5)
    assert results == accepted


def test_no_series_of_probes_takes_the_correction_beyond_its_bound():
    run, model = steady(), replace(fitted(), learning=None)
    limit_um = model.estimator["targets"]["dz_um"]["correction_limit_um"]
    probes_um = np.full((len(run.time_s), 1), np.nan)
    probes_um[::10, 0] = (run.column("dz_um").values + run.time_s / 60)[::10]
    correction_um = predict(model, run, probes_um=probes_um)["dz_um"] - predict(model, run)["dz_um"]
    assert 0.9 * limit_um < correction_um.max() <= limit_um + 1e-9


def test_a_probe_teaches_nothing_while_the_estimate_is_held():
    estimator, state, _ = stepped(fitted(), spoilt(steady(), "spindle_rpm", dead), 3 * HOUR)
    probed, (result,) = estimator.probe(state, np.array([1.0]))
    assert not result.accepted
    values = rows_of(fitted(), steady())[row_at(3 * HOUR)]
    assert estimator.step(probed, values, 0.0)[1].error_um == estimator.step(state, values, 0.0)[1].error_um


def test_a_hand_typed_model_takes_a_probe_as_a_plain_bias_of_that_target():
    estimator = Estimator(typed({"dz_um": {"bearing": 2.0}, "dx_um": {"air": 1.0}}))
    state, results = estimator.probe(estimator.start(np.array([20.0, 20.0])), np.array([7.0, np.nan]))
    assert [(result.target, result.accepted) for result in results] == [("dz_um", True)]
    _, estimate = estimator.step(state, np.array([25.0, 21.0]), 10 * HOUR)
    assert estimate.error_um == pytest.approx([17.0, 1.0])
    assert estimate.constant_um == pytest.approx([17.0, 1.0])
