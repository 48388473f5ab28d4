"""What goes into one step, what it keeps, and what comes out."""

from collections.abc import Mapping, Sequence
from math import inf, nan
from types import MappingProxyType
from typing import Literal, NamedTuple

from ...adapters import Reading
from ...models import Estimate, EstimatorState
from .axis_state import AxisState, Mode
from .faults import Conditions, Event
from .input_check import InputState
from .memory import Beat, Counter, Memory, Touch, Track
from .offset import ChannelState

Kind = Literal["probe", "rezero", "pause", "resume", "clear", "zero", "reference", "freeze", "thaw", "forget", "undo"]


class Command(NamedTuple):
    """Something that the operator or the controller asks for. Errors are in µm, tool against workpiece."""

    kind: Kind
    # A probe: the error left, by axis. A re-zero: the axes, with any value; none means all.
    axes_um: Mapping[str, float] = {}
    source: str = "command"
    id: str = ""  # a repeat of a recent id is ignored, so that a retry counts once
    subject: str = ""  # "reference": the input whose sensor was replaced
    count: int = 1  # "undo": how many probes  # pyright: ignore[reportIncompatibleMethodOverride]
    positions_mm: Mapping[str, float] = {}  # a probe: where it touched, by axis; by default where the axis is


class Readings(NamedTuple):
    """All that one step is told, in °C, µm and mm. What is absent was not read."""

    inputs: Mapping[str, Reading]
    applied_um: Mapping[str, float]  # by channel: an axis's name, "z.slope" or "z.table.1"
    disabled: tuple[str, ...] = ()  # axes whose enable signal is off or unknown
    unconfirmed: Mapping[str, str] = {}  # by output: why its last write failed; empty while it is under way
    counters: Mapping[str, float] = {}  # "probe", "rezero", and "rezero.z" for one axis
    probe_um: Mapping[str, float] = {}  # by axis
    commands: tuple[Command, ...] = ()
    probe_at_mm: Mapping[str, float] = {}  # by axis
    heartbeat: float = nan  # as read back
    saved_revision: int | None = None  # of the state that is on disk; None if every state counts as saved
    save_problem: str = ""
    utc_s: float | None = None  # only labels the record of a probe


class State(NamedTuple):
    """All that one step hands to the next. It is never changed; `state_to_dict` stores it."""

    inputs: tuple[InputState, ...]
    channels: tuple[ChannelState, ...]
    time_s: float | None = None
    estimator: EstimatorState | None = None  # None until the reference is taken
    candidate: EstimatorState | None = None
    memory: Memory = Memory()
    counters: Mapping[str, Counter] = {}
    running: bool = False  # the model is being stepped
    waited_s: float = 0.0  # since the start, while not running
    gap_s: float | None = 0.0  # from the saved state to the start; None if unknown
    writing: bool = False
    held_s: float = 0.0
    since_probe_s: float = inf
    valid: bool = False
    heartbeat: int = 0
    conditions: Conditions = MappingProxyType({})
    axes: tuple[AxisState, ...] = ()  # by channel
    ready: bool = False
    clock_s: float = 0.0  # counts on through restarts
    errors_um: Sequence[float] = ()  # by channel
    last_known: Mapping[str, Sequence[float]] = {}  # by axis without an estimate: when it last had one, and which
    trail: tuple[Sequence[float], ...] = ()  # of the last seconds: the time, then request less offset by channel
    touch: Touch | None = None
    beat: Beat = Beat()
    tracks: Mapping[str, Track] = {}
    revision: int = 0  # rises with each change that should be saved at once
    needed_revision: int = 0  # the last that offsets rest on
    unsaved_s: float = 0.0
    sent: bool = False  # the last outputs were for the controller, or would have been but for shadow


class Outputs(NamedTuple):
    """`offsets_um` and the four flags are for the controller, and only if `write` is set. An offset is -error."""

    write: bool
    offsets_um: Mapping[str, float]  # by channel; one that is absent must not be written
    heartbeat: int
    valid: bool
    probe_now: bool
    mode: Mode
    requested_um: tuple[float, ...]  # in the order of the channels, before any limit; NaN if unknown
    estimate: Estimate | None
    events: tuple[Event, ...]
    measured_um: Mapping[str, float]  # by target: the true error, where a probe or a new datum has just told it
    ready: bool = False
    ready_reason: str = ""  # why not
    machine_off: bool = False  # every axis was disabled in good order
    errors_um: Sequence[float] = ()  # in the order of the channels: what each is to cancel
