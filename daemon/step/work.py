"""What the stages of one step hand to each other."""

from collections.abc import Mapping
from typing import Any

from ...models import Estimate
from .cycle import Readings, State
from .faults import FAULTS, NO_EFFECTS, Event
from .input_check import InputState
from .offset import ChannelState
from .rules import Rules
from .site_model import ModelLink

Found = dict[tuple[str, str], str]  # (code, subject) and the detail

_UNKNOWN_GAP_S = 1e6  # a stop of unknown length counts as a long one


class Work:
    """Lives for one step. It begins as the state `before`, which is never changed."""

    inputs: tuple[InputState, ...]
    values: list[float]  # by site input: good, bridged, or NaN when lost
    channels: list[ChannelState]
    errors_um: list[float]  # by channel; NaN if unknown
    requested_um: tuple[float, ...]  # by channel, before any limit

    estimate: Estimate | None = None
    position_wrong = False
    effects = NO_EFFECTS  # on every axis
    any_effects = NO_EFFECTS  # on at least one
    not_ready: Event | None = None  # the first fault that clears the ready flag
    machine_off = False
    worth_saving = False
    must_save = False  # no offset moves until this state is on disk
    waits = False  # no offset moves in this step
    held_s = unsaved_s = 0.0

    def __init__(
        self, rules: Rules, active: ModelLink, trial: ModelLink | None, before: State, readings: Readings, time_s: float
    ) -> None:
        self.rules, self.active, self.trial = rules, active, trial  # `trial` is the candidate model
        self.before, self.readings, self.time_s = before, readings, time_s
        if before.time_s is None:
            self.dt_s, self.clock_s = 0.0, before.clock_s + (_UNKNOWN_GAP_S if before.gap_s is None else before.gap_s)
        else:
            self.dt_s = time_s - before.time_s if time_s > before.time_s else 0.0
            self.clock_s = before.clock_s + self.dt_s
        self.estimator, self.candidate, self.memory = before.estimator, before.candidate, before.memory
        self.counters, self.touch, self.since_probe_s = before.counters, before.touch, before.since_probe_s
        self.running, self.writing, self.waited_s = before.running, before.writing, before.waited_s
        self.axes, self.beat = before.axes or ("starting",) * len(rules.channels), before.beat
        self.offsets_um: dict[str, float] = {}
        self.measured_um: dict[str, float] = {}
        self.events: list[Event] = []
        self.found: Found = {}
        self.channel_effects: dict[int, frozenset[str]] = {}
        self.last_known, self.tracks = before.last_known, before.tracks

    def fault(
        self, code: str, subject: str = "", detail: str = "", channel: int | None = None, *, listed: bool = True
    ) -> None:
        """Notes a condition, whose row in the fault table decides what follows: for one channel, or for all.

        One that is not `listed` acts all the same; another fault tells the operator more.
        """
        effects = FAULTS[code].effects
        if listed:
            self.found[code, subject] = detail
        self.any_effects |= effects
        if channel is None:
            self.effects |= effects
        else:
            self.channel_effects[channel] = self.channel_effects.get(channel, NO_EFFECTS) | effects
            if "latches" in effects:  # a channel keeps its own lock
                effects -= {"latches"}
        if "clears_ready" in effects and self.not_ready is None:
            self.not_ready = Event(code, subject, detail)
        if "latches" in effects and all(item[:2] != (code, subject) for item in self.memory.latched):
            self.memory = self.memory._replace(latched=(*self.memory.latched, (code, subject, detail)))

    @property
    def inputs_in_doubt(self) -> bool:
        return self.position_wrong or bool(self.estimator and self.active.estimator.doubts(self.estimator))

    def remember(self, field: str, key: str, value: Any) -> None:
        """Sets one entry of a mapping in the memory. None removes it."""
        old: Mapping[str, Any] = getattr(self.memory, field)
        if value is not None or key in old:
            new = {name: item for name, item in {**old, key: value}.items() if item is not None}
            self.memory = self.memory._replace(**{field: new})

    def estimate_again(self) -> None:
        """After a command has changed the estimator."""
        if self.estimator is not None and self.estimate is not None:
            link = self.active
            self.estimator, self.estimate = link.estimator.step(self.estimator, link.values(self.values), 0.0)
            self.errors_um = link.errors_um(self.estimate, self.estimator)
