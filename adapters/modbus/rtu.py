"""Modbus RTU, where a reply does not say which request it answers."""

import asyncio
import errno
from dataclasses import dataclass

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import SerialTransport

from ..polled import Deferred, Unanswered
from .line import Line, Opener

LAST_READ_FUNCTION = 4
FRAME_GAP_CHARACTERS = 3.5
MIN_PAUSE_S = 0.00175  # between frames above 19200 baud (Modbus over serial line, 2.5.1.1)
MISSES_BEFORE_REOPENING = 3  # a converter that lost power never says so


def _now() -> float:
    return asyncio.get_running_loop().time()


def serial_opener(port: str, baud_rate: int, parity: str, stop_bits: int) -> Opener:
    async def connect(protocol: asyncio.Protocol) -> asyncio.Transport:
        loop = asyncio.get_running_loop()
        try:
            transport = SerialTransport(loop, protocol, port, baud_rate, 8, parity, stop_bits, 0)
        except Exception as error:  # pyserial passes on termios.error, which is no OSError
            if error.args[:1] == (errno.EAGAIN,):
                raise OSError("it is in use. Give all units on one line to one device, by unit_id.") from None
            raise OSError(*error.args) from None
        transport.setup()
        return transport

    return connect


@dataclass
class _PendingReply:
    """A reply that has not come. All that tells it from others is how it begins."""

    begins: bytes
    given_up_at: float

    def could_be(self, message: bytes) -> bool:
        return message.startswith(self.begins) or message[0] == self.begins[0] | 0x80


class RtuLine(Line):
    """Never sends a request whose reply could be mixed up with one that the unit has yet to send.

    A unit answers in order, so the wait ends with the reply, with the reply to any later request, or
    when `late_reply_s` is over. Other units, and requests whose replies look different, are not held up.
    """

    def __init__(
        self, endpoint: str, opener: Opener, timeout_s: float, late_reply_s: float, character_s: float = 0.0
    ) -> None:
        super().__init__(endpoint, opener, timeout_s, FramerRTU(DecodePDU(is_server=False)))
        self._late_reply_s = late_reply_s
        self._character_s = character_s
        self._pause_s = max(FRAME_GAP_CHARACTERS * character_s, MIN_PAUSE_S) if character_s else 0.0
        self._pending: dict[int, list[_PendingReply]] = {}  # by unit, oldest first; it outlives a connection
        self._asked: tuple[int, _PendingReply] | None = None
        self._line_free_at = 0.0
        self._misses = 0

    async def ask(self, unit_id: int, request: bytes, reply_begins: bytes) -> bytes:
        await self._connect()
        if (pause_s := self._line_free_at - _now()) > 0:
            await asyncio.sleep(pause_s)
        pending = self._pending[unit_id] = [old for old in self._pending.get(unit_id, ()) if old.given_up_at > _now()]
        if any(old.begins == reply_begins for old in pending):
            raise Deferred(f"no reply from unit {unit_id} at {self.endpoint}; waiting in case it comes late")
        frame = self.framer.encode(request, unit_id, 0)
        reply_size = 5 + reply_begins[1] if request[0] <= LAST_READ_FUNCTION else 8
        on_the_wire_s = (len(frame) + reply_size) * self._character_s
        pending.append(_PendingReply(reply_begins, _now() + on_the_wire_s + self._late_reply_s))
        self._asked = (unit_id, pending[-1])
        if self.receiver is not None:
            self.receiver.buffer = b""
        try:
            return await self._exchange(unit_id, frame, self._timeout_s + on_the_wire_s)
        except Unanswered:
            self._misses += 1
            if self._misses >= MISSES_BEFORE_REOPENING:
                self._misses = 0
                self.close()
            raise
        finally:
            self._asked = None

    def received(self, unit_id: int, transaction: int, message: bytes) -> None:
        self._line_free_at = _now() + self._pause_s
        if not message:
            advice = "Check the wiring, baud rate and parity, and that no two units share an id."
            self.fail(Unanswered(f"a reply at {self.endpoint} failed its checksum. {advice}"))
            return
        self._misses = 0
        pending = self._pending.get(unit_id, [])
        answered = next((old for old in pending if old.could_be(message)), None)
        if answered is not None:
            del pending[: pending.index(answered) + 1]
        # A reply that fits no request is passed on, to be reported. The true one stays pending.
        if self._asked and self._asked[0] == unit_id and answered in (None, self._asked[1]):
            self._settle(message)
