"""A seeded year in a shop: shifts, nights, weekends, a holiday, touch-offs and probes; and the faults to add to it."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from thermcomp.simulator.machine.scenario import FAULT_KINDS
from thermcomp.simulator.machine.structure import AXES

MINUTE_S, HOUR_S, DAY_S = 60.0, 3600.0, 86_400.0
SENSORS = ("spindle_bearing", "head_front", "column_front", "ambient")
LOADS = ("spindle_speed", "spindle_power", "x_feed", "y_feed", "z_feed")
LIMIT_UM = 150.0
WORK = {"random_every": "20min", "spindle_rpm": 12000, "cutting_kw": 4.5, "feed_mm_min": 18000}
START_HOUR = 5  # of the first Monday, an hour before the shift
HOLIDAY = range(210, 231)  # days
PROBE_EVERY_S = 2 * HOUR_S
FAULT_LASTS_S = 10.0, HOUR_S  # evenly on a logarithmic scale
AWKWARD_SHARE = 0.1  # of the faults in a shift get a touch-off, and as many a probe, inside them or right after
DAEMON_FAULTS = ("restart", "restart-no-clock", "stall", "pause", "reload", "full-disk")
KINDS = (*(kind for kind in FAULT_KINDS if kind != "off"), *DAEMON_FAULTS)

_SUBJECTS = {"sensor": SENSORS, "axis": AXES, "device": ("plc", "module"), "load": LOADS}
_SIZES = {
    "jump": (-12, 12),
    "drift": (-6, 6),
    "replaced": (-1, 1),
    "module-jump": (-12, 12),
    "load-spike": (30_000, 65_535),
    "overwrite": (-1.5 * LIMIT_UM, 1.5 * LIMIT_UM),
    "readback-late": (5, 300),
    "readback-coarse": (0.5, 2),
    "chip": (-300, 300),
    "probe-late": (5, 300),
    "open-door": (-12, 12),
}
_BOOT_S = 2 * MINUTE_S  # nobody can touch off before the controller is up
_OF_THE_PROBE = ("chip", "probe-sign", "probe-late")
# A controller that changes its offset while it reports an old one cannot be seen through, so these never overlap.
_HIDING, _HIDDEN = ("readback-paused", "readback-late"), ("drop", "overwrite")


class Span(NamedTuple):
    from_s: float
    to_s: float
    kind: str = ""
    detail: str = ""


@dataclass
class Plan:
    """All but `machine_faults` and `faults` happens to the twin too."""

    days: float
    seed: int
    shifts: list[Span] = field(default_factory=list)
    switched_off: list[Span] = field(default_factory=list)  # "plc", "module" or "pc"
    rezeros: list[dict[str, Any]] = field(default_factory=list)
    probes_s: list[float] = field(default_factory=list)
    machine_faults: list[dict[str, Any]] = field(default_factory=list)  # as in a scenario
    faults: list[Span] = field(default_factory=list)  # those, and the daemon's

    def in_shift(self, time_s: float) -> bool:
        return any(shift.from_s <= time_s < shift.to_s for shift in self.shifts)

    def scenario(self, cycle_s: float, with_faults: bool) -> dict[str, Any]:
        duty, rested_s = [], 0.0
        for shift in self.shifts:
            duty += [{"lasts_s": shift.from_s - rested_s}, {"lasts_s": shift.to_s - shift.from_s, **WORK}]
            rested_s = shift.to_s
        nights = [
            {"kind": "off", "device": span.kind, "at_s": span.from_s, "lasts_s": span.to_s - span.from_s}
            for span in self.switched_off
            if span.kind != "pc"
        ]
        # An open door is weather, which the twin has too.
        faults = [fault for fault in self.machine_faults if with_faults or fault["kind"] == "open-door"]
        return {
            "seed": self.seed,
            "lasts_s": self.days * DAY_S,
            "step_s": 60,
            "ambient": {"mean_c": 21.5, "season_k": 4, "start_hour": START_HOUR, "start_day": 1 + 91 * self.seed % 365},
            "sensors": {"own_device": True},
            # One missed beat latches it, as a timeout of seconds would within a cycle of minutes.
            "controller": {"heartbeat_timeout_s": max(1, cycle_s / 2), "counts_each_axis": True, "signed_speed": True},
            "duty": [*duty, {"lasts": "30d"}],
            "rezeros": self.rezeros,
            "faults": nights + faults,
        }


def plan_year(days: float, faults: int, seed: int, kinds: tuple[str, ...] = KINDS) -> Plan:
    plan, random = Plan(days, seed), np.random.default_rng(seed)
    for day in range(math.ceil(days)):
        if day % 7 < 5 and day not in HOLIDAY:
            _add_working_day(plan, day * DAY_S + HOUR_S, random)
    for at_s in np.sort(random.uniform(HOUR_S, days * DAY_S, faults)).tolist():
        _add_fault(plan, at_s, kinds, random)
    dark = [span for span in plan.faults if (span.kind, span.detail) == ("power-cut", "plc")]
    plan.rezeros = [one for one in plan.rezeros if not any(s.from_s <= one["at_s"] < s.to_s + _BOOT_S for s in dark)]
    return plan


def _add_working_day(plan: Plan, start_s: float, random: np.random.Generator) -> None:
    """Each device is off for most nights. They go off and come on in any order."""
    on_s = {name: start_s - random.uniform(12, 40) * MINUTE_S for name in ("plc", "module", "pc")}
    for name in on_s if plan.shifts else ():
        if random.random() < 0.7:
            plan.switched_off.append(Span(plan.shifts[-1].to_s + random.uniform(0, 15) * MINUTE_S, on_s[name], name))
    shift = Span(start_s, start_s + (8 if random.random() < 0.25 else 16) * HOUR_S)
    plan.shifts.append(shift)
    if random.random() < 0.5:  # the morning's touch-off waits for the controller, and for nothing else
        plan.rezeros.append({"at_s": random.uniform(on_s["plc"] + 4 * MINUTE_S, start_s)})
    for at_s in random.uniform(shift.from_s, shift.to_s, 2).tolist():
        plan.rezeros.append({"at_s": at_s, "axes": [str(random.choice(AXES))]})
    plan.probes_s += np.arange(shift.from_s + PROBE_EVERY_S / 2, shift.to_s, PROBE_EVERY_S).tolist()


def _add_fault(plan: Plan, at_s: float, kinds: tuple[str, ...], random: np.random.Generator) -> None:
    lasts_s = math.exp(random.uniform(*np.log(FAULT_LASTS_S)))
    recent = {span.kind for span in plan.faults[-50:] if span.to_s + 10 * MINUTE_S > at_s}
    barred = _HIDDEN * bool(recent & {*_HIDING}) + _HIDING * bool(recent & {*_HIDDEN})
    kind = str(random.choice([kind for kind in kinds if kind not in barred] or kinds))
    detail = ""
    if kind in FAULT_KINDS:
        subject, size_key, _, momentary = FAULT_KINDS[kind]
        lasts_s = 0.0 if momentary else max(lasts_s, 5 * MINUTE_S) if kind in _OF_THE_PROBE else lasts_s
        keys: dict[str, Any] = {subject: str(random.choice(_SUBJECTS[subject]))} if subject else {}
        if size_key and kind in _SIZES:
            keys[size_key] = round(random.uniform(*_SIZES[kind]), 2)
        plan.machine_faults.append({"kind": kind, "at_s": at_s, "lasts_s": lasts_s, **keys})
        if abs(keys.get("offset_um", 0)) > LIMIT_UM:  # only the operator can bring that back
            plan.machine_faults.append({"kind": "drop", "axis": keys["axis"], "at_s": at_s + lasts_s + 3 * MINUTE_S})
        detail = " ".join(map(str, keys.values()))
    plan.faults.append(Span(at_s, at_s + lasts_s, kind, detail))
    touch_off, probe = random.random(2) < AWKWARD_SHARE
    awkward_s = at_s + random.uniform(0, lasts_s + 2 * MINUTE_S)
    if plan.in_shift(awkward_s):
        if touch_off:
            axes = random.choice(AXES, random.integers(1, 4), replace=False).tolist()
            plan.rezeros.append({"at_s": awkward_s, "axes": axes})
        if probe or kind in _OF_THE_PROBE:
            plan.probes_s.append(at_s if kind in _OF_THE_PROBE else awkward_s)
