"""A probe or re-zero that the controller's counter reports belongs to the moment at which it happened."""

from math import inf, isfinite, nan

from ..counters import axes_counted_by, counted_commands, is_news, nothing_new
from ..memory import Counter
from ..work import Work
from .probes import probe
from .rezero import possible_rezero, rezero, settle_datums
from .touch import touch_now

_RECOUNTED = 9  # a counter that restarts at zero may come this far before the daemon is back


def follow_counters(work: Work) -> None:
    rules, readings, old = work.rules, work.readings, work.counters
    dt_s = work.dt_s if rules.edition == 1 else work.clock_s - work.before.clock_s
    if not work.running and (rules.edition == 1 or work.estimator is None or work.memory.renew):
        return
    if not work.running and "probe" in old and is_news(old["probe"].counted, readings.counters.get("probe", 0)):
        readings = readings._replace(counters={})  # The probe needs an estimate, and comes before any re-zero.
    if rules.edition > 1 and (work.before.time_s is None or dt_s > rules.bridge_s + rules.cycle_s):
        old = {name: _out_of_sight(work, item)._replace(unseen_s=item.unseen_s + dt_s) for name, item in old.items()}
        dt_s = 0.0
    if old is work.counters and not work.touch and nothing_new(old, readings):
        return
    if any(
        isfinite(channel.surprise_um) for channel in work.channels
    ):  # The next read-back tells where the axis stood.
        work.waits = any(is_news(item.counted, readings.counters.get(name, 0)) for name, item in old.items())
        readings = readings._replace(counters=dict.fromkeys(readings.counters, nan))
    work.counters, commands, rejections = counted_commands(rules, old, readings, dt_s)
    work.events += rejections
    for name, counter in work.counters.items():
        was = old.get(name) or Counter()
        if counter.counted != was.counted:
            work.worth_saving = True
        elif counter.seen is None:
            work.counters[name] = _out_of_sight(work, counter)
        elif rules.edition > 1 and is_news(counter.counted, counter.seen):
            work.waits = True  # It counts in the next step, which is to find the offsets as they are.
            if _was_unseen(work, was):
                axes = ", ".join(axes_counted_by(name) if name.startswith("rezero.") else work.active.offsets)
                work.fault("datum_unknown", axes, "a probe or re-zero has yet to be read", listed=False)
            if name == "probe" and counter.seen != was.seen:
                work.touch = touch_now(work, was if _was_unseen(work, was) else None)
        elif was.seen is None and name != "probe" and _may_have_recounted(work, was):
            for axis in axes_counted_by(name) or work.active.offsets:
                possible_rezero(work, axis, was, counter.seen)
            settle_datums(work)
    for command in commands:
        if command.kind == "probe":
            probe(work, command, work.touch)
        else:
            was = old.get(command.subject) or Counter()
            rezero(work, command, was if _was_unseen(work, was) else None)
        settle_datums(work)
    if work.touch and not work.waits and work.counters.get("probe", Counter()).seen is not None:
        work.touch = None


def _out_of_sight(work: Work, counter: Counter) -> Counter:
    before = work.before
    if counter.error_um or not before.errors_um:
        return counter._replace(seen=None)
    return counter._replace(seen=None, error_um={a: before.errors_um[i] for a, i in work.active.offsets.items()})


def _was_unseen(work: Work, counter: Counter) -> bool:
    return counter.unseen_s > work.rules.bridge_s or bool(counter.unseen_s and not work.before.running)


def _may_have_recounted(work: Work, counter: Counter) -> bool:
    """Whether it has its old, small value although the controller has lost its registers."""
    rules, readings = work.rules, work.readings
    if rules.edition == 1 or rules.rezero_retained or not _was_unseen(work, counter):
        return False
    if not 0 < (counter.counted or inf) <= _RECOUNTED or counter.counted not in readings.counters.values():
        return False
    silent = readings.heartbeat == 0 and work.before.heartbeat > 1 and not rules.heartbeat_toggles
    return silent or any(
        readings.applied_um.get(rule.name) == 0 and abs(counter.applied_um.get(rule.name, 0)) > rule.ready_um
        for rule in rules.channels
    )
