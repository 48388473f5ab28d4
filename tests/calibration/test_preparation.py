from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration import FitOptions
from thermcomp.calibration.cleaning.preparation import prepare
from thermcomp.models import ModelError
from thermcomp.recordings import Column

from tests.calibration.rig import SENSORS, changed, overwritten, rig_run, rig_runs

ROWS = len(rig_run(0).time_s)
WARMING = 21 + 9 * (1 - np.exp(-np.arange(ROWS) / 50))
SWITCHED = np.where(np.arange(ROWS) % 40 < 10, 0.0, 1.0)


def prepared(runs, **choices):
    return prepare(runs, ["dz_um"], FitOptions(**choices))


def found(data):
    return [(finding.kind, finding.column, finding.run) for finding in data.findings]


def with_column(name, unit, values):
    run = rig_run(0)
    return [replace(run, columns=(*run.columns, Column(name, unit, values)))]


def kinds(data):
    return {item.name: item.kind for item in data.inputs}


def test_healthy_runs_give_no_finding_and_the_fitted_ranges():
    data = prepared(rig_runs())
    assert not data.findings
    assert kinds(data) == dict.fromkeys(SENSORS, "temperature") | {"speed": "load"}
    assert data.inputs[-1].range == (0, 8000) and 10 < data.inputs[0].rise_range[1] < 18


@pytest.mark.parametrize(
    ("name", "unit", "values", "kind"),
    [
        ("Spindle Motor", "", WARMING, "temperature"),
        ("feed motor temp", "", WARMING, "temperature"),
        ("Feed Motor", "", WARMING, "temperature"),
        ("S1", "", 6000 * SWITCHED, "load"),
        ("SpindleLoad", "", 30 + 20 * SWITCHED, "load"),
        ("P", "kW", 2 * SWITCHED, "load"),
        ("Disp. X", "", WARMING - 21, None),
        ("ch2", "", 21 - WARMING, None),
        ("x", "mm", WARMING, None),
        ("n", "", np.arange(ROWS) + 1.0, None),
    ],
)
def test_a_column_is_known_by_its_unit_name_and_values(name, unit, values, kind):
    assert kinds(prepared(with_column(name, unit, values))).get(name) == kind


def test_the_user_overrules_what_a_column_is():
    runs = with_column("humidity", "", WARMING)
    assert kinds(prepared(runs, loads=["hum*"]))["humidity"] == "load"
    assert list(kinds(prepared(runs, inputs=["b*", "speed"], ignore=["bed"]))) == ["bearing", "speed"]
    with pytest.raises(ModelError, match="--ignore 'nut' matches none of: bearing"):
        prepared(runs, ignore=["nut"])


SENSOR_FAULTS = {
    "jumping": overwritten(slice(90, None), lambda degc: degc[90:] + 12),
    "stuck": overwritten(slice(8, None), lambda degc: degc[8]),
    "dead": overwritten(slice(60, None), np.nan),
}


@pytest.mark.parametrize("kind", SENSOR_FAULTS)
def test_a_sensor_that_fails_in_one_run_is_named_and_rebuilt_there(kind):
    runs = rig_runs()
    data = prepared([changed(runs[0], "head", SENSOR_FAULTS[kind]), *runs[1:]])
    assert found(data) == [(kind, "head", "run-0")]
    rebuilt, true = data.series[0].values[:, 2], runs[0].column("head").values
    assert np.abs(rebuilt - rebuilt[0] - true + true[0]).max() < 0.7


@pytest.mark.parametrize("kind", SENSOR_FAULTS)
def test_a_sensor_that_fails_often_is_not_used_unless_trusted(kind):
    runs = [changed(run, "head", SENSOR_FAULTS[kind]) for run in rig_runs(2)]
    assert "head" not in kinds(prepared(runs))
    assert "head" in kinds(prepared(runs, trust=["all"]))


def test_a_sensor_that_reads_far_off_in_later_runs_is_not_used():
    runs = rig_runs()
    data = prepared([*runs[:3], *(changed(run, "bed", lambda degc: degc + 30) for run in runs[3:])])
    assert "bed" not in kinds(data) and "+30 K" in data.findings[0].message


def test_fast_heating_is_no_jump():
    assert not prepared(with_column("winding", "degC", 20 + 30 * (1 - np.exp(-np.arange(ROWS) / 2)) + WARMING)).findings


@pytest.mark.parametrize(("column", "row", "reading"), [("head", 0, 85.0), ("head", 70, -127.0), ("speed", 70, 9e9)])
def test_a_wild_reading_reaches_neither_the_reference_nor_the_ranges(column, row, reading):
    run = rig_run(0)
    data, clean = prepared([changed(run, column, overwritten(row, reading))]), prepared([run])
    assert [finding.column for finding in data.findings] == [column]
    assert data.series[0].values == pytest.approx(clean.series[0].values, abs=0.3)


def test_a_run_ends_where_all_temperatures_jump():
    run = rig_run(0)
    for name in SENSORS:
        run = changed(run, name, overwritten(slice(150, None), lambda degc: degc[150:] + 7))
    data = prepared([run])
    assert len(data.series[0].time_s) == 150 and len(data.inputs) == 7


def test_runs_may_lack_a_target_or_a_load():
    runs = rig_runs(6)
    data = prepared([changed(runs[0], "dz_um", None), changed(runs[1], "speed", None), *runs[2:]])
    assert found(data) == [("missing", "dz_um", "run-0"), ("missing", "speed", "run-1")] and len(data.series) == 4
    assert "speed" not in kinds(prepared([runs[0], changed(runs[1], "speed", None)]))


def test_power_in_watts_joins_power_in_kilowatts():
    first, second = with_column("P", "kW", 2 * SWITCHED)[0], with_column("P", "W", 2000 * SWITCHED)[0]
    assert prepared([first, second]).inputs[-1].range == (0, 2)


def test_a_gauge_that_was_not_zeroed_counts_from_its_first_reading():
    run = rig_run(0)
    data = prepared([changed(run, "dz_um", lambda um: um + 512)])
    assert data.series[0].targets[:, 0] == pytest.approx(run.lengths_um("dz_um"))


def test_a_gauge_that_is_zeroed_late_moves_the_reference():
    late = changed(rig_run(0), "dz_um", lambda um: np.where(np.arange(ROWS) < 10, np.nan, um - um[10]))
    assert prepared([late]).series[0].time_s[0] == 1200


def test_a_run_given_twice_is_used_once():
    assert found(prepared([rig_run(0), replace(rig_run(0), name="again")])) == [("copy", "", "again")]


def test_a_fast_log_is_thinned_without_losing_a_probe_reading_or_any_heat():
    run = changed(rig_run(0, step_s=0.4), "dz_um", lambda um: np.where(np.arange(len(um)) % 2251, np.nan, um))
    (series,) = prepared([run]).series
    assert len(series.time_s) < 31_000 and np.isfinite(series.targets).sum() == 24
    work = np.diff(series.time_s) @ series.values[1:, -1]
    assert work == pytest.approx(0.4 * run.column("speed").values.sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("runs", "target", "message"),
    [
        ([], "dz_um", "at least one run"),
        ([rig_run(0)], "dy_um", "no column 'dy_um'"),
        ([rig_run(0)], "head", "is a temperature"),
        ([rig_run(0).rows(slice(4))], "dz_um", "4 usable measurements"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(runs, target, message):
    with pytest.raises(ValueError, match=message):
        prepare(runs, [target], FitOptions())
