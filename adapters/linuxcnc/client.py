"""The LinuxCNC device. HAL is reached through a bridge process, which is started again whenever it fails."""

import asyncio
import contextlib
import json
import math
import socket
import subprocess
import time
from collections.abc import Mapping, Sequence
from typing import Any

from ..deadline import start
from ..device import Point, Reading, fitted
from .bridge import VERSION
from .settings import LinuxCncSettings

PAUSE_AFTER_EXIT_S = 1.0  # starting Python every cycle would load a PC whose LinuxCNC is closed
STOP_S = 2.0  # for the bridge to leave HAL in good order


class _Exited(Exception):
    """The bridge is gone, or never started. The text is for the operator."""


class _Bridge:
    """One process. Replies carry their request's id, so that of a cancelled request is passed over."""

    def __init__(self, command: Sequence[str]) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            try:
                # A session of its own keeps Ctrl-C from it. It ends when its input does.
                end = theirs.fileno()
                self._process = subprocess.Popen(command, stdin=end, stdout=end, stderr=end, start_new_session=True)
            except (OSError, ValueError) as error:
                self._socket.close()
                raise _Exited(f"the bridge cannot be started ({error}). Check python or bridge_command") from None
        self._streams = start(asyncio.open_unix_connection(sock=self._socket, limit=2**20))
        self._last_id = 0
        self._last_output = ""
        self.has_answered = False

    async def ask(self, request: Mapping[str, Any], count: int) -> list[Any]:
        reader, writer = await asyncio.shield(self._streams)
        self._last_id += 1
        writer.write(json.dumps({"version": VERSION, "id": self._last_id, **request}).encode() + b"\n")
        with contextlib.suppress(ConnectionError):
            while line := await reader.readline():
                reply = self._parse(line)
                if "fatal" in reply:
                    raise _Exited(str(reply["fatal"])[:300])
                if reply.get("id") == self._last_id:
                    results = reply.get("results")
                    if not isinstance(results, list) or len(results) != count:
                        raise ValueError("wrong number of results")
                    self.has_answered = True
                    return results
                await asyncio.sleep(0)  # a flood of output must not hold up other devices
        raise _Exited(f"the bridge has ended{self._last_output}. Has LinuxCNC been closed?")

    def _parse(self, line: bytes) -> dict[str, Any]:
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(reply := json.loads(line, parse_int=float), dict):
                return reply
        self._last_output = f", saying {line.decode(errors='replace').strip()[:200]!r}"
        return {}

    def stop(self) -> asyncio.Task[None]:
        """Killing comes last: a process that dies holding HAL's lock blocks every other HAL program."""
        with contextlib.suppress(PermissionError):  # started through sudo
            self._process.terminate()
        return start(self._reap())

    async def _reap(self) -> None:
        _, writer = await self._streams
        writer.transport.abort()
        try:
            await asyncio.to_thread(self._process.wait, STOP_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            await asyncio.to_thread(self._process.wait, STOP_S)


class LinuxCncDevice:
    def __init__(self, settings: LinuxCncSettings, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> None:
        self._settings = settings
        self._reads = reads
        self._writes = writes
        self._axes = [point.address[-1] for point in writes.values() if point.address.startswith("eoffset:")]
        self._bridge: _Bridge | None = None
        self._stopping: asyncio.Task[None] | None = None
        self._problem, self._paused_until = "", 0.0

    async def read(self) -> dict[str, Reading]:
        addresses = [point.address for point in self._reads.values()]
        results = await self._ask({"read": addresses, "watch": self._axes}, len(addresses))
        return dict(zip(self._reads, map(_reading, results), strict=True))

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        items, refused = {}, {}
        for name, value in values.items():
            point = self._writes[name]
            try:
                items[name] = [point.address, fitted(float(value), point.type or "float64")]
            except ValueError as error:
                refused[name] = str(error)
        results = await self._ask({"write": list(items.values())}, len(items))
        return refused | {name: str(result) for name, result in zip(items, results, strict=True) if result is not None}

    async def close(self) -> None:
        self._drop()
        if self._stopping:
            await asyncio.wait([self._stopping])

    async def _ask(self, request: Mapping[str, Any], count: int) -> list[Any]:
        """One result for each item; after a failure, each is the reason."""
        if time.monotonic() < self._paused_until:
            return [self._problem] * count
        settings = self._settings
        try:
            bridge = self._bridge = self._bridge or _Bridge(settings.command)
            async with asyncio.timeout(settings.timeout_s if bridge.has_answered else settings.start_timeout_s):
                return await bridge.ask(request, count)
        except _Exited as error:
            self._problem, self._paused_until = str(error), time.monotonic() + PAUSE_AFTER_EXIT_S
        except TimeoutError:
            self._problem = "the bridge to HAL gave no answer in time. Check the computer's load, or raise timeout_s"
        except (ValueError, OSError):
            self._problem = "the bridge's reply is malformed. Check bridge_command"
        self._drop()
        return [self._problem] * count

    def _drop(self) -> None:
        if self._bridge:
            self._stopping, self._bridge = self._bridge.stop(), None


def _reading(result: object) -> Reading:
    if isinstance(result, float) and math.isfinite(result):
        return Reading(result)
    return Reading.bad(result if isinstance(result, str) and result else f"HAL holds {result!r:.40}, not a number")
