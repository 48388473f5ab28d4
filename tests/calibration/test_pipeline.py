import numpy as np
import pytest
from thermcomp.calibration import fit, predict
from thermcomp.models import ModelError
from thermcomp.recordings import ReadOptions, read_run, read_runs

from tests.calibration.rig import SENSORS, changed, miss_um, rig_run, rig_runs
from tests.outside import shared

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def result():
    return fit(rig_runs(), ["dz_um", "dx_um"])


def chosen(result):
    return {item.target: item.family for item in result.comparison if item.chosen}


def test_the_default_fit_predicts_an_unseen_run_about_as_well_as_it_claims(result):
    assert miss_um(result.model, rig_run(20)) < 2 * result.accuracy("dz_um").rmse_um < 1
    assert result.model.validation["targets"]["dz_um"]["rmse_um"] == round(result.accuracy("dz_um").rmse_um, 3)
    assert not result.warnings and not result.findings


def test_every_family_is_compared_and_memory_wins_where_there_is_some(result):
    assert {item.family for item in result.comparison} == {"none", "regression", "transfer", "diagram", "neural"}
    assert chosen(result)["dz_um"] == "transfer"


def test_the_simpler_of_equals_is_chosen_for_each_target():
    result = fit(rig_runs(gauge_noise_um=1.0), ["dz_um", "dx_um"])
    assert chosen(result) == {"dz_um": "transfer", "dx_um": "regression"}


@pytest.mark.parametrize("choices", [{}, {"max_sensors": 2}])
def test_a_left_out_prediction_owes_nothing_to_that_runs_gauge(choices):
    runs = rig_runs(4)
    spoilt = [changed(runs[0], "dz_um", lambda um: -2 * um), *runs[1:]]
    first, second = (fit(these, ["dz_um"], family="transfer", **choices).left_out for these in (runs, spoilt))
    assert np.array_equal(first[0].predicted_um, second[0].predicted_um)
    assert not np.array_equal(first[1].predicted_um, second[1].predicted_um)


def test_one_run_is_judged_on_time_blocks_and_the_user_is_told():
    result = fit([rig_run(0, hours=12)], ["dz_um"], family="transfer")
    assert "time blocks" in result.method and "one run" in result.warnings[0]
    assert np.isfinite(result.left_out[0].predicted_um).all() and result.accuracy("dz_um").rmse_um < 1


def test_a_run_that_disagrees_is_named_and_does_little_harm_unless_trusted():
    runs = rig_runs(7)
    runs[3] = changed(runs[3], "dz_um", lambda um: um + np.linspace(0, 60, len(um)))
    result, trusting = (fit(runs, ["dz_um"], family="transfer", trust=trust) for trust in ([], ["disagrees"]))
    assert [(finding.kind, finding.run) for finding in result.findings] == [("disagrees", "run-3")]
    assert not trusting.findings
    assert miss_um(result.model, rig_run(20)) < min(0.8, miss_um(trusting.model, rig_run(20)) / 2)


def test_a_target_that_the_inputs_do_not_explain_gets_a_warning():
    random = np.random.default_rng(3)
    runs = [changed(run, "dz_um", lambda um: random.normal(0, 0.5, len(um)).cumsum()) for run in rig_runs(4)]
    assert "no better than none" in fit(runs, ["dz_um"]).warnings[0]


def test_the_ranking_finds_the_pair_that_matters_and_max_sensors_applies_it():
    result = fit(rig_runs(), ["dx_um"], family="regression", max_sensors=2, ignore=["speed"])
    assert {item.name for item in result.model.inputs} == set(result.ranking[:2]) == {"column", "bed"}
    assert [len(count.sensors) for count in result.sensor_counts] == [2, 4, len(SENSORS)]
    assert miss_um(result.model, rig_run(20), "dx_um") < 0.4


def test_sparse_probes_on_uneven_rows_are_enough():
    def sparse(run):
        run = changed(run, "dz_um", lambda um: np.where(np.arange(len(um)) % 7, np.nan, um))
        return run.rows(np.flatnonzero((np.arange(len(run.time_s)) % 20 != 9) | np.isfinite(run.lengths_um("dz_um"))))

    assert miss_um(fit([sparse(run) for run in rig_runs()], ["dz_um"], family="transfer").model, rig_run(20)) < 1


def test_targets_may_come_from_different_runs():
    runs = [changed(run, "dz_um" if number == 0 else "dx_um", None) for number, run in enumerate(rig_runs(4))]
    result = fit(runs, ["dz_um", "dx_um"], family="transfer", max_sensors=4)
    assert result.left_out_accuracy("dz_um").rmse_um < 1 and result.left_out_accuracy("dx_um").rmse_um < 1


def test_the_model_goes_on_along_a_line_far_outside_the_fitted_range(result):
    reference = np.array([20.0] * len(SENSORS) + [0.0])
    far = [reference + times * np.array([14, 20, 7, 3, 1, 1, 8000]) for times in (1, 10, 20, 30)]
    um = [result.model.simulate(np.array([0, 1e6]), np.array([reference, row]), reference)[1, 0] for row in far]
    assert um[3] - um[2] == pytest.approx(um[2] - um[1], rel=1e-6) and abs(um[1]) < 15 * abs(um[0])


@pytest.mark.parametrize("inputs", [["speed"], ["head"]])
def test_a_single_input_of_either_kind_can_be_fitted(inputs):
    result = fit(rig_runs(3), ["dz_um"], inputs=inputs)
    assert result.accuracy("dz_um").rmse_um < 0.5 * result.uncompensated("dz_um").rmse_um


def test_progress_only_goes_forward():
    done = []
    fit(rig_runs(2), ["dz_um", "dx_um"], family="regression", progress=lambda doing, share: done.append(share))
    assert len(done) > 4 and done == sorted(done) and 0 <= done[0] < 0.9 < done[-1] <= 1


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"family": "forest"}, "Use one of: auto"),
        ({"settings": {"order": "2"}}, "Name it with --family"),
        ({"family": "transfer", "settings": {"robst": "no"}}, "Did you mean 'robust'"),
        ({"trust": ["all of it"]}, "Use one of: frozen"),
        ({"max_sensors": 0}, "1 or more"),
    ],
)
def test_a_wrong_choice_is_refused_with_the_remedy(choices, message):
    with pytest.raises(ModelError, match=message):
        fit(rig_runs(2), ["dz_um"], **choices)


def test_the_lathe_is_cleaned_unaided_and_beats_plain_regression_on_left_out_runs():
    runs = read_runs(sorted(shared("data/lathe").glob("*.csv")), ReadOptions(time_unit="min"))
    result = fit(runs, ["Disp. X", "Disp. Z"], family="transfer")
    assert result.accuracy("Disp. X").rmse_um < 7.0 and result.accuracy("Disp. Z").rmse_um < 3.0
    assert {("jumping", "PT10"), ("over-range", "Disp. Z"), ("frozen", "Disp. X"), ("disagrees", "Disp. X")} <= {
        (finding.kind, finding.column) for finding in result.findings
    }


def test_the_spindle_is_predicted_within_two_micrometres_on_its_published_split():
    run = read_run(shared("data/spindle/data.xlsx"))
    targets = [f"ch{number}(um)" for number in range(1, 6)]
    model = fit([run.rows(slice(6669))], targets, family="transfer").model
    measured_um = np.column_stack([run.lengths_um(name) for name in targets])
    assert np.abs(predict(model, run).error_um - measured_um)[6669:8892].mean() < 2.0


def test_one_mill_model_is_right_in_air_in_cut_and_on_a_warm_start():
    mill = shared("data/mill")
    model = fit(
        read_runs(sorted([*mill.glob("air/*"), *mill.glob("cutting/*")])), ["dy_um", "dz_um"], family="transfer"
    ).model
    checks = read_runs([mill / f"check/{name}.csv" for name in ("air-random", "cutting-2kw", "warm-start")])
    for run in checks[:2]:
        for target in model.targets:
            assert miss_um(model, run, target) < 0.1 * np.std(run.lengths_um(target))
    assert miss_um(model, checks[2], "dy_um") < 2.0 and miss_um(model, checks[2], "dz_um") < 3.5
