"""A machine on the network, in real time or in lockstep with a daemon that takes its clock from it."""

import asyncio
import json
import math
from contextlib import AsyncExitStack, suppress
from typing import Any, Self

from ..machine.signals import CONTROLLER, MODULE, Machine
from . import LOOPBACK, server_for
from .gate import Gate, Port
from .register_map import RegisterMap
from .trace import Trace, Tracer

CLOCK_VERSION = 1
LONGEST_ADVANCE_S = 86_400.0  # no daemon has a longer cycle
_MOST_CATCH_UP_S = 1.0  # of wall time; a longer delay is not made up for
_GOODBYE_S = 5.0  # of wall time, for a daemon to close its devices
_CLOCK_PORT_AFTER, _DEVICE_PORT_AFTER = 1, {CONTROLLER: 0, MODULE: 2}


class Simulation:
    """Listens inside `async with`. With port 0, every port is a free one.

    `speed` is None for real time; else the daemon drives the clock, at up to so many times real time.
    A simulation that runs `forever` keeps no trace.
    """

    def __init__(
        self,
        machine: Machine,
        protocol: str = "modbus",
        *,
        host: str = LOOPBACK,
        port: int = 0,
        speed: float | None = None,
        tick_s: float = 1.0,
        forever: bool = False,
    ) -> None:
        self.machine, self.protocol, self.speed, self.forever = machine, protocol, speed, forever
        self.host, self._port, self._tick_s = host, port, tick_s
        self._server = server_for(protocol, RegisterMap(machine.signals))
        devices = {signal.device for signal in machine.signals}
        self._gates = {device: Gate() for device in _DEVICE_PORT_AFTER if device in devices}
        self._clock = Port(self._keep_time)
        self._tracer = Tracer(machine)
        self._shown: dict[str, float] = {}
        self._over = False
        self._done = asyncio.Event()
        self._due_s = -math.inf

    @property
    def ports(self) -> dict[str, int]:
        return {device: gate.port.number for device, gate in self._gates.items()}

    @property
    def clock_port(self) -> int | None:
        return None if self.speed is None else self._clock.number

    def trace(self) -> Trace:
        return self._tracer.trace()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as opened:
            for device, gate in self._gates.items():
                opened.push_async_callback(gate.port.close)
                number = self._port and self._port + _DEVICE_PORT_AFTER[device]
                await gate.port.open(self.host, number, f"the simulated {device}")
            server_port = await self._server.start()
            opened.push_async_callback(self._server.stop)
            for gate in self._gates.values():
                gate.server_port = server_port
                opened.push_async_callback(gate.port.close)  # clients go before their server does
            await self._show()
            if self.speed is not None:
                opened.push_async_callback(self._clock.close)
                number = self._port and self._port + _CLOCK_PORT_AFTER
                await self._clock.open(LOOPBACK, number, "the simulated clock")
            self._opened = opened.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._opened.aclose()

    async def run(self) -> None:
        """Returns when the machine's run is over, and a daemon on its clock has been told."""
        while self.speed is None and not self._over:
            await self._pace(self._tick_s)
            await self.advance(self._tick_s)
        if self.speed is not None:
            await self._done.wait()

    async def _pace(self, wall_s: float) -> None:
        """Does not drift, and does not race to make up for a long wait."""
        now_s = asyncio.get_running_loop().time()
        self._due_s = (now_s if now_s - self._due_s > _MOST_CATCH_UP_S else self._due_s) + wall_s
        if self._due_s > now_s:
            await asyncio.sleep(self._due_s - now_s)

    async def advance(self, dt_s: float) -> None:
        """The controller takes what has been written, and the machine moves on."""
        if self._over:
            return
        written = self._server.written()
        self._shown.update(written)
        self.machine.write(written)
        if not self.forever:
            self._tracer.note()
            self._over = self.machine.finished
        if not self._over:
            self.machine.advance(dt_s)
            await self._show()

    async def _show(self) -> None:
        # Only what changed, so that a write that has just come in is not undone.
        raw = self.machine.read()
        await self._server.show({name: value for name, value in raw.items() if self._shown.get(name) != value})
        self._shown = raw
        for device, gate in self._gates.items():
            gate.behave(self.machine.link(device))

    async def _keep_time(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        def say(**message: Any) -> None:
            writer.write(json.dumps(message).encode() + b"\n")

        assert self.speed is not None
        endpoints = [f"{LOOPBACK}:{port}" for port in self.ports.values()]
        say(thermcomp_simulator=CLOCK_VERSION, time_s=self.machine.time_s, endpoints=endpoints)
        while (dt_s := await _requested_s(reader)) is not None:
            self._clock.hang_up(but=writer)  # two daemons would each move the other's time
            before_s = self.machine.time_s
            await self.advance(dt_s)
            if self._over:
                say(end=True)
                with suppress(TimeoutError, OSError):  # the daemon closes its devices before they vanish
                    await asyncio.wait_for(reader.read(1), _GOODBYE_S)
                self._done.set()
                return
            await self._pace((self.machine.time_s - before_s) / self.speed)
            say(time_s=self.machine.time_s)
            await writer.drain()


async def _requested_s(reader: asyncio.StreamReader) -> float | None:
    """None when the daemon has gone, or what came is not a request."""
    try:
        dt_s = float(json.loads(await reader.readline())["advance_s"])
    except (ValueError, KeyError, TypeError, RecursionError, OverflowError):
        return None
    return dt_s if 0 < dt_s <= LONGEST_ADVANCE_S else None
