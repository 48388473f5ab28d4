"""Turns each change of the controller's probe or re-zero counter into one command."""

from collections.abc import Mapping
from math import isfinite, nan

from .cycle import Command, Readings
from .faults import Event
from .memory import Counter
from .rules import Rules


def is_news(counted: float | None, value: float) -> bool:
    """The first value seen is from before our time, and a controller that restarts goes back to zero."""
    return counted is not None and value not in (counted, 0)


def now_counted(counted: float | None, value: float) -> float:
    """A counter may pass through zero and come back with its old value. But 1 after 0 is a first count."""
    return counted if value == 0 and counted is not None and counted != 1 else value


def axes_counted_by(name: str) -> dict[str, float]:
    """A re-zero's axes, as a command names them: none means all."""
    return {} if name == "rezero" else {name.removeprefix("rezero."): 0.0}


def nothing_new(counters: Mapping[str, Counter], readings: Readings) -> bool:
    """Whether the counters and the offsets are as they were, which spares most cycles the work below."""
    for name, (counted, seen, unseen_s, applied_um, _) in counters.items():
        if unseen_s or not readings.counters.get(name, nan) == counted == seen or applied_um != readings.applied_um:
            return False
    return len(counters) == len(readings.counters)


def counted_commands(
    rules: Rules, counters: Mapping[str, Counter], readings: Readings, dt_s: float
) -> tuple[dict[str, Counter], list[Command], list[Event]]:
    updated: dict[str, Counter] = {}
    commands: list[Command] = []
    events: list[Event] = []
    probe_is_near = False
    applied_um = {axis: um for axis, um in readings.applied_um.items() if isfinite(um)}
    for name in sorted({*counters, *readings.counters}):  # "probe" first: a macro measures, and then sets the datum
        counter = counters.get(name) or Counter(0.0 if name in rules.live_counters else None)
        value = readings.counters.get(name, nan)
        news = isfinite(value) and is_news(counter.counted, value)
        if not isfinite(value) or (news and name == "probe" and not readings.probe_um):
            updated[name] = counter._replace(seen=None, unseen_s=counter.unseen_s + dt_s)
            continue
        if news and (value != counter.seen if name == "probe" else probe_is_near):
            # A probe's values may have been read before its counter. The next read has them whole.
            updated[name], probe_is_near = counter._replace(seen=value), True
            continue
        if news and name != "probe":
            late = f", up to {counter.unseen_s:.0f} s late" if counter.unseen_s > rules.bridge_s else ""
            commands.append(Command("rezero", axes_counted_by(name), f"the counter{late}", subject=name))
        elif news and name not in rules.live_counters and (why := _staleness(rules, counter, readings)):
            events += [Event("probe_rejected", axis, why) for axis in readings.probe_um]
        elif news:
            commands.append(
                Command("probe", readings.probe_um, f"measurement {value:g}", positions_mm=readings.probe_at_mm)
            )
        updated[name] = Counter(now_counted(counter.counted, value), value, 0.0, applied_um or counter.applied_um)
    return updated, commands, events


def _staleness(rules: Rules, counter: Counter, readings: Readings) -> str | None:
    """Why a probe from a time when the daemon was down or cut off cannot be used."""
    if counter.unseen_s > rules.probe_max_age_s:
        return "it was taken at an unknown time, while the daemon could not see the controller"
    for rule in rules.channels if counter.unseen_s > rules.bridge_s else ():
        moved_um = abs(readings.applied_um.get(rule.name, nan) - counter.applied_um.get(rule.name, nan))
        if moved_um > rule.tolerance_um + rule.max_rate_um_per_s * rules.cycle_s:
            return "the offset changed while the daemon could not see the probe, before or after it"
    return None
