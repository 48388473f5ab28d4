"""One Modbus request and its reply on a connection.

pymodbus frames the messages, but its client is not used: it can lose a cancellation, hides why a
connection failed, and on RTU takes a late reply for the next one.
"""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable

from pymodbus.framer import FramerBase, FramerSocket
from pymodbus.pdu import DecodePDU

from ..device import system_reason
from ..polled import RequestFailed, Unanswered, Unreachable

MAX_FRAME = 260  # bytes, by the Modbus specification
MAX_UNREAD_BYTES = 4 * MAX_FRAME  # room for a reply behind a few late ones

# It would log a hex dump for every damaged frame. The reading's problem says the same, once.
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)

Opener = Callable[[asyncio.Protocol], Awaitable[asyncio.Transport]]


def tcp_opener(host: str, port: int) -> Opener:
    async def connect(protocol: asyncio.Protocol) -> asyncio.Transport:
        transport, _ = await asyncio.get_running_loop().create_connection(lambda: protocol, host, port)
        return transport

    return connect


class _Receiver(asyncio.Protocol):
    """Cuts one connection's bytes into frames. Once the line has let go of it, it has no more say."""

    def __init__(self, line: "Line") -> None:
        self.line = line
        self.buffer = b""

    def data_received(self, data: bytes) -> None:
        self.buffer += data
        if len(self.buffer) > MAX_UNREAD_BYTES:
            self.connection_lost(None, "sent more than any Modbus reply holds. Check port and protocol.")
        while self.buffer and self.line.receiver is self:
            used, unit_id, transaction, message = self.line.framer.decode(self.buffer)
            if not used:
                return
            self.buffer = self.buffer[used:]
            self.line.received(unit_id, transaction, message)

    def connection_lost(self, exc: Exception | None, what: str = "closed the connection") -> None:
        if self.line.receiver is self:
            self.line.fail(Unreachable(f"{self.line.endpoint} {what}"))
            self.line.close()


class Line(ABC):
    def __init__(self, endpoint: str, opener: Opener, timeout_s: float, framer: FramerBase) -> None:
        self.endpoint = endpoint
        self.framer = framer
        self.receiver: _Receiver | None = None
        self._opener = opener
        self._timeout_s = timeout_s
        self._transport: asyncio.Transport | None = None
        self._reply: asyncio.Future[bytes | RequestFailed] | None = None

    @abstractmethod
    async def ask(self, unit_id: int, request: bytes, reply_begins: bytes) -> bytes:
        """The unit's reply, from its function code on; a good one starts with `reply_begins`."""

    @abstractmethod
    def received(self, unit_id: int, transaction: int, message: bytes) -> None:
        """Takes a frame; its message is empty if the frame was damaged."""

    def fail(self, error: RequestFailed) -> None:
        self._settle(error)

    def close(self) -> None:
        transport, self._transport, self.receiver = self._transport, None, None
        if transport is not None:
            transport.abort()  # a write that is still queued must not go out later

    def _settle(self, outcome: bytes | RequestFailed) -> bool:
        if self._reply is None or self._reply.done():
            return False
        self._reply.set_result(outcome)
        return True

    async def _connect(self) -> None:
        if self._transport is not None:
            return
        receiver = self.receiver = _Receiver(self)
        try:
            async with asyncio.timeout(self._timeout_s):
                transport = await self._opener(receiver)
        except (OSError, ValueError) as error:
            raise Unreachable(f"cannot connect to {self.endpoint}: {system_reason(error)}") from None
        if self.receiver is receiver:
            self._transport = transport
        else:
            transport.abort()

    async def _exchange(self, unit_id: int, frame: bytes, timeout_s: float) -> bytes:
        if self._transport is None or self.receiver is None:
            raise Unreachable(f"{self.endpoint} closed the connection. Has it too many clients?")
        loop = asyncio.get_running_loop()
        self._reply = loop.create_future()
        timer = loop.call_later(timeout_s, self._time_out, unit_id)
        self._transport.write(frame)
        try:
            outcome = await self._reply
        finally:
            timer.cancel()
        if isinstance(outcome, RequestFailed):
            raise outcome
        return outcome

    def _time_out(self, unit_id: int) -> None:
        what = "no whole reply" if self.receiver and self.receiver.buffer else "no reply"
        self.fail(Unanswered(f"{what} from unit {unit_id} at {self.endpoint} within {self._timeout_s:g} s"))


class TcpLine(Line):
    """After any request that is left open the connection is dropped, so its reply can never arrive."""

    def __init__(self, endpoint: str, opener: Opener, timeout_s: float) -> None:
        super().__init__(endpoint, opener, timeout_s, FramerSocket(DecodePDU(is_server=False)))
        self._transaction = 0
        self._unit_id = 0

    async def ask(self, unit_id: int, request: bytes, reply_begins: bytes) -> bytes:
        self._unit_id = unit_id
        self._transaction = self.framer.next_transaction_id(self._transaction)
        try:
            await self._connect()
            frame = self.framer.encode(request, unit_id, self._transaction)
            return await self._exchange(unit_id, frame, self._timeout_s)
        except BaseException:
            self.close()
            raise

    def received(self, unit_id: int, transaction: int, message: bytes) -> None:
        if not message:
            self.fail(Unanswered(f"the reply from {self.endpoint} is not Modbus TCP. Check port and protocol."))
        elif transaction != self._transaction:
            return  # a repeat of an earlier reply
        elif unit_id == self._unit_id or self._unit_id in (0, 255):  # these two mean "whoever is there"
            self._settle(message)
        else:
            self.fail(Unanswered(f"unit {unit_id} at {self.endpoint} answered for unit {self._unit_id}"))
