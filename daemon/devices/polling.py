"""Reads and writes all devices at once, so that a slow one never holds up the others."""

import asyncio
import logging
import time
from collections.abc import Iterable, Mapping

from ...adapters import Device, Listener, Publisher, Reading

_CLOSE_S = 0.5
_log = logging.getLogger(__name__)


class _Line:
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
        self._lines = {name: _Line(device, keys) for name, (device, keys) in devices.items()}
        self._patience_s = patience_s
        self.publishers = [line.publisher for line in self._lines.values() if line.publisher]
        self.unconfirmed: dict[str, str] = {}  # by output: why its last write failed; empty while it is under way

    @property
    def problems(self) -> dict[str, str | None]:
        """By device: why none of its points could be read, or None."""
        return {name: line.problem for name, line in self._lines.items()}

    async def listen(self) -> None:
        for line in self._lines.values():
            if isinstance(line.device, Listener):
                await line.device.listen()

    async def read(self) -> dict[str, Reading]:
        """What has arrived, by key. A device that is still busy gives its last values, with their age."""
        started = []
        for line in self._lines.values():
            # A slow controller whose answer came between cycles is written to first, or it never would be.
            if line.idle and not (line.fresh and line.written_to):
                line.task = asyncio.create_task(line.read(self._patience_s))
                started.append(line)
        await self._wait(started)
        raw: dict[str, Reading] = {}
        for line in self._lines.values():
            if line.fresh:
                raw.update(line.raw)
                line.fresh = False
                continue
            waited_s = time.monotonic() - line.read_at_s
            for key, (value, problem, age_s) in line.raw.items():
                if not key.endswith(".readback"):  # It may be from before the last write.
                    raw[key] = Reading(value, problem, age_s + waited_s)
        return raw

    async def write(self, writes: Mapping[str, Mapping[str, float]]) -> None:
        """Nothing is queued for a busy device: an old offset must never arrive after a new one."""
        started = []
        for name, values in writes.items():
            line = self._lines[name]
            line.written_to = True
            if line.idle:
                line.task = asyncio.create_task(line.write(values, self.unconfirmed))
                started.append(line)
            for key in values:
                self.unconfirmed.setdefault(key, "")
        await self._wait(started)

    async def _wait(self, lines: Iterable[_Line]) -> None:
        tasks = [line.task for line in lines if line.prompt and line.task]
        if tasks:
            await asyncio.wait(tasks, timeout=min(self._patience_s, 3600))

    def abandon(self) -> None:
        """Cancels every call under way, so that nothing more is written."""
        for line in self._lines.values():
            if line.task:
                line.task.cancel()

    async def aclose(self) -> None:
        self.abandon()

        async def close_line(line: _Line) -> None:
            await asyncio.gather(*filter(None, [line.task]), return_exceptions=True)
            await asyncio.gather(line.device.close(), return_exceptions=True)

        if closing := [asyncio.create_task(close_line(line)) for line in self._lines.values()]:
            await asyncio.wait(closing, timeout=_CLOSE_S)
