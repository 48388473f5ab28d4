"""The one table of faults and events: condition, effects, and the text for the operator with its remedy."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

Level = Literal["info", "warning", "alarm"]

# What a fault can do, and its words. The step obeys these, and the reaction in the manual is made of them.
EFFECTS = {
    "degrades": "The model goes on without it where it can.",
    "holds": "The offset is held.",
    "zeroes": "The offsets ramp to zero.",
    "stops_writing": "The axis is not written.",
    "delays_start": "An axis that is starting waits.",
    "expires": "After holding.limit_s this becomes an alarm.",
    "clears_valid": "The valid flag is cleared.",
    "clears_ready": "The ready flag is cleared.",
    "latches": "This stays until `thermcomp clear`.",
    "normal_when_off": "",  # not listed while the machine is switched off
}
NO_EFFECTS: frozenset[str] = frozenset()
_LOCK = "holds stops_writing expires clears_valid clears_ready latches"


class Fault(NamedTuple):
    level: Level
    condition: str  # {subject} is the input, axis, device or file
    reaction: str
    remedy: str = ""
    effects: frozenset[str] = NO_EFFECTS  # keys of EFFECTS


def _row(level: Level, condition: str, effects: str, remedy: str, note: str = "") -> Fault:
    reaction = " ".join(filter(None, [*(EFFECTS[name] for name in effects.split()), note]))
    return Fault(level, condition, reaction, remedy, frozenset(effects.split()))


# Conditions that last: raised once, listed in the status, and cleared. A row made with `Fault` has no effects.
FAULTS = {
    "waiting": _row(
        "warning",
        "Waiting for {subject}",
        "stops_writing clears_valid clears_ready normal_when_off",
        "If this lasts, run `thermcomp check --connect`.",
    ),
    "input_bridged": _row(
        "warning",
        "Input {subject} is late, flagged, out of range or has jumped",
        "normal_when_off",
        "If this happens often, check its cable and shielding.",
        "Its last good value is used for a short time.",
    ),
    "input_lost": _row(
        "warning",
        "Input {subject} is lost",
        "degrades normal_when_off",
        "Check the sensor, its cable and its module. It is used again once its values are plausible.",
    ),
    "sensor_lying": _row(
        "warning",
        "Sensor {subject} does not agree with the others",
        "degrades",
        "Check that it is still fixed to the machine. It is taken back once it has agreed for a while. "
        "After replacing it, run `thermcomp reference`.",
    ),
    "outside_calibration": Fault(
        "warning",
        "Input {subject} is outside the range that the model was fitted on",
        "Compensation goes on, less accurately.",
        "Probe more often, and fit again with a run like this one.",
    ),
    "no_estimate": _row(
        "warning",
        "The model cannot tell the error of axis {subject}",
        "holds expires clears_ready delays_start",
        "Fix the inputs that are named. If none is, check the model file.",
    ),
    "hold_expired": _row(
        "alarm",
        "Holding has outlasted its time limit",
        "clears_valid clears_ready",
        "Fix the cause of the hold, and measure the next part.",
        "A held offset stays, or ramps to zero if the site file says so.",
    ),
    "at_limit": Fault(
        "alarm",
        "The model asks for more than the limit of axis {subject}",
        "The offset stops at the limit.",
        "Check the sensors, and measure the next part. Raise limit_um only if the drift is real.",
    ),
    "readback_lost": _row(
        "warning",
        "The controller's offset or enable signal for axis {subject} cannot be read",
        "holds stops_writing expires clears_ready delays_start",
        "Check the connection. `thermcomp check --connect` names a wrong address.",
    ),
    "write_failed": _row(
        "warning",
        "The controller did not confirm the write to {subject}",
        "holds expires clears_ready normal_when_off",
        "Check the address, its type and the write permission.",
    ),
    "axis_disabled": _row(
        "info",
        "Axis {subject} is not enabled",
        "stops_writing",
        "Switch the machine on and home it.",
        "Once enabled, it ramps from the controller's value.",
    ),
    "axis_beyond_limit": _row(
        "alarm",
        "The controller held an offset beyond the limit of axis {subject}",
        _LOCK,
        "Check address, scale and unit. Bring the offset within the limit, then run `thermcomp clear`.",
    ),
    "axis_overwritten": _row(
        "alarm",
        "Something keeps overwriting the offset of axis {subject}",
        _LOCK,
        "Find what else writes this address; then run `thermcomp clear`.",
    ),
    "paused": _row("warning", "Compensation is paused", "holds expires clears_ready", "Run `thermcomp resume`."),
    "zeroed": _row(
        "warning",
        "Compensation is switched off for maintenance",
        "zeroes clears_ready",
        "Run `thermcomp resume`.",
        "At zero, the time counts as holding.",
    ),
    "machine_off": _row("info", "The machine is switched off", "", "", "Its silent sensors and devices are no fault."),
    "readback_late": _row(
        "warning",
        "The controller has not taken the last offset of axis {subject}",
        "holds expires clears_ready",
        "This ends when the controller follows. If it never does, check the readback address and the PLC; "
        "if it reports in coarse steps, set readback_tolerance_um.",
    ),
    "inputs_in_doubt": _row(
        "warning",
        "The readings of {subject} are in doubt",
        "clears_ready normal_when_off",
        "Check the sensors and their module. This ends when they agree again.",
        "Nothing is learned.",
    ),
    "position_wrong": _row(
        "warning",
        "Position {subject} cannot be right",
        "clears_ready normal_when_off",
        "Home the axis. Check that this input is the machine position, and check its scale and unit.",
        "Nothing is learned.",
    ),
    "datum_unknown": _row(
        "warning",
        "The datum of axis {subject} is not known",
        "clears_ready",
        "Probe that axis, or touch off and re-zero it.",
        "The offset follows the model from its best guess.",
    ),
    "datum_unsaved": _row(
        "alarm",
        "A new reference, datum or probe is not on disk",
        "holds expires clears_ready",
        "Free some disk space, or fix the state folder's permissions.",
    ),
    "probe_sign": _row(
        "alarm",
        "The probes of axis {subject} make the error larger",
        "clears_ready latches",
        "A probe must report the error left, not the correction. Check its sign with `thermcomp commission`; "
        "then run `thermcomp clear`, and probe again.",
        "What they taught is dropped, and no more are used, unless the very next one proves their sign right.",
    ),
    "second_writer": _row(
        "alarm",
        "Another daemon was writing this controller's heartbeat first",
        "holds stops_writing clears_valid clears_ready",
        "Stop one of the two. If it is the PLC that changes the heartbeat, set heartbeat.watch = false.",
        "Nothing else is written either, until the other has stopped.",
    ),
    "other_writer": _row(
        "alarm",
        "Another daemon has begun to write this controller's heartbeat",
        "clears_ready",
        "Stop it. If it is the PLC that changes the heartbeat, set heartbeat.watch = false.",
    ),
    "probe_wanted": Fault(
        "info", "The band of axis {subject} is wider than the tolerance", "A probe is asked for.", "Probe the machine."
    ),
    "device_lost": _row(
        "warning",
        "Device {subject} gives no readings",
        "normal_when_off",
        "Check its power, cable and address.",
        "The other devices keep their cycle. It is reconnected without help.",
    ),
    "state_unsaved": Fault(
        "alarm",
        "The state cannot be saved",
        "Compensation goes on with what is on disk. Probes and commands are refused.",
        "Free some disk space, or fix the state folder's permissions.",
    ),
    "history_failing": Fault(
        "warning",
        "History cannot be written",
        "Compensation goes on, with a gap in the history.",
        "Free some disk space, or lower history.max_mb.",
    ),
}

# Things that happen once.
HAPPENINGS = {
    "started": Fault("info", "The daemon has started", ""),
    "stopped": Fault("info", "The daemon has stopped", "Nothing more is written, and the heartbeat stops."),
    "reference_taken": Fault(
        "info",
        "There was no saved state, so the reference was taken now",
        "This start counts as a re-zero: the controller's offset is taken as right.",
        "If the machine has drifted since its datum was set, set the datum again.",
    ),
    "reference_dropped": Fault(
        "warning",
        "The saved reference no longer serves",
        "No axis moves, and the datum counts as not known.",
        "Probe each axis, or touch off and re-zero.",
    ),
    "carried_on": Fault("info", "Carrying on from the saved reference", "The model is brought across the gap."),
    "state_damaged": Fault(
        "alarm",
        "The state file {subject} is damaged",
        "It is set aside. The copy before it is used, or else the start counts as a re-zero.",
        "Check the disk, and measure the next part.",
    ),
    "state_foreign": Fault(
        "warning",
        "The saved state may belong to another machine",
        "The datum counts as not known.",
        "Probe each axis, or touch off and re-zero. Give each machine a state folder of its own.",
    ),
    "position_jumped": Fault(
        "info", "Position {subject} jumped faster than an axis moves, as at homing", "The jump heats nothing."
    ),
    "command_refused": Fault(
        "warning", "Command {subject} was refused", "It changes nothing.", "Fix that, and repeat it."
    ),
    "history_damaged": Fault(
        "warning", "The history file {subject} is damaged", "It is set aside and a new one begun.", "Check the disk."
    ),
    "offset_changed": Fault(
        "warning",
        "The controller's offset for axis {subject} is not what was written",
        "The offset ramps from the controller's value.",
        "This is normal after a controller restart. Otherwise find what else writes it.",
    ),
    "rezero": Fault("info", "Axis {subject} was re-zeroed", "The datum shifts; the axis does not move."),
    "probe": Fault("info", "A probe of axis {subject} was used", "The model's bias and gain are corrected."),
    "probe_rejected": Fault(
        "warning", "A probe of axis {subject} was rejected", "It moves nothing.", "Clean the probe and measure again."
    ),
    "model_loaded": Fault(
        "info",
        "Model {subject} is active",
        "The reference is kept, and no axis steps. Other changes to the site file need a restart.",
    ),
    "model_refused": Fault(
        "warning", "The new model was refused", "The old one stays active.", "Fix the file and reload again."
    ),
    "command": Fault("info", "Command {subject} was received", ""),
}

TABLE = FAULTS | HAPPENINGS

# What is wrong now: (code, subject) and the detail.
Conditions = Mapping[tuple[str, str], str]


class Event(NamedTuple):
    """A fault that begins or ends, or something that happens once."""

    code: str  # a key of TABLE
    subject: str = ""
    detail: str = ""
    cleared: bool = False

    @property
    def level(self) -> Level:
        return "info" if self.cleared else TABLE[self.code].level

    @property
    def cause(self) -> str:
        condition = TABLE[self.code].condition.format(subject=self.subject)
        if self.cleared:
            return f"Cleared: {condition}."
        words = f"{condition}: {self.detail.rstrip('.')}" if self.detail else condition
        return words if words.endswith("?") else f"{words}."

    @property
    def message(self) -> str:
        fault = TABLE[self.code]
        return self.cause if self.cleared else " ".join(filter(None, [self.cause, fault.reaction, fault.remedy]))


def changes(before: Conditions, now: Conditions) -> list[Event]:
    """An event for each condition that has begun or ended."""
    if before.keys() == now.keys():
        return []
    ended = [Event(*key, cleared=True) for key in before if key not in now]
    return ended + [Event(*key, detail) for key, detail in now.items() if key not in before]
