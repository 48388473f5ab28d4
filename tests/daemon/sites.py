"""A small site with a hand-typed model, and the step run against a register that holds what it is given."""

import copy
import json
import math

from thermcomp.adapters import Reading
from thermcomp.config import site_from_dict
from thermcomp.daemon import Compensator, Readings, after_restart, rules_for, state_from_dict, state_to_dict
from thermcomp.models import model_from_json

SITE = {
    "version": 1,
    "model": "model.json",
    "devices": {"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": 5020}},
    "inputs": {
        "spindle": {
            "device": "plc",
            "address": "input:0",
            "type": "int16",
            "scale": 0.1,
            "unit": "degC",
            "fault_values": [32767],
            "range": [-10, 150],
            "max_rate_per_s": 2.0,
        }
    },
    "axes": {
        "z": {
            "cancels": "dz_um",
            "device": "plc",
            "address": "holding:100",
            "type": "int16",
            "scale": 0.1,
            "unit": "um",
            "limit_um": 150,
            "max_rate_um_per_s": 1.0,
        }
    },
    "heartbeat": {"device": "plc", "address": "holding:110"},
    "valid": {"device": "plc", "address": "holding:111"},
    "http": {"listen": "127.0.0.1:0"},
}


def document(changes=None):
    """The site with `{"axes.z.limit_um": 10}` applied; None removes a key."""
    site = copy.deepcopy(SITE)
    for path, value in (changes or {}).items():
        *tables, key = path.split(".")
        table = site
        for name in tables:
            table = table.setdefault(name, {})
        table[key] = copy.deepcopy(value)
        if value is None:
            del table[key]
    return site


def toml(table):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {value(inner)}" for key, inner in item.items()) + "}"
        return json.dumps(item)

    return "".join(f"{key} = {value(item)}\n" for key, item in table.items())


def model_json(um_per_k=10.0, sensor="spindle"):
    part = {"family": "regression", "outputs": ["dz_um"], "parameters": {"terms": {sensor: um_per_k}}}
    inputs = [{"name": sensor, "kind": "temperature"}]
    return json.dumps({"version": 1, "inputs": inputs, "targets": ["dz_um"], "parts": [part]})


def linear_model(um_per_k=10.0):
    return model_from_json(model_json(um_per_k))


def write_site(folder, changes=None, um_per_k=10.0):
    (folder / "model.json").write_text(model_json(um_per_k))
    (folder / "site.toml").write_text(toml(document(changes)))
    return folder / "site.toml"


class Loop:
    def __init__(self, changes=None, model=None, *, candidate=None, applied_um=0.0, shadow=False):
        self.site = site_from_dict(document(changes))
        model = model or linear_model()
        self.compensator = Compensator(rules_for(self.site, model, shadow=shadow), model, candidate)
        self.state = self.compensator.start()
        self.applied_um = applied_um
        self.follows = True
        self.time_s = 0.0
        self.written_um = []
        self.events = []

    def run(self, degc, cycles=1, dt_s=1.0, **readings):
        for _ in range(cycles):
            reading = degc if isinstance(degc, Reading) else Reading.bad("silent") if degc is None else Reading(degc)
            given = Readings(**{"inputs": {"spindle": reading}, "applied_um": {"z": self.applied_um}, **readings})
            self.time_s += dt_s
            self.before, self.readings = self.state, given
            self.state, self.outputs = self.compensator.step(self.state, given, self.time_s)
            self.events += self.outputs.events
            offset_um = self.outputs.offsets_um.get("z", math.nan)
            if self.outputs.write and not math.isnan(offset_um):
                self.written_um.append(offset_um)
                self.applied_um = offset_um if self.follows else self.applied_um
        return self

    def restart(self, gap_s=5.0, model=None):
        old = self.compensator
        saved = json.loads(json.dumps(state_to_dict(old, self.state)))
        new = self.compensator = Compensator(
            old.rules, model or old.active.model, old.candidate and old.candidate.model
        )
        self.state = after_restart(new, state_from_dict(new, saved, lambda _: old.active.model), gap_s)
        return self

    def count(self, code):
        return sum(event.code == code and not event.cleared for event in self.events)
