"""The compensation step: state, readings and time in; state, offsets and events out. No I/O and no clock."""

from ...models import Model
from .cycle import Outputs, Readings, State
from .input_check import InputState, check_inputs
from .offset import ChannelState
from .rules import Rules
from .site_model import ModelLink
from .stages.axes import decide_axes
from .stages.commands import apply_commands
from .stages.controller import read_back
from .stages.estimate import estimate_errors
from .stages.limit import limit_offsets
from .stages.report import report
from .stages.start import start_up
from .work import Work


class Compensator:
    """Holds only what never changes, so one step's result depends on its arguments alone."""

    def __init__(self, rules: Rules, model: Model, candidate: Model | None = None) -> None:
        self.rules = rules
        self.active = ModelLink(rules, model)
        self.candidate = ModelLink(rules, candidate) if candidate else None
        self.rival = self.candidate  # its name in release 0.1
        self.axes = tuple(dict.fromkeys(rule.axis for rule in rules.channels))

    def start(self) -> State:
        """The state of a daemon that has never run."""
        channels = (ChannelState(),) * len(self.rules.channels)
        return State((InputState(),) * len(self.rules.inputs), channels, axes=("starting",) * len(channels))

    def step(self, state: State, readings: Readings, time_s: float) -> tuple[State, Outputs]:
        """`time_s` is on any clock that only goes forwards."""
        work = Work(self.rules, self.active, self.candidate, state, readings, time_s)
        work.inputs, work.values = check_inputs(self.rules, state.inputs, readings.inputs, work.dt_s)
        read_back(work)  # what offset the controller really has, and who writes it
        start_up(work)  # take the reference, or carry on from the saved one
        estimate_errors(work)  # what the model says
        apply_commands(work)  # probes, re-zeros and the operator's commands
        decide_axes(work)  # each axis's request and state, by the fault table
        limit_offsets(work)  # one step towards the request
        return report(work)  # flags, events and the next state
