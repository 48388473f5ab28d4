"""The checks and the fitted ranges learn in production."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from thermcomp.calibration.scoring.prediction import predict
from thermcomp.models import Estimator, Input, model_from_json, model_to_json
from thermcomp.models.new_model import new_model

from ..rig import FEW, HOUR, dead, few, rows_of, shift, spoilt

pytestmark = pytest.mark.slow
DAY = 24 * HOUR


@cache
def production(days):
    """Two shifts a day. In the first, a pump that no calibration ran, and no input shows, warms the column."""
    run = shift(9, 24 * days, lambda time_s: (4000 + 3000 * np.sin(time_s / 7000)) * (time_s % DAY < 16 * HOUR))

    def pumped(degc, since_s):
        return degc + 9 * np.sin(np.pi * np.minimum(since_s % DAY / (10 * HOUR), 1)) ** 2

    return spoilt(run, "column", pumped, 0).rows(slice(None, None, 10))


def probed(model, run, **options):
    probes_um = np.full((len(run.time_s), 1), np.nan)
    rows = np.flatnonzero((run.time_s % (4 * HOUR) == HOUR) & (run.time_s % DAY < 16 * HOUR))
    probes_um[rows, 0] = run.column("dz_um").values[rows]
    return predict(model, run, probes_um=probes_um, **options)


def from_nothing():
    return new_model([*(Input(name, "temperature") for name in FEW), Input("spindle_rpm", "load", "rpm")], ["dz_um"])


def test_heat_that_no_calibration_saw_does_not_make_a_sensor_look_faulty_for_ever():
    run = production(6)
    assert max(outage.start_s for outage in probed(few(), run, learn=False).outages) > 5 * DAY
    learning = probed(few(), run)
    assert not [outage for outage in learning.outages if outage.start_s > 2 * DAY]
    exported = predict(model_from_json(model_to_json(learning.learned_model())), run)
    assert not exported.outages
    assert not exported.out_of_range_rows


@pytest.mark.parametrize("model", [few, from_nothing])
def test_a_drift_is_named_and_not_learned(model):
    run = spoilt(production(9), "head", lambda degc, since_s: degc + since_s / (4 * HOUR), 6 * DAY)
    (outage,) = [outage for outage in probed(model(), run).outages if outage.start_s > 2 * DAY]
    assert (outage.input, outage.end_s) == ("head", None)
    assert 6 * DAY < outage.start_s < 7 * DAY


def test_a_model_from_nothing_holds_without_a_sensor_until_it_has_learned_to_stand_in():
    early, late = (spoilt(production(6), "head", dead, day * DAY + 6 * HOUR, day * DAY + 7 * HOUR) for day in (0, 5))
    assert probed(from_nothing(), early).held_rows
    assert not probed(from_nothing(), late).held_rows


def test_what_the_checks_have_learned_survives_a_restart_and_a_new_reference_until_it_is_forgotten():
    def checks(estimator, state):
        return estimator.learned_model(state).estimator["sensors"]

    estimator, state = probed(few(), production(6))._ending()
    values, other = rows_of(few(), production(6))[-1], Estimator(replace(few(), origin={}))
    learned = checks(estimator, state)
    assert learned["limits"] != few().estimator["sensors"]["limits"]
    assert checks(other, other.state_from_dict(json.loads(json.dumps(estimator.state_to_dict(state))))) == learned
    assert checks(estimator, estimator.start(values, state)) == learned
    assert checks(estimator, estimator.forget(state)) == few().estimator["sensors"]
