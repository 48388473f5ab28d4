import numpy as np
import pytest
from scipy.signal import lfilter
from thermcomp.models import Input, ModelError, load_model
from thermcomp.models.regression import fitting
from thermcomp.models.regression.polynomial import Polynomial
from thermcomp.models.regression.stepwise import independent_rows

from ...outside import ROOT
from ..made_up_runs import SENSORS, errors_at, rmse_um, runs_of, saved


def chen_eq_5(t2, t3, t6, t7, t8, t9):
    bend = t6 - t7
    linear = -0.586 * t2 + 7.527 * t3 - 36.966 * bend + 10.809 * (t8 - t9)
    return linear - 0.149 * t3**2 - 18.119 * bend**2 + 2.499 * t2 * bend


def terms_of(runs, **settings):
    return fitting.fit(SENSORS, runs, settings).parameters()["terms"]


def test_the_example_file_is_chens_equation_5():
    model = load_model(ROOT / "docs/examples/chen-spindle-drift.json")
    for rise in np.random.default_rng(0).uniform(0, 12, (20, 6)):
        assert errors_at(model, 20 + rise, [20] * 6).error_um == pytest.approx([chen_eq_5(*rise)])


def test_the_first_candidate_is_plain_least_squares_on_every_sensor():
    runs = runs_of(chen_eq_5, count=4)
    rises = np.vstack([run.values - run.reference for run in runs])
    expected = np.linalg.lstsq(rises, np.vstack([run.targets for run in runs]))[0][:, 0]
    assert list(terms_of(runs, **fitting.candidates(SENSORS, runs, {})[0]).values()) == pytest.approx(expected)


def test_stepwise_selection_finds_chens_law_with_few_terms():
    term = fitting.fit(SENSORS, runs_of(chen_eq_5, count=12), {"order": 2})
    assert rmse_um(saved(term), runs_of(chen_eq_5, seed=1)) < 0.2
    assert len(term.terms) <= 10
    assert term.parameters()["terms"]["(T3 - T4)^2"] == pytest.approx(-18.119, abs=0.01)


def test_a_named_difference_is_offered_to_the_selection():
    runs = runs_of(lambda t1, t2, t3, *_: (t1 - t3) ** 2)
    assert terms_of(runs, order=2, differences="T1-T3") == {"(T1 - T3)^2": pytest.approx(1, abs=0.01)}


def test_a_slowly_wandering_residual_does_not_let_every_term_in(monkeypatch):
    random = np.random.default_rng(3)
    runs = runs_of(lambda t1, *_: 5 * t1 + lfilter([0.2], [1, -0.98], random.normal(size=len(t1))), rows=500)
    corrected = terms_of(runs, order=2)
    monkeypatch.setattr("thermcomp.models.regression.stepwise.independent_rows", lambda rows, _: len(rows))
    assert len(corrected) <= 3 < 10 < len(terms_of(runs, order=2))


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_dependent_rows_are_counted_as_theory_says(memory):
    residual = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=40_000))
    counted = independent_rows(residual, np.arange(40_000) // 4000)
    assert counted == pytest.approx(40_000 * (1 - memory) / (1 + memory), rel=0.2)


def test_the_screen_keeps_the_sensors_that_tell():
    runs = runs_of(lambda t1, t2, t3, t4, t5, t6: 4 * t2 + 2 * t5)
    assert set(terms_of(runs, order=2, stepwise=False, screen=2)) == {"T2", "T5", "T2^2", "T2 * T5", "T5^2"}


def test_a_typed_square_is_held_at_the_range_of_its_input():
    inputs = [Input("T", "temperature", rise_range=(0, 10))]
    model = saved(Polynomial.from_parameters({"terms": {"T": 1, "T^2": 1}}, inputs), inputs)
    assert [errors_at(model, [rise], [0]).error_um[0] for rise in (5, 10, 50)] == [30, 110, 150]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"terms": {"T11": 1}}, "'T11' is not among the inputs. Did you mean 'T1'"),
        ({"terms": {"T1^3": 1}}, "of order 3"),
        ({"terms": {"1": 1}}, "zero at the reference"),
        ({"terms": {"T1": "2,5"}}, 'terms.T1 = "2,5": should be a valid number'),
        ({"terms": {"T1": 1}, "hold": {"T1": [0, 1]}}, "no square or product"),
        ({"terms": {"T1^2": 1}, "hold": {"T1": [20, 30]}}, "leaves out 0"),
    ],
)
def test_a_slip_in_typed_coefficients_is_named(parameters, message):
    with pytest.raises(ModelError, match=message):
        Polynomial.from_parameters(parameters, SENSORS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": "3"}, "order"),
        ({"enter": "0.1"}, "Raise remove"),
        ({"order": "2", "differences": "T1"}, "is not a difference"),
        ({"order": "2", "differences": "T1-T9"}, "'T9' is not among the inputs"),
    ],
)
def test_settings_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(ModelError, match=message):
        terms_of(runs_of(chen_eq_5), **settings)
