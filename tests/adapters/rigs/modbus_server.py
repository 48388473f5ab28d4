"""A controller, written by hand, that keeps writing its two values through the proxy."""

import asyncio
import contextlib
import struct
from typing import ClassVar

from thermcomp.adapters import Point

from tests.adapters.peers.mbap import ask, framed, next_frame
from tests.adapters.proxy import Proxy
from tests.adapters.rig import HELD, ProtocolRig


class Rig(ProtocolRig):
    reads: ClassVar = {"first": Point("holding:0"), "second": Point("holding:1")}
    writes: ClassVar = {"offset": Point("holding:100")}
    pushed = True
    timeout_s = 0.1
    controller = None

    def __init__(self, protocol, folder):
        super().__init__(protocol, folder)
        self.proxy = Proxy(self.peer_port, late_s=1.5 * self.timeout_s, peer_is_client=True)

    def table(self):
        return {"port": self.peer_port}

    async def start_peer(self):
        self.controller = asyncio.create_task(self._poll())

    async def kill_peer(self):
        if self.controller:
            self.controller.cancel()
            await asyncio.gather(self.controller, return_exceptions=True)

    async def offset(self):
        reply = await ask(self.peer_port, struct.pack(">BHH", 3, 100, 1))
        return struct.unpack(">2xh", reply)[0] if reply[0] == 3 else None

    async def _poll(self):
        request = framed(struct.pack(">BHHBhh", 16, 0, 2, 4, *HELD.values()))
        while True:
            await asyncio.sleep(self.timeout_s / 4)
            with contextlib.suppress(OSError, EOFError):
                reader, writer = await asyncio.open_connection("127.0.0.1", self.proxy.port)
                with contextlib.closing(writer):
                    while True:
                        writer.write(request)
                        async with asyncio.timeout(4 * self.timeout_s):
                            await next_frame(reader)
                        await asyncio.sleep(self.timeout_s / 4)
