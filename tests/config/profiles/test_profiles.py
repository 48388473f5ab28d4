import json
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from thermcomp.cli.commands.init import command as init
from thermcomp.config import load_setup, load_site, profiles, site_from_dict
from thermcomp.config.profiles.plan import Line, Plan, PlannedAxis, axis_letter
from thermcomp.config.scaling import length_scaling, slope_scaling
from thermcomp.daemon import Compensator, rules_for
from thermcomp.models import Input, save_model

from tests.models.screw.rig import screw_model
from tests.outside import ROOT, thermcomp

CONTROLLERS, MODULES = profiles.profile_names("controller"), profiles.profile_names("module")
EXAMPLES = ROOT / "docs/examples"
SPEED = {"name": "spindle_speed", "kind": "load", "unit": "rpm"}
Z_MM = {"name": "z_mm", "kind": "position", "unit": "mm", "range": [-450.5, 20]}


def write_model(folder, sensors=("bearing", "bed"), targets=("dz_um",), more=(SPEED,), along=None):
    inputs = [{"name": name, "kind": "temperature"} for name in sensors] + list(more)
    part = {"family": "regression", "parameters": {"terms": {sensors[0]: 2.0}}}
    parts = [{**part, "outputs": [target]} for target in targets]
    if along:
        parts.append({**parts[-1], "along": {"position": along, "from_mm": -100}})
    path = folder / "model.json"
    path.write_text(json.dumps({"version": 1, "inputs": inputs, "targets": list(targets), "parts": parts}))
    return path


def setup_for(folder, **options):
    init(out=folder / "site.toml", force=True, **options)
    return load_setup(folder / "site.toml")


@pytest.mark.slow
@pytest.mark.parametrize("module", MODULES)
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_every_controller_and_module_give_a_site_that_runs_its_model(tmp_path, controller, module):
    power = {"name": "drive power", "kind": "load", "unit": "kW"}
    write_model(tmp_path, [f"T{n}" for n in range(10)], ("dx_um", "drift", "dz_um"), (SPEED, power, Z_MM), "z_mm")
    setup = setup_for(tmp_path, controller=controller, module=module)
    site = setup.site
    assert Compensator(rules_for(site, setup.model), setup.model).axes
    assert {name: axis.cancels for name, axis in site.axes.items()} == {"x": "dx_um", "axis_2": "drift", "z": "dz_um"}
    assert len({(item.device, item.point) for item in site.inputs.values()}) == len(site.inputs)
    assert site.heartbeat and site.valid
    for device in site.devices.values():
        assert re.fullmatch(r"\w+\.invalid:\d+|/dev/serial/by-id/REPLACE|LinuxCNC", device.endpoint())

    init(out=tmp_path / "record.toml", sensors="3", controller=controller, module=module)
    assert list(load_site(tmp_path / "record.toml").inputs) == ["T1", "T2", "T3", "spindle_speed", "dz_um"]


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("example", sorted(path.name for path in EXAMPLES.glob("*.json")))
def test_every_example_model_gets_a_site(tmp_path, example, controller):
    setup = setup_for(tmp_path, model=EXAMPLES / example, controller=controller)
    assert [axis.cancels for axis in setup.site.axes.values()] == list(setup.model.targets)


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_the_lines_that_are_commented_out_are_valid_too(tmp_path, controller):
    write_model(tmp_path)
    (tmp_path / "cnc.password").write_text("secret")
    setup_for(tmp_path, controller=controller)
    site = tmp_path / "site.toml"
    site.write_text(re.sub(r"(?m)^# (?=[a-z_.]+ = )", "", site.read_text()))
    assert load_setup(site).site.axes["z"].enable or controller == "sinumerik"


@pytest.mark.parametrize("module", MODULES)
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_an_address_is_from_a_manual_or_marked_as_a_placeholder(tmp_path, controller, module):
    write_model(tmp_path, more=(SPEED, Z_MM), along="z_mm")
    setup_for(tmp_path, controller=controller, module=module)
    known = r"ns=2;s=/Channel/Spindle/actSpeed|spindle\.0\..*|axis\.z\.pos-cmd|(eoffset|ready):z|thermcomp-\w+\.in0"
    known += r"|holding:[0-7]" * (module == "r4dcb08")
    lines = re.findall(r'(?m)^[\w.]*(?:address|host|url) = "(.*?)"(.*)', (tmp_path / "site.toml").read_text())
    assert len(lines) > 5
    assert [value for value, remark in lines if "# REPLACE" not in remark and not re.fullmatch(known, value)] == []


@pytest.mark.parametrize(("controller", "offset", "slope"), [("sinumerik", -0.012, -2e-5), ("beckhoff", 120, 20)])
def test_a_controller_that_applies_a_line_gets_the_slope_in_its_own_units(tmp_path, controller, offset, slope):
    write_model(tmp_path, more=[Z_MM], along="z_mm")
    site = setup_for(tmp_path, controller=controller).site
    axis = site.axes["z"]
    assert "z_mm" not in site.inputs
    assert (axis.slope.travel_mm, axis.slope.reference_mm) == ((-451, 20), -100)
    assert length_scaling(axis).raw(12.0) == pytest.approx(offset)
    assert slope_scaling(axis, axis.slope).raw(0.02 * axis.slope.reach_mm) == pytest.approx(slope)  # 20 µm/m


@pytest.mark.parametrize(("controller", "target"), [("fanuc", "dz_um"), ("linuxcnc", "dz_um"), ("sinumerik", "dx_um")])
def test_the_daemon_reads_the_position_where_the_controller_cannot_apply_the_slope(tmp_path, controller, target):
    write_model(tmp_path, targets=[target], more=[Z_MM], along="z_mm")
    site = setup_for(tmp_path, controller=controller).site
    assert "z_mm" in site.inputs
    assert not any(axis.slope for axis in site.axes.values())


def write_screw(folder):
    save_model(screw_model(), folder / "model.json")


@pytest.mark.parametrize("controller", ["sinumerik", "beckhoff"])
def test_a_screws_position_is_read_beside_its_slope(tmp_path, controller):
    write_screw(tmp_path)
    site = setup_for(tmp_path, controller=controller).site
    assert site.axes["y"].slope and "y_mm" in site.inputs


@pytest.mark.parametrize(("controller", "scale"), [("generic", 10), ("beckhoff", 10), ("heidenhain", 1)])
def test_a_table_gets_an_address_and_a_read_back_for_each_point(tmp_path, controller, scale):
    write_screw(tmp_path)
    points = setup_for(tmp_path, controller=controller, table=5).site.axes["y"].points()
    assert [at_mm for _, at_mm, _ in points] == [0, 150, 300, 450, 600]
    assert len({signal.address for _, _, point in points for signal in (point, point.readback)}) == 10
    assert {length_scaling(point.readback).raw(1.0) for _, _, point in points} == {scale}


def test_a_table_that_cannot_work_is_refused(tmp_path):
    write_model(tmp_path)
    with pytest.raises(ValueError, match="no use for a table"):
        setup_for(tmp_path, table=5)
    write_screw(tmp_path)
    with pytest.raises(ValueError, match="no place for a table"):
        setup_for(tmp_path, controller="linuxcnc", table=5)


def test_the_linuxcnc_profile_is_the_sample_that_runs_against_linuxcnc(tmp_path):
    write_model(tmp_path, more=(SPEED, {**Z_MM, "name": "z_position"}), along="z_position")
    site = setup_for(tmp_path, controller="linuxcnc").site
    sample = site_from_dict({"version": 1, **tomllib.loads((ROOT / "adapters/linuxcnc/sample.toml").read_text())})
    assert site.axes["z"].model_dump(exclude={"limit_um"}) == sample.axes["z"].model_dump(exclude={"limit_um"})
    assert (site.heartbeat, site.valid) == (sample.heartbeat, sample.valid)
    assert {name: site.inputs[name] for name in sample.inputs} == sample.inputs


def test_the_spindle_signal_goes_only_to_the_one_load_that_can_be_meant(tmp_path):
    loads = [("pump", "rpm"), ("Spindle", "1/min"), ("feed override", "%"), ("coolant", "degC")]
    write_model(tmp_path, more=[{"name": name, "kind": "load", "unit": unit} for name, unit in loads])
    inputs = setup_for(tmp_path, controller="sinumerik").site.inputs
    assert [name for name, _ in loads if "REPLACE" not in inputs[name].address] == ["Spindle"]


def test_a_coupler_that_zeroes_its_outputs_is_fed_in_time_and_asks_for_the_block(tmp_path):
    write_model(tmp_path)
    site = setup_for(tmp_path, controller="beckhoff").site
    assert site.cycle_s + 2 * site.devices["cnc"].timeout_s < 1
    for profile in (profiles.load_controller("beckhoff"), profiles.load_module("el3204")):
        assert "PLC block" in profile.needs


def test_the_ninth_sensor_of_an_eight_channel_board_is_on_the_next_board(tmp_path):
    init(out=tmp_path / "site.toml", sensors="9", module="R4DCB08")
    inputs = load_site(tmp_path / "site.toml").inputs
    assert [(inputs[n].unit_id, inputs[n].address) for n in ("T8", "T9")] == [(1, "holding:7"), (2, "holding:0")]


@pytest.mark.parametrize(
    ("name", "letter"),
    [
        *{"dz_um": "z", "ΔX": "x", "Y position": "y", "errorZ": "z", "ZDrift": "z", "X1": "x", "主轴Z向": "z"}.items(),
        *dict.fromkeys(["dxy", "x_vs_y", "size", "Max", "ch1"]).items(),
    ],
)
def test_a_name_tells_its_axis_or_none(name, letter):
    assert axis_letter(name) == letter


def test_two_gauges_of_one_axis_are_left_to_the_user(tmp_path):
    write_model(tmp_path, targets=("X1", "X2", "Z"))
    addresses = [axis.address for axis in setup_for(tmp_path, controller="linuxcnc").site.axes.values()]
    assert addresses == ["REPLACE-axis_1", "REPLACE-axis_2", "eoffset:z"]
    axes = setup_for(tmp_path, controller="linuxcnc", axis=["X=x2"]).site.axes
    assert {axis.address: axis.cancels for axis in axes.values()} == {"eoffset:x": "X2"}


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.text(min_size=1, max_size=30) | st.sampled_from(['a"\n[axes.q]\n#', "{read:1}", "a\\", 'x"  # y', "主轴 温度"])
)
def test_any_name_stays_text(name):
    position = Input(f"{name}p", "position")
    inputs = (Input(name, "temperature"), Input(f"{name}l", "load", f"u{name}u"), position)
    plan = Plan(inputs, (PlannedAxis("axis_1", name, Line(position, 0.0), True),))
    pair = profiles.load_controller("beckhoff"), profiles.load_module("generic")
    text = profiles.site_text(plan, *pair, name=name, model_path=name)
    site = tomllib.loads(text)
    assert (site["name"], site["model"], list(site["inputs"])) == (name, name, [name, f"{name}l"])
    assert {key: axis["cancels"] for key, axis in site["axes"].items()} == {"axis_1": name}
    assert text.replace("\n", "").isprintable()


@pytest.mark.slow
def test_bare_init_serves_record_and_then_the_model_and_never_overwrites(tmp_path):
    assert thermcomp("init", cwd=tmp_path).returncode == 0
    assert thermcomp("check", "site.toml", "--no-model", cwd=tmp_path).returncode == 0
    write_model(tmp_path, ("T1", "T4"))
    assert load_setup(tmp_path / "site.toml").site.axes["z"].cancels == "dz_um"
    before = (tmp_path / "site.toml").read_bytes()
    again = thermcomp("init", "--controller", "fanuc", cwd=tmp_path)
    assert (again.returncode, "--force" in again.stderr) == (1, True)
    assert (tmp_path / "site.toml").read_bytes() == before


def test_the_model_is_found_from_the_site_file_in_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path, ("主轴", "Lager vorn"))
    Path("mill").mkdir()
    assert list(setup_for(Path("mill"), model=Path("model.json")).site.inputs)[:2] == ["主轴", "Lager vorn"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controller": "sinumeric"}, "Did you mean sinumerik"),
        ({"module": "adam"}, "adam-4015 or adam-6015"),
        ({"sensors": "0"}, "from 1 to 1000"),
        ({"sensors": "-2"}, "from 1 to 1000"),
        ({"sensors": "99999999999"}, "from 1 to 1000"),
        ({"sensors": "bed,,column"}, "empty name"),
        ({"sensors": "bed,Bed"}, "two inputs"),
        ({"sensors": "2", "model": Path("model.json")}, "Drop --sensors"),
        ({"axis": ["dz_um"]}, "z=dz_um"),
        ({"axis": ["z=dy_um"]}, "no target 'dy_um'"),
        ({"axis": ["z=dz_um", "Z=dz_um"]}, "twice"),
        ({"model": Path("absent.json")}, "absent.json"),
        ({"out": Path("model.json"), "force": True}, "is an input"),
        ({"name": "\udcff"}, "not valid Unicode"),
    ],
)
def test_bad_options_are_named_and_nothing_is_written(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    model = write_model(tmp_path).read_bytes()
    with pytest.raises((ValueError, OSError), match=message):
        init(**options)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [model]


def test_help_and_docs_name_every_profile():
    shown = re.sub(r"[\s│]", "", thermcomp("init", "--help").stdout)
    assert [name for name in CONTROLLERS + MODULES if name not in shown] == []
    for name in CONTROLLERS:
        assert "## What was tested" in (ROOT / f"docs/controllers/{name}.md").read_text()
    modules = (ROOT / "docs/controllers/modules.md").read_text()
    assert [name for name in MODULES if f"`{name}`" not in modules] == []
