"""What goes into one step, what it keeps, and what comes out."""

from collections.abc import Mapping
from math import inf
from types import MappingProxyType
from typing import Literal, NamedTuple

from ...adapters import Reading
from ...models import Estimate, EstimatorState
from .axis_state import AxisState, Mode
from .faults import Conditions, Event
from .input_check import InputState
from .offset import ChannelState


class Command(NamedTuple):
    kind: Literal["probe", "rezero", "pause", "resume", "clear"]
    # A probe: the error left, by axis. A re-zero: the axes, with any value; none means all.
    axes_um: Mapping[str, float] = {}
    source: str = "command"
    id: str = ""  # a repeat of a recent id is ignored, so that a retry counts once


class Readings(NamedTuple):
    """In °C, µm and mm. What is absent was not read."""

    inputs: Mapping[str, Reading]
    applied_um: Mapping[str, float]  # by channel: an axis's name, or "z.slope"
    disabled: tuple[str, ...] = ()  # axes whose enable signal is off or unknown
    unconfirmed: Mapping[str, str] = {}  # by output: why its last write failed; empty while it is under way
    counters: Mapping[str, float] = {}  # "probe" and "rezero"
    probe_um: Mapping[str, float] = {}  # by axis
    commands: tuple[Command, ...] = ()


class Counter(NamedTuple):
    counted: float | None = None
    seen: float | None = None
    unseen_s: float = 0.0
    applied_um: Mapping[str, float] = {}  # the offsets when it was last counted up to date


class Score(NamedTuple):
    """The two models' surprise at the same probes."""

    probes: int = 0
    active_um2: float = 0.0
    candidate_um2: float = 0.0


class Memory(NamedTuple):
    """What changes only on an event, and outlives a restart."""

    # By axis: offset = datum - error. An axis that is absent is re-zeroed as soon as its error is known.
    datum_um: Mapping[str, float] = {}
    rezeroed_at_um: Mapping[str, float] = {}  # where such an axis stood when it was re-zeroed
    anchored: bool = False  # a probe or re-zero has confirmed the offset since the reference
    paused: bool = False
    command_ids: tuple[str, ...] = ()
    candidate_shift_um: Mapping[str, float] = {}  # by axis: the candidate's error minus the active's, at the datum
    scores: Mapping[str, Score] = {}


class State(NamedTuple):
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


class Outputs(NamedTuple):
    """`offsets_um`, `heartbeat`, `valid` and `probe_now` are for the controller, and only if `write` is set."""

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
