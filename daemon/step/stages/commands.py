"""Stage 5: probes, re-zeros and the operator's other commands. Each counts once."""

from collections.abc import Callable

from ..cycle import Command, Kind
from ..datum.counted import follow_counters
from ..datum.doubt import doubt, doubt_all
from ..datum.new_sensor import new_reference
from ..datum.probes import probe
from ..datum.rezero import rezero, settle_datums
from ..datum.touch import touch_of_command
from ..faults import Event
from ..offset import ChannelState
from ..work import Work

_REMEMBERED_IDS = 64  # far more than a sender retries


def apply_commands(work: Work) -> None:
    work.since_probe_s += work.dt_s
    commands = work.readings.commands
    if commands or (work.running and len(work.memory.datum_um) < len(work.active.offsets)):
        settle_datums(work)
    for command in commands:
        _obey_once(work, command)
        settle_datums(work)
    if work.counters or work.readings.counters:
        follow_counters(work)


def _obey_once(work: Work, command: Command) -> None:
    """Only what was carried out uses up its id: for a probe, axis by axis."""
    ids, first = work.memory.command_ids, len(work.events)
    work.worth_saving = True
    left_um = {axis: um for axis, um in command.axes_um.items() if f"{command.id}\n{axis}" not in ids}
    if command.id in ids or (command.axes_um and not left_um):
        work.events.append(Event("command", command.kind, f"{command.id} has been counted already"))
        return
    if refusal := _HANDLERS[command.kind](work, command._replace(axes_um=left_um)):
        work.events.append(Event("command_refused", command.kind, refusal))
        return
    if command.kind not in ("probe", "rezero"):
        work.events.append(Event("command", command.kind, f"from {command.source}"))
    events, used = work.events[first:], [command.id]
    if work.rules.edition > 1 and any(event.code == "probe_rejected" for event in events):
        used = [f"{command.id}\n{event.subject}" for event in events if event.code == "probe"]
    if command.id:
        work.memory = work.memory._replace(command_ids=(*ids, *used)[-_REMEMBERED_IDS:])


def _setting(**flags: bool) -> Callable[[Work, Command], None]:
    def set_flags(work: Work, _: Command) -> None:
        work.memory = work.memory._replace(**flags)

    return set_flags


def _clear(work: Work, _: Command) -> None:
    work.channels = [ChannelState(leeway_um=item.leeway_um) if item.lock else item for item in work.channels]
    work.axes = tuple("starting" if state == "locked" else state for state in work.axes)
    for code, axis, _detail in work.memory.latched:
        if code == "probe_sign":
            doubt(work, axis, "probes of the wrong sign had moved it")
            work.remember("probes", axis, None)
    work.memory = work.memory._replace(latched=())


def _thaw(work: Work, _: Command) -> str | None:
    if work.rules.learning_frozen:
        return "the site file has learning.frozen = true"
    work.memory = work.memory._replace(frozen=False)
    return None


def _unlearn(work: Work, command: Command) -> str | None:
    """Forgets all lessons, or the last few. A datum that was set with them is no longer sure."""
    estimator, old, old_um = work.active.estimator, work.estimator, work.errors_um
    if old is None or not estimator.learns:
        return "nothing has been learned"
    work.estimator = estimator.forget(old) if command.kind == "forget" else estimator.undo(old, command.count)
    work.must_save = True
    work.estimate_again()
    why = "what was learned has changed since it was measured"
    if work.estimate is None:
        doubt_all(work, why)
    for axis, index in work.active.offsets.items():
        if work.memory.anchored and abs(work.errors_um[index] - old_um[index]) > work.rules.channels[index].ready_um:
            doubt(work, axis, why)
    return None


# Each gives None, or why it cannot be done.
_HANDLERS: dict[Kind, Callable[[Work, Command], str | None]] = {
    "probe": lambda work, command: probe(work, command, touch_of_command(work)),
    "rezero": rezero,
    "reference": new_reference,
    "pause": _setting(paused=True),
    "zero": _setting(zeroed=True),
    "resume": _setting(paused=False, zeroed=False),
    "clear": _clear,
    "freeze": _setting(frozen=True),
    "thaw": _thaw,
    "forget": _unlearn,
    "undo": _unlearn,
}
