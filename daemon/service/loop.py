"""The asyncio service around the step: read, step, write, then save and tell."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterable
from functools import partial
from math import inf, nextafter

from ...config import Setup
from ...recordings.history import FILE_NAME, HistoryWriter
from ..devices.clocks import Stamp, clock_for
from ..devices.signals import Wiring
from ..step.compensator import Compensator
from ..step.cycle import Command
from ..step.faults import Conditions, Event, changes
from ..step.rules import rules_for
from ..storage.history_rows import Journal
from ..storage.state_files import Machine
from ..storage.state_folder import StateFolder
from ..storage.state_format import after_reload
from ..web.server import WebServer
from .publishing import Reporter, load_recent_history
from .status import Snapshot, StatusBoard
from .systemd import Notifier

MAX_WAITING_COMMANDS = 16  # far more than people send in a cycle; a runaway script is refused
_SAVE_EVERY_S = 10.0  # the filters hardly move in that time, and a flash disk lasts
_RETRY_SAVE_S = 1.0  # offsets may be waiting for the disk
_STOP_PATIENCE_S = 0.5  # a sound disk or controller is done by then, and a dead one must not hold up a stop
_SIMULATED_DISK_S = 30.0  # simulated time waits for the disk, so that a run is the same each time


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
        self._folder = StateFolder(site.state_dir, shadow=shadow, machine=Machine.of(site))
        self._journal: Journal | None = None
        self._reporter = Reporter(self.board, None, ())
        self._commands: list[tuple[Command, asyncio.Future[list[Event]]]] = []
        self._reloading = asyncio.Lock()
        self._events: list[Event] = []  # for the next cycle to report
        self._conditions: Conditions = {}
        self._saved_at_s = -inf
        self._saved_with = self._compensator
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
            started = self._clock.now()
            self._state, damage = self._folder.load(self._compensator, started)
            self._events += [Event("started", detail=web.url or ""), *damage]
            if site.history.enabled:
                self._journal = Journal(HistoryWriter(site.state_dir / FILE_NAME, site.history.max_mb * 1e6))
                stack.callback(self._journal.writer.close, _STOP_PATIENCE_S)
            self._reporter = Reporter(self.board, self._journal, self._poller.publishers)
            notifier = stack.enter_context(contextlib.closing(Notifier()))
            notifier.ready(site.cycle_s)
            try:
                notifier.cycle_done((await self._cycle()).word)
                stack.callback(asyncio.create_task(self._open_page(web, started.utc_s)).cancel)
                while await self._clock.next_cycle():
                    notifier.cycle_done((await self._cycle()).word)
            finally:
                self._poller.abandon()
                self._reporter.events([Event("stopped")], self._clock.now().utc_s)
                saving = self._save(self._clock.now()) if self._state.running else None
                await self._clear_ready()
                if saving:
                    await asyncio.wait([saving], timeout=_STOP_PATIENCE_S)

    async def _open_page(self, web: WebServer, started_utc_s: float) -> None:
        """After the first cycle, since the controller needs none of this."""
        if self._journal:
            earlier, path = StatusBoard(self.site), self._journal.writer.path
            await asyncio.to_thread(load_recent_history, earlier, path, nextafter(started_utc_s, -inf))
            self.board.put_first(earlier)
        web.may_load.set()

    async def _cycle(self) -> Snapshot:
        began_s = time.monotonic()
        raw = await self._poller.read()
        now, folder = self._clock.now(), self._folder
        waiting = self._next_commands() if self._commands else []
        readings = self._wiring.readings(
            raw,
            self._poller.unconfirmed,
            tuple([command for command, _ in waiting]),
            saved_revision=folder.saved_revision,
            save_problem=folder.problem or "",
            utc_s=now.utc_s,
        )
        compensator, before = self._compensator, self._state
        state, outputs = compensator.step(before, readings, now.time_s)
        self._state = state
        try:
            await self._poller.write(self._wiring.writes(outputs))
        finally:
            finished_s = time.monotonic()
            if self._journal:
                self._journal.add_cycle(compensator, before, readings, state, outputs, now)

        self._cycles += 1
        self._busy_s += finished_s - began_s
        every_s = _RETRY_SAVE_S if readings.save_problem else _SAVE_EVERY_S if state.running else inf
        changed = state.revision != before.revision or compensator is not self._saved_with
        if waiting or changed or finished_s - self._saved_at_s > every_s:
            saving = self._save(now)
            for command, answer in waiting:
                saving.add_done_callback(partial(_answer, answer, _answers_to(command, outputs.events)))
            if changed and self.site.clock:
                await asyncio.wait([saving], timeout=_SIMULATED_DISK_S)
        devices = self._poller.problems
        self._reporter.events([*self._own_events({} if outputs.machine_off else devices), *outputs.events], now.utc_s)
        tallies = self._cycles, self._clock.late_cycles, self._busy_s, finished_s
        snapshot = Snapshot(compensator, state, outputs, now, self._conditions, devices, *tallies)
        self._reporter.cycle(snapshot)
        return snapshot

    def _next_commands(self) -> list[tuple[Command, asyncio.Future[list[Event]]]]:
        """In their order, and one of a kind to a cycle, so that each gets its own answer."""
        taken: dict[str, tuple[Command, asyncio.Future[list[Event]]]] = {}
        while self._commands and (kind := self._commands[0][0].kind) not in taken:
            taken[kind] = self._commands.pop(0)
        return list(taken.values())

    def _save(self, now: Stamp) -> asyncio.Future[str | None]:
        self._saved_at_s, self._saved_with = time.monotonic(), self._compensator
        return asyncio.wrap_future(self._folder.save(self._compensator, self._state, now))

    async def _clear_ready(self) -> None:
        """From here on nobody knows that it is safe to cut. The offsets and the valid flag stay."""
        last = self.board.snapshot
        if self.site.ready and last and last.outputs.write:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_STOP_PATIENCE_S):
                    while True:  # The device may still be busy with a call that was abandoned.
                        await self._poller.write({self.site.ready.device: {"ready": 0.0}})
                        if "ready" not in self._poller.unconfirmed:
                            return
                        await asyncio.sleep(_STOP_PATIENCE_S / 10)

    def _own_events(self, devices: dict[str, str | None]) -> list[Event]:
        found = {("device_lost", name): problem for name, problem in devices.items() if problem}
        if problem := self._folder.problem:
            found["state_unsaved", ""] = problem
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
        """The events that it caused, once they are on disk; with `state_unsaved` if that fails. Raises ValueError."""
        axes = self._compensator.axes
        if unknown := [axis for axis in (*command.axes_um, *command.positions_mm) if axis not in axes]:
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
                event = Event("model_loaded", new.active.digest, f"reloaded by {source}")
            except (ValueError, OSError) as error:
                event = Event("model_refused", detail=str(error))
        self._events.append(event)
        return event


def _answers_to(command: Command, events: Iterable[Event]) -> list[Event]:
    """The cycle that obeys it may have other events."""
    by_axis = {"probe": ("probe", "probe_rejected"), "rezero": ("rezero", "datum_unknown")}.get(command.kind, ())
    return [
        event
        for event in events
        if (event.code in ("command", "command_refused") and event.subject == command.kind)
        or (event.code in by_axis and not event.cleared and event.subject in (command.axes_um or [event.subject]))
    ]


def _answer(answer: asyncio.Future[list[Event]], events: list[Event], saving: asyncio.Future[str | None]) -> None:
    if problem := saving.result():
        events = [*events, Event("state_unsaved", detail=f"{problem}. A restart would forget this command")]
    if not answer.done():
        answer.set_result(events)
