"""The real daemon, as a process of its own, against a served machine."""

import asyncio
import math
import os
import signal
import sys
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from ...models import Model, save_model
from ..machine.simulated_mill import SimulatedMill
from ..servers import LOOPBACK
from ..servers.replay import ReplayedRun
from ..servers.simulation import Simulation
from ..servers.site_writer import Table, site_document, write_site
from ..servers.trace import Trace

_STOP_WITHIN_S = 10.0  # of wall time; after that the daemon is killed


def site_for(
    simulation: Simulation,
    path: Path,
    model: Model | None,
    model_path: Path,
    *,
    cycle_s: float,
    host: str = LOOPBACK,
    status: str | None = None,
    library: Path | None = None,
) -> Table:
    """The site file to be written at `path`, for a simulation that is listening."""
    machine = simulation.machine
    assert isinstance(machine, SimulatedMill | ReplayedRun)
    site = site_document(
        machine,
        model,
        cycle_s=cycle_s,
        ports=simulation.ports,
        protocol=simulation.protocol,
        host=host,
        clock_port=simulation.clock_port,
        library=library,
    )
    return site | {
        "model": Path(os.path.relpath(model_path.resolve(), path.resolve().parent)).as_posix(),
        # Each simulation is a new machine, to which the last one's reference means nothing.
        "state_dir": f"simulated-state/{time.strftime('%y%m%d-%H%M%S')}-{os.urandom(2).hex()}",
        "http": {"listen": status} if status else {"enabled": False},
    }


@asynccontextmanager
async def daemon_process(site_path: Path, log_path: Path) -> AsyncIterator[asyncio.subprocess.Process]:
    """`thermcomp run`, which is stopped on leaving."""
    with log_path.open("ab") as log:
        command = (sys.executable, "-m", "thermcomp.cli", "run", str(site_path))
        process = await asyncio.create_subprocess_exec(*command, stdout=log, stderr=log)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            if process.returncode is None:
                process.terminate()
            try:
                await asyncio.wait_for(process.wait(), _STOP_WITHIN_S)
            except TimeoutError:
                process.kill()
                await process.wait()


async def compensate(
    machine: SimulatedMill | ReplayedRun,
    model: Model,
    folder: Path,
    *,
    protocol: str = "modbus",
    cycle_s: float = 10.0,
    speed: float = math.inf,
    status: str | None = None,
    forever: bool = False,
    library: Path | None = None,
) -> Trace:
    """Serves the machine on free ports and runs a daemon to its end. Raises OSError if the daemon fails.

    `folder` gets model.json, site.toml, daemon.log and the daemon's state.
    """
    model_path, site_path, log_path = folder / "model.json", folder / "site.toml", folder / "daemon.log"
    save_model(model, model_path)
    log_path.unlink(missing_ok=True)
    async with Simulation(machine, protocol, speed=speed, forever=forever) as simulation:
        site = site_for(simulation, site_path, model, model_path, cycle_s=cycle_s, status=status, library=library)
        write_site(site_path, site)
        async with daemon_process(site_path, log_path) as daemon:
            exit_status = await daemon.wait()
    if exit_status or not (machine.finished or forever):
        last_lines = "\n".join(log_path.read_text(encoding="utf-8", errors="replace").splitlines()[-10:])
        raise OSError(f"the daemon stopped early, with status {exit_status}. {log_path} ends:\n{last_lines}")
    return simulation.trace()


async def until_stopped(work: Coroutine[Any, Any, object]) -> None:
    """Runs to the end, or until Ctrl-C or SIGTERM, neither of which is an error."""
    running = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, running.cancel)
    with suppress(asyncio.CancelledError):
        await running
