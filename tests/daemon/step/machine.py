"""A two-axis machine as plain registers, with the step wired to it. Each cycle is also checked for limit and rate."""

import json
import math

from thermcomp.adapters import Reading
from thermcomp.config import site_from_dict
from thermcomp.daemon import (
    Command,
    Compensator,
    Wiring,
    after_reload,
    after_restart,
    rules_for,
    state_from_dict,
    state_to_dict,
)
from thermcomp.daemon.devices.clocks import Stamp
from thermcomp.daemon.storage.history_rows import cycle_row, readings_of
from thermcomp.models import model_from_json

from ..sites import SITE, document

SPINDLE, Z, X, APPLIED, ENABLE = "input:0", "holding:100", "holding:101", "input:2", "input:4"
REZERO, REZERO_Z, SEQUENCE, LEFT = "input:5", "input:9", "input:6", "input:7"
HEARTBEAT, VALID, READY = "holding:110", "holding:111", "holding:112"
TWO_AXES = {
    "axes.x": SITE["axes"]["z"] | {"cancels": "dx_um", "address": X},
    "ready": {"device": "plc", "address": READY},
    "rezero": {"device": "plc", "address": REZERO, "axes": {"z": {"address": REZERO_Z}}},
    "probe": {"device": "plc", "sequence": {"address": SEQUENCE}, "errors": {"z": {"address": LEFT, "scale": 0.1}}},
}
WITH_ENABLE = {"axes.z.enable": {"address": ENABLE}, "axes.x.enable": {"address": ENABLE}}
WITH_READBACK = {"axes.z.readback": {"address": APPLIED}}


def two_axis_model(terms=None):
    """Each axis needs +5 µm for each K of the spindle."""
    terms = terms or {"spindle": -5.0}
    parts = [{"family": "regression", "outputs": [t], "parameters": {"terms": terms}} for t in ("dz_um", "dx_um")]
    inputs = [{"name": name, "kind": "temperature"} for name in terms]
    return model_from_json(json.dumps({"version": 1, "inputs": inputs, "targets": ["dz_um", "dx_um"], "parts": parts}))


class Machine:
    """Registers are in counts of 0.1 µm and 0.1 K. `scan` is called with them before each read."""

    def __init__(self, changes=None, model=None, registers=None, base=TWO_AXES):
        self.changes, self.model = {**base, **(changes or {})}, model or two_axis_model()
        self.registers = {SPINDLE: 200, ENABLE: 1} if registers is None else registers
        self.silent = set()  # addresses, or "plc"
        self.scan = lambda registers: None
        self.time_s, self.events, self.disk_problem = 0.0, [], ""
        self._build()
        self.state, self.saved_revision, self.on_disk = self.compensator.start(), 0, None

    def _build(self):
        self.site = site_from_dict(document(self.changes))
        self.wiring, self.failed = Wiring(self.site), {}
        self.compensator = Compensator(rules_for(self.site, self.model), self.model)
        self.reads = [(use.key, use.signal.address) for use in self.site.uses() if not use.writing]
        self.addresses = {use.key: use.signal.address for use in self.site.uses() if use.writing}

    def run(self, cycles=1, *commands, dt_s=None):
        for _ in range(cycles):
            self.time_s += dt_s or self.site.cycle_s
            self._cycle(commands)
            commands = ()
        return self

    def _cycle(self, commands):
        self.scan(self.registers)
        raw = {
            key: Reading.bad("silent") if self.silent & {address, "plc"} else Reading(self.registers.get(address, 0))
            for key, address in self.reads
        }
        disk = {"saved_revision": self.saved_revision, "save_problem": self.disk_problem}
        readings, before = self.wiring.readings(raw, self.failed, commands, utc_s=self.time_s, **disk), self.state
        self.state, self.outputs = self.compensator.step(before, readings, self.time_s)
        self.events += self.outputs.events
        if self.outputs.events:
            self._check_replay(before, readings)
        for rule, was in zip(self.compensator.rules.channels, before.channels, strict=True):
            offset_um = self.outputs.offsets_um.get(rule.name, math.nan)
            assert not abs(offset_um) > max(rule.limit_um, abs(readings.applied_um[rule.name]), abs(was.written_um))
            step_um = min(abs(offset_um - readings.applied_um[rule.name]), abs(offset_um - was.written_um))
            assert not step_um > rule.max_rate_um_per_s * self.site.cycle_s + rule.tolerance_um
        writes = self.wiring.writes(self.outputs).get("plc", {})
        self.failed = dict.fromkeys(writes, "silent") if "plc" in self.silent else {}
        self.registers |= {self.addresses[key]: round(raw) for key, raw in writes.items() if not self.failed}
        if not self.disk_problem:
            self.on_disk, self.saved_revision = (self.compensator, self.state, self.time_s), self.state.revision

    def _check_replay(self, before, readings):
        """From the stored forms of the state and the readings, the cycle gives the same."""
        compensator, now = self.compensator, Stamp("", self.time_s, self.time_s)
        row = cycle_row(compensator, readings, self.state, self.outputs, now, before)
        stored = state_from_dict(compensator, json.loads(json.dumps(state_to_dict(compensator, before))), None)
        _, again = compensator.step(stored, readings_of(compensator.rules, row)[0], self.time_s)
        for name in ("write", "offsets_um", "valid", "ready", "events"):
            assert getattr(again, name) == getattr(self.outputs, name)

    def warm_to(self, degc, then=60):
        while gap := round(10 * degc) - self.registers[SPINDLE]:
            self.registers[SPINDLE] += max(-2, min(2, gap))
            self.run()
        return self.run(then)

    def restart(self, off_s=5.0, changes=None, model=None):
        """A kill: only what is on disk is left."""
        self.time_s += off_s
        self.changes, self.model = self.changes | (changes or {}), model or self.model
        self._build()
        self.state = self.compensator.start()
        if self.on_disk:
            old, state, saved_s = self.on_disk
            saved = json.loads(json.dumps(state_to_dict(old, state)))
            state = state_from_dict(self.compensator, saved, lambda _: old.active.model)
            self.state = after_restart(self.compensator, state, self.time_s - saved_s)
        self.saved_revision = self.state.revision
        return self

    def reload(self, model):
        old, self.model = self.compensator, model
        self._build()
        self.state = after_reload(self.compensator, old, self.state)
        return self

    def lose_registers(self):
        """As a controller does when it restarts."""
        self.registers = {address: self.registers[address] for address in (SPINDLE, ENABLE)}
        return self

    def count_up(self, address, then=3):
        self.registers[address] = self.registers.get(address, 0) + 1
        return self.run(then)

    def report(self, left_um, then=30):
        """A probe of Z, as the controller hands it over."""
        self.registers[LEFT] = round(10 * left_um)
        return self.count_up(SEQUENCE, then)

    def probe(self, needed_um, then=30):
        """A true probe of a Z axis that needs this offset."""
        return self.report(self.um() - needed_um, then)

    def command(self, kind, axes_um=None, then=1, **more):
        return self.run(then, Command(kind, axes_um or {}, **more))

    def um(self, address=Z):
        return self.registers.get(address, 0) / 10

    @property
    def flags(self):
        """Valid and ready, as the controller has them."""
        return self.registers.get(VALID, 0), self.registers.get(READY, 0)

    @property
    def faults(self):
        return {code for code, _ in self.state.conditions}

    def count(self, code):
        return sum(event.code == code and not event.cleared for event in self.events)

    def raised(self, *levels):
        return {event.code for event in self.events if event.level in levels}


def warm(changes=None, model=None):
    """At 30 °C, with 50 µm on each axis."""
    machine = Machine(changes, model).run(5).warm_to(30, 5)
    assert (machine.um(), machine.flags) == (50, (1, 1))
    return machine
