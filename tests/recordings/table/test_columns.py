import numpy as np
import pytest
from thermcomp.recordings import Column, Run, RunError

from ..runs import contents, told


def log(headings, *columns):
    return f"time_s;{headings}\n" + "".join(
        f"{10 * i};{';'.join(map(str, row))}\n" for i, row in enumerate(zip(*columns, strict=True))
    )


@pytest.mark.parametrize(
    ("heading", "logged", "name", "unit", "value"),
    [
        ("spindle_bearing (degC)", 20.5, "spindle_bearing", "degC", 20.5),
        ("dz_um (um)", 1.5, "dz_um", "um", 1.5),
        ("spindle_rpm (rpm)", 8000, "spindle_rpm", "rpm", 8000),
        ("y_mm (mm)", 100, "y_mm", "mm", 100),
        ("load (%)", 40, "load", "%", 40),
        ("y_feed_mm_min", 5000, "y_feed_mm_min", "mm/min", 5000),
        ("Head [°F]", 68, "Head", "degC", 20),
        ("Head °F", 68, "Head", "degC", 20),
        ("Head deg F", 68, "Head deg F", "degC", 20),
        ("Head (Â°F)", 68, "Head", "degC", 20),
        ("head_degF", 68, "head_degF", "degC", 20),
        ("temp_F", 68, "temp_F", "degC", 20),
        ("T1 / K", 293.15, "T1", "degC", 20),
        ("rise (K)", 3.5, "rise", "degC", 3.5),
        ("主軸（℃）", 20, "主軸", "degC", 20),
        ("dz (inch)", 0.001, "dz", "mm", 0.0254),
        ("dz_in", 0.001, "dz_in", "mm", 0.0254),
        ("dz in µm", 2, "dz", "um", 2),
        ("dz [μm]", 2, "dz", "um", 2),
        ("dz (nm)", 2000, "dz", "um", 2),
        ("n (1/min)", 8000, "n", "rpm", 8000),
        ("coolant_in", 20.5, "coolant_in", "", 20.5),
        ("bearing_f", 50.5, "bearing_f", "", 50.5),
        ("Bearing (front)", 20.5, "Bearing (front)", "", 20.5),
        ("Disp. X", 1.5, "Disp. X", "", 1.5),
    ],
)
def test_unit_in_a_heading_is_converted(read, heading, logged, name, unit, value):
    assert contents(read(log(heading, [logged] * 2))) == {name: (unit, [value] * 2)}


def test_brackets_that_label_siblings_are_no_units(read):
    run = read(log("Oil (in);Oil (out)", [20.5], [22.5]))
    assert contents(run) == {"Oil (in)": ("", [20.5]), "Oil (out)": ("", [22.5])}


def test_unit_can_be_given_for_columns_that_name_none(read):
    assert contents(read(log("T1;dz", [68], [1]), units=(("t*", "degF"),))) == {"T1": ("degC", [20]), "dz": ("", [1])}


@pytest.mark.parametrize(
    "code", ["OPEN", "Burn out", "+OVER", "#N/A", "---", "inf", "9.9E+37", -9999, 3276.7, -127, 999.9]
)
def test_open_sensor_is_missing(read, code):
    assert contents(read(log("a (°F)", [68, code, 77]))) == {"a": ("degC", [20, None, 25])}


@pytest.mark.parametrize(
    ("heading", "values"), [("dz_um", [-90, -127, -130]), ("spindle_rpm", [0, 9999, 0]), ("y", [0, 999, 1200])]
)
def test_reading_that_equals_a_fault_code_stays(read, heading, values):
    assert contents(read(log(heading, values)))[heading][1] == values


def test_further_fault_values_can_be_given(read):
    assert contents(read(log("a", [20, 85, 21]), missing=("85",)))["a"][1] == [20, None, 21]


def test_counters_alarms_and_text_are_left_out_and_told(read):
    text = log("Scan;a;Alarm 1;Operator", [7, 8, 9], [20, 21, 22], [0, 1, 0], ["x", "y", "z"])
    run = read(text)
    assert list(contents(run)) == ["a"]
    assert all(name in told(run) for name in ("Scan", "Alarm 1", "Operator"))
    assert list(contents(read(text, keep=("alarm*",)))) == ["a", "Alarm 1"]


def test_sensor_is_not_left_out_for_its_name(read):
    run = read(log("index_table;alarm_panel (degC);n", [20, 21, 22], [20, 21, 22], [0, 3000, 6000]))
    assert list(contents(run)) == ["index_table", "alarm_panel", "n"]


def test_columns_of_one_name_are_kept_apart(read):
    run = read(log("spindle (rpm);spindle (°C);T;T", [1], [2], [3], [4]))
    assert list(contents(run)) == ["spindle (rpm)", "spindle (degC)", "T", "T #2"]
    assert run.column("Spindle [°C]").values[0] == 2


@pytest.mark.parametrize(
    ("name", "unit", "asked", "found"),
    [
        ("Disp. X", "", "disp.x", True),
        ("ch1", "um", "CH1 (µm)", True),
        ("ch1", "degC", "ch1 (°F)", True),
        ("dz", "mm", "dz_um", True),
        ("dz_um", "um", "dz", True),
        ("dz_in", "mm", "dz_um", True),
        ("temp_F", "degC", "temp_C", True),
        ("head top", "", "Head_Top", True),
        ("主軸１", "", "主軸 1", True),
        ("Gehäuse", "", "GEHA\u0308USE", True),
        ("spindle_kw", "kW", "spindle_rpm", False),
        ("spindle", "degC", "spindle (rpm)", False),
        ("bearing_f", "", "bearing_c", False),
        ("t1", "", "t11", False),
    ],
)
def test_column_is_found_however_it_is_spelled_and_no_other_is(name, unit, asked, found):
    run = Run("run", np.zeros(1), (Column(name, unit, np.zeros(1), name),))
    assert (run.find(asked) is not None) == found


def test_cells_in_two_units_are_refused(read):
    with pytest.raises(RunError, match="several units"):
        read(log("a", ["20 °C", "70 °F"]))
