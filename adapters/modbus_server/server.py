"""The socket side of the Modbus TCP server. pymodbus's own neither bounds nor filters its connections."""

import asyncio
import contextlib
import errno
import ipaddress
import struct
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from ..device import Reading, system_reason
from .tables import TABLE_OF_FUNCTION, Tables

if TYPE_CHECKING:
    from .settings import ModbusServerSettings

HEADER = struct.Struct(">HHHB")  # transaction, protocol (always 0), length from the unit id on, unit id
MAX_LENGTH = 254  # bytes of the unit id and the longest message
READ_AND_WRITE = 23  # the function
MAX_READ_REGISTERS = 125  # in one request, by the Modbus specification

_REMEDIES = {
    errno.EADDRINUSE: "Stop the program that has the port, or choose another.",
    errno.EACCES: "Choose a port from 1024 up, or grant CAP_NET_BIND_SERVICE.",
}


class ModbusServer:
    def __init__(self, settings: "ModbusServerSettings", tables: Tables) -> None:
        self._settings = settings
        self._tables = tables
        self._decoder = DecodePDU(is_server=True)
        self._framer = FramerSocket(self._decoder)
        self._server: asyncio.Server | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._last_used: dict[asyncio.StreamWriter, float] = {}

    async def listen(self) -> None:
        try:
            self._server = await asyncio.start_server(self._accept, self._settings.host, self._settings.port)
        except OSError as error:
            remedy = _REMEDIES.get(error.errno or 0, "Set host to one of this computer's addresses.")
            where = self._settings.endpoint()
            raise OSError(f"cannot serve Modbus on {where}: {system_reason(error)}. {remedy}") from None

    async def read(self) -> dict[str, Reading]:
        return self._tables.readings()

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        problems = {}
        for name, value in values.items():
            try:
                self._tables.offer(name, value)
            except ValueError as error:
                problems[name] = str(error)
        return problems

    async def close(self) -> None:
        if self._server is not None:
            self._server.close()
        for writer in list(self._last_used):
            self._drop(writer)
        await asyncio.gather(*self._tasks)

    def _drop(self, writer: asyncio.StreamWriter) -> None:
        self._last_used.pop(writer, None)
        writer.transport.abort()

    def _allows(self, peer: tuple[Any, ...] | None) -> bool:
        networks = self._settings.allowed_clients
        return peer is not None and (not networks or any(ipaddress.ip_address(peer[0]) in n for n in networks))

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not self._allows(writer.get_extra_info("peername")):
            self._drop(writer)
            return
        # Turning newcomers away would lock out a controller that rebooted and left its connections open.
        if len(self._last_used) >= self._settings.max_connections:
            self._drop(min(self._last_used, key=self._last_used.__getitem__))
        self._last_used[writer] = -float("inf")  # those that never asked anything go first
        task = asyncio.create_task(self._serve(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with contextlib.suppress(EOFError, OSError):
                while True:
                    transaction, protocol, length, unit_id = HEADER.unpack(await reader.readexactly(HEADER.size))
                    if protocol != 0 or not 2 <= length <= MAX_LENGTH:
                        return
                    # Else the next request would complete one that was cut short, and pass for its data.
                    async with asyncio.timeout(self._settings.timeout_s):
                        message = await reader.readexactly(length - 1)
                    if writer not in self._last_used:
                        return
                    self._last_used[writer] = time.monotonic()
                    writer.write(self._framer.encode(await self._answer(message), unit_id, transaction))
                    await writer.drain()
                    await asyncio.sleep(0)  # a flood of requests must not hold up the cycle
        finally:
            self._drop(writer)

    async def _answer(self, message: bytes) -> bytes:
        if message[0] not in TABLE_OF_FUNCTION:
            return bytes([message[0] | 0x80, ExcCodes.ILLEGAL_FUNCTION])
        if not _is_well_formed(message):
            return bytes([message[0] | 0x80, ExcCodes.ILLEGAL_VALUE])
        # Function 23 writes before it reads, so a read that must fail is refused before the write.
        if message[0] == READ_AND_WRITE and not self._tables.serves(message[0], *struct.unpack(">HH", message[1:5])):
            return bytes([message[0] | 0x80, ExcCodes.ILLEGAL_ADDRESS])
        try:
            request = self._decoder.decode(message)
        except ModbusException:
            return bytes([message[0] | 0x80, ExcCodes.ILLEGAL_VALUE])
        reply = await request.datastore_update(cast(Any, self._tables), 0)
        return bytes([reply.function_code]) + reply.x_encode()


def _is_well_formed(message: bytes) -> bool:
    """Whether its counts agree with its length. pymodbus would write what it can make of one that does not."""
    function = message[0]
    if function == 5:
        return message[3:] in (b"\xff\x00", b"\x00\x00")
    if function <= 6:
        return len(message) == 5
    if function == READ_AND_WRITE and not 0 < int.from_bytes(message[3:5]) <= MAX_READ_REGISTERS:
        return False
    written = message[7:] if function == READ_AND_WRITE else message[3:]  # count, bytes, values
    count = int.from_bytes(written[:2])
    size = (count + 7) // 8 if function == 15 else 2 * count
    return count > 0 and len(written) == 3 + size and written[2] == size
