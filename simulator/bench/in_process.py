"""The mill and the daemon's own step in one process, joined through their registers. No socket, no waiting."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...adapters import Reading
from ...config import SiteError, site_from_dict
from ...config.model_match import model_problems
from ...daemon import Command, Compensator, Event, Outputs, Wiring, rules_for
from ...daemon.storage.state_format import after_reload, after_restart, state_from_dict, state_to_dict
from ...models import Model
from ..machine.scenario import Scenario
from ..machine.simulated_mill import SimulatedMill
from ..servers.register_map import RegisterMap
from ..servers.site_writer import Table, site_document
from ..servers.trace import Tracer
from .result import BenchResult
from .scenario_file import load_scenario

_NO_ANSWER, _DISK_FULL = "no answer", "no space left on the disk"
_START_UTC_S = 1_767_592_800.0  # a Monday morning; it only labels the record of each probe
_PORTS = {"plc": 5020, "module": 5022}  # for the site file alone: nothing listens


class Bench:
    """`site` holds keys that overrule those of the site file which `thermcomp simulate` would write."""

    def __init__(
        self,
        model: Model,
        scenario: Scenario | str | Path = "shift",
        *,
        cycle_s: float = 10.0,
        site: Mapping[str, Any] | None = None,
        shadow: bool = False,
    ) -> None:
        self.machine = SimulatedMill(scenario if isinstance(scenario, Scenario) else load_scenario(scenario))
        ports = {signal.device: _PORTS[signal.device] for signal in self.machine.signals}
        document = site_document(self.machine, model, cycle_s=cycle_s, ports=ports)
        self.site = site_from_dict(_merged(document, site or {}), where="the bench's site")
        self._shadow = shadow
        self._wiring = Wiring(self.site)
        self._compensator = self._compensator_for(model)
        self.state = self._compensator.start()
        self.outputs: Outputs | None = None  # of the last step
        self.disk_full = False  # while set, no state is saved
        self._saved, self._save_problem = (self._compensator, self.state), ""

        registers = RegisterMap(self.machine.signals)
        at = {registers.address(name, "modbus"): signal for name, signal in registers.signals.items()}
        uses = list(self.site.uses())
        if strays := [
            f"{use.key}: the mill has no {use.signal.address}." for use in uses if use.signal.address not in at
        ]:
            raise SiteError("the bench's site", strays)
        self._reads = [(use.key, use.signal.device, at[use.signal.address].name) for use in uses if not use.writing]
        self._writes = {use.key: at[use.signal.address].name for use in uses if use.writing}
        self._failed: dict[str, str] = {}
        self._commands: list[Command] = []

        self._tracer = Tracer(self.machine)
        self._written_um: dict[str, list[float]] = {axis: [] for axis in self.machine.cancels}
        self._modes: list[str] = []
        self._latched: list[bool] = []
        self._ready: list[bool] = []
        self._events: list[tuple[float, Event]] = []

    def run(self, for_s: float | None = None) -> BenchResult:
        """Compensates for so long, or to the scenario's end. The result covers all the time so far."""
        self.advance(self.machine.scenario.duration_s - self.machine.time_s if for_s is None else for_s)
        return self.result()

    def advance(self, for_s: float) -> None:
        """Compensates for so long."""
        for _ in range(self._cycles(for_s)):
            self.cycle()

    def cycle(self, next_in_s: float | None = None, *, running: bool = True) -> None:
        """One cycle, with or without a daemon. A later next one gets through an idle night quickly."""
        mode, written_um = self._step() if running else ("stopped", {})
        self._tracer.note()
        for axis, written in self._written_um.items():
            written.append(written_um.get(axis, math.nan))
        self._modes.append(mode)
        self._latched.append(self.machine.controller.latched)
        self._ready.append(self.machine.controller.ready)
        self.machine.advance(next_in_s or self.site.cycle_s)

    def restart(self, off_s: float = 0.0, *, gap_known: bool = True, state_lost: bool = False) -> None:
        """Kills the daemon, lets the machine work on, and starts a new one from the state's saved form."""
        old, state = self._saved if self.disk_full or self._save_problem else (self._compensator, self.state)
        saved, saved_at_s = json.dumps(state_to_dict(old, state)), state.time_s
        self.stall(off_s)
        new = self._compensator = self._compensator_for(self._compensator.active.model)
        gap_s = self.machine.time_s - saved_at_s if gap_known and saved_at_s is not None else None
        restored = state_from_dict(new, json.loads(saved), lambda _: old.active.model)
        self.state = new.start() if state_lost else after_restart(new, restored, gap_s)
        self._saved, self._save_problem = (new, self.state) if state_lost else (old, state), ""
        self._failed, self._commands = {}, []

    def stall(self, for_s: float) -> None:
        """The daemon's next cycle comes this much late."""
        for _ in range(self._cycles(for_s)):
            self.cycle(running=False)

    def reload(self, model: Model) -> None:
        """As `thermcomp reload` with this model. One that is refused raises ValueError, and the old one stays."""
        new = self._compensator_for(model)
        self.state, self._compensator = after_reload(new, self._compensator, self.state), new

    def learned_model(self) -> Model:
        """As `thermcomp learned --out`."""
        if self.state.estimator is None:
            raise ValueError("the bench has no reference yet. Advance it first.")
        return self._compensator.active.estimator.learned_model(self.state.estimator)

    def command(self, command: Command) -> None:
        """As from the command line: the next cycle obeys it."""
        self._commands.append(command)

    def result(self) -> BenchResult:
        """All the time so far."""
        return BenchResult(
            **vars(self._tracer.trace()),
            written_um={axis: np.array(written) for axis, written in self._written_um.items()},
            modes=np.array(self._modes),
            latched=np.array(self._latched),
            ready=np.array(self._ready),
            events=tuple(self._events),
            probe_times_s=tuple(self.machine.probe.times_s),
        )

    def _compensator_for(self, model: Model) -> Compensator:
        if problems := list(model_problems(self.site, model)):
            raise SiteError("the bench's site", problems)
        return Compensator(rules_for(self.site, model, shadow=self._shadow), model)

    def _cycles(self, for_s: float) -> int:
        return math.ceil(for_s / self.site.cycle_s - 1e-9)

    def _step(self) -> tuple[str, Mapping[str, float]]:
        """Reads, steps and writes. Gives the daemon's state and the offsets that it sent."""
        machine = self.machine
        links = {name: machine.link(name) for name in self.site.devices}
        answering = {
            name
            for name, link in links.items()
            if link.state == "up" or (link.state == "late" and link.delay_s < self.site.devices[name].timeout_s)
        }
        raw, unread = machine.read(), Reading.bad(_NO_ANSWER)
        read = {key: Reading(raw[name]) if device in answering else unread for key, device, name in self._reads}
        readings = self._wiring.readings(
            read,
            self._failed,
            tuple(self._commands),
            saved_revision=self._saved[1].revision,
            save_problem=self._save_problem,
            utc_s=_START_UTC_S + machine.time_s,
        )
        self.state, outputs = self._compensator.step(self.state, readings, machine.time_s)
        self.outputs, self._save_problem = outputs, _DISK_FULL if self.disk_full else ""
        if not self.disk_full:
            self._saved = self._compensator, self.state
        self._events += [(machine.time_s, event) for event in outputs.events]

        self._failed, self._commands = {}, []
        for device, values in self._wiring.writes(outputs).items():
            if device not in answering:
                self._failed |= dict.fromkeys(values, _NO_ANSWER)
            if links[device].state in ("up", "late"):  # a late device acts on a write that it never confirms
                machine.write({self._writes[key]: round(value) for key, value in values.items()})
        return outputs.mode, outputs.offsets_um if outputs.write else {}


def _merged(table: Table, changes: Mapping[str, Any]) -> Table:
    """A change of None removes the key."""
    merged = dict(table)
    for key, change in changes.items():
        both_tables = isinstance(change, Mapping) and isinstance(table.get(key), dict)
        merged[key] = _merged(table[key], change) if both_tables else change
    return {key: value for key, value in merged.items() if value is not None}
