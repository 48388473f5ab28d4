"""FANUC's real library against the mock control."""

import struct

import pytest
from thermcomp.adapters import Point
from thermcomp.simulator.servers.focas.control import PMC_READ, PMC_WRITE

from tests.adapters.rig import values_of

pytestmark = pytest.mark.slow


def points(*addresses, **options):
    return {address: Point(address, **options) for address in addresses}


def commands_to(control):
    seen = []
    control.on_command = lambda command, arguments: seen.append((command, *arguments))
    return seen


async def test_every_pmc_type_is_stored_with_its_lowest_byte_first(control, opened):
    cases = {
        "R100": ("int16", -12, "f4ff"),
        "R102": ("uint16", 65000, "e8fd"),
        "R105": ("int16", 258, "0201"),
        "D4": ("int32", -70000, "90eefeff"),
        "D8": ("float32", 1.5, "0000c03f"),
        "E1": ("int8", -2, "fe"),
        "E2": ("bool", 1, "01"),
    }
    written = {address: Point(address, kind) for address, (kind, _, _) in cases.items()}
    values = {address: value for address, (_, value, _) in cases.items()}
    device = opened(written | points("E1.0", "E1.7"), written)
    assert await device.write(values) == {}
    for address, (_, _, stored) in cases.items():
        assert control.pmc[address[0]][int(address[1:]) :].hex().startswith(stored)
    assert control.pmc["R"][104] == control.pmc["R"][107] == 0
    assert values_of(await device.read()) == values | {"E1.0": 0, "E1.7": 1}


async def test_neighbours_share_a_request_and_a_bad_address_spoils_no_other(control, opened):
    struct.pack_into("<h", control.pmc["R"], 7990, 215)
    device, seen = opened(points("R100", "R110", "R7990", "R8000", type="int16")), commands_to(control)
    readings = await device.read()
    assert values_of(readings) == {"R100": 0, "R110": 0, "R7990": 215}
    assert "R8000" in readings["R8000"].problem and "no such address" in readings["R8000"].problem
    assert (PMC_READ, 100, 111, 5, 1) in seen


async def test_flags_are_written_after_the_offsets_wherever_they_lie(control, opened):
    writes = {"z": Point("R200", "int16"), "x": Point("#500"), "valid": Point("R100", "int16")}
    device, seen = opened({}, writes), commands_to(control)
    assert await device.write(dict.fromkeys(writes, 1)) == {}
    assert [first for command, first, *_ in seen if command in (PMC_WRITE, 0x16)] == [200, 500, 100]


async def test_a_macro_variable_keeps_its_digits_and_vacant_is_not_zero(control, opened):
    device = opened(points("#500", "macro:501"), points("#500"))
    for value in (0, -0.0123456, 215.25, -999_999_999, 1e-7, 9.99999999):
        assert await device.write({"#500": value}) == {}
        readings = await device.read()
        assert readings["#500"].value == control.macros[500] == pytest.approx(value, abs=1e-7)
    assert "vacant" in readings["macro:501"].problem
    assert "digits" in (await device.write({"#500": 1e9}))["#500"]


@pytest.mark.parametrize(
    ("feed_unit", "position_unit", "feed", "z_mm"), [(0, 0, 1.25, -3.5), (1, 1, 31.75, -88.9), (3, 0, 15000, -3.5)]
)
async def test_the_signals_come_in_one_unit_whatever_the_control_shows(
    control, opened, feed_unit, position_unit, feed, z_mm
):
    control.spindle_rpm, control.spindle_load_percent, control.feed = -12000, 33.3, 1.25
    control.positions, control.feed_unit, control.position_unit = [1, 2, -3.5], feed_unit, position_unit
    expected = {"spindle-speed": -12000, "spindle-load": 33.3, "feed": feed, "position:z": z_mm, "position:3": z_mm}
    readings = await opened(points(*expected, "position:A", "spindle-load:2")).read()
    assert values_of(readings) == pytest.approx(expected)
    assert "3 (Z)" in readings["position:A"].problem


async def test_a_hot_motor_is_not_negative_and_zero_is_no_temperature(control, opened):
    control.diagnoses = {(308, 3): 140, (309, 1): 41, (403, 1): 0}
    readings = await opened(points(*(f"diagnosis:{at}" for at in ("308:3", "309:1", "403:1", "308:4")))).read()
    assert values_of(readings) == {"diagnosis:308:3": 140, "diagnosis:309:1": 41}
    assert "no sensor" in readings["diagnosis:403:1"].problem
    assert "no such area, axis or spindle" in readings["diagnosis:308:4"].problem


@pytest.mark.parametrize("fault", ["no data", "short data", "error", "hangs up"])
async def test_a_reply_without_its_data_never_passes_for_a_number(control, opened, fault):
    reads = points("R0", "R2", type="int16") | points("#500", "diagnosis:308:1", "position:X", "spindle-load")
    if fault != "short data":  # the library does not show that a reply ends inside such a number
        reads |= points("spindle-speed", "feed")
    control.macros[500], control.diagnoses[308, 1] = 7, 40
    device = opened(reads)
    before = values_of(await device.read())
    control.fault = fault
    readings = await device.read()
    assert before.keys() == readings.keys() == reads.keys() and not values_of(readings)
    assert not any("no whole reply" in reading.problem for reading in readings.values())
    control.fault = None
    assert values_of(await device.read()) == before


async def test_a_value_that_looks_like_an_untouched_buffer_is_still_read(control, opened):
    control.pmc["R"][0], control.pmc["D"][0] = 0xA5, 0x5A
    assert values_of(await opened(points("R0", "D0", type="uint8")).read()) == {"R0": 0xA5, "D0": 0x5A}


async def test_a_write_counts_only_if_it_reads_back(control, opened):
    device = opened({}, points("R0", "R2", type="int16") | points("#500", "#501"))
    control.protected_macros = {501}
    assert "write-protected" in (await device.write({"#501": 1}))["#501"]
    control.fault = "ignores writes"
    problems = await device.write({"R0": 0, "R2": 5, "#500": 1.5})
    assert problems.keys() == {"R2", "#500"}
    assert "5 was written to R2, which holds 0" in problems["R2"]


async def test_a_placeholder_is_neither_read_nor_written(control, opened):
    device, seen = opened(points("REPLACE-1"), points("REPLACE-1")), commands_to(control)
    assert "placeholder" in (await device.read())["REPLACE-1"].problem
    assert "placeholder" in (await device.write({"REPLACE-1": 5}))["REPLACE-1"]
    assert not seen
