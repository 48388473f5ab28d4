"""What the contract suite needs of a protocol. Each has a `Rig` in rigs/, named as in a site file."""

import asyncio
import importlib
import time
from typing import ClassVar

from thermcomp.adapters import settings_class

from tests.adapters.proxy import Proxy
from tests.outside import free_port

HELD = {"first": 200, "second": 450}


class ProtocolRig:
    """A peer that holds HELD, behind a proxy. A subclass gives the points, `table` and the peer's life."""

    reads: ClassVar[dict]  # "first" and "second", in separate requests where the protocol has requests
    writes: ClassVar[dict] = {}  # "offset", which takes -123; "forbidden", if the peer can refuse a write
    not_applicable: ClassVar[dict] = {}  # a fault, or "abandoned", and why this protocol cannot have it
    pushed = False  # True where the peer sends values by itself, more often than once a timeout
    timeout_s = 0.15

    def __init__(self, protocol, folder):
        self.protocol = protocol
        self.folder = folder
        self.peer_port = free_port()
        self.proxy = Proxy(self.peer_port, late_s=1.5 * self.timeout_s)

    def table(self):
        """The device's table, less `protocol` and `timeout_s`."""
        return {"host": "127.0.0.1", "port": self.proxy.port}

    async def start_peer(self):
        """Returns once the peer serves `peer_port`."""
        raise NotImplementedError

    async def kill_peer(self):
        """Also called when the peer is not running."""
        raise NotImplementedError

    async def offset(self):
        """What the peer holds at "offset", found out without the adapter."""
        raise NotImplementedError

    def misbehave(self, fault):
        """One of proxy.FAULTS, or None to behave again."""
        self.proxy.fault = fault

    async def start(self):
        await self.start_peer()
        await self.proxy.start()

    async def kill(self):
        await self.proxy.stop()
        await self.kill_peer()

    def settings(self):
        table = {"protocol": self.protocol, "timeout_s": self.timeout_s, **self.table()}
        return settings_class(self.protocol).model_validate(table, context={"folder": self.folder})


def rig_class(protocol):
    return importlib.import_module(f"tests.adapters.rigs.{protocol.replace('-', '_')}").Rig


def values_of(readings):
    """The good readings' values."""
    return {name: reading.value for name, reading in readings.items() if reading.problem is None}


async def until(condition, what, deadline_s=30):
    """Polls an async condition until it gives something true, and returns that."""
    end = time.monotonic() + deadline_s
    while not (outcome := await condition()):
        assert time.monotonic() < end, f"never happened: {what}"
        await asyncio.sleep(0.02)
    return outcome
