import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from thermcomp.calibration import evaluate, predict
from thermcomp.models import Estimator, Input, model_from_json, model_to_json, new_model

from tests.models.estimator.rig import FEW, HOUR, PERIOD_S, SENSORS, dead, few, row_at, rows_of, shift, spoilt, typed

pytestmark = pytest.mark.slow
INPUTS = (
    *(Input(name, "temperature", "degC") for name in ("air", "bearing", "head", "nut")),
    Input("spindle_rpm", "load", "rpm"),
)
BLANK = new_model(INPUTS, ["dz_um"])
EVERY = 6  # rows: a step of three minutes is enough here


def day(seed, **options):
    return shift(seed, 8, **options).rows(slice(None, None, EVERY))


def worked(estimator, run, state=None, spoil=lambda hour, um: um, **options):
    """The state after the run, with a probe every hour."""
    rows, true_um = rows_of(estimator.model, run), run.column("dz_um").values
    state = estimator.start(rows[0], state)
    for time_s, values, um in zip(run.time_s[1:], rows[1:], true_um[1:], strict=True):
        state, _ = estimator.step(state, values, EVERY * PERIOD_S)
        if time_s % HOUR == 0:
            state, _ = estimator.probe(state, np.array([spoil(time_s / HOUR, um)]), **options)
    return state


@cache
def taught(model=BLANK, days=5):
    estimator, state = Estimator(model), None
    for seed in range(days):
        state = worked(estimator, day(seed), state)
    return estimator, state


def unprobed_um(model):
    return evaluate(model, [day(seed) for seed in (50, 51, 52)]).accuracy("dz_um").rmse_um


def after_an_hour(estimator, state):
    """With a new reference and no probe, so that only what lasts counts."""
    rows = rows_of(estimator.model, day(60))
    state = estimator.start(rows[0], state)
    for values in rows[1 : row_at(HOUR) // EVERY]:
        state, estimate = estimator.step(state, values, EVERY * PERIOD_S)
    return estimate.error_um[0]


def test_a_model_from_nothing_predicts_zero_and_has_a_band():
    prediction = predict(BLANK, day(0))
    assert not prediction.error_um.any()
    assert (prediction.band_um > 0).all()


def test_what_probes_teach_holds_on_other_days_without_probes():
    estimator, state = taught()
    assert unprobed_um(estimator.learned_model(state)) < 0.15 * unprobed_um(BLANK)


@pytest.mark.parametrize("start", [None, typed()])
def test_the_exported_model_is_an_ordinary_one_that_predicts_the_same(start):
    estimator, state = taught(new_model(INPUTS, ["dz_um"], start) if start else BLANK)
    text = model_to_json(estimator.learned_model(state))
    plain = replace(model_from_json(text), learning=None)
    assert model_to_json(model_from_json(text)) == text
    assert after_an_hour(Estimator(plain), None) == pytest.approx(after_an_hour(estimator, state), abs=1e-6)


@pytest.mark.parametrize("apart", [False, True])
def test_a_stored_state_carries_on_to_the_last_bit(apart):
    estimator, state = taught()
    state = estimator.step(state, state.values, 7.0)[0]
    saved = json.loads(json.dumps(estimator.state_to_dict(state, learned=not apart)))
    read = Estimator(BLANK).state_from_dict(saved, estimator.learned_to_dict(state) if apart else None)
    one, other = (estimator.step(each, state.values, 1.0)[1] for each in (state, read))
    assert (one.error_um, one.band_um) == (other.error_um, other.band_um)
    one, other = (estimator.state_to_dict(worked(estimator, day(9), each)) for each in (state, read))
    assert one == other


def lessons(estimator, state):
    return estimator.progress(state)["dz_um"].lessons


def test_the_first_probe_is_a_plain_bias_since_nothing_has_earned_a_say():
    estimator, run = Estimator(BLANK), day(0)
    state = worked(estimator, run.rows(slice(row_at(HOUR) // EVERY + 1)))
    told_um = run.column("dz_um").values[row_at(HOUR) // EVERY]
    assert estimator.progress(state)["dz_um"].influence == 0
    assert estimator.step(state, state.values + 1, 600.0)[1].error_um[0] == pytest.approx(told_um, abs=1)


DISTURBED = {
    "a tool change": lambda hour, um: um + 30 * (hour > 3),
    "a chip": lambda hour, um: um + 25 * (hour == 4),
    "wear": lambda hour, um: um + hour % 5,
}


@pytest.mark.parametrize("what", DISTURBED)
def test_what_is_not_thermal_does_not_spoil_later_days(what):
    estimator, state = taught()
    clean, disturbed = worked(estimator, day(9), state), worked(estimator, day(9), state, DISTURBED[what])
    assert unprobed_um(estimator.learned_model(disturbed)) < 1.25 * unprobed_um(estimator.learned_model(clean))


def test_bad_lessons_can_be_undone():
    estimator, state = taught()
    misled = worked(estimator, day(9), state, lambda hour, um: 1.3 * um)
    assert after_an_hour(estimator, misled) != pytest.approx(after_an_hour(estimator, state), abs=0.05)
    undone = estimator.undo(misled, lessons(estimator, misled) - lessons(estimator, state))
    assert after_an_hour(estimator, undone) == pytest.approx(after_an_hour(estimator, state), abs=1e-6)


def test_no_input_makes_the_learned_part_exceed_twice_what_probes_have_shown():
    estimator, state = taught()
    largest_um = max(np.abs(day(seed).column("dz_um").values).max() for seed in range(5))
    for _ in range(150):
        state, estimate = estimator.step(state, state.values + np.array([0, 1, 1, 0, 0]), 600.0)
        assert not abs(estimate.error_um[0]) > max(2 * largest_um, 100) + 1e-6
    assert abs(estimate.error_um[0]) > largest_um


@pytest.mark.parametrize(("sensors", "learns_again"), [(tuple(SENSORS), True), (FEW, False)])
def test_one_dead_sensor_of_many_stops_learning_for_a_shift_and_one_of_few_for_good(sensors, learns_again):
    estimator = Estimator(few(*sensors))
    first = worked(estimator, spoilt(day(20), "column", dead, start_s=0))
    second = worked(estimator, spoilt(day(21), "column", dead, start_s=0), first)
    assert lessons(estimator, first) == 0
    assert (lessons(estimator, second) > 4) == learns_again
