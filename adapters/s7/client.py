"""Blocks of memory as S7 requests.

python-snap7 builds and checks the messages. Its AsyncClient is not used: that writes a bit by rewriting
the whole byte, and can lose a cancellation.
"""

import asyncio
import contextlib
import struct
from collections.abc import AsyncIterator, Iterable
from typing import TYPE_CHECKING, Any

from snap7.datatypes import S7Area, S7WordLen
from snap7.error import S7Error
from snap7.s7protocol import S7Protocol, get_return_code_description

from ..device import system_reason
from ..memory_map import Block, Limits
from ..polled import AddressRefused, Dropped, Refused, TurnedAway, Unanswered, Unreachable
from .connection import IsoConnection

if TYPE_CHECKING:
    from .settings import S7Settings

LARGEST_PDU = 480  # bytes; what an S7-400 offers
SMALLEST_PDU = 64  # bytes; every real CPU offers 240 or more
READ_OVERHEAD = 18  # bytes of a PDU that are not data
WRITE_OVERHEAD = 28
ITEM_OK = 0xFF
TOO_LONG = 0x8500  # the error for a request or reply beyond the PLC's message size

_AREAS = {"I": S7Area.PE, "Q": S7Area.PA, "M": S7Area.MK}
_LIKELY_CAUSES = (
    "Check that the data block exists and is long enough, that its optimised block access is off, "
    "and that the CPU permits PUT/GET access."
)


def _area(block: Block) -> tuple[S7Area, int]:
    name = block.space.name
    return (_AREAS[name], 0) if name in _AREAS else (S7Area.DB, int(name.removeprefix("DB")))


def _span(block: Block) -> str:
    return f"bytes {block.start} to {block.start + block.size - 1} of {block.space.name}"


class S7Link:
    def __init__(self, settings: "S7Settings", areas: Iterable[str]) -> None:
        self._settings = settings
        self._endpoint = settings.endpoint()
        self._areas = tuple(areas)
        self._protocol = S7Protocol()
        self._connection: IsoConnection | None = None
        self._pdu = LARGEST_PDU  # until the PLC has named its own

    def read_limits(self) -> dict[str, Limits]:
        return dict.fromkeys(self._areas, Limits(self._pdu - READ_OVERHEAD, self._settings.max_gap))

    def write_limits(self) -> dict[str, Limits]:
        return dict.fromkeys(self._areas, Limits(self._pdu - WRITE_OVERHEAD))

    async def read(self, block: Block) -> bytes:
        connection = await self._connected(READ_OVERHEAD + block.size)
        request = self._protocol.build_read_request(*_area(block), block.start, S7WordLen.BYTE, block.size)
        async with self._one_request():
            reply = await self._ask(connection, request, block)
            return bytes(self._protocol.extract_read_data(reply, S7WordLen.BYTE, block.size))

    async def write(self, block: Block, data: bytes) -> None:
        connection = await self._connected(WRITE_OVERHEAD + block.size)
        if (bit := block.first.bit) is None:
            request = self._protocol.build_write_request(*_area(block), block.start, S7WordLen.BYTE, data)
        else:
            request = self._protocol.build_write_request(*_area(block), 8 * block.start + bit, S7WordLen.BIT, data)
        async with self._one_request():
            self._protocol.check_write_response(await self._ask(connection, request, block))

    def close(self) -> None:
        if self._connection is not None:
            self._connection.abort()
            self._connection = None

    @contextlib.asynccontextmanager
    async def _one_request(self, advice: str = "") -> AsyncIterator[None]:
        """Keeps time, and drops the connection unless the request was answered: the stream may be cut.

        `advice` is given while connecting.
        """
        answered = False
        try:
            async with asyncio.timeout(self._settings.timeout_s):
                yield
            answered = True
        except Refused:
            answered = True
            raise
        except TimeoutError:
            what = "only a part of a reply" if self._connection and self._connection.heard else "no reply"
            raise Unanswered(f"{what} from {self._endpoint} within {self._settings.timeout_s:g} s") from None
        except (EOFError, OSError):
            raise (TurnedAway if advice else Dropped)(f"{self._endpoint} closed the connection{advice}") from None
        except (S7Error, ValueError, LookupError, struct.error) as error:
            raise Unanswered(f"no valid S7 reply from {self._endpoint} ({error}){advice}") from None
        finally:
            if not answered:
                self.close()

    async def _connected(self, pdu: int) -> IsoConnection:
        if self._connection is None or not self._connection.is_up:
            self.close()
            self._connection = await self._connect()
        if pdu > self._pdu:
            raise AddressRefused(f"the request exceeds the {self._pdu} bytes that {self._endpoint} takes")
        return self._connection

    async def _connect(self) -> IsoConnection:
        settings = self._settings
        try:
            async with asyncio.timeout(settings.timeout_s):
                streams = await asyncio.open_connection(settings.host, settings.port)
        except OSError as error:
            raise Unreachable(f"cannot connect to {self._endpoint}: {system_reason(error)}") from None
        connection = self._connection = IsoConnection(*streams)
        question = f"Is the CPU in rack {settings.rack}, slot {settings.slot}? (A LOGO! or S7-200 needs remote_tsap.)"
        if settings.remote_tsap is not None:
            question = "Are local_tsap and remote_tsap as set in the PLC?"
        async with self._one_request(f". {question} Or has it too many clients?"):
            await connection.greet(settings.local_tsap, settings.remote_tsap_in_force)
            reply = await connection.ask(self._protocol.build_setup_communication_request(pdu_length=LARGEST_PDU))
            if (pdu := (self._protocol.parse_response(reply)["parameters"] or {}).get("pdu_length", 0)) < SMALLEST_PDU:
                raise ValueError(f"it offers messages of {pdu} bytes")
            self._pdu = min(pdu, LARGEST_PDU)
        return connection

    async def _ask(self, connection: IsoConnection, request: bytes, block: Block) -> dict[str, Any]:
        reply = await connection.ask(request)
        if reply[:1] != request[:1] or reply[4:6] != request[4:6]:
            raise ValueError("it answers another request")
        # Refusals are picked out here, because the library reports them just as it does a damaged reply.
        (header_error,) = struct.unpack_from(">H", reply, 10)
        if header_error == TOO_LONG:
            raise AddressRefused(f"{self._endpoint} refused {_span(block)} as too long (error 0x{TOO_LONG:04X})")
        if header_error:
            kind, reason = Refused, f"error 0x{header_error:04X}"
        elif reply[14] != ITEM_OK:
            kind, reason = AddressRefused, get_return_code_description(reply[14]).lower()
        else:
            return self._protocol.parse_response(reply)
        raise kind(f"{self._endpoint} refused {_span(block)}: {reason}. {_LIKELY_CAUSES}")
