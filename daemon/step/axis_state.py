"""The states of an axis, and the one table of transitions between them."""

from functools import cache
from typing import Literal

Mode = Literal["starting", "compensating", "degraded", "holding"]
AxisState = Literal["starting", "compensating", "degraded", "holding", "zeroing", "cut_off", "off", "locked"]

# From this state (None: any), when its faults have all these effects, to this state. The first row that fits counts.
TRANSITIONS: tuple[tuple[AxisState | None, set[str], AxisState], ...] = (
    ("locked", set(), "locked"),  # `thermcomp clear` starts it again
    (None, {"latches", "stops_writing"}, "locked"),
    ("starting", {"stops_writing", "delays_start"}, "starting"),
    (None, {"stops_writing", "holds"}, "cut_off"),
    (None, {"stops_writing"}, "off"),
    (None, {"zeroes"}, "zeroing"),
    ("off", {"delays_start"}, "starting"),  # yesterday's offset is not worth holding
    ("starting", {"delays_start"}, "starting"),
    (None, {"holds"}, "holding"),
    (None, {"degrades"}, "degraded"),
    (None, set(), "compensating"),
)
FOLLOWING = ("compensating", "degraded")  # the offset goes where the model asks
WRITTEN = (*FOLLOWING, "holding", "zeroing")
KEPT_ON_RESTART = ("off", "cut_off")


@cache
def next_state(state: AxisState, effects: frozenset[str]) -> AxisState:
    return next(after for before, needed, after in TRANSITIONS if before in (None, state) and needed <= effects)


@cache
def mode_of(states: tuple[AxisState, ...], effects: frozenset[str]) -> Mode:
    """A running daemon's state is that of its worst axis. One that is off counts with the faults that strike all."""
    found = {next_state(state, effects) if state == "off" else state for state in states}
    return "holding" if found - {*FOLLOWING, "off"} else "degraded" if "degraded" in found else "compensating"
