"""Ramps one axis by a small known offset and back, through the daemon's own limiter and scaling."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from math import isfinite

from ...config import Site
from ...config.address_checks import HEARTBEAT_MAX
from ...primitives.validation import suggestion
from ..devices.clocks import clock_for
from ..devices.signals import Wiring
from ..step.cycle import Outputs, Readings
from ..step.limiter import on_grid_um
from ..step.offset import ChannelState, follow_controller, may_write, move
from ..step.rules import rules_for
from ..storage.state_folder import StateFolder

MAX_STEP_UM = 100.0  # plain to see on a dial gauge, and harmless with the tool clear


class AxisTrial:
    def __init__(self, site: Site, axis: str, step_um: float) -> None:
        if axis not in site.axes:
            raise ValueError(f"there is no axis {axis!r}. {suggestion(axis, site.axes)}")
        self._site = site
        self._rules = rules_for(site)
        self.rule = replace(next(rule for rule in self._rules.channels if rule.name == axis), dead_band_um=0.0)
        if not abs(step_um) <= MAX_STEP_UM or on_grid_um(self.rule, step_um) == 0:
            raise ValueError(f"--um {step_um:g} must be at least one count and at most {MAX_STEP_UM:g} um, either way.")
        self._step_um = step_um
        self._wiring = Wiring(site)
        self._clock = clock_for(site)
        self._poller = self._wiring.poller(self._clock.patience_s)
        self._channel = ChannelState()
        self._heartbeat = 0
        self._time_s = 0.0
        self.start_um = self.goal_um = 0.0
        self.readings = Readings({}, {})  # of the last cycle

    @property
    def applied_um(self) -> float:
        return self._channel.applied_um

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        """Reads where the axis stands. The state folder's lock keeps a daemon from writing meanwhile."""
        with StateFolder(self._site.state_dir), contextlib.closing(self._clock):
            try:
                await self._poller.listen()
                await self._clock.start()
                self._time_s = self._clock.now().time_s
                while not await self._read():
                    await self._clock.next_cycle()
                self.start_um = self._channel.written_um
                if abs(self.start_um + self._step_um) > self.rule.limit_um:
                    raise ValueError(f"the axis stands at {self.start_um:g} um, so that would pass limit_um. Use less.")
                self.goal_um = on_grid_um(self.rule, self.start_um + self._step_um)
                yield
            finally:
                await self._poller.aclose()

    async def there_and_back(self, stay_s: float, tell: Callable[[str], None], stop: asyncio.Event | None) -> None:
        """While `connected`. `stop` turns the axis back early."""
        tell(f"Ramping from {self.start_um:g} um. The gauge should come to {self.goal_um - self.start_um:+g} um.")
        await self.ramp(self.goal_um, stay_s, stop)
        tell(f"The controller reports {self.applied_um:g} um. Ramping back.")
        await self.ramp(self.start_um, 0.0)

    async def ramp(self, goal_um: float, stay_s: float, interrupted: asyncio.Event | None = None) -> None:
        while not (interrupted and interrupted.is_set()):
            if await self.cycle(goal_um) and self._channel.still_s >= max(stay_s, 2 * self.rule.settle_s):
                return

    async def cycle(self, goal_um: float) -> bool:
        """One step towards it, with the heartbeat. True if the axis was found there."""
        offsets_um, arrived = {}, False
        if await self._read():
            arrived = self._channel.written_um == goal_um and not self._channel.unconfirmed_s
            self._channel = move(self.rule, self._channel, goal_um, self._rules.cycle_s)
            offsets_um[self.rule.name] = self._channel.written_um
        self._heartbeat = self._heartbeat % HEARTBEAT_MAX + 1
        outputs = Outputs(True, offsets_um, self._heartbeat, True, False, "compensating", (), None, (), {})
        await self._poller.write(self._wiring.writes(outputs))
        if not await self._clock.next_cycle():
            raise ValueError("the simulation has ended. Start it with --forever.")
        return arrived

    async def _read(self) -> bool:
        """Whether the axis may be written now. Raises ValueError for any fault, even one that a daemon would bridge."""
        rule, raw = self.rule, await self._poller.read()
        self.readings = readings = self._wiring.readings(raw, self._poller.unconfirmed)
        now_s = self._clock.now().time_s
        dt_s, self._time_s = now_s - self._time_s, now_s
        applied_um = readings.applied_um[rule.name]
        self._channel, event = follow_controller(
            rule,
            self._channel,
            applied_um,
            dt_s,
            self._rules.cycle_s,
            enabled=rule.axis not in readings.disabled,
            confirmed=rule.name not in readings.unconfirmed,
            trusted=True,
        )
        problem = None
        if event:
            problem = f"the controller does not follow: it reads {event.detail}. Check readback and settle_s"
        elif self._channel.lock:
            problem = f"the controller holds {applied_um:g} um, beyond limit_um. Check address, scale and unit"
        elif self._channel.unread_s > self._rules.bridge_s:
            problem = "its offset cannot be read. Run `thermcomp check --connect`"
        elif self._channel.unconfirmed_s > self._rules.bridge_s:
            problem = f"the write fails: {readings.unconfirmed[rule.name]}"
        elif isfinite(applied_um) and rule.axis in readings.disabled:
            problem = "it is not enabled. Switch the machine on and home it"
        if problem:
            raise ValueError(f"axis {rule.name}: {problem}. Nothing more is written.")
        return may_write(self._channel)
