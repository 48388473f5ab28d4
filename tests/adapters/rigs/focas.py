"""FANUC's real library against the mock control."""

import struct
from typing import ClassVar

from thermcomp.adapters import Point
from thermcomp.simulator.servers.focas.control import MockControl

from tests.adapters.peers.fwlib import library
from tests.adapters.rig import HELD, ProtocolRig


class Rig(ProtocolRig):
    reads: ClassVar = {"first": Point("D0", "int16"), "second": Point("#500")}
    writes: ClassVar = {"offset": Point("R100", "int16"), "forbidden": Point("R8000", "int16")}
    control = None

    def table(self):
        return super().table() | {"library": str(library()), "connect_timeout_s": 2 * self.timeout_s}

    async def start_peer(self):
        self.control = MockControl()
        struct.pack_into("<h", self.control.pmc["D"], 0, HELD["first"])
        self.control.macros[500] = HELD["second"]
        await self.control.port.open("127.0.0.1", self.peer_port, "the mock")

    async def kill_peer(self):
        if self.control:
            await self.control.port.close()

    async def offset(self):
        return struct.unpack_from("<h", self.control.pmc["R"], 100)[0]
