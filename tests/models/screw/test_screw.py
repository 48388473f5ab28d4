import json

import numpy as np
import pytest
from thermcomp.models import Estimator, ModelError, add_models, model_from_json, model_to_json
from thermcomp.models.family import Learnable
from thermcomp.models.screw.datasheet import screw_from_datasheet

from .rig import ALONG_MM, LAGS, after, growth_um, screw_model, strokes

WARM = {
    "air": "air",
    "sensor": "nut",
    "rested_k": {"nut": 0.2},
    "rested_below_k": 0.5,
    "most_k": 10,
    "growth_um_per_k": 4,
    "heat_per_k": 0.1,
}
KINDS = [
    {},
    {"fixed": "high"},
    {"fixed": "both", "pretension_um": 8},
    {"feed": None},
    {"growth_um": -60, "fixed": "both"},
]


def wandering(rows=200):
    random = np.random.default_rng(0)
    time_s = np.cumsum(random.choice([0, 1, 8, 30, 400], rows))
    feeds = random.choice([0, -3000, 15000], rows)
    return time_s, np.column_stack([random.uniform(-90, 690, rows), feeds, *random.uniform(20, 26, (2, rows))])


def test_only_the_stretch_that_the_nut_works_grows():
    grown_um = growth_um(screw_model(), *strokes(400, 600, 9000, 900, 1))
    assert grown_um[ALONG_MM <= 150].max() < 0.01 * grown_um[-1] and grown_um[-1] > 15


def test_a_settled_screw_has_grown_as_its_numbers_say():
    assert growth_um(screw_model(), *strokes(0, 600, 10_000, 15_000, 10))[-1] == pytest.approx(50, abs=0.01)


def test_the_error_counts_from_the_fixed_end():
    work = strokes(0, 200, 9000, 900, 2)
    low, high, both = (growth_um(screw_model(fixed=end), *work) for end in ("low", "high", "both"))
    assert high == pytest.approx(low - low[-1]) and both == pytest.approx(low - low[-1] * ALONG_MM / 600)
    assert growth_um(screw_model(fixed="both", pretension_um=5), *work)[-1] == pytest.approx(low[-1] - 5)


@pytest.mark.parametrize("cycle_s", [0.25, 3.1, 11.3, 29.0])
def test_the_result_does_not_depend_on_the_cycle_time(cycle_s):
    model, for_s = screw_model(), cycle_s * round(1500 / cycle_s)
    fine_um = growth_um(model, *strokes(170, 410, 7000, for_s, for_s / 3000))
    assert growth_um(model, *strokes(170, 410, 7000, for_s, cycle_s)) == pytest.approx(fine_um, abs=0.04 * fine_um[-1])


def test_without_a_feed_the_heat_of_a_reversal_between_samples_is_lost():
    totals_um = [
        growth_um(screw_model(feed=feed), *strokes(0, 600, 6000, 1210, cycle_s))[-1]
        for feed, cycle_s in (("feed", 11), (None, 0.5), (None, 11))
    ]
    assert totals_um[1] == pytest.approx(totals_um[0], rel=0.02) and totals_um[2] < 0.3 * totals_um[0]


@pytest.mark.parametrize("feed", ["feed", None])
def test_a_jump_at_homing_makes_no_heat(feed):
    rows = np.array([[0, 0, 20, 20], [600, 0, 20, 20], [600, 0, 20, 20]], dtype=float)
    assert not growth_um(screw_model(feed=feed), np.array([0, 0.1, 0.2]), rows).any()


@pytest.mark.parametrize("wrong_mm", [410.0, 5000.0, -99999.0], ids=["frozen", "beyond", "absurd"])
def test_a_position_that_says_nothing_leaves_the_heat_on_the_stretch_last_worked(wrong_mm):
    time_s, rows = strokes(400, 600, 9000, 3600, 2)
    right_um = growth_um(screw_model(), time_s, rows)
    rows[time_s > 3000, 0] = wrong_mm
    assert growth_um(screw_model(), time_s, rows)[:5] == pytest.approx(right_um[:5], abs=2.5)


@pytest.mark.parametrize("kind", KINDS)
def test_steps_give_what_the_whole_run_gives_also_from_the_file(kind):
    model = screw_model(**kind, lags=[*LAGS, {"input": "nut", "time_constant_s": 60, "low_um": 1}], warm_start=WARM)
    time_s, rows = wandering()
    rows[0, 2:] = 20, 25
    again = model_from_json(model_to_json(model))
    states, stepped_um = again.start(rows[0]), []
    for dt_s, values in zip(np.diff(time_s, prepend=time_s[0]), rows, strict=True):
        states, errors = again.step(states, values, rows[0], dt_s)
        stepped_um.append(errors.error_um)
    assert stepped_um == pytest.approx(model.simulate(time_s, rows, rows[0]), abs=1e-9)


def test_three_screws_with_profiles_give_what_each_gives_alone():
    document = json.loads(model_to_json(screw_model(lags=LAGS)))
    profile = {"terms": {"y_mm": 0.01, "y_mm^3": 1e-8}, "tables": {"y_mm": [[100, 1], [250, -2], [500, 0.5]]}}
    document["parts"].append({"family": "profile", "outputs": ["dy_um"], "parameters": profile})
    text = json.dumps(document)
    models = [model_from_json(text.replace("y_mm", f"{a}_mm").replace("dy_um", f"d{a}_um")) for a in "yxz"]
    time_s, rows = wandering()
    wide = np.column_stack([rows, rows[::-1, 0], 600 - rows[:, 0]])
    errors = after(add_models(models), time_s, wide)[1]
    for axis, (model, column) in enumerate(zip(models, (0, 4, 5), strict=True)):
        own = wide[:, [column, 1, 2, 3]]
        assert errors.error_um[axis] == pytest.approx(model.simulate(time_s, own, own[0])[-1, 0])


@pytest.mark.parametrize("fixed", ["low", "high"])
def test_offset_and_slope_follow_the_stretch_in_use(fixed):
    model, (time_s, rows) = screw_model(fixed=fixed), strokes(350, 550, 9000, 7200, 2.1)
    states, errors = after(model, time_s, rows)
    assert model.stretch_in_use_mm(states, "dy_um") == pytest.approx((350, 550), abs=15)
    line_um = errors.constant_um[0] + errors.slope_um_per_mm[0] * (ALONG_MM - model.line_reference_mm("dy_um"))
    missed_um = np.abs(line_um - growth_um(model, time_s, rows))
    assert missed_um[7:12].max() < 1.5 and missed_um[0] > 15


def test_a_warm_nut_starts_the_screw_warm_and_a_rested_one_does_not():
    model = screw_model(warm_start=WARM)
    starts_um = [
        growth_um(model, np.zeros(1), np.array([[0, 0, 20, nut_c]], dtype=float))[-1] for nut_c in (20.6, 25.2, 90)
    ]
    assert starts_um == pytest.approx([0, 20, 40])


def test_the_screw_cools_over_a_gap_and_its_state_is_stored_exactly():
    estimator, (_, rows) = Estimator(screw_model()), strokes(0, 600, 9000, 1800, 10)
    state = estimator.start(rows[0])
    for values in rows[1:]:
        state, _ = estimator.step(state, values, 10.0)
    stored = estimator.state_from_dict(json.loads(json.dumps(estimator.state_to_dict(state))))
    resting = np.array([600.0, 0, 20, 20])
    warm_um = estimator.step(state, resting, 1.0)[1].error_um
    assert warm_um > 25 and estimator.step(stored, resting, 1.0)[1].error_um == warm_um
    assert abs(estimator.step(estimator.resume(stored, resting, 16 * 3600), resting, 1.0)[1].error_um) < 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_the_output_is_linear_in_the_gains_that_probes_teach(kind):
    model, (time_s, rows) = screw_model(**kind, lags=LAGS, warm_start=WARM), wandering(50)
    rows[-1, 0] = 333
    screw, ((state,), errors) = model.parts[0].term, after(model, time_s, rows)
    own = rows[:, [model.inputs.index(item) for item in screw.inputs]]
    weights = np.random.default_rng(1).normal(size=len(screw.feature_widths)) * screw.feature_widths
    changed_um = screw.with_weights(weights).simulate(time_s, own, own[0])[-1]
    assert isinstance(screw, Learnable)
    assert changed_um == pytest.approx(errors.error_um + screw.features(state, own[-1]) @ weights)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"feed": "air"}, "'air' is a temperature"),
        ({"position": "y"}, "not among the inputs"),
        ({"fixed": "left"}, "'low', 'high' or 'both'"),
        ({"travel_mm": [0, 0.6]}, "shorter than 1 mm"),
        ({"zones": 5000}, "zones = 5000"),
        ({"cold_um": [1, 2]}, "Give 13"),
    ],
)
def test_a_wrong_screw_in_a_file_is_refused_with_the_cause(change, words):
    document = json.loads(model_to_json(screw_model()))
    document["parts"][0]["parameters"] |= change
    with pytest.raises(ModelError, match=words):
        model_from_json(json.dumps(document))


def test_the_dimensions_give_a_modest_first_guess_and_must_be_in_mm():
    sizes = {"length_mm": 600, "diameter_mm": 40, "lead_mm": 10, "fixed": "low", "feed": "feed"}
    time_s, rows = strokes(0, 600, 10_000, 14_400, 10)
    assert 15 < growth_um(screw_from_datasheet("dy_um", "y_mm", **sizes), time_s, rows[:, :2])[-1] < 60
    with pytest.raises(ModelError, match=r"length is 0\.6\. Give it in mm"):
        screw_from_datasheet("dy_um", "y_mm", **sizes | {"length_mm": 0.6})
