"""The port that clients reach. It relays to a server, and fails as a device does, whatever the protocol."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from ...adapters.device import system_reason
from ..machine.signals import Link
from . import LOOPBACK

Handler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


class Port:
    """A listening socket that can hang up on all its clients."""

    def __init__(self, handler: Handler) -> None:
        self._handler = handler
        self._clients: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}
        self._listener: asyncio.Server | None = None
        self.number = 0

    async def open(self, host: str, number: int, role: str) -> None:
        try:
            self._listener = await asyncio.start_server(self._accept, host, number)
        except OSError as error:
            raise OSError(
                f"cannot listen on {host}:{number} for {role}: {system_reason(error)}. "
                "Stop what is using the port, or choose another --port or --host."
            ) from None
        self.number = self._listener.sockets[0].getsockname()[1]

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients[writer] = asyncio.create_task(self._serve(reader, writer))

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(OSError):
                await self._handler(reader, writer)
        finally:
            writer.close()
            del self._clients[writer]

    def hang_up(self, but: asyncio.StreamWriter | None = None) -> None:
        for writer in self._clients.keys() - {but}:
            writer.transport.abort()

    async def close(self) -> None:
        if self._listener:
            self._listener.close()
        self.hang_up()
        for task in self._clients.values():
            task.cancel()
        await asyncio.gather(*self._clients.values(), return_exceptions=True)


class Gate:
    """Gone, it resets every connection; silent, it swallows requests; late, it holds replies back."""

    def __init__(self) -> None:
        self.port = Port(self._relay)
        self.server_port = 0
        self._link = Link("gone")  # until the server behind it is up

    def behave(self, link: Link) -> None:
        self._link = link
        if link.state == "gone":
            self.port.hang_up()

    async def _relay(self, requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        if self._link.state == "gone":
            client.transport.abort()
            return
        replies, server = await asyncio.open_connection(LOOPBACK, self.server_port)
        answering = asyncio.create_task(self._answer(replies, client))
        try:
            while data := await requests.read(65536):
                if self._link.state != "silent":
                    server.write(data)
                    await server.drain()
        finally:
            answering.cancel()
            server.close()

    async def _answer(self, replies: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while data := await replies.read(65536):
                if self._link.state == "late":
                    await asyncio.sleep(self._link.delay_s)
                client.write(data)
                await client.drain()
        client.close()
