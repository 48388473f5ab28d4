"""Modbus RTU, where a reply does not say which request it answers."""

import asyncio
import errno
from collections import Counter

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU
from pymodbus.transport.serialtransport import SerialTransport

from ..polled import Unanswered
from .line import Line, Opener

LAST_READ_FUNCTION = 4
MIN_PAUSE_S = 0.00175  # between frames above 19200 baud (Modbus over serial line, 2.5.1.1)
MISSES_BEFORE_REOPENING = 3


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


class RtuLine(Line):
    """Counts the replies that each unit still owes, and trusts no data from a unit that owes any.

    After a miss the unit is left alone for one timeout, in which a late reply pays the debt. If none
    comes, it may come at any time. So the next reply is thrown away, with all that follows it until
    the unit is quiet, and the request is sent again.
    """

    def __init__(self, endpoint: str, opener: Opener, timeout_s: float, character_s: float) -> None:
        super().__init__(endpoint, opener, timeout_s, FramerRTU(DecodePDU(is_server=False)))
        self._character_s = character_s
        self._pause_s = max(3.5 * character_s, MIN_PAUSE_S) if character_s else 0.0
        self._owed: Counter[int] = Counter()
        self._quiet_until: dict[int, float] = {}
        self._line_free_at = 0.0
        self._expected = (0, 0)  # unit and function
        self._misses = 0

    async def ask(self, unit_id: int, request: bytes, reply_size: int) -> bytes:
        await self._connect()
        await self._leave_quiet(unit_id)
        # The reply to a write repeats its address, and the daemon reads the value back.
        if not self._owed[unit_id] or request[0] > LAST_READ_FUNCTION:
            return await self._send(unit_id, request, reply_size)
        await self._send(unit_id, request, reply_size)
        await self._drain(unit_id)
        reply = await self._send(unit_id, request, reply_size)
        self._owed[unit_id] = 0  # it answers promptly again, so those still missing were lost
        return reply

    def received(self, unit_id: int, transaction: int, message: bytes) -> None:
        self._line_free_at = _now() + self._pause_s
        if not message:
            advice = "Check the wiring, baud rate and parity, and that no two units share an id."
            self.fail(Unanswered(f"a reply at {self.endpoint} failed its checksum. {advice}"))
            return
        self._misses = 0
        answers = (unit_id, message[0] & 0x7F) == self._expected and self._settle(message)
        if not answers and self._owed[unit_id]:
            self._owed[unit_id] -= 1

    def distrust(self, unit_id: int) -> None:
        self._owed[unit_id] += 1
        self._quiet_until[unit_id] = _now() + self._timeout_s

    async def _leave_quiet(self, unit_id: int) -> None:
        if self._owed[unit_id] and (wait_s := self._quiet_until[unit_id] - _now()) > 0:
            await asyncio.sleep(wait_s)

    async def _drain(self, unit_id: int) -> None:
        """Waits until a whole timeout brings no owed reply."""
        owed = None
        while self._owed[unit_id] not in (0, owed):
            owed = self._owed[unit_id]
            await asyncio.sleep(self._timeout_s)

    async def _send(self, unit_id: int, request: bytes, reply_size: int) -> bytes:
        if (pause_s := self._line_free_at - _now()) > 0:
            await asyncio.sleep(pause_s)
        frame = self.framer.encode(request, unit_id, 0)
        on_the_wire_s = (len(frame) + reply_size + 3) * self._character_s
        self._expected = (unit_id, request[0])
        if self.receiver is not None:
            self.receiver.buffer = b""
        try:
            return await self._exchange(unit_id, frame, self._timeout_s + on_the_wire_s)
        except BaseException:
            self.distrust(unit_id)
            self._misses += 1
            if self._misses >= MISSES_BEFORE_REOPENING:  # a converter that lost power never says so
                self._misses = 0
                self.close()
            raise
