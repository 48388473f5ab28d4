"""libmodbus, with RTU frames on a socket."""

import asyncio
import contextlib
import struct

from tests.adapters.peers.mbap import with_crc
from tests.adapters.rigs import modbus_tcp


class Rig(modbus_tcp.Rig):
    mode = "rtu-over-tcp"

    async def offset(self):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.peer_port)
        with contextlib.closing(writer):
            writer.write(with_crc(b"\x01" + modbus_tcp.READ_OFFSET))
            return struct.unpack(">3xh2x", await reader.readexactly(7))[0]
