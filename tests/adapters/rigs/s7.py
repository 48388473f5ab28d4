"""The C Snap7 server."""

import struct
from typing import ClassVar

from thermcomp.adapters import Point

from tests.adapters.peers.snap7 import snap7_server
from tests.adapters.peers.snap7_server import AREA_SIZE, AREAS
from tests.adapters.rig import HELD, ProtocolRig


class Rig(ProtocolRig):
    reads: ClassVar = {"first": Point("DB1.DBW0"), "second": Point("DB1.DBW200")}
    writes: ClassVar = {"offset": Point("DB2.DBW0"), "forbidden": Point("DB99.DBW0")}
    peer = None

    def __init__(self, protocol, folder):
        super().__init__(protocol, folder)
        self.memory = folder / "memory"
        self.memory.write_bytes(bytes(AREA_SIZE * len(AREAS)))
        self.put("DB1", 0, struct.pack(">h", HELD["first"]))
        self.put("DB1", 200, struct.pack(">h", HELD["second"]))

    def put(self, area, start, data):
        with self.memory.open("r+b") as file:
            file.seek(list(AREAS).index(area) * AREA_SIZE + start)
            file.write(data)

    def get(self, area, start, size):
        return self.memory.read_bytes()[list(AREAS).index(area) * AREA_SIZE + start :][:size]

    async def start_peer(self):
        self.peer = snap7_server(self.peer_port, self.memory)

    async def kill_peer(self):
        if self.peer:
            self.peer.kill()

    async def offset(self):
        return struct.unpack(">h", self.get("DB2", 0, 2))[0]
