"""Inputs that are wrong together, or wrong within their range."""

import json
from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration.scoring.prediction import predict
from thermcomp.models import Estimator

from ..rig import FEW, HOUR, PERIOD_S, SENSORS, dead, few, row_at, rows_of, shift, spoilt, steady, stepped, typed

pytestmark = pytest.mark.slow
MODULE = " ".join(SENSORS)


def departure_um(model, run, healthy):
    return np.abs(predict(model, run)["dz_um"] - predict(model, healthy)["dz_um"])


def held(degc, since_s):
    return degc[0]


@pytest.mark.parametrize("model", [few, typed])
def test_a_frozen_module_holds_the_estimate_until_it_moves_again(model):
    healthy = steady(hours=3)
    run = spoilt(healthy, MODULE, held, 900, 2 * HOUR)
    estimate = stepped(model(), run, 1800)[2]
    assert np.isnan(estimate.error_um).all()
    assert set(estimate.unused.values()) == {"frozen"}
    assert all(outage.end_s == 2 * HOUR for outage in predict(model(), run).outages)
    assert departure_um(model(), run, healthy)[row_at(2.5 * HOUR) :].max() < 1.5


def test_a_module_that_froze_at_rest_is_found_by_the_load():
    run = spoilt(shift(1, 2, lambda time_s: 6000.0 * (time_s > HOUR)), MODULE, held, 0)
    assert not stepped(few(), run, HOUR)[2].unused
    assert np.isnan(stepped(few(), run, 1.25 * HOUR)[2].error_um).all()


def test_whole_degrees_that_are_repeated_for_minutes_are_no_frozen_module():
    run = shift(5, 8, lambda time_s: 6000.0 * (time_s < 4 * HOUR))
    coarse = spoilt(run, MODULE, lambda degc, since_s: degc[np.arange(len(degc)) // 6 * 6].round(), 0)
    assert not predict(few(), coarse).held_rows
    assert not predict(typed(), coarse).outages


def test_a_bearing_that_stays_cold_under_speed_is_stuck():
    noise = np.random.default_rng(0).normal
    run = spoilt(steady(hours=1), "bearing", lambda degc, since_s: degc[0] + noise(0, 0.04, len(degc)), 0)
    assert stepped(few("bearing", "air"), run, HOUR / 2)[2].unused == {"bearing": "stuck"}


def test_a_module_that_has_not_measured_yet_gives_no_reference():
    healthy = steady(hours=1)
    for reading in (85.0, -40.0, 0.0):
        run = spoilt(healthy, MODULE, lambda degc, since_s, reading=reading: reading, 0, 240)
        assert not Estimator(few()).can_start(rows_of(few(), run)[0])
    late = predict(few(), healthy.rows(slice(row_at(600), None)))["dz_um"][-1]
    assert late - 1 < predict(few(), run)["dz_um"][-1] < predict(few(), healthy)["dz_um"][-1] + 1


@pytest.mark.parametrize("model", [few, typed])
@pytest.mark.parametrize("step_k", [-4.0, 3.0, 12.0])
def test_a_module_that_jumps_moves_nothing_and_is_in_doubt_until_it_jumps_back(model, step_k):
    healthy = steady(hours=3)
    run = spoilt(healthy, MODULE, lambda degc, since_s: degc + step_k, 1.5 * HOUR, 2 * HOUR)
    assert departure_um(model(), run, healthy).max() < 1
    estimator, state, _ = stepped(model(), run, 1.9 * HOUR)
    assert "jumped together" in estimator.doubts(state)["temperatures"]
    assert not estimator.doubts(estimator.rezero(state, ["dz_um"]))
    assert not estimator.doubts(stepped(model(), run, 2.1 * HOUR)[1])


@pytest.mark.parametrize("rpm", [2.0**32 - 1, 65535.0, -32768.0])
def test_one_absurd_sample_of_a_load_reaches_no_filter(rpm):
    healthy = steady(hours=1)
    run = spoilt(healthy, "spindle_rpm", lambda _, since_s: rpm, 1800, 1800 + PERIOD_S)
    assert departure_um(few(), run, healthy).max() < 1e-6


def test_an_absurd_load_that_lasts_is_lost_and_a_high_one_is_believed():
    runs = (spoilt(steady(hours=1), "spindle_rpm", lambda _, since_s, rpm=rpm: rpm, 1800) for rpm in (65535.0, 15e3))
    absurd, high = (stepped(few(), run, 1900)[2] for run in runs)
    assert absurd.unused == {"spindle_rpm": "implausible"}
    assert (high.unused, high.out_of_range) == ({}, ("spindle_rpm",))


def test_a_spindle_heats_the_same_in_both_directions():
    healthy = steady(hours=1)
    assert departure_um(few(), spoilt(healthy, "spindle_rpm", lambda rpm, since_s: -rpm, 900), healthy).max() == 0


def replaced(by_k):
    unplugged = spoilt(steady(hours=4), "head", dead, 2 * HOUR, 2 * HOUR + 600)
    return spoilt(unplugged, "head", lambda degc, since_s: degc + by_k, 2 * HOUR + 600)


def test_a_replaced_sensor_is_reported_and_its_difference_moves_no_axis():
    assert departure_um(few(), replaced(1.2), steady(hours=4))[-1] < 0.5
    estimator, state, _ = stepped(few(), replaced(1.2), 3 * HOUR)
    assert list(estimator.doubts(state)) == ["head"]
    assert not estimator.doubts(
        estimator.replace_sensor(state, "head", rows_of(few(), replaced(1.2))[row_at(3 * HOUR)])
    )
    assert not estimator.doubts(stepped(few(), replaced(0.0), 3 * HOUR)[1])


def test_a_new_reference_takes_a_sensor_back_that_is_far_off():
    estimator, state, before = stepped(few(), replaced(7.0), 2.5 * HOUR)
    assert "head" in before.unused
    rows = rows_of(few(), replaced(7.0))[row_at(2.5 * HOUR) :]
    state = estimator.replace_sensor(state, "head", rows[0])
    state = estimator.state_from_dict(json.loads(json.dumps(estimator.state_to_dict(state))))
    for values in rows[1:]:
        state, estimate = estimator.step(state, values, PERIOD_S)
        assert not estimate.unused
    assert estimate.error_um == pytest.approx(predict(few(), steady(hours=4)).error_um[-1], abs=1)


@pytest.mark.parametrize("order", [(*FEW, "spindle_rpm"), ("spindle_rpm", *FEW), ("air", "spindle_rpm", *FEW[:3])])
def test_inputs_may_come_on_in_any_order_after_a_night(order):
    run = healthy = shift(2, 18, lambda time_s: 6000.0 * ((time_s < 3 * HOUR) | (time_s > 16.2 * HOUR)))
    for place, name in enumerate(order):
        run = spoilt(run, name, dead, 3 * HOUR + 60 * place, 16 * HOUR + 120 * place)
    estimator, state, estimate = stepped(few(), run, 16.2 * HOUR)
    assert not estimate.unused
    assert not estimator.doubts(state)
    assert departure_um(few(), run, healthy)[row_at(16.2 * HOUR) :].max() < 1.5


@pytest.mark.parametrize("learns", [True, False])
def test_a_sensor_that_comes_back_does_not_correct_again_what_a_probe_has_corrected(learns):
    model = few() if learns else replace(few(), learning=None)
    # While it is out, it comes to read 1 K more than its stand-in knows.
    run = spoilt(spoilt(steady(hours=7), "head", lambda degc, since_s: degc + 1, HOUR), "head", dead, HOUR, 6 * HOUR)
    probes_um = np.where(run.time_s == 5.9 * HOUR, run.column("dz_um").values, np.nan)[:, None]
    moved_um = [
        np.diff(predict(model, run, probes_um=told)["dz_um"][[row_at(5.95 * HOUR), -1]])[0]
        for told in (None, probes_um)
    ]
    assert abs(moved_um[1]) < 0.5 * abs(moved_um[0])


def test_a_sensor_is_not_left_out_for_good_for_what_was_wrongly_taken_off_its_readings():
    model, run = few(), steady(hours=9)
    estimator, state, _ = stepped(model, run, 4 * HOUR)
    record, shifts = state.memory.record, state.memory.record.screening.shifts
    screening = record.screening._replace(shifts=shifts._replace(taken_off_k=np.array([0.0, 0.0, 9.0, 0.0])))
    state, left_out = state._replace(memory=state.memory._replace(record=record._replace(screening=screening))), []
    for values in rows_of(model, run)[row_at(4 * HOUR) + 1 :]:
        state, estimate = estimator.step(state, values, PERIOD_S)
        left_out.append(bool(estimate.unused))
    assert left_out[10] and not any(left_out[row_at(1.1 * HOUR) :])
    assert estimate.error_um[0] == pytest.approx(predict(model, run)["dz_um"][-1], abs=1)


def test_a_sensor_that_was_lost_while_its_module_jumped_is_used_again():
    run = spoilt(spoilt(steady(), MODULE, lambda degc, since_s: degc + 9), "column", dead, 1.9 * HOUR, 2.1 * HOUR)
    assert all(outage.end_s for outage in predict(few(), run).outages)
    assert departure_um(few(), run, steady()).max() < 2
