"""Stage 5: probes, re-zeros and the operator's other commands. Each counts once."""

from ..counters import counted_commands
from ..cycle import Command
from ..datum.probes import probe
from ..datum.rezero import rezero, settle_datums
from ..faults import Event
from ..offset import ChannelState
from ..work import Work

_REMEMBERED_IDS = 64  # far more than a sender retries


def apply_commands(work: Work) -> None:
    commands = work.readings.commands
    work.since_probe_s += work.dt_s
    if work.running and (work.counters or work.readings.counters):
        work.counters, counted, rejections = counted_commands(work.rules, work.counters, work.readings, work.dt_s)
        commands = (*commands, *counted)
        work.events += rejections
    if commands or (work.running and len(work.memory.datum_um) < len(work.active.offsets)):
        settle_datums(work)
    for command in commands:
        if command.id in work.memory.command_ids:
            work.events.append(Event("command", command.kind, f"{command.id} has been counted already"))
            continue
        if command.id:
            work.memory = work.memory._replace(command_ids=(*work.memory.command_ids, command.id)[-_REMEMBERED_IDS:])
        if command.kind not in ("probe", "rezero"):
            work.events.append(Event("command", command.kind, f"from {command.source}"))
        _HANDLERS[command.kind](work, command)
        settle_datums(work)


def _pause_or_resume(work: Work, command: Command) -> None:
    work.memory = work.memory._replace(paused=command.kind == "pause")


def _clear(work: Work, command: Command) -> None:
    work.channels = [ChannelState() if channel.lock else channel for channel in work.channels]
    work.axes = tuple("starting" if state == "locked" else state for state in work.axes)


_HANDLERS = {"probe": probe, "rezero": rezero, "pause": _pause_or_resume, "resume": _pause_or_resume, "clear": _clear}
