"""Reads and writes all devices at once, so that a slow one never holds up the others."""

import asyncio
import logging
import math
import time
from collections.abc import Iterable, Mapping

from ...adapters import Device, Listener, Publisher, Reading

_CLOSE_S = 0.5  # a stop must not wait for a dead device
_log = logging.getLogger(__name__)


class _DeviceState:
    """One device, with at most one call under way."""

    def __init__(self, device: Device, read_keys: list[str]) -> None:
        self.device = device
        self.publisher = device if isinstance(device, Publisher) else None
        self.read_keys = read_keys
        self.task: asyncio.Task[None] | None = None
        self.raw: dict[str, Reading] = {}
        self.read_at_s = 0.0
        self.fresh = False  # no cycle has used `raw` yet
        self.prompt = True  # worth waiting for: its last read came in time
        self.written_to = False
        self.problem: str | None = None

    @property
    def idle(self) -> bool:
        return self.task is None or self.task.done()

    async def read(self, patience_s: float) -> None:
        began_s = time.monotonic()
        try:
            self.raw = await self.device.read()
        except Exception as error:  # A fault in one adapter must not stop the other axes.
            _log.debug("read failed", exc_info=True)
            self.raw = dict.fromkeys(self.read_keys, Reading.bad(f"its adapter failed ({type(error).__name__})"))
        self.read_at_s = time.monotonic()
        self.fresh = True
        self.prompt = self.read_at_s - began_s <= patience_s
        self.problem = None
        if self.publisher:  # Connected, it may well have had no message yet.
            self.problem = self.publisher.problem
        elif all(reading.problem for reading in self.raw.values()):
            self.problem = next((reading.problem for reading in self.raw.values()), None)

    async def write(self, values: Mapping[str, float], unconfirmed: dict[str, str]) -> None:
        try:
            failed = await self.device.write(values)
        except Exception as error:
            _log.debug("write failed", exc_info=True)
            failed = dict.fromkeys(values, f"its adapter failed ({type(error).__name__})")
        for key in values:
            del unconfirmed[key]
        unconfirmed.update(failed)


class Poller:
    """`patience_s` is how long a cycle waits for a device. Infinite suits simulated time, which stands still."""

    def __init__(self, devices: Mapping[str, tuple[Device, list[str]]], patience_s: float) -> None:
        self._devices = {name: _DeviceState(device, keys) for name, (device, keys) in devices.items()}
        self._patience_s = patience_s
        self.publishers = [state.publisher for state in self._devices.values() if state.publisher]
        self.unconfirmed: dict[str, str] = {}  # by output: why its last write failed; empty while it is under way

    @property
    def problems(self) -> dict[str, str | None]:
        """By device: why none of its points could be read, or None."""
        return {name: state.problem for name, state in self._devices.items()}

    async def listen(self) -> None:
        for state in self._devices.values():
            if isinstance(state.device, Listener):
                await state.device.listen()

    async def read(self) -> dict[str, Reading]:
        """What has arrived, by key. A device that is still busy gives its last values, with their age."""
        started = []
        for state in self._devices.values():
            # A slow controller whose answer came between cycles is written to first, or it never would be.
            if state.idle and not (state.fresh and state.written_to):
                state.task = asyncio.create_task(state.read(self._patience_s))
                started.append(state)
        await self._wait(started)
        raw: dict[str, Reading] = {}
        for state in self._devices.values():
            if state.fresh:
                raw.update(state.raw)
                state.fresh = False
                continue
            waited_s = time.monotonic() - state.read_at_s
            for key, (value, problem, age_s) in state.raw.items():
                if not key.endswith(".readback"):  # It may be from before the last write.
                    raw[key] = Reading(value, problem, age_s + waited_s)
        return raw

    async def write(self, writes: Mapping[str, Mapping[str, float]]) -> None:
        """Nothing is queued for a busy device: an old offset must never arrive after a new one."""
        started = []
        for name, values in writes.items():
            state = self._devices[name]
            state.written_to = True
            if state.idle:
                state.task = asyncio.create_task(state.write(values, self.unconfirmed))
                started.append(state)
            for key in values:
                self.unconfirmed.setdefault(key, "")
        await self._wait(started)

    async def _wait(self, states: Iterable[_DeviceState]) -> None:
        tasks = [state.task for state in states if state.prompt and state.task]
        if tasks:
            await asyncio.wait(tasks, timeout=self._patience_s if self._patience_s < math.inf else None)

    def abandon(self) -> None:
        """Cancels every call under way, so that nothing more is written."""
        for state in self._devices.values():
            if state.task:
                state.task.cancel()

    async def aclose(self) -> None:
        self.abandon()

        async def close_one(state: _DeviceState) -> None:
            await asyncio.gather(*filter(None, [state.task]), return_exceptions=True)
            await asyncio.gather(state.device.close(), return_exceptions=True)

        if closing := [asyncio.create_task(close_one(state)) for state in self._devices.values()]:
            await asyncio.wait(closing, timeout=_CLOSE_S)
