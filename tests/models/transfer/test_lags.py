import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from thermcomp.models import Input, ModelError
from thermcomp.models.transfer.drives import Factor
from thermcomp.models.transfer.lags import Lags

INPUTS = (Input("head", "temperature"), Input("rpm", "load"))
HEAD, RPM = (Factor("head"),), (Factor("rpm", magnitude=True),)


def mixed():
    product = (Factor("rpm", high=5000.0, magnitude=True), Factor("head", -5.0, 5.0, above=22.0))
    gains_um = np.random.default_rng(1).normal(size=(3, 2, 3)) * np.array([1, 1e-3, 1e-4])[:, None, None]
    return Lags(INPUTS, [HEAD, RPM, product], [0, 60, 3000], gains_um)


def stepped(term, time_s, values):
    state, outputs = term.start(values[0]), []
    for dt_s, row in zip(np.diff(time_s, prepend=time_s[0]), values, strict=True):
        state, output = term.step(state, row, values[0], dt_s)
        outputs.append(output)
    return np.array(outputs)


@pytest.mark.parametrize("rows", [2, 7, 400])
def test_a_load_step_and_a_temperature_ramp_follow_the_formula_at_any_sampling(rows):
    time_s = np.linspace(0, 1, rows) ** 2 * 1800
    values = np.column_stack([20 + time_s / 600, np.where(time_s > 0, 4000.0, 0.0)])
    term = Lags(INPUTS, [HEAD, RPM], [900], np.array([[[2.0], [0.0]], [[0.0], [0.01]]]))
    settled = 1 - np.exp(-time_s / 900)
    expected_um = np.column_stack([2 * (time_s - 900 * settled) / 600, 40 * settled])
    assert stepped(term, time_s, values) == pytest.approx(expected_um, abs=1e-9)


@given(
    st.lists(
        st.tuples(st.sampled_from([0.0, 1e-3, 1.0, 45.0, 1e7]), st.floats(10, 60), st.floats(-9000, 9000)),
        min_size=1,
        max_size=30,
    )
)
def test_simulate_gives_what_stepping_gives_and_starts_at_zero(rows):
    table = np.array(rows)
    time_s, values = np.cumsum(table[:, 0]), table[:, 1:]
    outputs = stepped(mixed(), time_s, values)
    assert mixed().simulate(time_s, values, values[0]) == pytest.approx(outputs, abs=1e-7)
    assert outputs[0] == pytest.approx(0, abs=1e-9)


def test_a_step_changes_no_argument():
    term, reference, values = mixed(), np.array([20.0, 0.0]), np.array([25.0, 3000.0])
    state = term.start(reference)
    for array in (state, reference, values):
        array.flags.writeable = False
    assert np.array_equal(term.step(state, values, reference, 5.0)[1], term.step(state, values, reference, 5.0)[1])


def test_a_new_reference_is_not_confused_with_the_last():
    term = Lags(INPUTS, [HEAD], [0], np.ones((1, 1, 1)))
    for start_degc in (20.0, 23.0):
        reference = np.array([start_degc, 0.0])
        assert term.step(term.start(reference), np.array([25.0, 0]), reference, 1.0)[1] == pytest.approx(
            25 - start_degc
        )


def test_a_reversed_spindle_heats_the_same():
    time_s = np.array([0.0, 500.0])
    forward, reverse = (stepped(mixed(), time_s, np.array([[20, 0], [24, rpm]])) for rpm in (3000.0, -3000.0))
    assert np.array_equal(forward, reverse) and forward.any()


def test_joined_terms_give_the_outputs_of_both():
    other = Lags(INPUTS, [RPM], [0, 60, 3000], np.full((1, 1, 3), 0.002))
    time_s, values = np.array([0.0, 100, 900]), np.array([[20.0, 0], [21, 2000], [26, 7000]])
    apart = np.hstack([stepped(term, time_s, values) for term in (mixed(), other)])
    assert stepped(mixed().joined(other), time_s, values) == pytest.approx(apart)
    assert mixed().joined(Lags(INPUTS, [RPM], [5], np.ones((1, 1, 1)))) is None


def test_the_parameters_survive_json():
    again = Lags.from_parameters(json.loads(json.dumps(mixed().parameters(), allow_nan=False)), INPUTS)
    assert again.drives == mixed().drives and np.array_equal(again.gains_um, mixed().gains_um)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time_constants_s": [-60]}, "unstable"),
        ({"time_constants_s": [60, 600]}, "gains_um has the wrong size"),
        ({"time_constants_s": ["60"]}, "time_constants_s"),
        ({"drives": []}, "drives"),
        ({"drives": [{"of": ["hed"], "gains_um": [[1]]}]}, "Did you mean 'head'"),
        ({"drives": [{"of": ["head"], "gains_um": [[float("nan")]]}]}, "finite"),
        ({"drives": [{"of": [{"input": "head", "low": 2, "high": 1}], "gains_um": [[1]]}]}, "low is above high"),
        ({"gain": 1}, "unknown key"),
    ],
)
def test_wrong_parameters_are_refused_by_name(change, message):
    parameters = {"time_constants_s": [60], "drives": [{"of": ["head"], "gains_um": [[1]]}]}
    with pytest.raises(ModelError, match=message):
        Lags.from_parameters(parameters | change, INPUTS)
