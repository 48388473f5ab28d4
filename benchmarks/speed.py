"""The daemon's speed and memory, each beside its baseline in the same run. Use an otherwise idle machine.

python benchmarks/speed.py [cycle step start timing flood memory growth fleet]
"""

import asyncio
import contextlib
import json
import socket
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from pymodbus.client import AsyncModbusTcpClient
from speed_rig import (
    COUNTERS,
    LIBRARIES,
    OUTPUTS,
    OUTPUTS_AT,
    Machine,
    compensating,
    compile_package,
    daemon,
    machine,
    process,
    processor_s,
    resident_mb,
    taught,
    teach,
)
from speed_start import start
from speed_step import step
from thermcomp.config import load_setup
from thermcomp.daemon.service.loop import Service
from thermcomp.daemon.service.status import Snapshot

from tests.browser import chromium
from tests.outside import program

FAST_S = 0.01
# A process that does nothing but keep the same grid, by the daemon's own definition of late.
BARE_TIMER = """
import asyncio, sys
from thermcomp.daemon.devices.clocks import RealClock
async def keep_time(clock, cycles):
    for _ in range(cycles):
        await clock.next_cycle()
    print(100 * clock.late_cycles / cycles)
asyncio.run(keep_time(RealClock(0.01), int(sys.argv[1])))
"""
FLOOD = """
import asyncio, contextlib, sys
async def pester(path):
    while True:
        with contextlib.suppress(OSError):
            reader, writer = await asyncio.open_connection("127.0.0.1", int(sys.argv[1]))
            writer.write(b"GET %s HTTP/1.1\\r\\nHost: localhost\\r\\nConnection: close\\r\\n\\r\\n" % path)
            await reader.read()
            writer.close()
async def flood():
    paths = [b"/status", b"/metrics", b"/trend", b"/", b"not a path"] * 20
    await asyncio.wait([asyncio.create_task(pester(path)) for path in paths], timeout=70)
asyncio.run(flood())
"""


async def _daemon_cycles_s(on: Machine, cycles: int) -> list[float]:
    setup = load_setup(on.site)
    service, totals_s = Service(setup, lambda: setup), []
    show = service.board.show

    def note(snapshot: Snapshot) -> None:
        show(snapshot)
        if snapshot.outputs.ready:
            totals_s.append(snapshot.busy_s)
        if len(totals_s) == cycles:
            running.cancel()

    service.board.show = note
    running = asyncio.create_task(service.run())
    await asyncio.wait([running], timeout=60)
    assert len(totals_s) == cycles, service.board.status()["ready_reason"]
    return [after - before for before, after in pairwise(totals_s)]


async def _bare_cycles_s(on: Machine, cycles: int) -> list[float]:
    times_s = []
    async with AsyncModbusTcpClient("127.0.0.1", port=on.port) as client:
        for _ in range(cycles):
            began_s = time.monotonic()
            await client.read_holding_registers(0, count=on.inputs + COUNTERS)
            outputs = (await client.read_holding_registers(OUTPUTS_AT, count=OUTPUTS)).registers
            await client.write_registers(OUTPUTS_AT, outputs)
            times_s.append(time.monotonic() - began_s)
            await asyncio.sleep(FAST_S)
    return times_s


def cycle() -> str:
    """First read to last write, at 100 Hz, in turns so that all three see the same machine."""
    bare_s, ours_s, wide_s = [], [], []
    with machine(FAST_S) as small, machine(FAST_S, 160) as large:
        taught(small)
        taught(large)
        for _ in range(5):
            bare_s += asyncio.run(_bare_cycles_s(small, 300))
            ours_s += asyncio.run(_daemon_cycles_s(small, 300))
            wide_s += asyncio.run(_daemon_cycles_s(large, 300))
    bare_us, ours_us, wide_us = (1e6 * statistics.median(times_s) for times_s in (bare_s, ours_s, wide_s))
    return (
        f"median {ours_us:.0f} µs, bare pymodbus {bare_us:.0f} µs: {ours_us / bare_us:.2f}x; "
        f"with 160 inputs {wide_us:.0f} µs: {wide_us / ours_us:.1f}x the cost of 16"
    )


def _late_share(on: Machine) -> str:
    time.sleep(5)
    before = compensating(on)
    with process(sys.executable, "-c", BARE_TIMER, 6000) as timer:
        bare_percent = float(timer.communicate()[0])
    after = compensating(on)
    late, cycles = (after[key] - before[key] for key in ("late_cycles", "cycles"))
    return f"{100 * late / cycles:.2f} % of {cycles} cycles late; bare asyncio timer {bare_percent:.2f} %"


def timing() -> str:
    """100 Hz for a minute, with the page open in Chromium and Prometheus scraping each second."""
    with machine(FAST_S) as on, daemon(on), chromium() as browser, tempfile.TemporaryDirectory() as folder:
        browser.get(f"http://127.0.0.1:{on.http_port}/")
        job = {"job_name": "t", "scrape_interval": "1s", "static_configs": [{"targets": [f"127.0.0.1:{on.http_port}"]}]}
        Path(folder, "config").write_text(json.dumps({"scrape_configs": [job]}))
        flags = f"--config.file={folder}/config", f"--storage.tsdb.path={folder}", "--web.listen-address=127.0.0.1:0"
        with process(program("prometheus"), *flags):
            return _late_share(on)


def flood() -> str:
    """100 Hz for a minute, with 100 clients asking as fast as they can."""
    with machine(FAST_S) as on, daemon(on), process(sys.executable, "-c", FLOOD, on.http_port):
        return _late_share(on)


def memory() -> str:
    """Resident, after some probes, and after the page and the metrics have been asked for."""
    baseline = f"{LIBRARIES}; import time; time.sleep(600)"
    with machine(0.1) as on, daemon(on) as ours, process(sys.executable, "-c", baseline) as bare:
        teach(on)
        for path in ("/", "/status", "/metrics", "/learned") * 4:
            with socket.create_connection(("127.0.0.1", on.http_port)) as client:
                client.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
                client.recv(1)
            time.sleep(1)
        compensating(on)
        ours_mb, bare_mb = resident_mb(ours.pid), resident_mb(bare.pid)
    return f"{ours_mb:.1f} MB, the libraries alone {bare_mb:.1f} MB: {ours_mb / bare_mb:.2f}x"


def growth() -> str:
    """A million cycles of the real process, on a clock that never waits, with a probe in every thousand."""
    sizes_mb = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        clock = {"simulator": f"127.0.0.1:{listener.getsockname()[1]}"}
        with (
            machine(0.001, clock=clock, history={"max_mb": 20}) as on,
            daemon(on, wait=False) as ours,
            listener.accept()[0] as connection,
            connection.makefile("rw") as lines,
        ):
            print(json.dumps({"time_s": 0, "endpoints": [f"127.0.0.1:{on.port}"]}), file=lines, flush=True)
            for count in range(1, 1_100_001):
                lines.readline()
                if count % 1000 == 0:
                    on.probe(count // 1000)
                print(json.dumps({"time_s": count * 0.001}), file=lines, flush=True)
                if count % 100_000 == 0:
                    sizes_mb.append(resident_mb(ours.pid))
            compensating(on)
    return f"MB after each 100,000 cycles: {', '.join(f'{size_mb:.1f}' for size_mb in sizes_mb)}"


def fleet() -> str:
    """50 daemons at 1 Hz for a minute, each with a server of its own on the same cores."""
    with contextlib.ExitStack() as stack:
        machines = [stack.enter_context(machine(1.0)) for _ in range(50)]
        pids = [stack.enter_context(daemon(on)).pid for on in machines]
        time.sleep(5)
        used_s = -sum(map(processor_s, pids))
        time.sleep(60)
        used_s += sum(map(processor_s, pids))
        statuses = [compensating(on) for on in machines]
        late, cycles = (sum(status[key] for status in statuses) for key in ("late_cycles", "cycles"))
        return (
            f"{late} of {cycles} cycles late, start-up included; {100 * used_s / 60:.1f} % of one core for all; "
            f"{statistics.mean(map(resident_mb, pids)):.0f} MB resident each"
        )


SECTIONS: dict[str, Callable[[], str]] = {
    f.__name__: f for f in (cycle, step, start, timing, flood, memory, growth, fleet)
}

if __name__ == "__main__":
    compile_package()
    for name in sys.argv[1:] or SECTIONS:
        print(f"{name}: {SECTIONS[name]()}", flush=True)
