"""The Modbus client against libmodbus, and against a hand-written server that misbehaves."""

import asyncio
import contextlib
import math
import struct
from types import SimpleNamespace

import pytest
from thermcomp.adapters import Point, polled, settings_class

from tests.adapters.peers.libmodbus import libmodbus_server
from tests.adapters.peers.mbap import ScriptedServer, ask, framed
from tests.adapters.rig import until, values_of
from tests.outside import free_port

BOTH_FRAMINGS = pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu-over-tcp"])


def opened(port, reads, writes=None, protocol="modbus-tcp", **table):
    table = {"protocol": protocol, "host": "127.0.0.1", "port": port, "timeout_s": 10, **table}
    return settings_class(protocol).model_validate(table).open(reads, writes or {})


def holding(*addresses, **options):
    return {str(address): Point(f"holding:{address}", **options) for address in addresses}


@pytest.fixture
async def scripted():
    """Starts a server with these registers, and opens a device on it."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(registers, reads, writes=None, protocol="modbus-tcp", **table):
            server = await ScriptedServer(registers, rtu="rtu" in protocol).start()
            stack.push_async_callback(server.stop)
            device = opened(server.port, reads, writes, protocol, **table)
            stack.push_async_callback(device.close)
            return server, device

        yield start


@pytest.fixture
def libmodbus():
    port = free_port()
    with libmodbus_server("tcp", port):
        yield port


@pytest.mark.parametrize("write_functions", ["auto", "single", "multiple"])
async def test_all_four_tables_work_against_libmodbus(libmodbus, write_functions):
    writes = holding(7, 8) | {f"coil{n}": Point(f"coil:{n}") for n in (*range(3, 13), 40)}
    written = {"7": -123, "8": 9} | {name: n % 2 for n, name in enumerate(writes, 1) if "coil" in name}
    reads = {"t": Point("input:4"), "other": Point("input:4", unit_id=2), "bit1": Point("input:4.1")}
    reads |= {"bit0": Point("input:4.0")} | {f"d{n}": Point(f"discrete:{n}") for n in range(2, 14)}
    device = opened(libmodbus, reads | writes, writes, write_functions=write_functions)
    assert await device.write(written) == {}
    expected = {"t": 210, "other": 1210, "bit1": 1, "bit0": 0} | {f"d{n}": n % 3 == 0 for n in range(2, 14)}
    assert values_of(await device.read()) == expected | written
    await device.close()


@pytest.mark.parametrize(
    ("number_type", "order", "wire", "value"),
    [
        ("float32", "DCBA", "DA77 FB41", 31.4335),
        ("float32", "BADC", "8EBF 7B14", -1.11),
        ("float32", "CDAB", "8300 4609", 8800.75),
        ("float32", "ABCD", "4609 8300", 8800.75),
        ("int32", "CDAB", "FFFE FFFF", -2),
        ("uint32", "BADC", "02F1 0403", 0xF1020304),
        ("float64", "CDAB", "0000 0000 0000 3FF8", 1.5),
        ("int16", "DCBA", "FF85", -123),  # the device's order is for longer numbers only
        ("int16", "ABCD", "FFFF", -1),
        ("uint16", "ABCD", "FFFF", 65535),
    ],
)
async def test_numbers_are_read_and_written_in_the_devices_byte_order(libmodbus, number_type, order, wire, value):
    points, wire = holding(10, type=number_type), bytes.fromhex(wire)
    device = opened(libmodbus, points, points, byte_order=order)
    await ask(libmodbus, struct.pack(">BHHB", 16, 10, len(wire) // 2, len(wire)) + wire)
    read = (await device.read())["10"].value
    assert read == pytest.approx(value, abs=1e-4)
    for raw, expected in ((0, bytes(len(wire))), (read, wire)):
        assert await device.write({"10": raw}) == {}
        assert (await ask(libmodbus, struct.pack(">BHH", 3, 10, len(wire) // 2)))[2:] == expected
    await device.close()


async def test_a_point_overrules_the_devices_byte_order_within_one_request(scripted):
    reads = holding(0, type="float32") | holding(2, type="float32", byte_order="DCBA") | holding(4, byte_order="BADC")
    server, device = await scripted(enumerate([0x8300, 0x4609, 0xDA77, 0xFB41, 0x0100]), reads, byte_order="CDAB")
    assert values_of(await device.read()) == pytest.approx({"0": 8800.75, "2": 31.4335, "4": 1}, abs=1e-4)
    assert server.requests == [(3, 0, 5)]


async def test_a_float_that_is_not_a_number_is_a_bad_reading(scripted):
    _, device = await scripted({0: 0x7FC0, 1: 0}, holding(0, type="float32"))
    assert "byte order" in (await device.read())["0"].problem


async def test_an_integer_is_rounded_and_never_wrapped(scripted):
    server, device = await scripted({0: 0, 1: 0, 2: 0}, {}, holding(0, 1, 2))
    problems = await device.write({"0": -12.3 / 0.1, "1": 40000, "2": 12.6})
    assert list(problems) == ["1"]
    assert "does not fit int16" in problems["1"]
    assert (await device.write({"1": 32767.6})).keys() == {"1"}
    assert server.registers == {0: 0xFF85, 1: 0, 2: 13}


async def test_neighbours_are_merged_and_gaps_are_not(scripted):
    reads = holding(11174, 11176, 11177) | {"again": Point("holding:11176")}
    server, device = await scripted({11174: 1, 11176: 2, 11177: 3}, reads)
    assert values_of(await device.read()) == {"11174": 1, "11176": 2, "11177": 3, "again": 2}
    assert server.requests == [(3, 11174, 1), (3, 11176, 2)]


async def test_gaps_are_read_if_asked_but_never_written(scripted):
    points = holding(0, 3, 7)
    server, device = await scripted(dict.fromkeys(range(8), 5), points, points, max_gap=2)
    await device.read()
    await device.write({"0": 1, "3": 1})
    assert server.requests == [(3, 0, 4), (3, 7, 1), (6, 0, 1), (6, 3, 1)]


async def test_requests_keep_to_max_registers_and_cut_no_number_in_two(scripted):
    reads = holding(0) | holding(*range(1, 41, 2), type="uint32")
    server, device = await scripted(dict.fromkeys(range(41), 1), reads, max_registers=20)
    assert set(values_of(await device.read()).values()) == {1, 0x10001}
    assert server.requests == [(3, 0, 19), (3, 19, 20), (3, 39, 2)]


async def test_a_device_that_takes_fewer_registers_than_configured_is_still_read(scripted):
    server, device = await scripted({n: n for n in range(50)}, holding(*range(50)))
    server.max_registers = 20
    assert values_of(await device.read()) == {str(n): n for n in range(50)}


@BOTH_FRAMINGS
async def test_one_bad_address_spoils_no_other_and_is_used_once_it_exists(scripted, protocol):
    server, device = await scripted({n: n for n in range(16) if n != 5}, holding(*range(16)), protocol=protocol)
    readings = await device.read()
    assert values_of(readings) == {str(n): n for n in range(16) if n != 5}
    assert "holding:5 with exception 2: illegal address" in readings["5"].problem
    server.registers[5] = 5
    server.requests.clear()
    assert len(values_of(await device.read())) == 16
    assert len(server.requests) == 5


async def test_requests_are_merged_again_after_a_passing_refusal(scripted, monkeypatch):
    monkeypatch.setattr("thermcomp.adapters.polled.REPLAN_S", 0)
    server, device = await scripted({}, holding(0, 1, 2))
    assert values_of(await device.read()) == {}
    server.registers, server.requests = dict.fromkeys(range(3), 1), []
    await device.read()
    assert server.requests == [(3, 0, 3)]


async def test_adjacent_writes_share_a_request_and_the_callers_order_holds(scripted):
    writes = holding(100, 103, 0) | holding(101, type="float32")
    server, device = await scripted(dict.fromkeys(range(110), 0), {}, writes)
    assert await device.write({"103": 3, "100": 1, "101": 1.0, "0": 7}) == {}
    assert server.requests == [(16, 100, 4), (6, 0, 1)]
    assert [server.registers[n] for n in range(100, 104)] == [1, 0x3F80, 0, 3]


async def test_a_refused_register_does_not_keep_its_neighbour_from_being_written(scripted):
    server, device = await scripted({100: 0}, {}, holding(100, 101))
    assert (await device.write({"100": 5, "101": 6})).keys() == {"101"}
    assert server.registers == {100: 5}


@BOTH_FRAMINGS
@pytest.mark.parametrize("echo", ["06 0064 0006", "06 0065 0005", "10 0064 0001"])
async def test_a_wrong_write_echo_is_no_confirmation(scripted, protocol, echo):
    server, device = await scripted({100: 0}, {}, holding(100), protocol)

    async def tamper(*_):
        return bytes.fromhex(echo)

    server.tamper = tamper
    assert "other than what was written" in (await device.write({"100": 5}))["100"]
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    "reply", ["03 02 0001", "03 04 0001", "03 06 0001 0002 0003", "04 04 0001 0002", "03", "83", "83 63"]
)
async def test_a_short_long_or_foreign_reply_is_a_bad_reading(scripted, reply):
    server, device = await scripted({0: 1, 1: 2}, holding(0, type="int32"))

    async def tamper(*_):
        return bytes.fromhex(reply)

    server.tamper = tamper
    reading = (await device.read())["0"]
    assert reading.problem
    assert math.isnan(reading.value)
    server.tamper = None
    assert values_of(await device.read()) == {"0": 0x10002}


async def test_a_repeated_reply_or_one_from_another_unit_is_not_believed(scripted):
    server, device = await scripted({0: 200, 100: 450}, holding(0, 100))
    server.frame = lambda reply, number, unit: framed(b"\x03\x02\x00\x07", number - 1) + framed(reply, number, unit)
    assert values_of(await device.read()) == {"0": 200, "100": 450}
    server.frame = lambda reply, number, unit: framed(reply, number, unit + 1)
    assert "unit 2" in (await device.read())["0"].problem


@pytest.mark.slow
@BOTH_FRAMINGS
@pytest.mark.parametrize("always", [False, True])
async def test_a_late_reply_is_never_taken_for_the_next_input(scripted, protocol, always):
    server, device = await scripted({0: 200, 100: 450}, holding(0, 100), protocol=protocol, timeout_s=0.2)

    async def tamper(_, address, reply):
        if address == 0 and (always or len(server.requests) == 1):
            await asyncio.sleep(0.3)
        return reply

    async def recovered():
        values = values_of(await device.read())
        assert values.items() <= {"0": 200, "100": 450}.items()
        return "100" in values and (always or "0" in values)

    server.tamper = tamper
    await until(recovered, "later polls recover")


@pytest.mark.slow
@BOTH_FRAMINGS
async def test_a_silent_device_costs_one_timeout_a_call(scripted, protocol):
    points = holding(0, 10, 20, 30)
    server, device = await scripted({}, points, points, protocol, timeout_s=0.2)

    async def tamper(*_):
        return None

    server.tamper = tamper
    assert values_of(await device.read()) == {}
    assert len(server.requests) <= 1
    assert (await device.write(dict.fromkeys(points, 1))).keys() == points.keys()
    assert len(server.requests) <= 2


@pytest.mark.slow
@BOTH_FRAMINGS
async def test_dead_units_do_not_starve_a_live_one_and_are_picked_up_again(scripted, protocol, monkeypatch):
    reads = {str(unit): Point("holding:0", unit_id=unit) for unit in (1, 2, 3)}
    server, device = await scripted({0: 200}, reads, protocol=protocol, timeout_s=0.15)

    async def tamper(unit, _, reply):
        return reply if unit == 3 else None

    server.tamper = tamper

    async def live_unit_reads():
        return values_of(await device.read()) == {"3": 200}

    async def dead_units_rest():
        return await live_unit_reads() and min(map(server.units_asked.count, (1, 2))) >= 2

    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(polled, "time", clock)
    await until(dead_units_rest, "each dead unit has missed twice")
    server.units_asked.clear()
    assert await live_unit_reads()
    assert server.units_asked == [3]
    server.tamper = None

    async def all_back():
        clock.now_s += 60
        return len(values_of(await device.read())) == 3

    await until(all_back, "the dead units are read again")
