"""The one table of faults and events: condition, effects, and the text for the operator with its remedy."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

Level = Literal["info", "warning", "alarm"]

# What a fault can do, and its words. The step obeys these, and the reaction in the manual is made of them.
EFFECTS = {
    "degrades": "The model goes on without it where it can.",
    "holds": "The offset is held.",
    "stops_writing": "The axis is not written.",
    "expires": "After holding.limit_s this becomes an alarm.",
    "clears_valid": "The valid flag is cleared.",
    "latches": "This stays until `thermcomp clear`.",
}
NO_EFFECTS: frozenset[str] = frozenset()
_LOCK = "holds stops_writing expires clears_valid latches"


class Fault(NamedTuple):
    level: Level
    condition: str  # {subject} is the input, axis, device or file
    reaction: str
    remedy: str = ""
    effects: frozenset[str] = NO_EFFECTS  # keys of EFFECTS


def _row(level: Level, condition: str, effects: str, remedy: str, note: str = "") -> Fault:
    named = effects.split()
    return Fault(
        level, condition, " ".join([*(EFFECTS[name] for name in named), note]).strip(), remedy, frozenset(named)
    )


# Conditions that last: raised once, listed in the status, and cleared. A row made with `Fault` has no effects.
FAULTS = {
    "waiting": _row(
        "warning", "Waiting for {subject}", "stops_writing", "If this lasts, run `thermcomp check --connect`."
    ),
    "input_bridged": Fault(
        "warning",
        "Input {subject} is late, flagged, out of range or has jumped",
        "Its last good value is used for a short time.",
        "If this happens often, check its cable and shielding.",
    ),
    "input_lost": _row(
        "warning",
        "Input {subject} is lost",
        "degrades",
        "Check the sensor, its cable and its module. It is used again once its values are plausible.",
    ),
    "sensor_lying": _row(
        "warning",
        "Sensor {subject} does not agree with the others",
        "degrades",
        "Check that it is still fixed to the machine, or replace it. It is taken back once it has agreed for a while.",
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
        "holds expires",
        "Fix the inputs that are named. If none is, check the model file.",
    ),
    "hold_expired": _row(
        "alarm",
        "Holding has outlasted its time limit",
        "clears_valid",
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
        "holds stops_writing expires",
        "Check the connection. `thermcomp check --connect` names a wrong address.",
    ),
    "write_failed": _row(
        "warning",
        "The controller did not confirm the write to {subject}",
        "holds expires",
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
        "Something keeps overwriting or ignoring the offset of axis {subject}",
        _LOCK,
        "Find what else writes this address, or raise settle_s for a slow controller; then run `thermcomp clear`.",
    ),
    "paused": _row("warning", "Compensation is paused", "holds", "Run `thermcomp resume`."),
    "probe_wanted": Fault(
        "info", "The band of axis {subject} is wider than the tolerance", "A probe is asked for.", "Probe the machine."
    ),
    "device_lost": Fault(
        "warning",
        "Device {subject} does not answer",
        "The other devices keep their cycle. It is reconnected without help.",
        "Check its power, cable and address.",
    ),
    "state_unsaved": Fault(
        "alarm",
        "The state cannot be saved",
        "Compensation goes on; a restart would carry on from the last state that was saved.",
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
        "The start counts as a re-zero, so no axis moves.",
        "Measure the next part. With a new sensor, run the old model once before you change it.",
    ),
    "carried_on": Fault("info", "Carrying on from the saved reference", "The model is brought across the gap."),
    "state_damaged": Fault(
        "alarm",
        "The state file {subject} is damaged",
        "It is set aside. The copy before it is used, or else the start counts as a re-zero.",
        "Check the disk, and measure the next part.",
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
        "warning", "A probe of axis {subject} was rejected", "It changes nothing.", "Clean the probe and measure again."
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
        return f"{condition}: {self.detail.rstrip('.')}." if self.detail else f"{condition}."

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
