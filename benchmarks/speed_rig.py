"""What the speed benchmarks run against: the default model of the simulated mill, on a libmodbus server."""

import asyncio
import compileall
import contextlib
import json
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1]))  # for the tests' peers

from thermcomp.calibration import fit
from thermcomp.daemon.service import control_socket as control
from thermcomp.models import Estimator, Model, save_model
from thermcomp.recordings import Column, Run
from thermcomp.simulator import TARGETS, calibration_runs

from tests.adapters.peers.libmodbus import libmodbus_server
from tests.adapters.peers.mbap import ask
from tests.daemon.sites import toml
from tests.outside import ROOT, THERMCOMP, free_port

LIBRARIES_WITHOUT_WEB = "import asyncio, numpy, pymodbus, sqlite3, tomllib, typer; from pydantic import BaseModel"
LIBRARIES = f"{LIBRARIES_WITHOUT_WEB}; import aiohttp.web, prometheus_client"
LOADS = ("spindle_speed", "spindle_power", "z_feed")
OUTPUTS_AT = 500  # three offsets, valid, ready, the probe request and the heartbeat
OUTPUTS = 7
COUNTERS = 7  # after the inputs: the probe's counter and three errors, and three re-zero counters


def _with_inputs(run: Run, count: int, seed: int) -> Run:
    """Sensors beyond the mill's own lie between two of them."""
    own = [column for column in run.columns if column.unit == "degC"]
    places, noise = np.random.default_rng(0), np.random.default_rng(seed)
    sensors = list(own)
    while len(sensors) < count - len(LOADS):
        (a, b), share = places.choice(len(own), 2, replace=False), places.random()
        degc = share * own[a].values + (1 - share) * own[b].values + noise.normal(0, 0.05, len(run.time_s))
        sensors.append(Column(f"t{len(sensors)}", "degC", degc.round(1)))
    return Run(run.name, run.time_s, (*sensors, *map(run.column, (*LOADS, *TARGETS))))


@cache
def default_model(inputs: int) -> tuple[Model, Run]:
    runs = [_with_inputs(run, inputs, seed) for seed, run in enumerate(calibration_runs())]
    model = fit(runs, list(TARGETS)).model
    assert Estimator(model).learns
    return model, runs[0]


@dataclass(frozen=True)
class Machine:
    site: Path
    port: int
    http_port: int
    inputs: int

    def status(self) -> dict[str, Any]:
        return control.ask(self.site.with_name("state"), "/status")

    def heartbeat(self) -> bytes:
        return asyncio.run(ask(self.port, struct.pack(">BHH", 3, OUTPUTS_AT + OUTPUTS - 1, 1)))

    def put(self, address: int, count: int) -> None:
        asyncio.run(ask(self.port, struct.pack(">BHh", 6, address, count)))

    def probe(self, number: int) -> None:
        """As the controller's macro would: a small error on each axis, and then the counter."""
        for at in (1, 2, 3):
            self.put(self.inputs + at, (number * at) % 7 - 3)
        self.put(self.inputs, number)


@contextlib.contextmanager
def machine(cycle_s: float, inputs: int = 16, **keys: Any) -> Iterator[Machine]:
    """A site with three axes, both flags, heartbeat, probes, re-zeros, learning, sensor checks and history."""
    model, run = default_model(inputs)
    columns = run.columns[:inputs]
    port, http_port = free_port(), free_port()

    def register(address: int, **more: Any) -> dict[str, Any]:
        return {"device": "plc", "address": f"holding:{address}", **more}

    axis = {"scale": 0.1, "limit_um": 150, "max_rate_um_per_s": 1.0}
    document = {
        "version": 1,
        "cycle_s": cycle_s,
        "model": "model.json",
        "devices": {"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": port}},
        "inputs": {column.name: register(at, scale=0.1, unit=column.unit) for at, column in enumerate(columns)},
        "axes": {name[1]: register(OUTPUTS_AT + at, cancels=name, **axis) for at, name in enumerate(TARGETS)},
        "valid": register(OUTPUTS_AT + 3),
        "ready": register(OUTPUTS_AT + 4),
        "heartbeat": register(OUTPUTS_AT + 6),
        "probe": {
            "sequence": register(inputs),
            "errors": {name[1]: register(inputs + 1 + at, scale=0.1) for at, name in enumerate(TARGETS)},
            "request": register(OUTPUTS_AT + 5),
            "tolerance_um": 100,
        },
        "rezero": {"axes": {name[1]: register(inputs + 4 + at) for at, name in enumerate(TARGETS)}},
        "http": {"listen": f"127.0.0.1:{http_port}"},
        **keys,
    }
    with tempfile.TemporaryDirectory() as folder, libmodbus_server("tcp", port):
        on = Machine(Path(folder, "site.toml"), port, http_port, inputs)
        for at, column in enumerate(columns):
            on.put(at, round(10 * column.values[0]))
        save_model(model, Path(folder, "model.json"))
        on.site.write_text(toml(document))
        yield on


@contextlib.contextmanager
def process(*command: object) -> Iterator[subprocess.Popen[str]]:
    words = list(map(str, command))
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as running:
        try:
            yield running
        finally:
            running.terminate()


@contextlib.contextmanager
def daemon(on: Machine, *, wait: bool = True) -> Iterator[subprocess.Popen[str]]:
    with process(*THERMCOMP, "run", on.site) as running:
        for _ in range(1200 if wait else 0):
            assert running.poll() is None, f"the daemon ended with {running.returncode}"
            with contextlib.suppress(OSError):
                if on.status().get("cycles"):
                    break
            time.sleep(0.1)
        yield running


def teach(on: Machine, probes: int = 5) -> None:
    """So that the running daemon has a learned model to step and to store."""
    _wait(on, lambda status: status["ready"])  # A probe from before the reference does not count.
    for number in range(1, probes + 1):
        on.probe(number)
        _wait(on, lambda status, number=number: f"measurement {number}:" in json.dumps(status["probes"]))


def _wait(on: Machine, condition: Callable[[dict[str, Any]], bool]) -> None:
    deadline_s = time.monotonic() + 30
    while not condition(status := on.status()):
        assert time.monotonic() < deadline_s, json.dumps(status)
        time.sleep(0.05)


def taught(on: Machine) -> None:
    """Leaves a saved state that has learned."""
    with daemon(on):
        teach(on)


def compile_package() -> None:
    """As pip does. Otherwise a checkout may pay time and memory for compiling, at every start."""
    for folder in ("adapters", "cli", "config", "daemon", "models", "primitives", "recordings"):
        compileall.compile_dir(ROOT / folder, quiet=1)


def compensating(on: Machine) -> dict[str, Any]:
    """The status. A daemon that only holds would be measured doing too little."""
    status = on.status()
    assert status["state"] == "compensating", json.dumps(status["faults"])
    return status


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6


def processor_s(pid: int) -> float:
    return sum(int(task.read_text().split()[0]) for task in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
