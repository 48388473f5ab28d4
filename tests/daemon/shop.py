"""The real daemon, as a process, against a hand-written Modbus server."""

import asyncio
import contextlib
import http.client
import json
import re
import signal
import time

from prometheus_client.parser import text_string_to_metric_families
from thermcomp.cli.main import build_app
from thermcomp.config import load_setup, reload_models
from thermcomp.daemon.service.loop import Service
from thermcomp.models import new_model, save_model
from typer.testing import CliRunner

from tests.adapters.peers.mbap import ScriptedServer
from tests.outside import THERMCOMP, thermcomp

from .sites import linear_model, write_site

SENSOR, OFFSET, HEARTBEAT, VALID, READY = 0, 100, 110, 111, 112
WITH_READY = {"ready": {"device": "plc", "address": f"holding:{READY}"}}
QUICK = {"cycle_s": 0.02, "axes.z.max_rate_um_per_s": 50, "devices.plc.timeout_s": 2, "holding.bridge_s": 0.3}


async def until(condition, within_s=60):
    deadline_s = time.monotonic() + within_s
    while not (result := await value if asyncio.iscoroutine(value := condition()) else value):
        assert time.monotonic() < deadline_s, "it did not happen"
        await asyncio.sleep(0.02)
    return result


class Shop:
    def __init__(self, folder):
        self.folder = folder
        self.plc = ScriptedServer(dict.fromkeys(range(120), 0) | {SENSOR: 200})
        self.plc.tamper = self._note
        self.offsets_um = [0.0]  # each value that the register has held
        self.processes = []
        self.serving = None
        self.site = folder / "site.toml"
        self.log = folder / "daemon.log"

    async def _note(self, unit_id, address, reply):
        if self.offset_um != self.offsets_um[-1]:
            self.offsets_um.append(self.offset_um)
        return reply

    @property
    def offset_um(self):
        return ((self.plc.registers[OFFSET] + 0x8000) % 0x10000 - 0x8000) / 10

    @property
    def writes(self):
        return [request for request in self.plc.requests if request[0] in (6, 16)]

    def configure(self, changes=None, um_per_k=10.0):
        return write_site(self.folder, {**QUICK, "devices.plc.port": self.plc.port, **(changes or {})}, um_per_k)

    async def launch(self, *arguments, **options):
        with self.log.open("wb") as log:
            process = await asyncio.create_subprocess_exec(*THERMCOMP, *arguments, stdout=log, stderr=log, **options)
        self.processes.append(process)
        return process

    async def start(self, *flags, state="compensating", **options):
        if not self.site.exists():
            self.configure()
        process = await self.launch("run", self.site, *flags, **options)
        found = await until(lambda: re.search(r"127.0.0.1:(\d+)/", self.log.read_text()) or process.returncode)
        assert process.returncode is None, self.log.read_text()
        self.port = int(found[1])
        await self.until_status(lambda status: status["state"] == state)
        return process

    async def serve(self, state="compensating", **options):
        """As `start`, but inside the test's own process, which is much quicker."""
        setup = load_setup(self.site if self.site.exists() else self.configure())
        self.service = Service(setup, lambda: reload_models(setup.site, self.site), **options)
        self.serving = asyncio.create_task(self.service.run())
        await until(lambda: self.service.board.snapshot or (self.serving.done() and self.serving.result()))
        started = [event for event in self.service.board.events if event.code == "started"][-1]
        self.port = int(re.search(r"127.0.0.1:(\d+)/", started.message)[1])
        return await self.until_status(lambda status: status["state"] == state)

    async def stop_serving(self):
        if serving := self.serving:
            self.serving = None
            serving.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await serving

    async def stop(self, number=signal.SIGTERM):
        self.processes[-1].send_signal(number)
        return await self.processes[-1].wait()

    async def http(self, path, method="GET", body=None, headers=None):
        def request():
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
                connection.request(method, path, body, headers or {})
                response = connection.getresponse()
                return response.status, response.read().decode()

        return await asyncio.to_thread(request)

    async def status(self):
        return json.loads((await self.http("/status"))[1])

    async def metrics(self):
        families = text_string_to_metric_families((await self.http("/metrics"))[1])
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    async def until_status(self, condition):
        async def holds():
            status = await self.status()
            return condition(status) and status

        return await until(holds)

    async def until_fault(self, code, present=True):
        return await self.until_status(lambda status: (code in [f["code"] for f in status["faults"]]) == present)

    async def until_event(self, code):
        return await self.until_status(lambda status: code in [e["code"] for e in status["events"] + status["probes"]])

    async def cycles(self, count):
        start = (await self.status())["cycles"]
        return await self.until_status(lambda status: status["cycles"] >= start + count)

    async def warm_to(self, degc, offset_um):
        self.plc.registers[SENSOR] = round(degc * 10)
        await until(lambda: self.offset_um == offset_um)

    async def command(self, *arguments, **options):
        return await asyncio.to_thread(thermcomp, *arguments, **options)

    async def say(self, name, *arguments):
        """As `command` on this site, but inside the test's own process. Gives what it prints, or raises its error."""
        done = await asyncio.to_thread(
            CliRunner().invoke, build_app(name), [name, str(self.site), *map(str, arguments)]
        )
        if done.exception and not isinstance(done.exception, SystemExit):
            raise done.exception
        return done.stdout

    def learn(self, changes=None):
        """Configures it with a model that learns."""
        self.configure(changes)
        model = linear_model()
        save_model(new_model(model.inputs, model.targets, model), self.folder / "model.json")

    def largest_step_um(self):
        return max(abs(b - a) for a, b in zip(self.offsets_um, self.offsets_um[1:], strict=False))

    async def close(self):
        await self.stop_serving()
        for process in self.processes:
            if process.returncode is None:
                process.kill()
                await process.wait()
        await self.plc.stop()
        assert not self.log.exists() or "Traceback" not in self.log.read_text(), self.log.read_text()
