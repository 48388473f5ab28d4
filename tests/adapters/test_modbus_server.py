"""The Modbus server against mbpoll, and against requests written by hand."""

import asyncio
import contextlib
import re
import struct

import pytest
from thermcomp.adapters import Point, settings_class

from tests.adapters.peers.mbap import ask, framed, next_frame
from tests.adapters.rig import values_of
from tests.outside import free_port, program

INPUTS = {"t": Point("holding:0"), "speed": Point("holding:1", "float32"), "homed": Point("coil:0")}
OUTPUTS = {
    "z": Point("holding:100"),
    "beat": Point("holding:101"),
    "x": Point("input:0", "float32"),
    "valid": Point("discrete:0"),
}
READ_Z = struct.pack(">BHH", 3, 100, 1)


def settings(**table):
    return settings_class("modbus-server").model_validate({"protocol": "modbus-server", **table})


@contextlib.asynccontextmanager
async def serving(**table):
    port = free_port()
    device = settings(port=port, **table).open(INPUTS, OUTPUTS)
    await device.listen()
    try:
        yield port, device
    finally:
        await device.close()


async def mbpoll(port, table, address, *values, count=1):
    """The values that it read (none for a write), or its complaint."""
    options = ["-1", "-0", "-B", "-o", 10, "-p", port, "-t", table, "-r", address, *([] if values else ["-c", count])]
    process = await asyncio.create_subprocess_exec(
        program("mbpoll"),
        *map(str, [*options, "127.0.0.1", "--", *values]),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    text = (await process.communicate())[0].decode()
    if failure := re.search(r"failed: (.*)", text):
        return failure[1]
    assert process.returncode == 0, text
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", text, re.MULTILINE)]


async def closed(reader):
    with contextlib.suppress(ConnectionResetError):
        return await asyncio.wait_for(reader.read(), 30) == b""
    return True


async def test_mbpoll_writes_inputs_and_reads_outputs():
    async with serving() as (port, device):
        assert await mbpoll(port, 4, 0, 215) == []
        assert await mbpoll(port, "4:float", 1, 8800.75) == []
        assert await mbpoll(port, 0, 0, 1) == []
        assert values_of(await device.read()) == {"t": 215, "speed": 8800.75, "homed": 1}
        assert await device.write({"z": -123, "beat": 7, "x": -1.5, "valid": 1}) == {}
        assert await mbpoll(port, 4, 100, count=2) == [0xFF85, 7]
        assert await mbpoll(port, "3:float", 0) == [-1.5]
        assert await mbpoll(port, 1, 0) == [1]


async def test_neither_side_sees_a_false_zero_after_a_start():
    async with serving() as (port, device):
        assert "has not written holding:0" in (await device.read())["t"].problem
        await device.write({"beat": 1})
        assert "busy" in await mbpoll(port, 4, 100)
        assert "busy" in await mbpoll(port, 4, 100, count=2)
        assert await mbpoll(port, 4, 101) == [1]


async def test_only_mapped_inputs_are_writable_and_a_refused_write_changes_nothing():
    async with serving() as (port, device):
        await device.write({"z": 5})
        for address, values in ((100, [9]), (50, [9]), (0, [1, 2, 3, 4])):
            assert "Illegal data address" in await mbpoll(port, 4, address, *values)
        assert await mbpoll(port, 4, 100) == [5]
        assert values_of(await device.read()) == {}


async def test_half_a_number_can_be_neither_written_nor_read():
    async with serving() as (port, device):
        await device.write({"x": 1.5})
        for request in ("06 0001 4609", "06 0002 8300", "10 0000 0002 04 0001 4609", "04 0000 0001", "04 0001 0001"):
            assert (await ask(port, bytes.fromhex(request)))[1:] == b"\x02"
        assert values_of(await device.read()) == {}


async def test_an_input_ages_until_it_is_written_again():
    async with serving() as (port, device):
        await ask(port, bytes.fromhex("06 0000 0001"))
        await asyncio.sleep(0.1)
        await ask(port, bytes.fromhex("05 0000 FF00"))
        readings = await device.read()
        assert readings["t"].age_s >= readings["homed"].age_s + 0.1
        await ask(port, bytes.fromhex("06 0000 0001"))
        readings = await device.read()
        assert readings["t"].age_s < readings["homed"].age_s


async def test_one_request_can_write_inputs_and_read_outputs():
    async with serving() as (port, device):
        await device.write({"z": 5})
        assert await ask(port, struct.pack(">BHHHHBh", 23, 100, 1, 0, 1, 2, -7)) == bytes.fromhex("17 02 0005")
        assert values_of(await device.read()) == {"t": -7}


@pytest.mark.parametrize(
    ("message", "code"),
    [("2B 0E 01 00", 1), ("83 02", 1), ("03", 3), ("03 0064 0000", 3), ("03 0064 FFFF", 3), ("10 0000 0001 02", 3)],
)
async def test_a_malformed_request_gets_an_exception(message, code):
    message = bytes.fromhex(message)
    async with serving() as (port, device):
        assert await ask(port, message) == bytes([message[0] | 0x80, code])
        assert values_of(await device.read()) == {}


async def test_connections_are_bounded_and_idle_ones_give_way_to_the_controller():
    async with serving(max_connections=2) as (port, device):
        await device.write({"z": 5})
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(framed(READ_Z))
        await next_frame(reader)
        idle = [await asyncio.open_connection("127.0.0.1", port) for _ in range(4)]
        assert all([await closed(idle_reader) for idle_reader, _ in idle[:3]])
        writer.write(framed(READ_Z))
        assert (await next_frame(reader))[2] == bytes.fromhex("03 02 0005")
    assert await closed(reader)
    for _, each in [(reader, writer), *idle]:
        each.close()


async def test_only_allowed_clients_are_served():
    async with serving(allowed_clients=["127.0.0.2"]) as (port, _):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        assert await closed(reader)
        writer.close()
    async with serving(allowed_clients=["127.0.0.0/8"]) as (port, _):
        assert await ask(port, READ_Z) == b"\x83\x06"


async def test_a_taken_port_is_an_error_with_a_remedy():
    async with serving() as (port, _):
        with pytest.raises(OSError, match=rf"127\.0\.0\.1:{port}.*choose another"):
            await settings(port=port).open(INPUTS, OUTPUTS).listen()


def test_an_input_must_be_in_a_table_that_the_controller_can_write():
    with pytest.raises(ValueError, match="holding register or a coil"):
        settings().place(Point("input:0"), writing=False)


@pytest.mark.parametrize(
    "request_bytes",
    [
        struct.pack(">BHHHHBh", 23, 900, 1, 0, 1, 2, 999),  # writes an input, and reads what is not there
        struct.pack(">BHHHHBh", 23, 100, 0, 0, 1, 2, 999),  # reads no register
        struct.pack(">BHHBh", 16, 0, 3, 6, 999),  # brings one of three registers
    ],
)
async def test_a_request_that_fails_changes_nothing(request_bytes):
    async with serving() as (port, device):
        await device.write({"z": 1})
        await ask(port, struct.pack(">BHh", 6, 0, 215))
        assert (await ask(port, request_bytes))[0] == request_bytes[0] | 0x80
        assert values_of(await device.read())["t"] == 215
