"""The compensation step, and the asyncio service around it."""

from .cycle import Command, Outputs, Readings, State
from .faults import FAULTS, HAPPENINGS, Event
from .handover import after_reload, after_restart, state_from_dict, state_to_dict
from .rules import ChannelRule, InputRule, Rules, rules_for
from .step import Compensator
from .wiring import Wiring

__all__ = [
    "FAULTS",
    "HAPPENINGS",
    "ChannelRule",
    "Command",
    "Compensator",
    "Event",
    "InputRule",
    "Outputs",
    "Readings",
    "Rules",
    "State",
    "Wiring",
    "after_reload",
    "after_restart",
    "rules_for",
    "state_from_dict",
    "state_to_dict",
]
