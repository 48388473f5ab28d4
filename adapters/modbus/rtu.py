"""Modbus RTU, where a reply does not say which request it answers."""

import asyncio
import errno
from dataclasses import dataclass

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from ..polled import Deferred, Dropped, Unanswered
from .line import EXCEPTION_BIT, LAST_READ_FUNCTION, ONLY_A_LATE_REPLY, Line, Opener, could_answer, now_s

WRITE_FUNCTIONS = (5, 6, 15, 16)
WRITE_REPLY_BYTES = 8
SHORTEST_FRAME = 5  # bytes: unit, function, a count or an exception, and the checksum
FRAME_GAP_CHARACTERS = 3.5
MIN_PAUSE_S = 0.00175  # between frames above 19200 baud (Modbus over serial line, 2.5.1.1)
MISSES_BEFORE_REOPENING = 3  # a converter that lost power never says so


def serial_opener(port: str, baud_rate: int, parity: str, stop_bits: int) -> Opener:
    from pymodbus.transport.serialtransport import SerialTransport

    async def connect(protocol: asyncio.Protocol) -> asyncio.Transport:
        loop = asyncio.get_running_loop()
        try:
            transport = SerialTransport(loop, protocol, port, baud_rate, 8, parity, stop_bits, 0)
        except Exception as error:  # pyserial passes on termios.error, which is no OSError
            if error.args[:1] == (errno.EAGAIN,):
                raise OSError("it is in use: by another program, or by a table with other line settings.") from None
            raise OSError(*error.args) from None
        transport.setup()
        return transport

    return connect


@dataclass(eq=False)
class _PendingReply:
    """A reply that has not come. All that tells it from others is how it begins."""

    begins: bytes
    given_up_at: float


class RtuLine(Line):
    """Never sends a request whose reply could be mixed up with one that the unit has yet to send.

    A unit answers in order, so the wait ends with the reply, with the reply to any later request, or
    when `late_reply_s` is over. Other units, and requests whose replies look different, are not held up.
    """

    def __init__(
        self,
        endpoint: str,
        opener: Opener,
        timeout_s: float,
        late_reply_s: float,
        character_s: float = 0.0,
        pause_s: float = 0.0,
        connect_pause_s: float = 0.0,
    ) -> None:
        if character_s:
            pause_s = max(pause_s, FRAME_GAP_CHARACTERS * character_s, MIN_PAUSE_S)
        super().__init__(endpoint, opener, timeout_s, FramerRTU(DecodePDU(is_server=False)), pause_s, connect_pause_s)
        self._late_reply_s = late_reply_s
        self._character_s = character_s
        self._pending: dict[int, list[_PendingReply]] = {}  # by unit, oldest first; it outlives a connection
        self._asked: tuple[int, _PendingReply] | None = None
        self._echo = b""  # the request, while it may yet come back from an adapter that hears itself
        self._echoes = False
        self._misses = 0

    async def ask(self, unit_id: int, request: bytes, reply_begins: bytes) -> bytes:
        await self._get_ready()
        pending = self._pending[unit_id] = [old for old in self._pending.get(unit_id, ()) if old.given_up_at > now_s()]
        if any(old.begins == reply_begins for old in pending):
            raise Deferred(f"unit {unit_id} at {self.endpoint} is not asked yet: an earlier reply may still come")
        frame = self.framer.encode(request, unit_id, 0)
        reply_size = SHORTEST_FRAME + reply_begins[1] if request[0] <= LAST_READ_FUNCTION else WRITE_REPLY_BYTES
        on_the_wire_s = (len(frame) + reply_size) * self._character_s
        awaited = _PendingReply(reply_begins, now_s() + on_the_wire_s + self._late_reply_s)
        pending.append(awaited)
        self._asked = (unit_id, awaited)
        # The reply to a single write is the request itself. Only other requests show whether there is an echo.
        self._echo = frame if self._echoes or request != reply_begins else b""
        if self.receiver is not None:
            self.receiver.buffer = b""
        try:
            reply = await self._exchange(unit_id, frame, self._timeout_s + on_the_wire_s)
        except Unanswered:
            self._misses += 1
            if self._misses >= MISSES_BEFORE_REOPENING:
                self._misses = 0
                self.close()
            raise
        except Dropped:
            if self._closes_after_reply and awaited in pending:  # so it never heard this request
                pending.remove(awaited)
            raise
        finally:
            self._asked = None
        self._echoes = self._echoes and not self._echo
        return reply

    def next_frame(self, data: bytes) -> tuple[int, int, int, bytes]:
        """The first frame with a sound checksum, wherever it starts: a line that is not driven gives stray bytes."""
        for start in range(len(data) - SHORTEST_FRAME + 1):
            if self._echo and self._echo.startswith(data[start : start + len(self._echo)]):
                if (stop := start + len(self._echo)) > len(data):
                    break
                self._echo, self._echoes = b"", True
                return stop, 0, 0, b""
            size = _frame_size(data[start + 1], data[start + 2])
            frame = data[start : start + size]
            if size and len(frame) == size:
                if FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
                    return start + size, frame[0], 0, frame[1:-2]
                advice = "Check the wiring, baud rate and parity, and that no two units share an id."
                self._heard_instead = f"the reply failed its checksum. {advice}"
        return 0, 0, 0, b""

    def received(self, unit_id: int, transaction: int, message: bytes) -> None:
        if not message:
            return
        self._misses = 0
        pending = self._pending.get(unit_id, [])
        answered = next((old for old in pending if could_answer(old.begins, message)), None)
        if answered is not None:
            del pending[: pending.index(answered) + 1]
        if self._asked is None:
            return
        if answered not in (None, self._asked[1]):
            self._heard_instead = ONLY_A_LATE_REPLY
        elif unit_id != self._asked[0]:
            self._heard_instead = f"unit {unit_id} answered. Check unit_id, and that the line has no other master."
        else:  # A reply that fits no request is passed on, to be reported. The true one stays pending.
            self._settle(message)

    def _time_out(self, unit_id: int) -> None:
        if self.receiver and self.receiver.buffer and not self._heard_instead:
            advice = "Check the wiring, baud rate, parity and protocol."
            self._heard_instead = f"only stray bytes or a part of a reply came. {advice}"
        super()._time_out(unit_id)


def _frame_size(function: int, third_byte: int) -> int:
    """Of a reply that begins so; 0 if none does."""
    if function & EXCEPTION_BIT:
        return SHORTEST_FRAME
    if function in WRITE_FUNCTIONS:
        return WRITE_REPLY_BYTES
    return SHORTEST_FRAME + third_byte if 0 < function <= LAST_READ_FUNCTION else 0
