"""A TCP proxy on loopback that makes any peer misbehave."""

import asyncio
import contextlib
import random

from tests.outside import free_port

FAULTS = ("silent", "late", "garbage", "truncated", "oversized")


class Proxy:
    """Passes bytes between `port` and `target_port`, and spoils what the peer sends as `fault` says."""

    def __init__(self, target_port, *, late_s, peer_is_client=False):
        self.port = free_port()
        self.target_port = target_port
        self.fault = None
        self.late_s = late_s
        self.piece_bytes = None  # to split what the peer sends
        self._peer_is_client = peer_is_client
        self._random = random.Random(1)
        self._server = None
        self._tasks = set()
        self._abandoned = set()

    async def start(self):
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", self.port)

    async def stop(self):
        """Closes the port and every connection."""
        if self._server:
            self._server.close()
            self._server = None
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def abandon_connections(self):
        """Today's connections stay open and carry nothing more, as when the peer lost power."""
        self._abandoned |= self._tasks

    def _accept(self, reader, writer):
        task = asyncio.create_task(self._relay(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: writer.close())

    async def _relay(self, reader, writer):
        relay = asyncio.current_task()
        try:
            target_reader, target_writer = await asyncio.open_connection("127.0.0.1", self.target_port)
        except OSError:
            return
        pumps = [
            asyncio.create_task(self._pump(relay, reader, target_writer, self._peer_is_client)),
            asyncio.create_task(self._pump(relay, target_reader, writer, not self._peer_is_client)),
        ]
        try:
            await asyncio.wait(pumps, return_when=asyncio.FIRST_COMPLETED)
        finally:
            target_writer.close()
            for pump in pumps:
                pump.cancel()

    async def _pump(self, relay, reader, writer, from_peer):
        with contextlib.suppress(OSError):
            while data := await reader.read(65536):
                if self.fault == "silent" or relay in self._abandoned:
                    continue
                data = await self.spoiled(data) if from_peer else data
                while from_peer and self.piece_bytes and len(data) > self.piece_bytes:
                    writer.write(data[: self.piece_bytes])
                    data = data[self.piece_bytes :]
                    await asyncio.sleep(0.001)
                writer.write(data)
                await writer.drain()

    async def spoiled(self, data):
        match self.fault:
            case "late":
                await asyncio.sleep(self.late_s)
            case "garbage":
                return self._random.randbytes(len(data))
            case "truncated":
                return data[: len(data) // 2]
            case "oversized":
                return data[:2] + self._random.randbytes(300_000)
        return data
