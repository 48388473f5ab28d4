"""A device whose memory is read and written in blocks: what to ask next when a request goes wrong."""

import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Protocol

from .device import Contact, Reading, fitted
from .memory_map import Block, LimitsBySpace, Slot, plan_reads, plan_writes

REST_TIMEOUTS = 10  # so a dead unit takes a tenth of a shared line's time at most
REPLAN_S = 60.0  # a PLC that refused a block while it was starting gets merged requests again
MAX_WRITE_PLANS = 64  # one for each set of outputs that are written together; bounds memory


class RequestFailed(Exception):
    """The text is for the operator."""


class Refused(RequestFailed):
    """The device answered, and said no."""


class AddressRefused(Refused):
    """The device may yet accept a part of the block."""


class Unanswered(RequestFailed):
    """This unit gave no usable reply. Others behind the same link may."""


class Deferred(RequestFailed):
    """It is not safe to send this request yet. Others may go."""


class Unreachable(RequestFailed):
    """There is no connection."""


class TurnedAway(Unreachable):
    """The device took the connection, and ended it before its first reply."""


class Dropped(Unreachable):
    """The device ended a connection that had worked. Another may well work too."""


class Link(Protocol):
    """One request at a time. It connects when it must, times out, and raises only RequestFailed."""

    def read_limits(self) -> LimitsBySpace: ...

    def write_limits(self) -> LimitsBySpace: ...

    async def read(self, block: Block) -> bytes:
        """Exactly `block.size` bytes."""
        ...

    async def write(self, block: Block, data: bytes) -> None: ...

    def close(self) -> None: ...


class PolledDevice:
    def __init__(self, link: Link, reads: Mapping[str, Slot], writes: Mapping[str, Slot], timeout_s: float) -> None:
        self._link = link
        self._reads = reads
        self._writes = writes
        self._rest_s = REST_TIMEOUTS * timeout_s
        self._units = {slot.space.unit_id for slot in (*reads.values(), *writes.values())}
        self._silent: dict[int, tuple[float, str]] = {}  # by unit: when to ask again, and what went wrong
        self.contact: Contact = "answered"
        self._replan()

    def _replan(self) -> None:
        self._read_plan = plan_reads(self._reads, self._link.read_limits())
        self._write_plans: dict[tuple[str, ...], list[Block]] = {}
        self._replan_at: float | None = None

    async def read(self) -> dict[str, Reading]:
        if self._replan_at is not None and time.monotonic() > self._replan_at:
            self._replan()
        readings: dict[str, Reading] = {}

        async def request(block: Block) -> None:
            try:
                data = await self._link.read(block)
            except Dropped:  # some devices hang up after every reply, or when idle
                data = await self._link.read(block)
            readings.update(block.decode(data))

        for name, problem in (await self._carry_out(self._read_plan, request, reorder=True)).items():
            readings[name] = Reading.bad(problem)
        return readings

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        numbers, unfit = {}, {}
        for name, value in values.items():
            try:
                numbers[name] = fitted(value, self._writes[name].type)
            except ValueError as error:
                unfit[name] = str(error)
        order = tuple(numbers)
        if (plan := self._write_plans.get(order)) is None:
            if len(self._write_plans) >= MAX_WRITE_PLANS:
                self._write_plans.clear()
            plan = self._write_plans[order] = plan_writes(self._writes, self._link.write_limits(), order)

        def request(block: Block) -> Awaitable[None]:
            return self._link.write(block, block.encode(numbers))

        return unfit | await self._carry_out(plan, request, reorder=False)

    async def close(self) -> None:
        self._link.close()

    async def _carry_out(
        self, plan: list[Block], request: Callable[[Block], Awaitable[None]], *, reorder: bool
    ) -> dict[str, str]:
        """Sends the plan's requests and amends the plan for next time. Returns the problems by name."""
        problems: dict[str, str] = {}
        waiting = plan[::-1]
        waited = False
        self.contact = "no answer" if plan else self.contact
        while waiting:
            block = waiting.pop()
            unit = block.space.unit_id
            if unit in self._silent and (waited or self._resting(unit)):
                problems.update(dict.fromkeys(block.slots, self._silent[unit][1]))
                continue
            try:
                await request(block)
            except Unreachable as error:
                if isinstance(error, TurnedAway) and self.contact != "answered":
                    self.contact = "turned away"
                return problems | {name: str(error) for lost in (block, *waiting) for name in lost.slots}
            except Deferred as error:
                # The miss that led to this says more, and the operator's message stays the same.
                problems.update(dict.fromkeys(block.slots, self._silent.get(unit, (0, str(error)))[1]))
                continue
            except Unanswered as error:
                waited = True
                rest_s = self._rest_s if unit in self._silent else 0.0
                self._silent[unit] = (time.monotonic() + rest_s, str(error))
                problems.update(dict.fromkeys(block.slots, str(error)))
                if reorder:  # so an address that is never answered does not hide those after it
                    plan.remove(block)
                    plan.append(block)
                continue
            except Refused as error:
                if isinstance(error, AddressRefused) and (halves := block.halves()):
                    at = plan.index(block)
                    plan[at : at + 1] = halves
                    waiting += halves[::-1]
                    self._replan_at = self._replan_at or time.monotonic() + REPLAN_S
                else:
                    problems.update(dict.fromkeys(block.slots, str(error)))
            self._silent.pop(unit, None)
            self.contact = "answered"
        return problems

    def _resting(self, unit: int) -> bool:
        """A unit that keeps missing is asked seldom, but only while another has a use for the line."""
        return len(self._silent) < len(self._units) and time.monotonic() < self._silent[unit][0]
