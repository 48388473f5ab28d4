"""Reads and writes all devices at once, so that a slow one never holds up the others."""

import asyncio
import logging
import math
import time
from collections.abc import Coroutine, Hashable, Mapping
from typing import Any

from ...adapters import Client, Device, DeviceTable, Listener, Point, Publisher, Reading
from ...adapters.retry_pause import LONGEST_IF_SILENT_S, LONGEST_IF_TURNED_AWAY_S, RetryPause
from ...config import Site

_CLOSE_S = 0.5  # a stop must not wait for a dead device
_log = logging.getLogger(__name__)


def poller_for(site: Site, patience_s: float, *, inputs_only: bool = False, read_only: bool = False) -> "Poller":
    """Does no I/O yet. With `read_only`, a device that we connect to is not told of any output."""
    points: dict[str, tuple[dict[str, Point], dict[str, Point]]] = {name: ({}, {}) for name in site.devices}
    for key, signal, writing in site.uses():
        unwanted = writing and read_only and site.devices[signal.device].delivery == "polled"
        if key.startswith("inputs.") or not (inputs_only or unwanted):
            points[signal.device][writing][key] = signal.point
    tables = {
        name: DeviceTable(site.devices[name], *used) for name, used in points.items() if used[0] or not inputs_only
    }
    return Poller(open_devices(tables), patience_s)


def open_devices(tables: Mapping[str, DeviceTable]) -> dict[str, tuple[Device, list[str]]]:
    """By table: its device and the keys that it reads. Tables that name one endpoint get the same device."""
    groups: dict[Hashable, list[DeviceTable]] = {}
    for table in tables.values():
        groups.setdefault(table.settings.connection_key(), []).append(table)
    devices = {key: group[0].settings.open_shared(group) for key, group in groups.items()}
    return {name: (devices[table.settings.connection_key()], list(table.reads)) for name, table in tables.items()}


class _Calls:
    """The calls that a cycle waits for. Cheaper than `asyncio.wait`, by a turn of the event loop."""

    def __init__(self) -> None:
        self._open = 0
        self._done = asyncio.get_running_loop().create_future()

    def start(self, state: "_DeviceState", call: Coroutine[Any, Any, None]) -> None:
        state.task = self._done.get_loop().create_task(call)
        state.awaited_by = self if state.prompt else None
        self._open += state.prompt

    def one_done(self) -> None:
        self._open -= 1
        if not self._open:
            self._end()

    def _end(self) -> None:
        if not self._done.done():
            self._done.set_result(None)

    async def wait(self, patience_s: float) -> None:
        if not self._open:
            return
        timer = self._done.get_loop().call_later(patience_s, self._end) if patience_s < math.inf else None
        try:
            await self._done
        finally:
            if timer:
                timer.cancel()


class _DeviceState:
    """One device, with at most one call under way."""

    def __init__(self, device: Device, *, may_pause: bool) -> None:
        self.device = device
        self.publisher = device if isinstance(device, Publisher) else None
        self.read_keys: list[str] = []
        self.task: asyncio.Task[None] | None = None
        self.awaited_by: _Calls | None = None
        self.raw: dict[str, Reading] = {}
        self.read_at_s = 0.0
        self.fresh = False  # no cycle has used `raw` yet
        self.prompt = True  # worth waiting for: its last read came in time
        self.written_to = False
        self._client = device if may_pause and isinstance(device, Client) else None
        self._pause = RetryPause()
        self._why_paused = ""

    @property
    def idle(self) -> bool:
        return self.task is None or self.task.done()

    async def read(self, patience_s: float) -> None:
        began_s = time.monotonic()
        try:
            if self._pause.running:
                self.raw = dict.fromkeys(self.read_keys, Reading.bad(self._why_paused))
            else:
                self.raw = await self.device.read()
                self.prompt = time.monotonic() - began_s <= patience_s
                if self.raw:
                    self._note_contact(next(iter(self.raw.values())).problem)
        except Exception as error:  # A fault in one adapter must not stop the other axes.
            _log.debug("read failed", exc_info=True)
            self.raw = dict.fromkeys(self.read_keys, Reading.bad(f"its adapter failed ({type(error).__name__})"))
        self.read_at_s, self.fresh = time.monotonic(), True
        self.release()

    async def write(self, values: Mapping[str, float], unconfirmed: dict[str, str]) -> None:
        try:
            if self._pause.running:
                failed = dict.fromkeys(values, self._why_paused)
            else:
                failed = await self.device.write(values)
                self._note_contact(next(iter(failed.values()), None))
        except Exception as error:
            _log.debug("write failed", exc_info=True)
            failed = dict.fromkeys(values, f"its adapter failed ({type(error).__name__})")
        for key in values:
            del unconfirmed[key]
        unconfirmed.update(failed)
        self.release()

    def release(self) -> None:
        if calls := self.awaited_by:
            self.awaited_by = None
            calls.one_done()

    def _note_contact(self, problem: str | None) -> None:
        if self._client is None or self._client.contact == "answered" or not problem:
            self._pause.succeeded()
        else:
            self._why_paused = problem
            self._pause.failed(LONGEST_IF_SILENT_S if self._client.contact == "no answer" else LONGEST_IF_TURNED_AWAY_S)

    def problem(self, keys: list[str]) -> str | None:
        if not self.read_at_s:
            return None
        if self.publisher:  # Connected, it may well have had no message yet.
            return self.publisher.problem
        if keys and all(key in self.raw and self.raw[key].problem for key in keys):
            return self.raw[keys[0]].problem
        return None


class Poller:
    """`patience_s` is how long a cycle waits for a device.

    Infinite suits simulated time, which stands still: a lost device then gets no pause, but a try in every cycle.
    """

    def __init__(self, devices: Mapping[str, tuple[Device, list[str]]], patience_s: float) -> None:
        states: dict[int, _DeviceState] = {}
        self._tables: dict[str, tuple[_DeviceState, list[str]]] = {}
        for name, (device, keys) in devices.items():
            state = states.setdefault(id(device), _DeviceState(device, may_pause=patience_s < math.inf))
            state.read_keys += keys
            self._tables[name] = state, keys
        self._states = list(states.values())
        self._patience_s = patience_s
        self.publishers = [state.publisher for state in self._states if state.publisher]
        self.unconfirmed: dict[str, str] = {}  # by output: why its last write failed; empty while it is under way

    @property
    def problems(self) -> dict[str, str | None]:
        """By device: why none of its points could be read, or None."""
        return {name: state.problem(keys) for name, (state, keys) in self._tables.items()}

    async def listen(self) -> None:
        for state in self._states:
            if isinstance(state.device, Listener):
                await state.device.listen()

    async def read(self) -> dict[str, Reading]:
        """What has arrived, by key. A device that is still busy gives its last values, with their age."""
        calls, began_s = _Calls(), time.monotonic()
        for state in self._states:
            # A slow controller whose answer came between cycles is written to first, or it never would be.
            if state.idle and not (state.fresh and state.written_to):
                calls.start(state, state.read(self._patience_s))
        await calls.wait(self._patience_s)
        raw: dict[str, Reading] = {}
        for state in self._states:
            if state.read_at_s >= began_s and state.fresh:
                raw.update(state.raw)
            else:
                waited_s = time.monotonic() - state.read_at_s
                for key, (value, problem, age_s) in state.raw.items():
                    if state.fresh or not key.endswith(".readback"):  # It may be from before the last write.
                        raw[key] = Reading(value, problem, age_s + waited_s)
            state.fresh = False
        return raw

    async def write(self, writes: Mapping[str, Mapping[str, float]]) -> None:
        """Nothing is queued for a busy device: an old offset must never arrive after a new one."""
        shared: dict[_DeviceState, Mapping[str, float]] = {}
        for name, values in writes.items():
            state = self._tables[name][0]
            shared[state] = _offsets_first({**shared[state], **values}) if state in shared else values
        calls = _Calls()
        for state, values in shared.items():
            state.written_to = True
            if state.idle:
                calls.start(state, state.write(values, self.unconfirmed))
            for key in values:
                self.unconfirmed.setdefault(key, "")
        await calls.wait(self._patience_s)

    def abandon(self) -> None:
        """Cancels every call under way, so that nothing more is written."""
        for state in self._states:
            if state.task:
                state.task.cancel()
                state.release()

    async def aclose(self) -> None:
        self.abandon()

        async def close_one(state: _DeviceState) -> None:
            await asyncio.gather(*filter(None, [state.task]), return_exceptions=True)
            await asyncio.gather(state.device.close(), return_exceptions=True)

        if closing := [asyncio.create_task(close_one(state)) for state in self._states]:
            await asyncio.wait(closing, timeout=_CLOSE_S)


def _offsets_first(values: Mapping[str, float]) -> dict[str, float]:
    """The flags speak of the offsets, so they follow them, whichever table each came from."""
    return dict(sorted(values.items(), key=lambda item: (not item[0].startswith("axes."), item[0] == "heartbeat")))
