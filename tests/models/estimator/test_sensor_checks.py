from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration.scoring.prediction import predict
from thermcomp.models import Estimator, Input, Model, ModelError, Part
from thermcomp.models.model import Along
from thermcomp.models.regression.polynomial import Polynomial

from .rig import HOUR, SENSORS, dead, fitted, high, row_at, rows_of, shift, spoilt, steady, stepped, typed

pytestmark = pytest.mark.slow


def outages(run, model=None):
    return [(outage.input, outage.reason) for outage in predict(model or fitted(), run).outages]


def departure_um(run, healthy):
    rows = rows_of(fitted(), healthy)
    return predict(fitted(), run)["dz_um"] - fitted().simulate(healthy.time_s, rows, rows[0])[:, 0]


def test_healthy_runs_give_the_models_own_numbers_and_no_alarm():
    model = fitted()
    for run in [shift(seed) for seed in range(50, 56)]:
        prediction, rows = predict(model, run), rows_of(model, run)
        assert not prediction.outages
        assert prediction.error_um == pytest.approx(model.simulate(run.time_s, rows, rows[0]), abs=1e-8)


@pytest.mark.parametrize(
    "run",
    [
        steady(air_degc=40.0),
        steady(air_degc=4.0),
        shift(7, rpm=lambda time_s: np.full(len(time_s), 14000.0)),
        steady().rows(slice(row_at(3 * HOUR), None)),
    ],
    ids=["hot hall", "cold hall", "faster than ever", "warm start"],
)
def test_conditions_beyond_the_calibration_raise_no_alarm(run):
    assert outages(run) == []


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize(("fault", "reason"), [(dead, "lost"), (high, "jumped")])
def test_any_one_sensor_is_named_and_done_without(sensor, fault, reason):
    healthy = steady(hours=4)
    prediction, rows = predict(fitted(), spoilt(healthy, sensor, fault)), rows_of(fitted(), healthy)
    assert [(outage.input, outage.reason) for outage in prediction.outages] == [(sensor, reason)]
    departure = prediction["dz_um"] - fitted().simulate(healthy.time_s, rows, rows[0])[:, 0]
    assert np.abs(departure).max() < 1.5
    assert np.abs(np.diff(departure)).max() < 0.5


@pytest.mark.parametrize(
    ("fault", "start_s", "reason"),
    [
        (lambda degc, since_s: degc[0], 600, "stuck"),
        (lambda degc, since_s: degc + since_s / 1200, 2 * HOUR, "drifting"),
        (lambda degc, since_s: 22 + (degc - 22) * np.exp(-since_s / 900), 2 * HOUR, "detached"),
    ],
)
def test_a_slow_lie_is_named_and_undone_without_a_step(fault, start_s, reason):
    healthy = steady(air_degc=22.0)
    run = spoilt(healthy, "head", fault, start_s)
    (outage,) = predict(fitted(), run).outages
    assert (outage.input, outage.reason, outage.end_s) == ("head", reason, None)
    departure, caught = departure_um(run, healthy), row_at(outage.start_s)
    assert abs(departure[caught] - departure[caught - 1]) < 0.2 * abs(departure[caught - 1])
    assert abs(departure[caught + row_at(360)]) < 0.3 * abs(departure[caught - 1])


def test_sensors_that_hang_together_do_not_vouch_for_each_other():
    run = spoilt(steady(), "bearing housing motor", lambda degc, since_s: degc[0], 300)
    assert sorted(outages(run)) == [("bearing", "stuck"), ("housing", "stuck"), ("motor", "stuck")]


def test_a_liar_is_taken_back_only_after_it_has_agreed_for_a_while():
    run = spoilt(steady(), "housing", high, 2 * HOUR, 3 * HOUR)
    (outage,) = predict(fitted(), run).outages
    assert 3 * HOUR + 600 < outage.end_s < 3 * HOUR + 1200
    assert abs(departure_um(run, steady())[-1]) < 0.1


def test_a_stuck_sensor_is_not_taken_back_when_the_machine_cools_to_its_reading():
    run = shift(3, 12, rpm=lambda time_s: 7000.0 * (time_s < 2 * HOUR))
    (outage,) = predict(fitted(), spoilt(run, "head", lambda degc, since_s: degc[0], 0)).outages
    assert (outage.reason, outage.end_s) == ("stuck", None)


@pytest.mark.parametrize(("fault", "length_s"), [(high, 30), (dead, 900)])
def test_a_spike_or_a_loss_ends_with_the_first_good_reading(fault, length_s):
    run = spoilt(steady(), "housing", fault, 2 * HOUR, 2 * HOUR + length_s)
    (outage,) = predict(fitted(), run).outages
    assert outage.end_s == 2 * HOUR + length_s
    assert np.abs(departure_um(run, steady())).max() < 0.5


def test_a_sensor_that_comes_back_wrong_stays_out():
    run = spoilt(spoilt(steady(), "housing", high), "housing", dead, 2 * HOUR, 3 * HOUR)
    assert stepped(fitted(), run, 4 * HOUR)[2].unused == {"housing": "disagrees"}


@pytest.mark.parametrize("fault", [dead, lambda degc, since_s: degc + 30])
def test_a_sensor_wrong_from_the_start_does_not_poison_the_reference(fault):
    run = spoilt(steady(air_degc=22.0), "head", fault, 0, 2 * HOUR)
    _, state, estimate = stepped(fitted(), run, 0)
    assert list(estimate.unused) == ["head"]
    assert state.reference[list(SENSORS).index("head")] == pytest.approx(22, abs=0.3)
    assert np.abs(departure_um(run, steady(air_degc=22.0))).max() < 1.5


@pytest.mark.parametrize(
    ("names", "fault"),
    [("bearing housing motor head column", dead), (" ".join(SENSORS), lambda degc, since_s: 0.0)],
    ids=["most are lost", "all read zero"],
)
def test_it_holds_when_too_many_are_gone(names, fault):
    run = spoilt(steady(), names, fault)
    assert np.isnan(stepped(fitted(), run, 3 * HOUR)[2].error_um).all()
    assert np.ptp(predict(fitted(), run)["dz_um"][row_at(2.1 * HOUR) :]) == 0


def test_it_holds_while_a_load_that_matters_is_lost():
    run = spoilt(steady(), "spindle_rpm", dead, 2 * HOUR, 2.5 * HOUR)
    during, after = (stepped(fitted(), run, hours * HOUR)[2] for hours in (2.2, 2.5))
    assert during.unused == {"spindle_rpm": "lost"}
    assert np.isnan([during.error_um, during.constant_um, during.slope_um_per_mm, during.band_um]).all()
    assert after.error_um == pytest.approx(stepped(fitted(), steady(), 2.5 * HOUR)[2].error_um, abs=0.5)


def test_of_two_sensors_the_one_that_leaps_to_the_impossible_is_named():
    model = fitted("head", "housing")
    assert outages(steady(), model) == []
    assert outages(spoilt(steady(), "head", lambda degc, since_s: degc + 30), model) == [("head", "jumped")]


def test_it_holds_when_the_sensor_that_is_left_cannot_stand_in():
    estimate = stepped(fitted("head", "air"), spoilt(steady(), "head", dead), 3 * HOUR)[2]
    assert np.isnan(estimate.error_um).all()


def test_a_lost_position_holds_the_error_but_not_the_line_that_the_controller_applies():
    inputs = (Input("nut", "temperature"), Input("y_mm", "position"))
    slope = Part(Polynomial(inputs[:1], {(("nut",),): 10.0}), ("dy_um",), Along("y_mm"))
    estimator = Estimator(Model(inputs, ("dy_um",), (slope,)))
    _, estimate = estimator.step(estimator.start(np.array([20.0, 0.0])), np.array([22.0, np.nan]), 1.0)
    assert np.isnan(estimate.error_um).all()
    assert estimate.slope_um_per_mm == pytest.approx([0.02])


def test_the_verdict_is_the_same_at_any_cycle_time():
    run = spoilt(steady(hours=2), "head", lambda degc, since_s: degc + since_s / 600, HOUR)
    found = []
    for period_s in (0.25, 40.0):
        time_s = np.arange(0, 1.75 * HOUR, period_s)
        columns = tuple(replace(c, values=np.interp(time_s, run.time_s, c.values)) for c in run.columns)
        prediction = predict(fitted(), replace(run, time_s=time_s, columns=columns))
        found.append((prediction.outages[0].start_s, prediction["dz_um"][-1], prediction.band_um[-1, 0]))
    assert found[0][0] == pytest.approx(found[1][0], abs=60)
    assert found[0][1:] == pytest.approx(found[1][1:], abs=0.4)


def test_a_hand_typed_model_follows_any_reading_and_holds_only_what_needs_a_lost_one():
    estimator = Estimator(typed({"dz_um": {"bearing": 2.0}, "dx_um": {"air": 1.0}}))
    state, estimate = estimator.step(estimator.start(np.array([20.0, 20.0])), np.array([50.0, 21.0]), 1.0)
    assert estimate.error_um.tolist() == [60.0, 1.0]
    assert np.isnan(estimate.band_um).all()
    for lost in (np.nan, np.inf):
        _, estimate = estimator.step(state, np.array([lost, 22.0]), 1.0)
        assert estimate.error_um == pytest.approx([np.nan, 2.0], nan_ok=True)
        assert estimate.unused == {"bearing": "lost"}
    with pytest.raises(ModelError, match="without bearing"):
        estimator.start(np.array([np.nan, 20.0]))
