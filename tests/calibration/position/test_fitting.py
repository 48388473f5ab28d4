import json

import numpy as np
import pytest
from thermcomp.calibration.position.fitting import fit_position
from thermcomp.calibration.selection.candidates import Candidate
from thermcomp.models import Input, Model, ModelError, Series, model_from_json, model_to_json

from ...models.made_up_runs import errors_at, rises, rmse_um
from ...outside import shared, thermcomp

pytestmark = pytest.mark.slow
INPUTS = (
    Input("nut", "temperature"),
    Input("bed", "temperature"),
    Input("y", "position", "mm"),
    Input("x", "position", "mm"),
)
STOPS = np.linspace(0, 600, 7)


def pitch_um(y):
    return 2 + 0.01 * y + 4 * np.sin(y / 110)


def screw(nut, bed, y, x):
    return pitch_um(y) + (11 * nut - 6 * bed) * y / 1000


def measured(law, seed=0, count=4, stops=STOPS, every=20, rows=480):
    """A pass over the stops now and then, a row at each; with no stops, a random position in every row."""
    random = np.random.default_rng(seed)
    runs = []
    for number in range(count):
        rise, at_mm = rises(random, rows, 2), random.uniform(0, 600, (rows, 2))
        seen = np.arange(rows) % every < len(stops) if len(stops) else np.ones(rows, dtype=bool)
        if len(stops):
            at_mm[seen, 0] = stops[np.arange(rows)[seen] % every]
        error_um = np.where(seen, law(*rise.T, *at_mm.T) + random.normal(0, 0.2, rows), np.nan)
        runs.append(Series(f"{number}", np.arange(rows) * 30.0, np.hstack([20 + rise, at_mm]), error_um[:, None]))
    return runs


def fitted(runs, positions=("y",), family="regression", order=1):
    parts = fit_position(INPUTS, runs, "dy", positions, Candidate(family, {}).fit, order)
    return model_from_json(model_to_json(Model(INPUTS, ("dy",), parts)))


def unseen_um(model, law):
    return rmse_um(model, measured(law, seed=9, stops=()))


def test_profile_and_slope_are_told_apart_and_hold_between_the_stops():
    model = fitted(measured(screw))
    assert unseen_um(model, screw) < 0.3
    assert errors_at(model, [20, 20, 450, 0], [20, 20, 0, 0]).error_um == pytest.approx([pitch_um(450)], abs=0.2)
    warm = errors_at(model, [25, 20, 0, 0], [20, 20, 0, 0])
    assert warm.slope_um_per_mm == pytest.approx([0.055], rel=0.02)
    assert model.line_reference_mm("dy") == 0


@pytest.mark.parametrize("family", ["transfer", "neural", "diagram"])
def test_any_family_can_model_the_slope(family):
    model = fitted(measured(screw, count=6), family=family)
    assert {part.term.family for part in model.parts} == {"profile", family}
    assert unseen_um(model, screw) < 0.8


def test_a_drift_of_the_whole_axis_is_fitted_too():
    def drifting(nut, bed, y, x):
        return screw(nut, bed, y, x) + 3 * bed

    assert unseen_um(fitted(measured(drifting)), drifting) < 0.4


def test_a_second_order_is_fitted_on_request():
    def bowed(nut, bed, y, x):
        return screw(nut, bed, y, x) + 30 * bed * (y / 1000) ** 2

    straight, curved = (fitted(measured(bowed), order=order) for order in (1, 2))
    assert unseen_um(curved, bowed) < 0.4 < 1 < unseen_um(straight, bowed)
    assert curved.line_obstacle("dy")


def test_the_profile_depends_on_every_position_given():
    def sagging(nut, bed, y, x):
        return screw(nut, bed, y, x) + 4e-5 * x * y - 2e-5 * x**2

    model = fitted(measured(sagging), ("y", "x"))
    assert unseen_um(model, sagging) < 0.4
    assert model.line_position("dy") == "y"


def test_a_position_that_changes_in_every_row_can_be_fitted():
    assert unseen_um(fitted(measured(screw, stops=())), screw) < 0.3


def test_a_pitch_error_too_fine_for_a_polynomial_goes_into_a_table():
    def rippled(nut, bed, y, x):
        return screw(nut, bed, y, x) + 2 * np.sin(y / 12)

    passes = {"stops": np.linspace(0, 600, 41), "every": 41, "rows": 1230}
    assert rmse_um(fitted(measured(rippled, **passes)), measured(rippled, seed=9, **passes)) < 0.4


def test_a_run_measured_at_one_position_does_not_spoil_the_slope():
    runs = measured(screw) + measured(screw, seed=1, count=2, stops=np.array([300.0]))
    assert unseen_um(fitted(runs), screw) < 0.4


def test_a_slide_that_first_moves_on_a_warm_machine_does_not_put_its_slope_into_the_profile():
    runs, random = measured(screw, stops=()), np.random.default_rng(0)
    for run in runs:
        run.values[:200, 2] = 300.0
        run.targets[:, 0] = screw(*(run.values - [20, 20, 0, 0]).T) + random.normal(0, 0.2, len(run.time_s))
    assert unseen_um(fitted(runs), screw) < 0.4


def test_too_few_stops_for_the_order_are_refused():
    with pytest.raises(ModelError, match=r"measured at 2 position.*needs 3 or more"):
        fitted(measured(screw, stops=np.array([0.0, 600.0])), order=2)


def test_the_default_fit_cuts_the_error_of_an_unseen_screw_run_tenfold(tmp_path):
    runs, model = sorted(shared("data/mill/screw").glob("*.csv")), tmp_path / "screw.json"
    done = thermcomp("fit", *runs, "--target", "y_error_um", "--position", "y_mm", "--out", model)
    assert done.returncode == 0, done.stderr
    scored = thermcomp("evaluate", model, shared("data/mill/check/screw-random.csv"), "--json")
    score = json.loads(scored.stdout)["runs"][0]["targets"]["y_error_um"]
    assert score["rmse_um"] < 0.1 * score["uncompensated"]["rmse_um"]
