"""What the daemon shows of itself: one JSON document for the page, the terminal, MQTT and the metrics."""

import json
import time
from collections import deque
from collections.abc import Mapping
from math import isfinite, nan, sqrt
from typing import Any, NamedTuple

from ...config import Site
from ...recordings.history import EventRow
from ..devices.clocks import Stamp, overdue_s
from ..step.compensator import Compensator
from ..step.cycle import Outputs, State
from ..step.faults import FAULTS, Conditions, Event
from ..storage.learned_report import learned_report

STATES = ("starting", "compensating", "degraded", "holding", "shadow")
TREND_STEP_S = 30.0  # thermal drift is slow
TREND_POINTS = 960  # eight hours
_EVENTS_KEPT, _PROBES_KEPT = 50, 24  # a few screens of each; the history has them all

# The operator reads the first fault, so causes come before their effects.
_CAUSES_FIRST = ("axis_beyond_limit", "axis_overwritten", "paused", "device_lost", "input_lost", "sensor_lying")
_ORDER = (*_CAUSES_FIRST, *sorted(FAULTS, key=lambda code: ["alarm", "warning", "info"].index(FAULTS[code].level)))


class Snapshot(NamedTuple):
    """One finished cycle. Immutable, so other threads may read it."""

    compensator: Compensator
    state: State
    outputs: Outputs
    now: Stamp
    conditions: Conditions  # the service's own
    devices: Mapping[str, str | None]
    cycles: int
    late_cycles: int
    busy_s: float  # from first read to last write, summed over all cycles
    finished_s: float  # by time.monotonic

    @property
    def word(self) -> str:
        return "shadow" if self.compensator.rules.shadow else self.outputs.mode


class StatusBoard:
    """The cycle writes, and the web thread reads."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.snapshot: Snapshot | None = None
        self.events: deque[EventRow] = deque(maxlen=_EVENTS_KEPT)
        self.probes: deque[EventRow] = deque(maxlen=_PROBES_KEPT)
        self.event_counts: dict[str, int] = {}
        self.trend: deque[str] = deque(maxlen=TREND_POINTS)  # JSON already: a request only has to join it
        self._trend_at_s = -TREND_STEP_S
        self._learned: tuple[object, dict[str, Any]] = None, {}

    def add_event(self, row: EventRow) -> None:
        (self.probes if row.code in ("probe", "probe_rejected") else self.events).append(row)

    def add_point(self, utc_s: float, axes_um: Mapping[str, list[float]]) -> None:
        """Error, band and applied offset, by axis."""
        self.trend.append(json.dumps([round(utc_s, 1), {k: [rounded(um, 2) for um in v] for k, v in axes_um.items()}]))

    def put_first(self, earlier: "StatusBoard") -> None:
        """The events and the trend from before this start."""
        self.events = deque([*earlier.events, *self.events], _EVENTS_KEPT)
        self.probes = deque([*earlier.probes, *self.probes], _PROBES_KEPT)
        self.trend = deque([*earlier.trend, *self.trend], TREND_POINTS)

    def show(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        if snapshot.now.time_s - self._trend_at_s >= TREND_STEP_S and snapshot.state.running:
            self._trend_at_s = snapshot.now.time_s
            keys = ("error_um", "band_um", "applied_um")
            axes_um = {name: [axis[key] for key in keys] for name, axis in axes_of(snapshot).items()}
            self.add_point(snapshot.now.utc_s, axes_um)

    def learned(self, snapshot: Snapshot) -> dict[str, Any]:
        """The document of `/learned`. It changes only with the state's revision, and takes a while to make."""
        compensator, state = snapshot.compensator, snapshot.state
        key, report = self._learned
        if key != (now := (compensator, state.revision, state.estimator is None)):
            report = learned_report(compensator, state)
            self._learned = now, report
        return report

    def status(self) -> dict[str, Any]:
        snapshot, site = self.snapshot, self.site
        head = {"version": 1, "name": site.name, "cycle_s": site.cycle_s, "simulated": site.clock is not None}
        if snapshot is None:
            empty = {"faults": [], "axes": {}, "inputs": {}, "devices": {}, "events": [], "probes": []}
            flags = {"ready": False, "ready_reason": "The daemon is starting.", "machine_off": False}
            return {**head, "state": "starting", "stalled": False, "healthy": True, **flags, **empty}
        state, outputs, compensator = snapshot.state, snapshot.outputs, snapshot.compensator
        conditions = sorted({**state.conditions, **snapshot.conditions}.items(), key=lambda c: _ORDER.index(c[0][0]))
        # Simulated time may be paced to anything, so it cannot be overdue.
        stalled = not site.clock and time.monotonic() - snapshot.finished_s > overdue_s(site.cycle_s)
        return {
            **head,
            "state": snapshot.word,
            "mode": outputs.mode,
            "stalled": stalled,
            "healthy": not stalled
            and (outputs.valid or outputs.machine_off or not (state.running or state.conditions)),
            "utc_s": snapshot.now.utc_s,
            "valid": outputs.valid,
            "ready": outputs.ready and not stalled,
            "ready_reason": "The daemon's cycle has stopped." if stalled else outputs.ready_reason,
            "machine_off": outputs.machine_off,
            "heartbeat": outputs.heartbeat,
            "probe_now": outputs.probe_now,
            "cycles": snapshot.cycles,
            "late_cycles": snapshot.late_cycles,
            "model": compensator.active.digest,
            "faults": [_fault(Event(*key, detail)) for key, detail in conditions],
            "axes": axes_of(snapshot),
            "inputs": _inputs(snapshot),
            "devices": {
                name: {"protocol": site.devices[name].protocol, "up": problem is None, "problem": problem}
                for name, problem in snapshot.devices.items()
            },
            "candidate": _candidate(snapshot),
            "learning": _learning(self.learned(snapshot)),
            "probes": [row._asdict() for row in list(self.probes)],
            "events": [row._asdict() for row in list(self.events)],
        }


def rounded(value: float | None, digits: int = 4) -> float | None:
    return round(value, digits) + 0.0 if value is not None and isfinite(value) else None


def _fault(event: Event) -> dict[str, str]:
    fault = FAULTS[event.code]
    words = {"cause": event.cause, "reaction": fault.reaction, "remedy": fault.remedy}
    return {"code": event.code, "subject": event.subject, "level": fault.level, **words}


def axes_of(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """In shadow, `offset_um` is what would have been written."""
    link, outputs = snapshot.compensator.active, snapshot.outputs
    rules, axes = snapshot.compensator.rules, {}
    errors_um, bands_um = link.errors_um(outputs.estimate), link.bands_um(outputs.estimate)
    for index, (rule, channel) in enumerate(zip(rules.channels, snapshot.state.channels, strict=True)):
        axes[rule.name] = {
            "cancels": rule.target,
            "error_um": rounded(errors_um[index]),
            "band_um": rounded(bands_um[index]),
            "requested_um": rounded(outputs.requested_um[index]),
            "offset_um": rounded(channel.written_um if snapshot.state.writing else nan),
            "applied_um": rounded(nan if channel.unread_s > rules.bridge_s else channel.applied_um),
            "limit_um": rule.limit_um,
            "state": snapshot.state.axes[index],
            "at_zero": not channel.unread_s and abs(channel.applied_um) <= rule.tolerance_um and not channel.written_um,
            "along": link.model.slide_of(link.model.targets[link.targets[index]]),
        }
    return axes


def _inputs(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    rules, conditions = snapshot.compensator.rules, snapshot.state.conditions
    inputs = {}
    for rule, item in zip(rules.inputs, snapshot.state.inputs, strict=True):
        value = item.usable(rules.bridge_s)
        health = conditions.get(("sensor_lying", rule.name), "good")
        if item.problem:
            health = "bridged" if isfinite(value) else "lost"
        inputs[rule.name] = {
            "value": rounded(value),
            "unit": rule.unit,
            "age_s": rounded(item.age_s if isfinite(item.good) else nan, 2),
            "health": health,
            "problem": item.problem,
        }
    return inputs


def _learning(report: dict[str, Any]) -> dict[str, Any] | None:
    keys = ("probes", "lessons", "rejected", "influence", "recent_rmse_um")
    axes = {name: {key: axis[key] for key in keys} for name, axis in report["axes"].items()}
    return {"frozen": report["frozen"], "axes": axes} if report["learns"] else None


def _candidate(snapshot: Snapshot) -> dict[str, Any] | None:
    if (candidate := snapshot.compensator.rival) is None:
        return None
    axes = {
        axis: {
            "probes": score.probes,
            "active_rmse_um": rounded(sqrt(score.active_um2 / score.probes)),
            "candidate_rmse_um": rounded(sqrt(score.candidate_um2 / score.probes)),
        }
        for axis, score in snapshot.state.memory.scores.items()
    }
    return {"model": candidate.digest, "running": snapshot.state.candidate is not None, "axes": axes}
