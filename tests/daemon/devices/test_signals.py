import json
from itertools import pairwise

import pytest
from thermcomp.adapters import Reading
from thermcomp.config import load_setup, site_from_dict
from thermcomp.daemon import Compensator, Outputs, Wiring, rules_for

from ..sites import document, toml

BARE = {"inputs.spindle.range": None, "inputs.spindle.scale": 1}


def read(changes, count, **others):
    raw = {"inputs.spindle": Reading(count), **{f"inputs.{k.replace('_', '.')}": v for k, v in others.items()}}
    return Wiring(site_from_dict(document(changes))).inputs(raw)["spindle"]


def written(changes, offset_um):
    outputs = Outputs(True, {"z": offset_um}, 7, True, False, "compensating", (), None, (), {})
    return Wiring(site_from_dict(document(changes))).writes(outputs)["plc"]


@pytest.mark.parametrize(
    ("keys", "count", "value"),
    [
        ({"scale": 0.1}, -1, -0.1),
        ({"unit": "°F", "scale": 0.1}, 770, 25.0),
        ({"unit": "K", "scale": 0.01}, 29815, 25.0),
        ({"scale": 200 / 65535, "offset": -50}, 0x8000, 50.0015),
        ({"unit": "inch"}, 2, 50.8),
        ({"unit": "ohm", "sensor": "pt100"}, 138.5055, 100.0),
        ({"unit": "ohm", "sensor": "pt1000"}, 1077.935, 20.0),
        ({"unit": "mV", "sensor": "thermocouple-k", "cold_junction": 25.0}, 4.096 - 1.000, 100.0),
    ],
)
def test_a_raw_value_is_converted_once(keys, count, value):
    changes = BARE | {f"inputs.spindle.{key}": item for key, item in keys.items()}
    assert read(changes, count).value == pytest.approx(value, abs=0.03)


def test_a_range_is_in_the_inputs_own_unit():
    rule = rules_for(site_from_dict(document({"inputs.spindle.unit": "degF", "inputs.spindle.range": [32, 212]})))
    assert (rule.inputs[0].low, rule.inputs[0].high) == pytest.approx((0, 100))


def test_a_fault_value_is_compared_with_the_raw_value():
    assert "32767" in read({}, 32767).problem


@pytest.mark.parametrize(("status", "good"), [(Reading(0x01), True), (Reading(0x41), False), (Reading.bad("x"), False)])
def test_a_status_bit_condemns_a_plausible_value(status, good):
    changes = {"inputs.spindle.status": {"address": "input:1", "mask": 0x40}}
    assert (read(changes, 200, spindle_status=status).problem is None) == good


def test_a_thermocouple_is_as_bad_as_its_cold_junction():
    changes = BARE | {
        "inputs.spindle.unit": "mV",
        "inputs.spindle.sensor": "thermocouple-t",
        "inputs.spindle.cold_junction": "block",
        "inputs.block": {"device": "plc", "address": "input:1", "unit": "degC"},
    }
    assert read(changes, 0.0, block=Reading(23.0)).value == pytest.approx(23.0, abs=0.05)
    assert "cold junction" in read(changes, 0.0, block=Reading.bad("open")).problem


@pytest.mark.parametrize(
    ("keys", "raw"),
    [
        ({}, -123),
        ({"sign": -1}, 123),
        ({"unit": "mm", "type": "float32", "scale": 1}, -0.0123),
        ({"unit": "inch", "type": "float32", "scale": 1}, -12.3 / 25400),
        ({"type": "uint16", "offset": -1000}, 9877),
    ],
)
def test_an_offset_is_written_and_read_back_in_the_controllers_terms(keys, raw):
    changes = {f"axes.z.{key}": value for key, value in keys.items()}
    assert written(changes, -12.3)["axes.z"] == pytest.approx(raw)
    readings = Wiring(site_from_dict(document(changes))).readings({"axes.z.readback": Reading(raw)}, {})
    assert readings.applied_um["z"] == pytest.approx(-12.3)


def test_the_heartbeat_goes_last_and_toggles_on_a_single_bit():
    assert list(written({}, 0.0).items())[-1] == ("heartbeat", 7)
    assert written({"heartbeat.address": "coil:0"}, 0.0)["heartbeat"] == 1


def test_an_enable_signal_that_cannot_be_read_means_no():
    wiring = Wiring(site_from_dict(document({"axes.z.enable": {"address": "coil:1"}})))
    assert wiring.readings({"axes.z.enable": Reading(1)}, {}).disabled == ()
    off, unknown = (
        wiring.readings({"axes.z.readback": Reading(7)} | raw, {}) for raw in ({"axes.z.enable": Reading(0)}, {})
    )
    assert off.disabled == unknown.disabled == ("z",)
    assert (off.applied_um["z"], unknown.applied_um["z"]) == pytest.approx((0.7, float("nan")), nan_ok=True)


def test_a_fault_value_is_recognised_in_a_float32():
    assert "fault value" in read({"inputs.spindle.fault_values": [-999.9]}, -999.9000244140625).problem


def test_a_readback_in_another_unit_does_not_inherit_the_scale():
    wiring = Wiring(
        site_from_dict(document({"axes.z.readback": {"address": "input:8", "type": "float32", "unit": "mm"}}))
    )
    assert wiring.readings({"axes.z.readback": Reading(0.02)}, {}).applied_um["z"] == pytest.approx(20)


def screw_loop(folder, changes, position_mm=None):
    """A screw that grows 10 µm/m per kelvin from 100 mm on, 1 K warm. Returns the registers after each cycle."""
    part = {"family": "regression", "outputs": ["dz_um"], "parameters": {"terms": {"spindle": 10}}}
    inputs = [{"name": "spindle", "kind": "temperature"}, {"name": "z_mm", "kind": "position", "unit": "mm"}]
    parts = [part | {"along": {"position": "z_mm", "from_mm": 100}}]
    (folder / "model.json").write_text(
        json.dumps({"version": 1, "inputs": inputs, "targets": ["dz_um"], "parts": parts})
    )
    (folder / "site.toml").write_text(toml(document(changes)))
    setup = load_setup(folder / "site.toml")
    wiring, compensator = Wiring(setup.site), Compensator(rules_for(setup.site, setup.model), setup.model)
    state, registers, seen = compensator.start(), {"axes.z": 0, "axes.z.slope": 0}, []
    for time_s in range(30):
        raw = {f"{key}.readback": Reading(value) for key, value in registers.items()}
        raw |= {"inputs.spindle": Reading(200 if time_s < 5 else 210), "inputs.z_mm": Reading(position_mm)}
        state, outputs = compensator.step(state, wiring.readings(raw, {}), time_s)
        registers = registers | wiring.writes(outputs).get("plc", {})
        seen.append(registers)
    return seen


SLOPE = {
    "address": "holding:102",
    "scale": 0.1,
    "unit": "um/m",
    "travel_mm": [0, 1200],
    "reference_mm": 200,
    "reference": {"address": "holding:103", "unit": "mm"},
    "limit_um": 50,
    "max_rate_um_per_s": 0.5,
}


def test_the_daemon_evaluates_a_position_model_where_the_axis_is(tmp_path):
    changes = {"inputs.z_mm": {"device": "plc", "address": "input:1", "unit": "um"}}
    assert screw_loop(tmp_path, changes, 600_000)[-1]["axes.z"] == pytest.approx(-50)


def test_a_controller_gets_offset_slope_and_reference_with_no_position_read(tmp_path):
    seen = screw_loop(tmp_path, {"axes.z.slope": SLOPE})
    assert [seen[-1][f"axes.z{key}"] for key in ("", ".slope", ".slope.reference")] == pytest.approx([-10, -100, 200])
    steps = [abs(b["axes.z.slope"] - a["axes.z.slope"]) for a, b in pairwise(seen)]
    assert max(steps) == pytest.approx(5)  # 0.5 µm/m, which is 0.5 µm at the far end


def test_a_slope_stops_where_its_effect_reaches_the_limit(tmp_path):
    assert screw_loop(tmp_path, {"axes.z.slope": SLOPE | {"limit_um": 4}})[-1]["axes.z.slope"] == pytest.approx(-40)
