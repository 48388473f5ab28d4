"""A FOCAS cycle through the child process, beside the same calls made directly. Use an otherwise idle machine.

python benchmarks/focas.py
"""

import asyncio
import ctypes
import multiprocessing
import resource
import statistics
import struct
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))  # for the tests' peers

from thermcomp.adapters import Point
from thermcomp.adapters.focas.settings import FocasSettings
from thermcomp.simulator.servers.focas.control import MockControl

from tests.adapters.peers.fwlib import library

TURNS, CYCLES, PAUSE_S = 5, 200, 0.01
AXES = (1, 2, 3)
OUTPUTS = {f"R{at}": Point(f"R{at}", "int16") for at in range(100, 110, 2)}  # three offsets, valid flag, heartbeat
PMC_ONLY = {f"D{at}": Point(f"D{at}", "int16") for at in range(0, 32, 2)} | OUTPUTS
SIGNALS = ["spindle-speed", "feed", "spindle-load", "#500", "#501", "diagnosis:403:1"]
SIGNALS += [f"{name}:{axis}" for name in ("position", "diagnosis:308") for axis in AXES]
EVERYTHING = PMC_ONLY | {address: Point(address) for address in SIGNALS}


def serve(parent: Connection) -> None:
    async def forever() -> None:
        control = MockControl()
        control.macros = {500: 1, 501: 0.5}
        control.diagnoses = {(403, 1): 40} | {(308, axis): 35 for axis in AXES}
        await control.port.open("127.0.0.1", 0, "the mock control")
        parent.send(control.port.number)
        await asyncio.Event().wait()

    asyncio.run(forever())


def direct_s(port: int, everything: bool) -> list[float]:
    """Only the calls, with nothing decoded. It runs in a process of its own, since the library can abort."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
    focas, handle, buffer = ctypes.CDLL(str(library())), ctypes.c_uint16(), ctypes.create_string_buffer(4096)
    focas.cnc_startupprocess(ctypes.c_long(0), b"focas.log")
    focas.cnc_allclibhndl3(b"127.0.0.1", ctypes.c_uint16(port), ctypes.c_long(5), ctypes.byref(handle))
    times_s = []
    for cycle in range(CYCLES):
        began_s = time.perf_counter()
        codes = [focas.pmc_rdpmcrng(handle, *span, buffer) for span in ((9, 1, 0, 31, 40), (5, 1, 100, 109, 18))]
        if everything:
            codes += [
                focas.cnc_rdspeed(handle, -1, buffer),
                focas.cnc_rdspmeter(handle, 0, ctypes.byref(ctypes.c_int16(8)), buffer),
                focas.cnc_rdposition(handle, 1, ctypes.byref(ctypes.c_int16(32)), buffer),
                focas.cnc_diagnoss(handle, 403, 1, 5, buffer),
                *(focas.cnc_diagnoss(handle, 308, axis, 5, buffer) for axis in AXES),
                *(focas.cnc_rdmacro(handle, number, 10, buffer) for number in (500, 501)),
            ]
        codes.append(focas.pmc_wrpmcrng(handle, 18, struct.pack("=4H5h", 5, 1, 100, 109, *[cycle] * 5)))
        codes.append(focas.pmc_rdpmcrng(handle, 5, 1, 100, 109, 18, buffer))
        times_s.append(time.perf_counter() - began_s)
        assert not any(code & 0xFFFF for code in codes), codes
        time.sleep(PAUSE_S)
    focas.cnc_freelibhndl(handle)
    return times_s


async def ours_s(port: int, everything: bool) -> list[float]:
    settings = FocasSettings(protocol="focas", host="127.0.0.1", port=port, library=library())
    device, times_s = settings.open(EVERYTHING if everything else PMC_ONLY, OUTPUTS), []
    for cycle in range(CYCLES):
        began_s = time.perf_counter()
        readings = await device.read()
        problems = await device.write(dict.fromkeys(OUTPUTS, cycle))
        times_s.append(time.perf_counter() - began_s)
        assert not problems and not any(reading.problem for reading in readings.values()), (problems, readings)
        await asyncio.sleep(PAUSE_S)
    await device.close()
    return times_s


def main() -> None:
    processes = multiprocessing.get_context("spawn")
    ours, theirs = processes.Pipe()
    processes.Process(target=serve, args=(theirs,), daemon=True).start()
    port = ours.recv()
    for title, everything in (("every kind of address, 13 calls", True), ("PMC only, 4 calls", False)):
        bare, through = [], []
        for _ in range(TURNS):
            with processes.Pool(1) as pool:
                bare += pool.apply_async(direct_s, (port, everything)).get(timeout=60)
            through += asyncio.run(ours_s(port, everything))
        bare_us, ours_us = (1e6 * statistics.median(times_s) for times_s in (bare, through))
        print(f"{title}: median {ours_us:.0f} µs, directly {bare_us:.0f} µs: {ours_us / bare_us:.2f}x", flush=True)


if __name__ == "__main__":
    main()
