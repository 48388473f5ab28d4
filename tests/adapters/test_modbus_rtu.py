"""Modbus RTU on a serial port against libmodbus, and its timing on a simulated clock."""

import asyncio
import random
import selectors
import struct
import subprocess

import pytest
from thermcomp.adapters import Point, settings_class
from thermcomp.adapters.memory_map import Slot, Space
from thermcomp.adapters.modbus.client import ModbusLink
from thermcomp.adapters.modbus.rtu import RtuLine
from thermcomp.adapters.polled import PolledDevice

from tests.adapters.peers.libmodbus import libmodbus_server
from tests.adapters.peers.mbap import with_crc
from tests.adapters.rig import until, values_of
from tests.outside import program


def opened(port, reads, writes=None, **table):
    table = {"protocol": "modbus-rtu", "port": str(port), "baud_rate": 115200, "timeout_s": 10, **table}
    return settings_class("modbus-rtu").model_validate(table).open(reads, writes or {})


@pytest.fixture
async def serial_port(tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"

    async def made():
        return ours.exists() and theirs.exists()

    with subprocess.Popen([program("socat"), *(f"pty,raw,echo=0,link={end}" for end in (ours, theirs))]) as socat:
        try:
            await until(made, "socat makes the pair")
            with libmodbus_server("rtu", theirs):
                yield ours
        finally:
            socat.kill()


@pytest.mark.slow
async def test_two_units_share_a_line_with_a_dead_one(serial_port):
    reads = {f"unit{unit}": Point("input:0", unit_id=unit) for unit in (1, 2, 3)}
    writes = {"offset": Point("holding:4", "float32", "CDAB", unit_id=2), "valid": Point("coil:0")}
    device = opened(serial_port, reads | writes, writes, timeout_s=1.5)
    assert await device.write({"offset": -12.5, "valid": 1}) == {}
    readings = await device.read()
    assert values_of(readings) == {"unit1": 200, "unit2": 1200, "offset": -12.5, "valid": 1}
    assert "no reply from unit 3" in readings["unit3"].problem
    await device.close()


async def test_a_port_that_is_in_use_says_how_to_share_the_line(serial_port):
    first, second = (opened(serial_port, {"t": Point("input:0")}) for _ in range(2))
    assert values_of(await first.read()) == {"t": 200}
    assert "in use" in (await second.read())["t"].problem
    await first.close()
    assert values_of(await second.read()) == {"t": 200}
    await second.close()


async def test_a_port_that_is_missing_or_no_serial_port_is_a_bad_reading(tmp_path):
    device = opened(tmp_path / "port", {"t": Point("input:0")})
    assert "No such file" in (await device.read())["t"].problem
    (tmp_path / "port").touch()
    assert "cannot connect" in (await device.read())["t"].problem


class JumpingSelector(selectors.DefaultSelector):
    """Moves the clock on instead of waiting."""

    now = 0.0

    def select(self, timeout=None):
        self.now += timeout or 0
        return []


class SlowUnit:
    """A transport to a unit whose registers hold their own addresses, and that answers in order."""

    def __init__(self, delay_s):
        self.delay_s = delay_s
        self.busy_until = 0.0

    async def connect(self, protocol):
        self.protocol = protocol
        return self

    def write(self, frame):
        loop = asyncio.get_running_loop()
        if (delay_s := self.delay_s()) is not None:
            self.busy_until = max(loop.time() + delay_s, self.busy_until + 0.001)
            reply = with_crc(struct.pack(">BBB", 1, 3, 2) + frame[2:4])
            loop.call_at(self.busy_until, lambda: self.protocol.data_received(reply))

    def abort(self):
        pass


@pytest.mark.parametrize("cycle_s", [0.1, 1.0, 2.1])
@pytest.mark.parametrize("delays_s", [[1.5], [2.5], [4.4], [None, 0.05, 0.05, 0.9, 1.1, 2.2, 3.7, 4.9]])
def test_no_pattern_of_late_and_lost_replies_gives_one_input_anothers_value(delays_s, cycle_s):
    choose = random.Random(1).choice
    unit = SlowUnit(lambda: choose(delays_s))
    slots = {str(address): Slot(Space("holding", 1), 2 * address, 2, "int16") for address in (0, 100, 200)}
    line = RtuLine("line", unit.connect, timeout_s=1, late_reply_s=5)
    device = PolledDevice(ModbusLink(line, 125, 0, "auto"), slots, {}, timeout_s=1)

    async def poll(cycles):
        for _ in range(cycles):
            await asyncio.sleep(cycle_s)
            values = values_of(await device.read())
            assert all(value == int(name) for name, value in values.items())
        return values

    selector = JumpingSelector()
    loop = asyncio.SelectorEventLoop(selector)
    loop.time = lambda: selector.now
    with asyncio.Runner(loop_factory=lambda: loop) as runner:
        runner.run(poll(300))
        unit.delay_s = lambda: 0.05
        assert runner.run(poll(60)).keys() == slots.keys()
