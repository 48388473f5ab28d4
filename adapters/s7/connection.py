"""ISO transport on TCP (RFC 1006; ISO 8073, class 0), which carries S7 messages. The caller keeps time.

python-snap7's own takes every packet for a whole message, and can lose a cancellation.
"""

import asyncio
import struct

_PACKET = struct.Struct(">BxH")  # version, and the length with this header
_VERSION = 3
_CONNECT, _CONFIRM, _DISCONNECT, _DATA = 0xE0, 0xD0, 0x80, 0xF0
_LAST_PART = 0x80
_PACKETS_OF_1024_BYTES = 10  # as a power of two
MAX_PARTS = 512  # of one message: more than it has bytes
MAX_PACKET_BYTES = 4096  # well above what we ask for


class IsoConnection:
    """Raises EOFError or OSError when the PLC ends the connection, and ValueError for what is not ISO transport."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.heard = False  # anything at all, since the last packet was sent

    @property
    def is_up(self) -> bool:
        return not self._reader.at_eof() and not self._reader.exception()

    def abort(self) -> None:
        self._writer.transport.abort()

    async def greet(self, local_tsap: int, remote_tsap: int) -> None:
        options = struct.pack(">BBHBBHBBB", 0xC1, 2, local_tsap, 0xC2, 2, remote_tsap, 0xC0, 1, _PACKETS_OF_1024_BYTES)
        request = struct.pack(">BHHB", _CONNECT, 0, 1, 0) + options
        self._send_packet(bytes([len(request)]) + request)
        await self._next_packet(_CONFIRM)

    async def ask(self, message: bytes) -> bytes:
        """The reply, joined from its parts. Some PLCs send empty parts first."""
        self._send_packet(bytes([2, _DATA, _LAST_PART]) + message)
        reply = b""
        for _ in range(MAX_PARTS):
            packet = await self._next_packet(_DATA)
            reply += packet[1 + packet[0] :]
            if packet[2] & _LAST_PART and reply:
                return reply
        raise ValueError("a message without end")

    def _send_packet(self, packet: bytes) -> None:
        self.heard = False
        self._writer.write(_PACKET.pack(_VERSION, _PACKET.size + len(packet)) + packet)

    async def _next_packet(self, kind: int) -> bytes:
        first = await self._reader.readexactly(1)
        self.heard = True
        version, length = _PACKET.unpack(first + await self._reader.readexactly(_PACKET.size - 1))
        if version != _VERSION or not _PACKET.size + 3 <= length <= MAX_PACKET_BYTES:
            raise ValueError("not ISO transport")
        packet = await self._reader.readexactly(length - _PACKET.size)
        if packet[1] == _DISCONNECT:
            raise EOFError
        if packet[1] & 0xF0 != kind:
            raise ValueError(f"a packet of kind 0x{packet[1]:02X}")
        return packet
