import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from thermcomp.models import Estimator, ModelError, model_from_json, model_to_json

from .rig import HOUR, PERIOD_S, SENSORS, dead, fitted, high, row_at, rows_of, shift, spoilt, steady, stepped, typed

pytestmark = pytest.mark.slow


def stored(estimator, state):
    return json.dumps(estimator.state_to_dict(state), allow_nan=False)


def now(estimator, state, run, time_s):
    return estimator.step(state, rows_of(estimator.model, run)[row_at(time_s)], 0.0)[1]


EVENTS = st.tuples(
    st.sampled_from(["step", "step", "probe", "resume"]),
    st.sampled_from([0.0, 0.01, 7.0, 40.0, 1000.0, 1e6]),
    st.dictionaries(st.integers(0, 8), st.sampled_from([np.nan, np.inf, 0.5, 2.5, 8.0, -30.0, 1e9]), max_size=6),
)


@settings(max_examples=40)
@given(st.lists(EVENTS, max_size=12))
def test_a_stored_state_carries_on_to_the_last_bit_whatever_happens(events):
    estimator, rows = Estimator(fitted()), rows_of(fitted(), steady(hours=1))
    state = estimator.start(rows[0])
    for row, (kind, length_s, changes) in enumerate(events):
        values = rows[row].copy()
        values[list(changes)] += list(changes.values())
        text, given_values, outcomes = stored(estimator, state), values.copy(), []
        for before in (state, estimator.state_from_dict(json.loads(text))):
            after = before
            if kind == "probe":
                after = estimator.probe(before, np.array([len(changes) * 3.0]))[0]
            elif kind == "resume":
                after = estimator.resume(before, values, length_s or None)
            after, estimate = estimator.step(after, values, length_s * (kind == "step"))
            outcomes.append((stored(estimator, after), np.array(estimate[:4]).tobytes(), estimate[4:]))
            assert stored(estimator, before) == text
        assert outcomes[0] == outcomes[1]
        assert values.tobytes() == given_values.tobytes()
        state = after


@pytest.mark.parametrize(
    "damage",
    [
        lambda saved: saved.update(version=2),
        lambda saved: saved.pop("parts"),
        lambda saved: saved["reference"].pop(),
        lambda saved: saved["parts"][0].append(0.0),
        lambda saved: saved["values"].__setitem__(0, None),
        lambda saved: saved["values"].__setitem__(0, "20"),
        lambda saved: saved.update(age_s=float("nan")),
        lambda saved: saved["memory"]["recent"][0].pop(),
        lambda saved: saved["memory"].update(watch=None),
        lambda saved: saved["memory"]["watch"]["fault"].__setitem__(0, 99),
    ],
)
def test_a_damaged_state_is_refused(damage):
    estimator, state, _ = stepped(fitted(), steady(hours=1), 60)
    saved = estimator.state_to_dict(state)
    damage(saved)
    with pytest.raises(ValueError, match="state"):
        estimator.state_from_dict(saved)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda section: section.update(version=2), "version"),
        (lambda section: section["sensors"]["mean"].pop(), "mean needs"),
        (lambda section: section["sensors"]["covariance"][0].__setitem__(0, -1.0), "positive definite"),
        (lambda section: section["sensors"]["limits"][0].update(name="aire"), "Did you mean 'air'"),
        (lambda section: section["sensors"]["limits"][0].update(level_k=0.0), "level_k"),
        (lambda section: section["targets"].update(dy_um={}), "'dy_um' is not a target"),
        (lambda section: section["targets"]["dz_um"]["sensitivity_um_per_k"].pop(), "needs 8 numbers"),
    ],
)
def test_a_model_file_with_a_damaged_estimator_section_is_refused(damage, message):
    document = json.loads(model_to_json(fitted()))
    damage(document["estimator"])
    with pytest.raises(ModelError, match=f"estimator.*{message}"):
        model_from_json(json.dumps(document))


@pytest.mark.parametrize(
    ("rpm", "gap_s", "known"),
    [
        (lambda time_s: 7000.0 * (time_s <= 3 * HOUR), 12 * HOUR, True),
        (lambda time_s: 7000.0 * (time_s <= 3 * HOUR), 12 * HOUR, False),
        (lambda time_s: 7000.0 * ((time_s <= 3 * HOUR) | (time_s >= 15 * HOUR)), 12 * HOUR, True),
        (lambda time_s: 7000.0 * ((time_s > 3 * HOUR) & (time_s < 5 * HOUR)), 2 * HOUR, True),
        (lambda time_s: np.full(len(time_s), 7000.0), 300.0, True),
        (lambda time_s: np.full(len(time_s), 7000.0), 30.0, False),
    ],
    ids=["night off", "night of unknown length", "spindle just started", "ran unseen", "restart", "quick restart"],
)
def test_after_a_gap_the_estimate_is_that_of_an_estimator_that_saw_it_all(rpm, gap_s, known):
    run, end_s = shift(9, 15, rpm), 3 * HOUR + gap_s
    estimator, state, _ = stepped(fitted(), run, 3 * HOUR)
    resumed = estimator.resume(state, rows_of(fitted(), run)[row_at(end_s)], gap_s if known else None)
    estimate = now(estimator, resumed, run, end_s)
    assert not estimate.unused
    assert resumed.reference.tolist() == state.reference.tolist()
    assert estimate.error_um == pytest.approx(stepped(fitted(), run, end_s)[2].error_um, abs=1.5, rel=0.1)


@pytest.mark.parametrize("ran_before", [True, False])
def test_a_spindle_that_stops_or_starts_while_its_speed_is_lost_leaves_no_false_heat(ran_before):
    healthy = shift(9, 7, lambda time_s: 7000.0 * ((time_s <= 3 * HOUR) == ran_before))
    run = spoilt(healthy, "spindle_rpm", dead, 2.9 * HOUR, 6 * HOUR)
    expected_um = stepped(fitted(), healthy, 6 * HOUR)[2].error_um
    assert stepped(fitted(), run, 6 * HOUR)[2].error_um == pytest.approx(expected_um, abs=1.5)


def test_a_sensor_that_failed_during_the_night_is_found_in_the_morning():
    healthy = shift(9, 15, lambda time_s: 7000.0 * (time_s <= 3 * HOUR))
    run = spoilt(healthy, "head", high, 8 * HOUR)
    estimator, state, _ = stepped(fitted(), run, 3 * HOUR)
    estimate = now(estimator, estimator.resume(state, rows_of(fitted(), run)[-1], 12 * HOUR), run, 15 * HOUR)
    assert estimate.unused == {"head": "disagrees"}
    assert estimate.error_um == pytest.approx(stepped(fitted(), healthy, 15 * HOUR)[2].error_um, abs=1.5)


def taken_over(old_model, new_model, run, time_s):
    old, state, _ = stepped(old_model, run, time_s)
    new = Estimator(new_model)
    state = new.adopt(old, state, rows_of(new_model, run)[row_at(time_s)])
    return state, now(new, state, run, time_s)


@pytest.mark.parametrize("hours", [0.25, 1.7, 5])
def test_a_new_model_takes_over_as_if_it_had_run_from_the_reference(hours):
    run = shift(60)
    state, estimate = taken_over(fitted("air", "bearing", "head", "nut", "spindle_rpm"), fitted(), run, hours * HOUR)
    assert state.reference[:8] == pytest.approx(rows_of(fitted(), run)[0, :8], abs=0.5)
    assert estimate.error_um == pytest.approx(stepped(fitted(), run, hours * HOUR)[2].error_um, abs=1.0)


def test_a_new_model_does_not_trust_a_sensor_that_was_caught():
    run = spoilt(steady(), "head", high, 2 * HOUR, 3 * HOUR)
    _, estimate = taken_over(fitted(), fitted(*list(SENSORS)[1:]), run, 3 * HOUR + 60)
    assert estimate.unused == {"head": "jumped"}


@pytest.mark.parametrize("inputs", [(), ("air", "bearing", "head", "nut")], ids=["the same", "another"])
def test_a_new_model_keeps_what_a_fresh_probe_has_shown(inputs):
    run = steady()
    old, state, estimate = stepped(fitted(), run, 2 * HOUR)
    state = old.probe(state, estimate.error_um + 6)[0]
    new = Estimator(replace(fitted(*inputs)))
    adopted = new.adopt(old, state, rows_of(new.model, run)[row_at(2 * HOUR)])
    assert now(new, adopted, run, 2 * HOUR).error_um == pytest.approx(now(old, state, run, 2 * HOUR).error_um)


def test_hand_typed_models_share_a_reference_by_name():
    old, new = Estimator(typed()), Estimator(typed({"dz_um": {"bearing": 3.0, "nut": 1.0}}, ("nut", "bearing")))
    state = old.step(old.start(np.array([20.0, 18.0])), np.array([25.0, 18.0]), PERIOD_S)[0]
    values = np.array([30.0, 25.0])
    assert new.step(new.adopt(old, state, values), values, 0.0)[1].error_um == pytest.approx([15.0])
    with pytest.raises(ModelError, match="reference for 'nut'"):
        new.adopt(old, state, np.array([np.nan, 25.0]))
