"""Modbus TCP, where the transaction id should say which request a reply answers, and does not always."""

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from ..polled import Dropped, Unanswered
from .line import EXCEPTION_BIT, LAST_READ_FUNCTION, ONLY_A_LATE_REPLY, Line, Opener, could_answer, now_s

ANY_UNIT = (0, 255)  # "whoever is there"
GATEWAY_GAVE_UP = 11  # the exception of a gateway whose unit did not answer in time
LATE_REPLY_TIMEOUTS = 5  # for so long after a miss, the late reply may turn up as another unit's
SHORT_SILENCE_S = 0.02  # replies that a gateway has queued follow each other more closely than this


class TcpLine(Line):
    """After a request that is left open, the connection is dropped, and a reply that looks like its reply is checked.

    Dropping is not enough: a gateway puts the header of the newest request on whatever its serial line brings.
    """

    def __init__(
        self, endpoint: str, opener: Opener, timeout_s: float, pause_s: float = 0.0, connect_pause_s: float = 0.0
    ) -> None:
        framer = FramerSocket(DecodePDU(is_server=False))
        super().__init__(endpoint, opener, timeout_s, framer, pause_s, connect_pause_s)
        self._transaction = 0
        self._unit_id = 0
        self._reply_begins = b""
        self._usual_reply_s = 0.0
        self._missed_at_s: dict[tuple[int, bytes], float] = {}  # by unit, and how the missing reply begins
        self._checked: dict[tuple[int, bytes], bytes] = {}  # by unit and request: the last reply that was checked
        self._answers_with_id_0 = False
        self._reply_with_id_0: bytes | None = None

    async def ask(self, unit_id: int, request: bytes, reply_begins: bytes) -> bytes:
        reply = await self._ask_once(unit_id, request, reply_begins)
        if not self._missed_at_s or request[0] > LAST_READ_FUNCTION or _gave_up(reply):
            return reply
        since_s = now_s() - LATE_REPLY_TIMEOUTS * self._timeout_s
        suspects = {
            unit
            for (unit, begins), at_s in self._missed_at_s.items()
            if could_answer(begins, reply) and (unit == unit_id or at_s > since_s)
        }
        if suspects and (unit_id in suspects or reply != self._checked.get((unit_id, request))):
            await self._silence(min(2 * self._usual_reply_s + SHORT_SILENCE_S, self._timeout_s))
            first, reply = reply, await self._ask_once(unit_id, request, reply_begins)
            if reply != first and unit_id in suspects:
                await self._silence(self._timeout_s)
                reply = await self._ask_once(unit_id, request, reply_begins)
            self._checked[unit_id, request] = reply
        if not _gave_up(reply):  # a unit answers in order, so nothing older can follow
            self._missed_at_s = {key: at_s for key, at_s in self._missed_at_s.items() if key[0] != unit_id}
        return reply

    async def _ask_once(self, unit_id: int, request: bytes, reply_begins: bytes) -> bytes:
        missed = False
        try:
            await self._get_ready()
            self._unit_id, self._reply_begins, self._reply_with_id_0 = unit_id, reply_begins, None
            self._transaction = self.framer.next_transaction_id(self._transaction)
            frame = self.framer.encode(request, unit_id, self._transaction)
            missed, began_s = True, now_s()
            reply = await self._exchange(unit_id, frame, self._timeout_s)
            missed = _gave_up(reply)
            if not (missed or self._missed_at_s):
                self._usual_reply_s = self.heard_at_s - began_s
            return reply
        except BaseException as error:
            missed = missed and not (isinstance(error, Dropped) and self._closes_after_reply)
            self.close()
            raise
        finally:
            if missed:
                self._missed_at_s[unit_id, reply_begins[: 2 if request[0] <= LAST_READ_FUNCTION else 1]] = now_s()

    def received(self, unit_id: int, transaction: int, message: bytes) -> None:
        ours = self._transaction
        if not message:
            advice = 'Check port; a transparent converter takes protocol = "modbus-rtu-over-tcp".'
            self.fail(Unanswered(f"the reply from {self.endpoint} is not Modbus TCP. {advice}"))
        elif transaction not in (ours, 0) and transaction != (ours >> 8 | ours << 8) & 0xFFFF:  # some swap its bytes
            self._heard_instead = "the reply has the transaction id of another request. Raise timeout_s if it is late."
        elif self._missed_at_s and self._is_late(message):
            self._heard_instead = ONLY_A_LATE_REPLY
        elif unit_id != self._unit_id and self._unit_id not in ANY_UNIT:
            wrong = f"unit {unit_id} at {self.endpoint} answered for unit {self._unit_id}"
            self.fail(Unanswered(f"{wrong}. If it is the only unit there, set unit_id = 255."))
        elif transaction:
            self._answers_with_id_0 = False
            self._settle(message)
        elif not self._answers_with_id_0:
            self._reply_with_id_0 = message
        elif not self._settle(message):  # it repeats itself, and only silence tells a repeat from the next reply
            self._pause_s = max(self._pause_s, 2 * SHORT_SILENCE_S)

    def _is_late(self, message: bytes) -> bool:
        return not could_answer(self._reply_begins, message) and any(
            could_answer(begins, message) for _, begins in self._missed_at_s
        )

    def _time_out(self, unit_id: int) -> None:
        if not self._take_reply_with_id_0():
            super()._time_out(unit_id)

    def closed_by_device(self) -> None:
        self._take_reply_with_id_0()
        super().closed_by_device()

    def _take_reply_with_id_0(self) -> bool:
        """Once it is clear that no reply with our id follows. From then on, id 0 is taken at once."""
        reply, self._reply_with_id_0 = self._reply_with_id_0, None
        taken = reply is not None and self._settle(reply)
        self._answers_with_id_0 |= taken
        return taken


def _gave_up(reply: bytes) -> bool:
    return reply[0] >= EXCEPTION_BIT and reply[-1] == GATEWAY_GAVE_UP
