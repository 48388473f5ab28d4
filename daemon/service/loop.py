"""The asyncio service around the step: read, step, write, then save and tell."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from concurrent.futures import Future
from math import inf

from ...config import Setup
from ...recordings.history import FILE_NAME, HistoryWriter
from ..devices.clocks import Stamp, clock_for
from ..devices.signals import Wiring
from ..step.compensator import Compensator
from ..step.cycle import Command, State
from ..step.faults import Conditions, Event, changes
from ..step.rules import rules_for
from ..storage.history_rows import Journal
from ..storage.state_folder import StateFolder
from ..storage.state_format import after_reload
from ..web.server import WebServer
from .publishing import Reporter, load_recent_history
from .status import Snapshot, StatusBoard
from .systemd import Notifier

MAX_WAITING_COMMANDS = 16  # far more than people send in a cycle; a runaway script is refused
_SAVE_EVERY_S = 10.0  # the filters hardly move in that time, and a flash disk lasts
_DISK_PATIENCE_S = 0.5  # a sound disk is done by then, and a dead one must not stop the cycle


class Service:
    """`reload_setup` supplies the models for a reload; it runs on another thread, and may raise ValueError."""

    def __init__(self, setup: Setup, reload_setup: Callable[[], Setup], *, shadow: bool = False) -> None:
        self.site = site = setup.site
        self.board = StatusBoard(site)
        self._shadow = shadow
        self._reload_setup = reload_setup
        self._compensator = self._build(setup)
        self._state = self._compensator.start()
        self._clock = clock_for(site)
        self._wiring = Wiring(site)
        self._poller = self._wiring.poller(self._clock.patience_s)
        self._folder = StateFolder(site.state_dir, shadow=shadow)
        self._journal: Journal | None = None
        self._reporter = Reporter(self.board, None, ())
        self._commands: list[tuple[Command, asyncio.Future[list[Event]]]] = []
        self._reloading = asyncio.Lock()
        self._events: list[Event] = []  # for the next cycle to report
        self._conditions: Conditions = {}
        self._saved_at_s = -inf
        self._cycles = 0
        self._busy_s = 0.0

    def _build(self, setup: Setup) -> Compensator:
        return Compensator(rules_for(self.site, setup.model, shadow=self._shadow), setup.model, setup.candidate)

    async def run(self) -> None:
        """Until it is cancelled, or simulated time runs out. What can refuse to start does so before any write."""
        site = self.site
        async with contextlib.AsyncExitStack() as stack:
            stack.enter_context(self._folder)
            stack.callback(self._clock.close)
            stack.push_async_callback(self._poller.aclose)
            await self._poller.listen()
            web = stack.enter_context(WebServer(site, self.board, self))
            await self._clock.start()
            self._state, damage = self._folder.load(self._compensator, self._clock.now())
            self._events += [Event("started", detail=web.url or ""), *damage]
            if site.history.enabled:
                load_recent_history(self.board, site.state_dir / FILE_NAME, self._clock.now().utc_s)
                self._journal = Journal(HistoryWriter(site.state_dir / FILE_NAME, site.history.max_mb * 1e6))
                stack.callback(self._journal.writer.close, _DISK_PATIENCE_S)
            self._reporter = Reporter(self.board, self._journal, self._poller.publishers)
            notifier = stack.enter_context(contextlib.closing(Notifier()))
            notifier.ready(site.cycle_s)
            try:
                while True:
                    notifier.cycle_done((await self._cycle()).word)
                    if not await self._clock.next_cycle():
                        break
            finally:
                self._poller.abandon()
                self._reporter.events([Event("stopped")], self._clock.now().utc_s)
                if self._state.running:
                    await _disk(self._save(self._clock.now()))

    async def _cycle(self) -> Snapshot:
        began_s = time.monotonic()
        raw = await self._poller.read()
        now = self._clock.now()
        waiting, self._commands = self._commands, []
        readings = self._wiring.readings(raw, self._poller.unconfirmed, tuple([command for command, _ in waiting]))
        compensator, before = self._compensator, self._state
        state, outputs = compensator.step(before, readings, now.time_s)
        self._state = state
        try:
            if before.estimator is None and state.estimator is not None:
                await _disk(self._save(now))  # No offset rests on a reference that a power cut would lose.
            await self._poller.write(self._wiring.writes(outputs))
        finally:
            if self._journal:
                self._journal.add_cycle(compensator, before, readings, state, outputs, now)

        finished_s = time.monotonic()
        self._cycles += 1
        self._busy_s += finished_s - began_s
        due = state.running and finished_s - self._saved_at_s >= _SAVE_EVERY_S
        if waiting or due or _worth_saving(before, state):
            saving = self._save(now)
            for _, answer in waiting:
                _answer_when_saved(answer, saving, list(outputs.events))
        devices = self._poller.problems
        self._reporter.events([*self._own_events(devices), *outputs.events], now.utc_s)
        tallies = self._cycles, self._clock.late_cycles, self._busy_s, finished_s
        snapshot = Snapshot(compensator, state, outputs, now, self._conditions, devices, *tallies)
        self._reporter.cycle(snapshot)
        return snapshot

    def _save(self, now: Stamp) -> Future[None]:
        self._saved_at_s = time.monotonic()
        return self._folder.save(self._compensator, self._state, now)

    def _own_events(self, devices: dict[str, str | None]) -> list[Event]:
        found = {("device_lost", name): problem for name, problem in devices.items() if problem}
        if self._folder.problem:
            found["state_unsaved", ""] = self._folder.problem
        if journal := self._journal:
            if problem := journal.problem:
                found["history_failing", ""] = problem
            if journal.writer.set_aside:
                self._events.append(Event("history_damaged", str(journal.writer.set_aside.popleft())))
                journal.restart_stretch()
        events = [*self._events, *changes(self._conditions, found)]
        self._events, self._conditions = [], found
        return events

    async def obey(self, command: Command) -> list[Event]:
        """The events of the cycle that carried it out, once its effect is on disk. Raises ValueError."""
        axes = self._compensator.axes
        if unknown := [axis for axis in command.axes_um if axis not in axes]:
            raise ValueError(f"there is no axis {unknown[0]!r}. Use one of: {', '.join(axes)}.")
        if len(self._commands) >= MAX_WAITING_COMMANDS:
            raise ValueError("too many commands are waiting. Try again after the next cycle.")
        answer = asyncio.get_running_loop().create_future()
        self._commands.append((command, answer))
        return await answer

    async def reload(self, source: str) -> Event:
        """Loads the models that the site file names now. A bad one is refused, and the old one stays."""
        async with self._reloading:
            try:
                new = await asyncio.to_thread(lambda: self._build(self._reload_setup()))
                self._state, self._compensator = after_reload(new, self._compensator, self._state), new
                self._saved_at_s = -inf
                event = Event("model_loaded", new.active.digest, f"reloaded by {source}")
            except (ValueError, OSError) as error:
                event = Event("model_refused", detail=str(error))
        self._events.append(event)
        return event


def _worth_saving(before: State, state: State) -> bool:
    """Whether something has happened that must not happen a second time after a restart."""
    return (
        state.memory is not before.memory
        or state.since_probe_s < before.since_probe_s
        or any(now.lock != was.lock for now, was in zip(state.channels, before.channels, strict=True))
        or any(now.counted != before.counters.get(name, (None,))[0] for name, now in state.counters.items())
    )


async def _disk(saving: Future[None]) -> None:
    await asyncio.wait([asyncio.wrap_future(saving)], timeout=_DISK_PATIENCE_S)


def _answer_when_saved(answer: asyncio.Future[list[Event]], saving: Future[None], events: list[Event]) -> None:
    asyncio.wrap_future(saving).add_done_callback(lambda _: answer.done() or answer.set_result(events))
