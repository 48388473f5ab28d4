"""The FOCAS device. All calls of a read, or of a write, go to the bridge process together."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, cast

from ..device import Contact, Point, Reading
from ..memory_map import Block, Slot
from ..polled import MAX_WRITE_PLANS
from .address import Macro, is_placeholder, locate
from .calls import Call, macro_write, pmc_read, pmc_write, read_calls, storable, write_plan
from .codes import EW_LENGTH, EW_NUMBER, meaning
from .process import BridgeProcess, Lost
from .settings import FocasSettings

_UNSET = "its address is still a placeholder. Put the control's own in the site file"


class FocasDevice:
    def __init__(self, settings: FocasSettings, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> None:
        self._settings = settings
        self._unset = {name: Reading.bad(_UNSET) for name, point in reads.items() if is_placeholder(point)}
        self._reads = {name: locate(point) for name, point in reads.items() if name not in self._unset}
        self._writes = {name: cast(Slot | Macro, locate(at)) for name, at in writes.items() if not is_placeholder(at)}
        self._write_plans: dict[tuple[str, ...], list[Block | str]] = {}
        self._bridge: BridgeProcess | None = None
        self.contact: Contact = "answered"
        self._plan_reads(read_calls(self._reads, settings.max_gap))

    def _plan_reads(self, calls: list[Call]) -> None:
        self._read_calls, self._read_request = calls, _request(calls)

    async def read(self) -> dict[str, Reading]:
        while True:
            try:
                results = await self._ask(self._read_request, len(self._read_calls))
            except Lost as error:
                return dict.fromkeys(self._reads, Reading.bad(str(error))) | self._unset
            readings = dict(self._unset)
            next_time: list[Call] = []
            for call, result in zip(self._read_calls, results, strict=True):
                halves = []
                if not isinstance(result, dict):
                    readings.update(call.outcome(result))
                else:
                    readings.update(dict.fromkeys(call.names, Reading.bad(self._problem(call, result))))
                    if call.block and result["problem"] in (EW_LENGTH, EW_NUMBER):
                        halves = call.block.halves()  # until the bad address stands alone
                next_time += map(pmc_read, halves) if halves else (call,)
            if len(next_time) == len(results):
                return readings
            self._plan_reads(next_time)

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        numbers, problems = {}, {}
        for name, value in values.items():
            if name not in self._writes:
                problems[name] = _UNSET
                continue
            try:
                numbers[name] = storable(value, self._writes[name])
            except ValueError as error:
                problems[name] = str(error)
        calls = [
            pmc_write(part, numbers)
            if isinstance(part, Block)
            else macro_write(part, cast(Macro, self._writes[part]), numbers[part])
            for part in self._write_plan(tuple(numbers))
        ]
        try:
            results = await self._ask(_request(calls), len(calls))
        except Lost as error:
            return dict.fromkeys(numbers, str(error)) | problems
        for call, result in zip(calls, results, strict=True):
            failed = isinstance(result, dict)
            problems.update(dict.fromkeys(call.names, self._problem(call, result)) if failed else call.outcome(result))
        return problems

    async def close(self) -> None:
        bridge, self._bridge = self._bridge, None
        if bridge:
            await bridge.close()

    def _write_plan(self, order: tuple[str, ...]) -> list[Block | str]:
        if order not in self._write_plans:
            if len(self._write_plans) >= MAX_WRITE_PLANS:
                self._write_plans.clear()
            self._write_plans[order] = write_plan(self._writes, order)
        return self._write_plans[order]

    async def _ask(self, request: bytes, calls: int) -> list[Any]:
        if not calls:
            return []
        try:
            if self._bridge is None or not self._bridge.is_up:
                if self._bridge:
                    self._bridge.kill()
                self._bridge = BridgeProcess(self._settings)
                await self._bridge.connect()
            results = await self._bridge.ask(request, calls)
        except Lost as error:
            self.contact = error.contact
            raise
        self.contact = "answered"
        return results

    def _problem(self, call: Call, result: Mapping[str, object]) -> str:
        return f"{call.what} at {self._settings.endpoint()}: {meaning(result['problem'])}"


def _request(calls: Sequence[Call]) -> bytes:
    return json.dumps([call.request for call in calls]).encode() + b"\n"
