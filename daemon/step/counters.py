"""Turns each change of the controller's probe or re-zero counter into one command."""

from collections.abc import Mapping
from math import isfinite, nan

from .cycle import Command, Counter, Readings
from .faults import Event
from .rules import Rules


def is_news(counted: float | None, value: float) -> bool:
    """The first value seen is from before our time, and a controller that restarts goes back to zero."""
    return counted is not None and value not in (counted, 0)


def now_counted(counted: float | None, value: float) -> float:
    """A counter may pass through zero and come back with its old value. But 1 after 0 is a first count."""
    return counted if value == 0 and counted is not None and counted != 1 else value


def counted_commands(
    rules: Rules, counters: Mapping[str, Counter], readings: Readings, dt_s: float
) -> tuple[dict[str, Counter], list[Command], list[Event]]:
    updated: dict[str, Counter] = {}
    commands: list[Command] = []
    events: list[Event] = []
    probe_is_near = False
    for name in ("probe", "rezero"):  # in this order: a macro measures, and then sets the datum
        if name not in counters and name not in readings.counters:
            continue
        counter = counters.get(name) or Counter(0.0 if name in rules.live_counters else None)
        value = readings.counters.get(name, nan)
        news = isfinite(value) and is_news(counter.counted, value)
        if not isfinite(value) or (news and name == "probe" and not readings.probe_um):
            updated[name] = counter._replace(seen=None, unseen_s=counter.unseen_s + dt_s)
            continue
        if news and (probe_is_near if name == "rezero" else value != counter.seen):
            # A probe's values may have been read before its counter. The next read has them whole.
            updated[name], probe_is_near = counter._replace(seen=value), True
            continue
        if news and name == "rezero":
            late = f", up to {counter.unseen_s:.0f} s late" if counter.unseen_s > rules.bridge_s else ""
            commands.append(Command("rezero", source=f"the counter{late}"))
        elif news and name not in rules.live_counters and (why := _staleness(rules, counter, readings)):
            events += [Event("probe_rejected", axis, why) for axis in readings.probe_um]
        elif news:
            commands.append(Command("probe", readings.probe_um, f"measurement {value:g}"))
        applied_um = {axis: um for axis, um in readings.applied_um.items() if isfinite(um)}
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
