"""Cycles as rows of the history, and back again without loss, so that replay is exact."""

import json
import struct
from dataclasses import asdict
from math import isfinite, nan
from typing import Any

from ...adapters import Reading
from ...recordings.history import CycleRow, EventRow, HistoryWriter, Stretch
from ..devices.clocks import Stamp
from ..step.compensator import Compensator
from ..step.cycle import Command, Outputs, Readings, State
from ..step.faults import Event
from ..step.rules import Rules
from .state_format import state_to_dict

_ROLES = ("requested", "written", "readback", "error", "band")
# Room is made a stretch at a time, so one has to be small beside the whole. But each begins with a whole state.
_FEWEST_CYCLES, _MOST_CYCLES = 20, 3600
_FEWEST_STRETCHES = 50
_ROW_BYTES = 200  # beside its numbers


def columns_of(rules: Rules) -> list[tuple[str, str, str]]:
    return [
        *(("input", rule.name, rule.unit) for rule in rules.inputs),
        *((role, rule.name, "um") for rule in rules.channels for role in _ROLES),
        *(("measured", target, "um") for target in dict.fromkeys(rule.target for rule in rules.channels)),
    ]


def event_row(event: Event, utc_s: float) -> EventRow:
    return EventRow(utc_s, event.level, event.code, event.subject, event.cleared, event.message)


def cycle_row(
    compensator: Compensator,
    readings: Readings,
    state: State,
    outputs: Outputs,
    now: Stamp,
    before: State | None = None,
) -> CycleRow:
    """An input's number is NaN where it was rejected; what was read instead goes in the extras."""
    rules, link = compensator.rules, compensator.active
    numbers = [nan if item.problem else item.good for item in state.inputs]
    bands_um = link.bands_um(outputs.estimate)
    for index, error_um in enumerate(outputs.errors_um):
        name = rules.channels[index].name
        written_um, applied_um = outputs.offsets_um.get(name, nan), readings.applied_um.get(name, nan)
        numbers += (outputs.requested_um[index], written_um, applied_um, error_um, bands_um[index])
    numbers += [outputs.measured_um.get(target, nan) for target in dict.fromkeys(r.target for r in rules.channels)]
    unusual = {
        "inputs": {
            rule.name: readings.inputs.get(rule.name)
            for rule, item in zip(rules.inputs, state.inputs, strict=True)
            if item.problem or item.age_s
        },
        "disabled": readings.disabled,
        "unconfirmed": readings.unconfirmed,
        "counters": readings.counters,
        "probe_um": readings.probe_um,
        "commands": readings.commands,
        "probe_at_mm": readings.probe_at_mm,
        "save_problem": readings.save_problem,
        "new_datum": outputs.measured_um and not any(event.code == "probe" for event in outputs.events),
    }
    extras = {key: value for key, value in unusual.items() if value}
    # These two are left out wherever the step does the same without them.
    if isfinite(readings.heartbeat) and not (before and before.sent and readings.heartbeat == before.heartbeat):
        extras |= {"heartbeat": readings.heartbeat} if rules.watches_heartbeat else {}
    if readings.saved_revision is not None and readings.saved_revision < max(1, state.needed_revision):
        extras["saved_revision"] = readings.saved_revision
    packed = struct.pack(f"<{len(numbers)}d", *numbers)
    return CycleRow(now.utc_s, now.time_s, outputs.mode, packed, json.dumps(extras) if extras else None)


def readings_of(rules: Rules, row: CycleRow) -> tuple[Readings, dict[str, float]]:
    """What the step was given, and the offsets that it wrote."""
    numbers = struct.unpack(f"<{len(row.numbers) // 8}d", row.numbers)
    extras: dict[str, Any] = json.loads(row.extras or "{}")
    inputs = {rule.name: Reading(value) for rule, value in zip(rules.inputs, numbers, strict=False)}
    for name, reading in extras.get("inputs", {}).items():
        inputs[name] = Reading(*reading) if reading else Reading.bad("no answer")

    def by_channel(role: str) -> dict[str, float]:
        values = numbers[len(rules.inputs) + _ROLES.index(role) :: len(_ROLES)]
        return {rule.name: value for rule, value in zip(rules.channels, values, strict=False) if isfinite(value)}

    readings = Readings(
        inputs,
        by_channel("readback"),
        tuple(extras.get("disabled", ())),
        extras.get("unconfirmed", {}),
        extras.get("counters", {}),
        extras.get("probe_um", {}),
        tuple(Command(*command) for command in extras.get("commands", ())),
        extras.get("probe_at_mm", {}),
        extras.get("heartbeat", nan),
        extras.get("saved_revision"),
        extras.get("save_problem", ""),
        row.utc_s,
    )
    return readings, by_channel("written")


class Journal:
    """Feeds the history, and begins a new stretch whenever the last could not be replayed on."""

    def __init__(self, writer: HistoryWriter) -> None:
        self.writer = writer
        self._compensator: Compensator | None = None
        self._cycles_left = 0
        self._learned = "", ""  # digest and text
        self._dropped = False

    @property
    def problem(self) -> str | None:
        return self.writer.problem or ("the disk does not keep up" if self._dropped else None)

    def add_cycle(
        self, compensator: Compensator, before: State, readings: Readings, state: State, outputs: Outputs, now: Stamp
    ) -> None:
        if self.writer.full:
            self._dropped = True
            return
        row = cycle_row(compensator, readings, state, outputs, now, before)
        if compensator is not self._compensator:
            self._begin("reload" if self._compensator else "start", compensator, before)
        elif self._dropped or self._cycles_left <= 0:
            self._begin("gap" if self._dropped else "routine", compensator, before)
        self._cycles_left -= 1
        self.writer.add(row)

    def _begin(self, cause: str, compensator: Compensator, state: State) -> None:
        active, candidate = compensator.active, compensator.candidate
        columns = columns_of(compensator.rules)
        saved = state_to_dict(compensator, state, learned=False)
        checkpoint = {"rules": asdict(compensator.rules), "state": saved}
        stretch = Stretch(cause, active.digest, candidate and candidate.digest, columns, checkpoint)
        texts = {link.digest: link.text for link in (active, candidate) if link}
        if state.estimator and (digest := saved["learned_digest"]):
            if digest != self._learned[0]:
                self._learned = digest, json.dumps(active.estimator.learned_to_dict(state.estimator))
            texts[digest] = self._learned[1]
        self.writer.add((stretch, texts))
        self._compensator, self._dropped = compensator, False
        cycles = self.writer.max_bytes / _FEWEST_STRETCHES / (8 * len(columns) + _ROW_BYTES)
        self._cycles_left = int(min(_MOST_CYCLES, max(_FEWEST_CYCLES, cycles)))

    def restart_stretch(self) -> None:
        self._dropped = True
