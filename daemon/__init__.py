"""The compensation step, and the asyncio service around it."""

from .. import primitives  # noqa: F401  (makes the old module paths work)
from .devices.signals import Wiring
from .step.compensator import Compensator
from .step.cycle import Command, Outputs, Readings, State
from .step.faults import FAULTS, HAPPENINGS, Event
from .step.rules import ChannelRule, InputRule, Rules, rules_for
from .storage.state_format import (
    after_reload,
    after_restart,
    state_from_dict,
    state_to_dict,
    with_datum_doubt,
    with_new_reference,
)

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
    "with_datum_doubt",
    "with_new_reference",
]
