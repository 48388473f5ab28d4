import numpy as np
import pytest
from thermcomp.models import Along, Input, Model, ModelError, Part, add_models, load_model
from thermcomp.models.position.profile import Profile
from thermcomp.models.regression.polynomial import Polynomial

from ..outside import ROOT
from .made_up_runs import errors_at

INPUTS = (Input("T", "temperature"), Input("x", "position"), Input("y", "position", "mm", (0, 500)))
PROFILE = Part(Profile(INPUTS, {(): 1.0, (("y",), ("y",)): 1e-4}), ("dy",))


def thermal(gain, along=None, target="dy"):
    return Part(Polynomial(INPUTS, {(("T",),): gain}), (target,), along)


def model_of(*parts):
    return Model(INPUTS, ("dy", "dz"), parts)


def test_the_example_files_are_chens_equations_6_and_8():
    profile, whole = (load_model(ROOT / f"docs/examples/chen-y-{name}.json") for name in ("profile", "positioning"))
    t3, t4, t6, t7, t8, t9 = rise = np.array([9.0, 6.0, 3.0, 2.5, 1.0, 2.0])
    slope_um_per_m = 0.465 * t3 + 2.705 * t4 + 3.675 * (t6 - t8) - 5.589 * (t7 - t9)
    for y in (0, 130, 600):
        cold_mm = np.polyval([1.738e-14, -2.662e-11, 1.474e-8, -3.571e-6, 3.096e-4, 2.424e-4], y)
        assert errors_at(profile, [y], [50]).error_um == pytest.approx([1000 * cold_mm])
        errors = errors_at(whole, [*(20 + rise), y], [*[20] * 6, 50])
        assert errors.error_um == pytest.approx([1000 * cold_mm + slope_um_per_m * y / 1000])
        assert errors.slope_um_per_mm == pytest.approx([slope_um_per_m / 1000])


def test_the_line_is_the_thermal_error_without_the_profile():
    model = model_of(PROFILE, thermal(2), thermal(10, Along("y", 100)), thermal(5, Along("y", 300)))
    assert (model.line_obstacle("dy"), model.line_position("dy")) == (None, "y")
    for y in (0, 250, 500):
        errors = errors_at(model, [23, 0, y], [20, 0, 40])
        line_um = errors.constant_um[0] + errors.slope_um_per_mm[0] * (y - model.line_reference_mm("dy"))
        assert line_um == pytest.approx(6 + 0.03 * (y - 100) + 0.015 * (y - 300))
        assert errors.error_um[0] == pytest.approx(line_um + 1 + 1e-4 * y**2)


def test_the_line_needs_no_position():
    model = model_of(PROFILE, thermal(2), thermal(10, Along("y", 100)), thermal(-1, target="dz"))
    errors = errors_at(model, [23, np.nan, np.nan], [20, np.nan, np.nan])
    assert (list(errors.constant_um), list(errors.slope_um_per_mm)) == ([6, -3], [0.03, 0])
    assert (model.line_obstacle("dz"), model.line_reference_mm("dz")) == (None, None)


@pytest.mark.parametrize(("other", "why"), [(Along("y", 0, 2), "higher orders"), (Along("x"), "more than one slide")])
def test_a_target_that_is_no_line_says_why_and_gives_its_whole_error(other, why):
    model = model_of(thermal(10, Along("y")), thermal(10, other))
    assert why in model.line_obstacle("dy") and model.line_reference_mm("dy") is None
    errors = errors_at(model, [23, 100, 200], [20, 0, 0])
    assert errors.constant_um[0] == errors.error_um[0] != 0 == errors.slope_um_per_mm[0]


def test_curves_in_position_are_held_beyond_the_fitted_travel():
    model = model_of(PROFILE, thermal(10, Along("y", 0, 2)))
    at_end, beyond = (errors_at(model, [23, 0, y], [20, 0, 0]).error_um[0] for y in (500, 9000))
    assert at_end == beyond == pytest.approx(1 + 25 + 7.5)


def test_simulating_gives_what_stepping_gives():
    model = model_of(PROFILE, thermal(2), thermal(10, Along("y", 50, 2)), thermal(3, Along("x"), "dz"))
    values = np.random.default_rng(0).uniform(0, [30, 600, 600], (10, 3))
    stepped = [errors_at(model, row, values[0]).error_um for row in values]
    np.testing.assert_allclose(model.simulate(np.arange(10.0), values, values[0]), stepped)


def test_a_table_is_joined_by_lines_and_held_at_its_ends():
    table = Profile.from_parameters({"tables": {"y": [[0, 1], [100, 3], [300, -1]]}}, INPUTS)
    assert list(table.evaluate(np.array([[-9.0], [50], [200], [999]]), np.zeros(1))[:, 0]) == [1, 2, 1, -1]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "is empty"),
        ({"terms": {"T": 1}}, "is a temperature"),
        ({"terms": {"x - y": 1}}, "no differences"),
        ({"terms": {"y": 1}, "from_mm": {"x": 1}}, "no term reads 'x'"),
        ({"tables": {"y": [[5, 0], [5, 1]]}}, "do not rise"),
        ({"tables": {"y": [[0, 0], [5]]}}, "two or more pairs"),
    ],
)
def test_a_slip_in_a_typed_profile_is_named(parameters, message):
    with pytest.raises(ModelError, match=message):
        Profile.from_parameters(parameters, INPUTS)


def test_added_models_sum_shared_targets_and_keep_their_own():
    room = Input("room", "temperature")
    other = Model((room, INPUTS[0]), ("dx", "dy"), (Part(Polynomial([room], {(("room",),): 7}), ("dy",)),))
    total = add_models([model_of(thermal(2), thermal(-1, target="dz")), other])
    assert total.targets == ("dy", "dz", "dx")
    assert list(errors_at(total, [3, 0, 0, 1], [0] * 4).error_um) == [13, -3, 0]


def test_models_that_disagree_on_an_input_or_both_hold_a_profile_are_not_added():
    with pytest.raises(ModelError, match=r"'T' is a temperature .* but a load"):
        add_models([model_of(), Model((Input("T", "load"),), ("dy",), ())])
    with pytest.raises(ModelError, match="count it twice"):
        add_models([model_of(PROFILE), model_of(PROFILE)])
