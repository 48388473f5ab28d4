"""What the stages of one step hand to each other."""

from ...models import Estimate
from .cycle import Readings, State
from .faults import FAULTS, NO_EFFECTS, Event
from .input_check import InputState
from .offset import ChannelState
from .rules import Rules
from .site_model import ModelLink

Found = dict[tuple[str, str], str]  # (code, subject) and the detail


class Work:
    """Lives for one step. It begins as the state `before`, which is never changed."""

    inputs: tuple[InputState, ...]
    values: list[float]  # by site input: good, bridged, or NaN when lost
    channels: list[ChannelState]
    requested_um: tuple[float, ...]  # by channel, before any limit; NaN if unknown

    def __init__(
        self, rules: Rules, active: ModelLink, trial: ModelLink | None, before: State, readings: Readings, time_s: float
    ) -> None:
        self.rules, self.active, self.trial = rules, active, trial  # `trial` is the candidate model
        self.before, self.readings, self.time_s = before, readings, time_s
        self.dt_s = 0.0 if before.time_s is None else max(0.0, time_s - before.time_s)
        self.estimator, self.candidate, self.memory = before.estimator, before.candidate, before.memory
        self.counters, self.axes, self.since_probe_s = before.counters, before.axes, before.since_probe_s
        self.running, self.writing, self.waited_s = before.running, before.writing, before.waited_s
        self.estimate: Estimate | None = None
        self.held_s = 0.0
        self.offsets_um: dict[str, float] = {}
        self.measured_um: dict[str, float] = {}
        self.events: list[Event] = []
        self.found: Found = {}
        self.effects = NO_EFFECTS  # on every axis
        self.channel_effects: dict[int, frozenset[str]] = {}

    def fault(self, code: str, subject: str = "", detail: str | None = "", channel: int | None = None) -> None:
        """Notes a condition, whose row in the fault table decides what follows: for one channel, or for all.

        With None for `detail` it acts but is not listed, as another fault tells the operator more.
        """
        if detail is not None:
            self.found[code, subject] = detail
        if channel is None:
            self.effects |= FAULTS[code].effects
        else:
            self.channel_effects[channel] = self.channel_effects.get(channel, NO_EFFECTS) | FAULTS[code].effects

    def suffers(self, effect: str) -> bool:
        """Whether a fault has this effect on any channel."""
        if effect in self.effects:
            return True
        return bool(self.channel_effects) and any(effect in effects for effects in self.channel_effects.values())
