"""Where the time of a cycle comes from: the PC, or the simulator."""

import asyncio
import contextlib
import ipaddress
import json
import math
import time
from pathlib import Path
from typing import NamedTuple

from ...adapters.device import system_reason
from ...config import Site
from ...config.site import split_address

_CONNECT_S = 5.0  # the simulator is on this PC
_LATE_CYCLES = 0.5  # by then a cycle is nearer to the next one's time than to its own
_OVERDUE_S, _OVERDUE_CYCLES = 5.0, 3  # longer than any hiccup of a busy PC


class Stamp(NamedTuple):
    """A moment, on the steady clock named by `epoch` and on the wall clock."""

    epoch: str
    time_s: float
    utc_s: float

    def since_s(self, earlier: "Stamp") -> float | None:
        """None if it cannot be known. The wall clock may have been set, so it serves only across a reboot."""
        same_clock = self.epoch and self.epoch == earlier.epoch
        gap_s = self.time_s - earlier.time_s if same_clock else self.utc_s - earlier.utc_s
        return gap_s if gap_s >= 0 else None


def overdue_s(cycle_s: float) -> float:
    """With no cycle for this long, the daemon has stopped."""
    return max(_OVERDUE_S, _OVERDUE_CYCLES * cycle_s)


def steady_s() -> float:
    """Never set back, and on Linux it counts through a suspend."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class RealClock:
    """Cycles fall on a fixed grid, so they do not drift. A missed one is skipped, not made up for."""

    def __init__(self, cycle_s: float) -> None:
        self.cycle_s = cycle_s
        self.patience_s = cycle_s / 2
        self.late_cycles = 0  # begun more than half a cycle after their time, or skipped
        self._origin_s = time.monotonic()
        self._slot = 0
        try:
            self._epoch = Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
        except OSError:
            self._epoch = ""

    def now(self) -> Stamp:
        return Stamp(self._epoch, steady_s(), time.time())

    async def start(self) -> None:
        self._origin_s = time.monotonic()

    async def next_cycle(self) -> bool:
        """Waits for it. False when time has run out, which real time never does."""
        self._slot += 1
        await asyncio.sleep(self._origin_s + self._slot * self.cycle_s - time.monotonic())
        behind = (time.monotonic() - self._origin_s) / self.cycle_s - self._slot
        if behind > _LATE_CYCLES:
            self.late_cycles += math.floor(behind + 0.5)
            self._slot += math.floor(behind)
        return True

    def close(self) -> None:
        pass


class SimulatorClock:
    """In lockstep with `thermcomp simulate`: it advances when a cycle is done."""

    patience_s = math.inf
    late_cycles = 0

    def __init__(self, site: Site, address: str) -> None:
        self._site = site
        self._address = address
        self._time_s = 0.0
        self._utc_origin_s = time.time()
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    def now(self) -> Stamp:
        return Stamp("simulator", self._time_s, self._utc_origin_s + self._time_s)

    async def start(self) -> None:
        endpoints = {name: device.endpoint() for name, device in self._site.devices.items()}
        self._refuse([name for name, endpoint in endpoints.items() if not _is_loopback(endpoint)])
        if not _is_loopback(self._address):
            raise ValueError(f'clock.simulator = "{self._address}" is not on this PC. Use 127.0.0.1.')
        try:
            async with asyncio.timeout(_CONNECT_S):
                self._streams = await asyncio.open_connection(*split_address(self._address))
                greeting = json.loads(await self._streams[0].readline())
            served, self._time_s = list(greeting["endpoints"]), float(greeting["time_s"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            reason = system_reason(error) if isinstance(error, OSError) else "something else answered"
            raise ValueError(
                f"clock.simulator: no simulator at {self._address} ({reason}). "
                "Start `thermcomp simulate`, or remove [clock] to run in real time."
            ) from None
        self._refuse([name for name, endpoint in endpoints.items() if endpoint not in served])
        self._utc_origin_s = time.time() - self._time_s

    def _refuse(self, foreign: list[str]) -> None:
        if foreign:
            raise ValueError(
                f"clock.simulator: device {', '.join(foreign)} is not the simulator's. Simulated time would "
                "multiply the rate limits on a real machine. Remove [clock], or that device."
            )

    async def next_cycle(self) -> bool:
        assert self._streams is not None
        reader, writer = self._streams
        try:
            writer.write(json.dumps({"advance_s": self._site.cycle_s}).encode() + b"\n")
            answer = json.loads(await reader.readline())
            if answer.get("end"):
                return False
            self._time_s = float(answer["time_s"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise ValueError(f"the simulator at {self._address} has gone, and time with it. Start it again.") from None
        return True

    def close(self) -> None:
        if self._streams:
            self._streams[1].close()


def clock_for(site: Site) -> RealClock | SimulatorClock:
    return SimulatorClock(site, site.clock.simulator) if site.clock else RealClock(site.cycle_s)


def _is_loopback(endpoint: str) -> bool:
    with contextlib.suppress(ValueError):
        host, _ = split_address(endpoint)
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    return False
