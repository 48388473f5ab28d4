"""Modbus devices that bend the rules: gateways, old couplers and noisy lines."""

import asyncio
import contextlib
import struct
import time
from itertools import pairwise

import pytest
from thermcomp.adapters import DeviceTable, Point, settings_class
from thermcomp.daemon.devices.polling import open_devices

from tests.adapters.peers.mbap import ScriptedServer, framed
from tests.adapters.proxy import Proxy
from tests.adapters.rig import values_of

POINTS = {"t": Point("holding:0"), "z": Point("holding:100")}  # two requests, whose replies look alike
HELD = {"t": 215, "z": 7}
BOTH_FRAMINGS = pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu-over-tcp"])


def settings(port, protocol="modbus-tcp", **table):
    table = {"protocol": protocol, "host": "127.0.0.1", "port": port, "timeout_s": 10, **table}
    return settings_class(protocol).model_validate(table)


@pytest.fixture
async def bent():
    """A server, a proxy before it that can spoil the bytes, and a device on that."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(protocol="modbus-tcp", **table):
            server = await ScriptedServer({0: 215, 100: 7, 0x1121: 0}, rtu="rtu" in protocol).start()
            stack.push_async_callback(server.stop)
            proxy = Proxy(server.port, late_s=0)
            await proxy.start()
            stack.push_async_callback(proxy.stop)
            device = settings(proxy.port, protocol, **table).open(POINTS, {"z": POINTS["z"]})
            stack.push_async_callback(device.close)
            return server, proxy, device

        yield start


async def works(device):
    return values_of(await device.read()) == HELD and await device.write({"z": 7}) == {}


@BOTH_FRAMINGS
async def test_the_pauses_are_kept_after_connecting_and_after_each_reply(bent, protocol):
    server, _, device = await bent(protocol, pause_s=0.03, connect_pause_s=0.1)
    times_s = [time.monotonic()]

    async def note(_unit, _address, reply):
        times_s.append(time.monotonic())
        return reply

    server.tamper = note
    assert await works(device)
    first_s, *others_s = (after - before for before, after in pairwise(times_s))
    assert first_s >= 0.1 and len(others_s) == 2 and min(others_s) >= 0.03


async def test_a_device_that_hangs_up_after_each_reply_loses_no_write(bent):
    server, _, device = await bent()

    async def hang_up(_unit, _address, reply):
        asyncio.get_running_loop().call_soon(server.hang_up)
        return reply

    server.tamper = hang_up
    for offset in range(1, 6):
        assert values_of(await device.read())["t"] == 215
        assert (await device.write({"z": offset}), server.registers[100]) == ({}, offset)


async def test_transaction_id_zero_is_taken_once_no_other_reply_has_followed(bent):
    server, _, device = await bent(timeout_s=0.5)
    server.frame = lambda reply, _, unit_id: framed(reply, 0, unit_id)
    assert await works(device) and await works(device)


@BOTH_FRAMINGS
async def test_a_reply_may_come_a_byte_at_a_time(bent, protocol):
    _, proxy, device = await bent(protocol)
    proxy.piece_bytes = 1
    assert await works(device)


@pytest.mark.parametrize(("before", "after"), [(b"\x00", b""), (b"", b"\xff"), (b"\xff\x01\x03", b"\x00\x00")])
async def test_stray_bytes_around_a_serial_reply_are_passed_over(bent, before, after):
    _, proxy, device = await bent("modbus-rtu-over-tcp")

    async def noisy(reply):
        return before + reply + after

    proxy.spoiled = noisy
    assert await works(device) and await works(device)


async def test_a_gateways_late_reply_is_not_taken_for_the_next_request(bent):
    """The gateway puts the newest header on whatever its serial line brings."""
    server, _, device = await bent(timeout_s=0.3)
    assert await works(device)
    late = []

    async def one_behind(_unit, address, reply):
        if address == 0 and not late:
            late.append(reply)
            return None
        server.tamper = None
        return late[0].replace(struct.pack(">H", 215), struct.pack(">H", 999))

    server.tamper = one_behind
    seen = [values_of(await device.read()) for _ in range(3)]
    assert late and all(values.items() <= HELD.items() for values in seen) and seen[-1] == HELD


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "spoil", "words"),
    [
        ("modbus-tcp", lambda reply: b"\x77\x77" + reply[2:], "transaction id of another request"),
        ("modbus-tcp", lambda reply: reply[:-1], "only a part of a reply"),
        ("modbus-rtu-over-tcp", lambda reply: reply[:-1] + bytes([reply[-1] ^ 1]), "failed its checksum"),
    ],
)
async def test_it_never_says_no_reply_when_there_was_one(bent, protocol, spoil, words):
    _, proxy, device = await bent(protocol, timeout_s=0.3)

    async def spoiled(reply):
        return spoil(reply)

    proxy.spoiled = spoiled
    problem = (await device.read())["t"].problem
    assert words in problem and "no reply" not in problem


@pytest.mark.parametrize("reset", [None, "bk9000"])
async def test_a_latched_watchdog_is_named_and_reset_only_if_the_site_file_says_so(bent, reset):
    server, _, device = await bent(watchdog_reset=reset)

    async def latched(_unit, address, reply):
        return reply if address == 0x1121 or server.registers[0x1121] == 0xAFFE else bytes([reply[0] | 0x80, 4])

    server.tamper = latched
    readings = await device.read()
    if reset:
        assert values_of(readings) == HELD
    else:
        assert "watchdog" in readings["t"].problem and server.registers[0x1121] == 0


async def test_two_tables_on_one_endpoint_share_a_connection_and_keep_their_units(bent):
    server, _, _ = await bent()
    tables = {
        name: DeviceTable(settings(server.port, unit_id=unit_id), {name: POINTS[name]}, {})
        for unit_id, name in enumerate(POINTS, 1)
    }
    (device, _), (other, _) = open_devices(tables).values()
    assert device is other and values_of(await device.read()) == HELD
    assert (server.connections, server.units_asked) == (1, [1, 2])
    await device.close()
