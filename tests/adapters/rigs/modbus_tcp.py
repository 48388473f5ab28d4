"""libmodbus over TCP."""

import struct
from typing import ClassVar

from thermcomp.adapters import Point

from tests.adapters.peers.libmodbus import libmodbus_server
from tests.adapters.peers.mbap import ask
from tests.adapters.rig import ProtocolRig

READ_OFFSET = struct.pack(">BHH", 3, 100, 1)


class Rig(ProtocolRig):
    reads: ClassVar = {"first": Point("input:0"), "second": Point("input:100")}
    writes: ClassVar = {"offset": Point("holding:100"), "forbidden": Point("holding:5000")}
    timeout_s = 0.1
    mode = "tcp"
    peer = None

    async def start_peer(self):
        self.peer = libmodbus_server(self.mode, self.peer_port)

    async def kill_peer(self):
        if self.peer:
            self.peer.kill()

    async def offset(self):
        return struct.unpack(">2xh", await ask(self.peer_port, READ_OFFSET))[0]
