"""Keeps late, flagged, out-of-range and jumping values away from the model."""

from collections.abc import Mapping

from ...adapters import Reading
from ...models.estimator.sensors.plausibility.readings import InputState, check_input
from .rules import Rules

_UNREAD = Reading.bad("no answer")


def check_inputs(
    rules: Rules, states: tuple[InputState, ...], readings: Mapping[str, Reading], dt_s: float
) -> tuple[tuple[InputState, ...], list[float]]:
    """Each input's new state, and its value for the model: good, bridged, or NaN when lost."""
    read = readings.get
    pairs = zip(rules.inputs, states, strict=True)
    checked = tuple([check_input(rule, before, read(rule.name, _UNREAD), dt_s) for rule, before in pairs])
    return checked, [item.good if item.problem is None else item.usable(rules.bridge_s) for item in checked]
