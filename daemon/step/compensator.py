"""The compensation step: state, readings and time in; state, offsets and events out. No I/O and no clock."""

from math import isfinite, nan

import numpy as np

from ...adapters import Reading
from ...config.address_checks import HEARTBEAT_MAX
from ...models import Estimate, EstimatorState, Model
from .commands import Ledger
from .counters import counted_commands, is_news
from .cycle import Mode, Outputs, Readings, State
from .faults import Event, changes
from .input_check import InputState, check_input
from .offset import ChannelState, follow_controller, may_write, move
from .rules import Rules
from .site_model import ModelLink

_UNREAD = Reading.bad("no answer")
# A longer step is a gap, such as a suspended PC: the loads that we see now did not act all through it.
_GAP_S = 120.0
_GAP_CYCLES = 20

Found = dict[tuple[str, str], str]


class Compensator:
    """Holds only what never changes, so one step's result depends on its arguments alone."""

    def __init__(self, rules: Rules, model: Model, candidate: Model | None = None) -> None:
        self.rules = rules
        self.active = ModelLink(rules, model)
        self.rival = ModelLink(rules, candidate) if candidate else None
        self.axes = tuple(dict.fromkeys(rule.axis for rule in rules.channels))
        self._gap_s = max(_GAP_S, _GAP_CYCLES * rules.cycle_s)

    def start(self) -> State:
        """The state of a daemon that has never run."""
        return State((InputState(),) * len(self.rules.inputs), (ChannelState(),) * len(self.rules.channels))

    def step(self, state: State, readings: Readings, time_s: float) -> tuple[State, Outputs]:
        """`time_s` is on any clock that only goes forwards."""
        rules = self.rules
        dt_s = 0.0 if state.time_s is None else max(0.0, time_s - state.time_s)
        events: list[Event] = []
        found: Found = {}

        read = readings.inputs.get
        inputs = tuple(
            [
                check_input(rule, before, read(rule.name, _UNREAD), dt_s)
                for rule, before in zip(rules.inputs, state.inputs, strict=True)
            ]
        )
        values = [item.good if item.problem is None else item.usable(rules.bridge_s) for item in inputs]
        channels = self._follow_controller(state, readings, dt_s, events)
        fresh = state.estimator is None
        if not state.running:
            state = self._begin(state._replace(waited_s=state.waited_s + dt_s), inputs, values, channels, events, found)
            dt_s = 0.0 if state.running else dt_s

        estimator, candidate, estimate = state.estimator, state.candidate, None
        if state.running and estimator is not None:
            estimator, estimate = self._estimate(self.active, estimator, values, dt_s)
            if self.rival and candidate is not None:
                candidate, _ = self._estimate(self.rival, candidate, values, dt_s)

        memory, counters, commands = state.memory, state.counters, readings.commands
        since_probe_s = state.since_probe_s + dt_s
        measured_um: dict[str, float] = {}
        if state.running and (counters or readings.counters):
            counters, counted, rejections = counted_commands(rules, counters, readings, dt_s)
            commands = (*commands, *counted)
            events += rejections
        if commands or (state.running and len(memory.datum_um) < len(self.axes)):
            ledger = Ledger(
                rules, self.active, self.rival, memory, channels, estimator, candidate, estimate, values, fresh
            )
            ledger.settle_datums()
            for command in commands:
                ledger.obey(command)
            memory, channels, estimate = ledger.memory, ledger.channels, ledger.estimate
            estimator, candidate = ledger.estimator, ledger.candidate
            since_probe_s = 0.0 if ledger.probed else since_probe_s
            events += ledger.events
            measured_um = ledger.measured_um

        requested_um = tuple(
            [
                (memory.datum_um.get(rule.axis, nan) if rule.reach_mm is None else 0.0) - error_um
                for rule, error_um in zip(rules.channels, self.active.errors_um(estimate), strict=True)
            ]
        )
        degraded = estimate is not None and self._name_input_faults(inputs, values, estimate, found)
        stuck = state.running and self._name_channel_faults(channels, requested_um, readings, found)
        held_s = state.held_s + dt_s if stuck else 0.0
        expired = stuck and held_s >= rules.hold_limit_s
        if expired:
            found["hold_expired", ""] = f"{rules.hold_limit_s:g} s"
        if memory.paused:
            found["paused", ""] = ""

        writing = state.writing or (state.running and any(map(isfinite, requested_um)))
        offsets_um: dict[str, float] = {}
        for index, rule in enumerate(rules.channels if writing else ()):
            channel = channels[index]
            if not may_write(channel) or rule.axis in readings.disabled:
                continue
            goal_um = requested_um[index]
            if expired and rules.ramp_to_zero and not isfinite(goal_um):
                goal_um = 0.0
            channel = channels[index] = move(rule, channel, nan if memory.paused else goal_um, rules.cycle_s)
            settled = state.writing and channel.written_um == state.channels[index].written_um
            if rule.rewrite or not settled or channel.unconfirmed_s:
                offsets_um[rule.name] = channel.written_um

        locked = any(channel.lock for channel in channels)
        valid = writing and not expired and not locked
        heartbeat = state.heartbeat % HEARTBEAT_MAX + 1 if writing else state.heartbeat
        probing = "probe" in counters and is_news(counters["probe"].counted, counters["probe"].seen or 0)
        probe_now = not probing and since_probe_s >= rules.probe_interval_s and self._wants_probe(estimate, found)
        mode: Mode = "degraded" if degraded else "compensating"
        if not state.running:
            mode = "starting"
        elif stuck or memory.paused:
            mode = "holding"
        events += changes(state.conditions, found)
        state = State(
            inputs=inputs,
            channels=tuple(channels),
            time_s=time_s,
            estimator=estimator,
            candidate=candidate,
            memory=memory,
            counters=counters,
            running=state.running,
            waited_s=state.waited_s,
            gap_s=state.gap_s,
            writing=writing,
            held_s=held_s,
            since_probe_s=since_probe_s,
            valid=valid,
            heartbeat=heartbeat,
            conditions=found,
        )
        write = writing and not rules.shadow
        return state, Outputs(
            write, offsets_um, heartbeat, valid, probe_now, mode, requested_um, estimate, tuple(events), measured_um
        )

    def _follow_controller(
        self, state: State, readings: Readings, dt_s: float, events: list[Event]
    ) -> list[ChannelState]:
        channels = []
        for rule, before in zip(self.rules.channels, state.channels, strict=True):
            applied_um = readings.applied_um.get(rule.name, nan)
            # In shadow the offset is imagined: the controller is only asked where it begins.
            imagined = self.rules.shadow and isfinite(before.written_um) and isfinite(applied_um)
            channel, event = follow_controller(
                rule,
                before,
                before.written_um if imagined else applied_um,
                dt_s,
                self.rules.cycle_s,
                enabled=rule.axis not in readings.disabled,
                confirmed=rule.name not in readings.unconfirmed,
                trusted=state.valid,
            )
            channels.append(channel._replace(applied_um=applied_um) if imagined else channel)
            if event:
                events.append(event)
        return channels

    def _begin(
        self,
        state: State,
        inputs: tuple[InputState, ...],
        values: list[float],
        channels: list[ChannelState],
        events: list[Event],
        found: Found,
    ) -> State:
        """Takes the reference, or carries on from a saved one, once enough has been read."""
        rules = self.rules
        awaited = {f"input {rules.inputs[c].name}": inputs[c].problem for c in self.active.columns if inputs[c].problem}
        if state.estimator is None:
            for rule, channel in zip(rules.channels, channels, strict=True):
                if channel.unread_s:
                    awaited[f"the controller's offset for axis {rule.name}"] = None
        settling = any(inputs[column].agreeing for column in self.active.columns)
        patience_s = max(rules.bridge_s, 3 * max((r.max_age_s for r in rules.inputs), default=0) if settling else 0)
        if awaited and (state.estimator is None or state.waited_s <= patience_s):
            if state.waited_s > rules.bridge_s:  # A few cycles are normal.
                found.update({("waiting", subject): problem or "" for subject, problem in awaited.items()})
            return state

        if state.estimator is None:
            events.append(Event("reference_taken"))
            return state._replace(
                running=True,
                estimator=self.active.estimator.start(self.active.values(values)),
                candidate=self._start_candidate(values),
            )
        gap_s = None if state.gap_s is None else state.gap_s + state.waited_s
        events.append(Event("carried_on", detail="after an unknown time" if gap_s is None else f"after {gap_s:.0f} s"))
        candidate = state.candidate
        if self.rival and candidate is not None:
            candidate = self.rival.estimator.resume(candidate, self.rival.values(values), gap_s)
        unseen_s = float("inf") if gap_s is None else gap_s
        return state._replace(
            running=True,
            estimator=self.active.estimator.resume(state.estimator, self.active.values(values), gap_s),
            candidate=candidate,
            counters={name: item._replace(unseen_s=item.unseen_s + unseen_s) for name, item in state.counters.items()},
        )

    def _start_candidate(self, values: list[float]) -> EstimatorState | None:
        """None if it lacks an input: the active model does not wait for it."""
        if self.rival and self.rival.estimator.can_start(seen := self.rival.values(values)):
            return self.rival.estimator.start(seen)
        return None

    def _estimate(
        self, link: ModelLink, state: EstimatorState, values: list[float], dt_s: float
    ) -> tuple[EstimatorState, Estimate]:
        seen = link.values(values)
        if dt_s > self._gap_s:
            state, dt_s = link.estimator.resume(state, seen, dt_s), 0.0
        return link.estimator.step(state, seen, dt_s)

    def _name_input_faults(
        self, inputs: tuple[InputState, ...], values: list[float], estimate: Estimate, found: Found
    ) -> bool:
        """True if the model is doing without an input."""
        for column in self.active.columns:
            if problem := inputs[column].problem:
                code = "input_bridged" if isfinite(values[column]) else "input_lost"
                found[code, self.rules.inputs[column].name] = problem
        for name, verdict in estimate.unused.items():
            name = self.active.site_names[name] or name
            if verdict != "lost":
                found["sensor_lying", name] = verdict
        for name in estimate.out_of_range:
            found["outside_calibration", self.active.site_names[name] or name] = ""
        return bool(estimate.unused)

    def _name_channel_faults(
        self, channels: list[ChannelState], requested_um: tuple[float, ...], readings: Readings, found: Found
    ) -> bool:
        """True if an offset that should be following the model is not."""
        stuck = False
        bridge_s = self.rules.bridge_s
        for rule, channel, request_um in zip(self.rules.channels, channels, requested_um, strict=True):
            if channel.lock:
                found[channel.lock, rule.name] = f"it reads {channel.applied_um:.2f} um"
            elif channel.unread_s > bridge_s:
                found["readback_lost", rule.name] = ""
            elif rule.axis in readings.disabled:
                found["axis_disabled", rule.axis] = ""
                continue
            elif not isfinite(request_um):
                if not channel.unread_s:
                    found["no_estimate", rule.axis] = ""
            elif channel.unconfirmed_s <= bridge_s:
                if abs(request_um) > rule.limit_um:
                    found["at_limit", rule.name] = f"{request_um:.1f} um, with a limit of {rule.limit_um:g} um"
                continue
            stuck = True
        for name, problem in readings.unconfirmed.items():
            if problem and name.removesuffix(".slope") not in readings.disabled:
                found["write_failed", name] = problem
        return stuck

    def _wants_probe(self, estimate: Estimate | None, found: Found) -> bool:
        tolerance_um = self.rules.probe_tolerance_um
        if tolerance_um is None or estimate is None:
            return False
        wide = np.isfinite(estimate.error_um) & (estimate.band_um > tolerance_um)
        pairs = zip(self.rules.channels, self.active.targets, strict=True)
        axes = [rule.axis for rule, target in pairs if wide[target]]
        found.update({("probe_wanted", axis): "" for axis in axes})
        return bool(axes)
