from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration import evaluate, predict
from thermcomp.recordings import Column, Run, RunError

from ...models.estimator.rig import HOUR, dead, fitted, spoilt, steady, typed

pytestmark = pytest.mark.slow

NAN = np.nan


def log(bearing, period_s=60.0, **others):
    columns = {"bearing": bearing, "air": [20.0] * len(bearing), **others}
    units = {name: "um" if name.endswith("_um") else "degC" for name in columns}
    return Run(
        "log",
        np.arange(len(bearing)) * period_s,
        tuple(Column(name, units[name], np.array(values, dtype=float)) for name, values in columns.items()),
    )


def with_column(run, name, **changes):
    return replace(run, columns=tuple(replace(c, **changes) if c.name == name else c for c in run.columns))


def test_predict_never_looks_at_a_target():
    run = steady(hours=1)
    blind = replace(run, columns=run.columns[:-1])
    assert predict(fitted(), run).error_um.tolist() == predict(fitted(), blind).error_um.tolist()


def test_a_missing_cell_or_a_broken_wire_code_is_bridged():
    prediction = predict(typed(), log([20, 21, NAN, 23, 3276.7, 25]))
    assert prediction["dz_um"].tolist() == [0, 2, 2, 6, 6, 10]
    assert prediction.warnings == []


def test_a_long_gap_holds_the_last_prediction_and_says_so():
    prediction = predict(typed(), log([20, 21, 22, 23, *[NAN] * 6, 30, 30, 30], air=[20] * 8 + [15] * 5))
    assert prediction["dz_um"].tolist() == [0, 2, 4, *[6] * 9, 25]  # readings that come back must be confirmed
    assert prediction.held_rows == 5
    assert prediction.warnings[0] == "bearing: lost; not used from 7.0 min to 12.0 min"


def test_a_column_on_a_slower_clock_is_not_lost_between_its_readings():
    bearing = np.full(60, NAN)
    bearing[::10] = 20 + np.arange(6)
    prediction = predict(typed(), log(bearing))
    assert (prediction.held_rows, prediction["dz_um"][-1]) == (0, 10)


def test_the_reference_waits_for_the_first_valid_readings():
    assert predict(typed(), log([NAN] * 5 + [22, 23]))["dz_um"].tolist() == [0] * 6 + [2]


def test_an_empty_sensor_column_is_done_without_where_the_model_can():
    assert [str(outage) for outage in predict(fitted(), spoilt(steady(hours=1), "nut", dead, 0)).outages] == [
        "nut: lost; not used from 0.0 min to the end"
    ]
    with pytest.raises(RunError, match="no valid value of bearing"):
        predict(typed(), log([NAN] * 5))


def test_a_missing_input_column_is_refused_by_name():
    with pytest.raises(RunError, match=r"needs 'nut'.*It has: bearing, air"):
        predict(typed(inputs=("bearing", "air", "nut")), log([20, 21]))


def test_an_input_in_another_kind_of_unit_is_refused():
    with pytest.raises(RunError, match="'bearing' is in V"):
        predict(typed(), with_column(log([20, 21]), "bearing", unit="V"))


def test_evaluate_scores_in_micrometres_from_the_gauges_datum():
    run = with_column(log([20, 21, 22, 23], dz_um=[0.100, 0.102, 0.104, 0.110]), "dz_um", unit="mm")
    figures = evaluate(typed(), [run]).to_dict()["runs"][0]["targets"]["dz_um"]
    assert [figures[key] for key in ("rmse_um", "mae_um", "peak_um")] == pytest.approx([2, 1, 4])
    assert figures["uncompensated"]["peak_um"] == pytest.approx(10)


def test_evaluate_leaves_out_and_counts_the_rows_of_a_frozen_gauge():
    run = spoilt(steady(hours=3), "dz_um", lambda um, since_s: um[0], HOUR, 2 * HOUR)
    (scored,) = evaluate(fitted(), [run]).runs
    assert scored.rows_left_out == 119
    assert scored.score(0).rows == len(run.time_s) - 119


def test_a_probe_is_told_once_an_interval_and_only_after_its_row_is_scored():
    run = log([20] * 7, period_s=1800, dz_um=[0, 1, 2, 3, NAN, 5, 6])
    (scored,) = evaluate(typed(), [run], probe_every_s=HOUR).runs
    assert scored.predicted_um[:, 0] == pytest.approx([0, 0, 0, 2, 2, 2, 5])
    assert len(scored.prediction.probes) == 3


@pytest.mark.parametrize(
    ("others", "message"), [({}, "no column 'dz_um'"), ({"dz_um": [NAN, NAN]}, "no live measurement")]
)
def test_evaluate_refuses_a_run_without_measurements(others, message):
    with pytest.raises(RunError, match=message):
        evaluate(typed(), [log([20, 21], **others)])
