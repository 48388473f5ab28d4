"""The served machine, as its clients see it."""

import asyncio
import json
import math
import socket
import subprocess
import time

import pytest
from thermcomp.config import site_from_dict
from thermcomp.simulator import SimulatedMill
from thermcomp.simulator.servers.register_map import PROTOCOLS
from thermcomp.simulator.servers.simulation import Simulation
from thermcomp.simulator.servers.site_writer import site_document

from ...outside import program
from ..cases import standing


class Clock:
    """A daemon's end of the simulator's clock."""

    @classmethod
    async def connect(cls, simulation):
        clock = cls()
        clock.reader, clock.writer = await asyncio.open_connection("127.0.0.1", simulation.clock_port)
        clock.greeting = json.loads(await clock.reader.readline())
        return clock

    async def advance(self, dt_s=10):
        self.writer.write(json.dumps({"advance_s": dt_s}).encode() + b"\n")
        return json.loads(await self.reader.readline())


def devices_for(simulation, timeout_s=10):
    site = site_document(simulation.machine, None, cycle_s=10, ports=simulation.ports, protocol=simulation.protocol)
    for device in site["devices"].values():
        device["timeout_s"] = timeout_s
    site = site_from_dict(site)

    def points(device, writing):
        return {
            use.key: use.signal.point for use in site.uses() if (use.signal.device, use.writing) == (device, writing)
        }

    return {name: device.open(points(name, False), points(name, True)) for name, device in site.devices.items()}


async def eventually(device, key):
    async with asyncio.timeout(60):
        while (reading := (await device.read())[key]).problem:
            await asyncio.sleep(0.05)
    return reading.value


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_the_site_file_reads_and_moves_the_machine(protocol):
    mill = SimulatedMill(standing({"kind": "drop", "axis": "z", "at": "20s"}))
    async with Simulation(mill, protocol, speed=math.inf) as simulation:
        plc, clock = devices_for(simulation)["plc"], await Clock.connect(simulation)
        assert await eventually(plc, "inputs.ambient") == 200
        assert await plc.write({"axes.z": -123, "valid": 1, "heartbeat": 1}) == {}
        await clock.advance()
        read = await plc.read()
        assert (read["axes.z.readback"].value, read["inputs.dz_um"].value) == (-123, -123)
        await clock.advance()
        await clock.advance()
        assert (await plc.read())["axes.z.readback"].value == 0
        await plc.close()


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"kind": "gone"}, {"kind": "silent"}, {"kind": "late", "delay_s": 5}])
async def test_a_device_fault_strikes_the_socket_of_that_device_alone(fault):
    fault |= {"device": "module", "at": "10s", "lasts": "10s"}
    mill = SimulatedMill(standing(fault, sensors={"own_device": True, "noise_k": 0}))
    async with Simulation(mill, speed=math.inf) as simulation:
        devices, clock = devices_for(simulation, timeout_s=0.3), await Clock.connect(simulation)
        assert await eventually(devices["module"], "inputs.bed") == 200
        await clock.advance()
        assert (await devices["module"].read())["inputs.bed"].problem
        assert await eventually(devices["plc"], "axes.z.enable") == 1
        await clock.advance()
        assert await eventually(devices["module"], "inputs.bed") == 200
        await asyncio.gather(*(device.close() for device in devices.values()))


async def test_mbpoll_reads_temperatures_and_is_refused_what_does_not_exist():
    async with Simulation(SimulatedMill(standing())) as simulation:

        async def mbpoll(*arguments):
            command = [program("mbpoll"), "-1", "-0", "-o", "10", "-p", str(simulation.ports["plc"]), *arguments]
            return await asyncio.to_thread(subprocess.run, [*command, "127.0.0.1"], capture_output=True, text=True)

        assert (await mbpoll("-t", "3", "-r", "0", "-c", "13")).stdout.count("\t200") == 13
        for table, first in (("3", "60"), ("4", "0"), ("4", "118"), ("0", "0")):
            assert "Illegal data address" in (await mbpoll("-t", table, "-r", first, "-c", "2")).stderr


async def test_the_clock_names_its_devices_moves_only_when_asked_and_ends():
    async with Simulation(SimulatedMill(standing(lasts="30s")), speed=math.inf) as simulation:
        running = asyncio.create_task(simulation.run())
        first = await Clock.connect(simulation)
        endpoints = [f"127.0.0.1:{simulation.ports['plc']}"]
        assert first.greeting == {"thermcomp_simulator": 1, "time_s": 0, "endpoints": endpoints}
        assert await first.advance(20) == {"time_s": 20}
        first.writer.close()
        second = await Clock.connect(simulation)
        assert second.greeting["time_s"] == 20
        assert [await second.advance(), await second.advance()] == [{"time_s": 30}, {"end": True}]
        second.writer.close()
        await running
    assert simulation.trace().time_s.tolist() == [0, 20, 30]


@pytest.mark.parametrize("line", [b"hello", b"[]", b'{"advance_s": -1}', b'{"advance_s": NaN}', b'{"advance_s": 1e99}'])
async def test_a_wrong_request_moves_no_time_and_the_clock_serves_on(line):
    async with Simulation(SimulatedMill(standing()), speed=math.inf) as simulation:
        wrong = await Clock.connect(simulation)
        wrong.writer.write(line + b"\n")
        assert await wrong.reader.read() == b""
        assert await (await Clock.connect(simulation)).advance() == {"time_s": 10}


async def test_a_given_speed_is_not_exceeded():
    async with Simulation(SimulatedMill(standing()), speed=100) as simulation:
        clock, began_s = await Clock.connect(simulation), time.monotonic()
        for _ in range(3):
            await clock.advance()
        assert time.monotonic() - began_s >= 0.29


@pytest.mark.slow
async def test_in_real_time_the_machine_runs_with_no_daemon_and_offers_no_clock():
    async with Simulation(SimulatedMill(standing(lasts="1s")), tick_s=0.25) as simulation:
        began_s = time.monotonic()
        await simulation.run()
    assert simulation.clock_port is None and simulation.machine.time_s == 1 and time.monotonic() - began_s >= 1


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_a_busy_port_is_one_message(protocol):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(OSError, match=rf"127.0.0.1:{port}.*already in use.*--port"):
            async with Simulation(SimulatedMill(standing()), protocol, port=port):
                pass
