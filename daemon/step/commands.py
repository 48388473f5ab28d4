"""Probes, re-zeros and the operator's other commands. Each counts once."""

from dataclasses import dataclass, field
from math import isfinite, nan

import numpy as np

from ...models import Array, Estimate, EstimatorState
from .cycle import Command, Memory, Score
from .faults import Event
from .offset import ChannelState
from .rules import Rules
from .site_model import ModelLink

_REMEMBERED_IDS = 64


@dataclass
class Ledger:
    """The parts of the state that commands change, while one step works on them."""

    rules: Rules
    active: ModelLink
    rival: ModelLink | None
    memory: Memory
    channels: list[ChannelState]
    estimator: EstimatorState | None
    candidate: EstimatorState | None
    estimate: Estimate | None
    values: list[float]
    at_reference: bool  # it was taken in this very step
    events: list[Event] = field(default_factory=list)
    measured_um: dict[str, float] = field(default_factory=dict)
    probed: bool = False

    def obey(self, command: Command) -> None:
        if command.id in self.memory.command_ids:
            self.events.append(Event("command", command.kind, f"{command.id} has been counted already"))
            return
        if command.id:
            self.memory = self.memory._replace(command_ids=(*self.memory.command_ids, command.id)[-_REMEMBERED_IDS:])
        if command.kind == "probe":
            self._probe(command)
        elif command.kind == "rezero":
            axes = command.axes_um or dict.fromkeys(rule.axis for rule in self.rules.channels)
            kept = {axis: datum_um for axis, datum_um in self.memory.datum_um.items() if axis not in axes}
            rules = enumerate(self.rules.channels)
            standing_um = {rule.name: self._standing_um(index) for index, rule in rules if rule.name in axes}
            standing_um = {**self.memory.rezeroed_at_um, **standing_um}
            self.memory = self.memory._replace(datum_um=kept, rezeroed_at_um=standing_um, anchored=True)
            self.events += [Event("rezero", axis, f"by {command.source}") for axis in axes]
        else:
            self.events.append(Event("command", command.kind, f"from {command.source}"))
            if command.kind == "clear":
                self.channels = [ChannelState() if channel.lock else channel for channel in self.channels]
            else:
                self.memory = self.memory._replace(paused=command.kind == "pause")
        self.settle_datums()

    def settle_datums(self) -> None:
        """Gives each axis that waits for one the datum that leaves it where it stands."""
        errors_um = self.active.errors_um(self.estimate)
        for index, rule in enumerate(self.rules.channels):
            standing_um = self.memory.rezeroed_at_um.get(rule.axis, nan)
            datum_um = (standing_um if isfinite(standing_um) else self._standing_um(index)) + errors_um[index]
            if rule.reach_mm is None and rule.axis not in self.memory.datum_um and isfinite(datum_um):
                # At the very first start a geometric profile ramps in from zero. Any other offset holds it already.
                if self.at_reference and not self.memory.anchored and self.channels[index].applied_um == 0:
                    datum_um = 0.0
                shifts_um = {**self.memory.candidate_shift_um, rule.axis: self._candidate_lead_um(index)}
                datums_um = {**self.memory.datum_um, rule.axis: datum_um}
                self.memory = self.memory._replace(datum_um=datums_um, candidate_shift_um=shifts_um)
                self.measured_um[rule.target] = errors_um[index]

    def _standing_um(self, index: int) -> float:
        channel = self.channels[index]
        if channel.unread_s > self.rules.bridge_s or channel.lock:
            return nan
        # A read-back value may lag or be coarser; a datum taken from it would move the axis.
        return channel.applied_um if self.rules.shadow or not isfinite(channel.written_um) else channel.written_um

    def _applied_um(self, index: int) -> float:
        channel = self.channels[index]
        if channel.unread_s > self.rules.bridge_s:
            return nan
        # A slow controller is not read in every cycle. Since the last, it has had one write at most.
        just_written = channel.unread_s and isfinite(channel.written_um) and not self.rules.shadow
        return channel.written_um if just_written else channel.applied_um

    def _candidate_lead_um(self, index: int) -> float:
        if self.rival is None or self.candidate is None:
            return 0.0
        _, estimate = self.rival.estimator.step(self.candidate, self.rival.values(self.values), 0.0)
        lead_um = self.rival.errors_um(estimate)[index] - self.active.errors_um(self.estimate)[index]
        return lead_um if isfinite(lead_um) else 0.0

    def _probe(self, command: Command) -> None:
        errors_um = self.active.errors_um(self.estimate)
        measured_um = np.full(len(self.active.model.targets), nan)
        probed: dict[str, int] = {}
        for index, rule in enumerate(self.rules.channels):
            if rule.reach_mm is not None or rule.axis not in command.axes_um:
                continue
            requested_um = self.memory.datum_um.get(rule.axis, nan) - errors_um[index]
            # What would be left if the offset were as requested: the model's own miss.
            miss_um = command.axes_um[rule.axis] + requested_um - self._applied_um(index)
            if self.estimate is None or not isfinite(miss_um):
                why = f"{command.source}: the measurement, the model's error or the applied offset is not known"
                self.events.append(Event("probe_rejected", rule.axis, why))
                continue
            target = self.active.targets[index]
            measured_um[target] = self.estimate.error_um[target] + miss_um
            probed[rule.axis] = index
        if not probed or self.estimator is None:
            return
        self.probed = True
        self.estimator, results = self.active.estimator.probe(self.estimator, measured_um)
        self.estimator, self.estimate = self.active.estimator.step(self.estimator, self.active.values(self.values), 0.0)
        by_target = {result.target: result for result in results}
        surprises_um: dict[str, float] = {}
        for axis, index in probed.items():
            result = by_target.get(self.active.model.targets[self.active.targets[index]])
            detail = f"{command.source}: {command.axes_um[axis]:+.1f} um left"
            if result and result.accepted:
                surprises_um[axis] = result.surprise_um
                self.measured_um[self.rules.channels[index].target] = float(measured_um[self.active.targets[index]])
                self.memory = self.memory._replace(anchored=True)
                self.events.append(Event("probe", axis, detail))
            else:
                self.events.append(Event("probe_rejected", axis, f"{detail} is not plausible"))
        self._score_candidate({axis: probed[axis] for axis in surprises_um}, measured_um, surprises_um)

    def _score_candidate(self, probed: dict[str, int], measured_um: Array, surprises_um: dict[str, float]) -> None:
        if self.rival is None or self.candidate is None:
            return
        targets = self.rival.model.targets
        shifted_um = np.full(len(targets), nan)
        for axis, index in probed.items():
            shift_um = self.memory.candidate_shift_um.get(axis, 0.0)
            shifted_um[self.rival.targets[index]] = measured_um[self.active.targets[index]] + shift_um
        self.candidate, results = self.rival.estimator.probe(self.candidate, shifted_um)
        rival_um = {result.target: result.surprise_um for result in results}
        scores = dict(self.memory.scores)
        for axis, index in probed.items():
            if isfinite(surprise_um := rival_um.get(targets[self.rival.targets[index]], nan)):
                probes, active_um2, candidate_um2 = scores.get(axis, Score())
                scores[axis] = Score(probes + 1, active_um2 + surprises_um[axis] ** 2, candidate_um2 + surprise_um**2)
        self.memory = self.memory._replace(scores=scores)
