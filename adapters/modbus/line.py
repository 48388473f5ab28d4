"""One Modbus request and its reply on a connection.

pymodbus frames the messages, but its client is not used: it can lose a cancellation, hides why a
connection failed, and on RTU takes a late reply for the next one.
"""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable

from pymodbus.framer import FramerBase

from ..device import system_reason
from ..polled import Dropped, RequestFailed, TurnedAway, Unanswered, Unreachable

MAX_FRAME = 260  # bytes, by the Modbus specification
MAX_UNREAD_BYTES = 4 * MAX_FRAME  # room for a reply behind a few late ones
LAST_READ_FUNCTION = 4
EXCEPTION_BIT = 0x80
ONLY_A_LATE_REPLY = "all that came was a late reply to an earlier request. Raise timeout_s."

# It would log a hex dump for every damaged frame. The reading's problem says the same, once.
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)

Opener = Callable[[asyncio.Protocol], Awaitable[asyncio.Transport]]


def now_s() -> float:
    return asyncio.get_running_loop().time()


def could_answer(reply_begins: bytes, message: bytes) -> bool:
    return message.startswith(reply_begins) or message[0] == reply_begins[0] | EXCEPTION_BIT


def tcp_opener(host: str, port: int) -> Opener:
    async def connect(protocol: asyncio.Protocol) -> asyncio.Transport:
        transport, _ = await asyncio.get_running_loop().create_connection(lambda: protocol, host, port)
        return transport

    return connect


class _Receiver(asyncio.BufferedProtocol, asyncio.Protocol):
    """Cuts one connection's bytes into frames. Once the line has let go of it, it has no more say."""

    def __init__(self, line: "Line") -> None:
        self.line = line
        self.buffer = b""
        self.replies = 0
        self.lost = asyncio.get_running_loop().create_future()
        self._space = bytearray(MAX_UNREAD_BYTES)  # asyncio would allocate 256 KiB for each packet

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._space

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(bytes(self._space[:nbytes]))

    def data_received(self, data: bytes) -> None:
        line = self.line
        line.heard_at_s = now_s()
        self.buffer += data
        if len(self.buffer) > MAX_UNREAD_BYTES and line.receiver is self:
            line.fail(Unreachable(f"{line.endpoint} sent more than any Modbus reply holds. Check port and protocol."))
            line.close()
        while self.buffer and line.receiver is self:
            used, unit_id, transaction, message = line.next_frame(self.buffer)
            if not used:
                return
            self.buffer = self.buffer[used:]
            line.received(unit_id, transaction, message)

    def connection_lost(self, exc: Exception | None) -> None:
        if self.line.receiver is self:
            self.line.closed_by_device()
            self.lost.set_result(None)


class Line(ABC):
    def __init__(
        self,
        endpoint: str,
        opener: Opener,
        timeout_s: float,
        framer: FramerBase,
        pause_s: float = 0.0,
        connect_pause_s: float = 0.0,
    ) -> None:
        self.endpoint = endpoint
        self.framer = framer
        self.receiver: _Receiver | None = None
        self.heard_at_s = -float("inf")
        self._opener = opener
        self._timeout_s = timeout_s
        self._pause_s = pause_s
        self._connect_pause_s = connect_pause_s
        self._transport: asyncio.Transport | None = None
        self._reply: asyncio.Future[bytes | RequestFailed] | None = None
        self._heard_instead = ""  # what came in place of the reply that is awaited
        self._closes_after_reply = False

    @abstractmethod
    async def ask(self, unit_id: int, request: bytes, reply_begins: bytes) -> bytes:
        """The unit's reply, from its function code on; a good one starts with `reply_begins`."""

    @abstractmethod
    def received(self, unit_id: int, transaction: int, message: bytes) -> None:
        """Takes a frame; its message is empty if the frame was damaged."""

    def next_frame(self, data: bytes) -> tuple[int, int, int, bytes]:
        """The bytes used (0 to wait for more), and the frame's unit, transaction and message."""
        return self.framer.decode(data)

    def fail(self, error: RequestFailed) -> None:
        self._settle(error)

    def close(self) -> None:
        transport, self._transport, self.receiver = self._transport, None, None
        if transport is not None:
            transport.abort()  # a write that is still queued must not go out later

    def closed_by_device(self) -> None:
        receiver = self.receiver
        assert receiver is not None
        self._closes_after_reply = receiver.replies == 1
        if receiver.buffer:
            self.fail(Unreachable(f"{self.endpoint} closed the connection in the middle of a reply"))
        else:
            self.fail(Dropped(f"{self.endpoint} closed the connection") if receiver.replies else self._turned_away())
        self.close()

    def _turned_away(self) -> TurnedAway:
        return TurnedAway(
            f"{self.endpoint} closed the connection before any reply. Has it too many clients? "
            "Some devices take only one connection, or only from listed addresses."
        )

    def _settle(self, outcome: bytes | RequestFailed) -> bool:
        if self._reply is None or self._reply.done():
            return False
        self._reply.set_result(outcome)
        if self.receiver is not None and isinstance(outcome, bytes):
            self.receiver.replies += 1
        return True

    async def _get_ready(self) -> None:
        """Until there is a connection, and the device listens on it."""
        if self._closes_after_reply and self.receiver is not None and self.receiver.replies:
            # A write that met the closing connection would be lost.
            closed, _ = await asyncio.wait([self.receiver.lost], timeout=self._timeout_s)
            self._closes_after_reply = bool(closed)
        if self._pause_s:
            await self._silence(self._pause_s)
        if self._transport is None:
            await self._connect()

    async def _silence(self, lasting_s: float) -> None:
        """Until nothing has come for so long. A line that never falls silent gets one timeout more."""
        end_s = now_s() + lasting_s + self._timeout_s
        while (left_s := min(self.heard_at_s + lasting_s, end_s) - now_s()) > 0:
            await asyncio.sleep(left_s)

    async def _connect(self) -> None:
        receiver = self.receiver = _Receiver(self)
        try:
            async with asyncio.timeout(self._timeout_s):
                transport = await self._opener(receiver)
        except (OSError, ValueError) as error:
            raise Unreachable(f"cannot connect to {self.endpoint}: {system_reason(error)}") from None
        if self.receiver is not receiver:
            transport.abort()
            return
        self._transport = transport
        if self._connect_pause_s:
            try:
                await asyncio.sleep(self._connect_pause_s)
            except asyncio.CancelledError:  # or the next request would cut the pause short
                self.close()
                raise

    async def _exchange(self, unit_id: int, frame: bytes, timeout_s: float) -> bytes:
        if self._transport is None or self.receiver is None:
            raise self._turned_away()
        loop = asyncio.get_running_loop()
        self._transport.write(frame)  # first, so that the device works while we do the rest
        self._reply, self._heard_instead = loop.create_future(), ""
        timer = loop.call_later(timeout_s, self._time_out, unit_id)
        try:
            outcome = await self._reply
        finally:
            timer.cancel()
        if isinstance(outcome, RequestFailed):
            raise outcome
        return outcome

    def _time_out(self, unit_id: int) -> None:
        unit, within = f"unit {unit_id} at {self.endpoint}", f"within {self._timeout_s:g} s"
        if self._heard_instead:
            self.fail(Unanswered(f"{unit} was asked, but {self._heard_instead}"))
        elif self.receiver and self.receiver.buffer:
            self.fail(Unanswered(f"only a part of a reply came from {unit} {within}. Check protocol and timeout_s."))
        else:
            advice = "If it is switched on, check unit_id; a slow device may need pause_s or connect_pause_s."
            self.fail(Unanswered(f"no reply from {unit} {within}. {advice}"))
