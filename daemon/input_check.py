"""Keeps late, flagged, out-of-range and jumping values away from the model."""

from math import nan
from typing import NamedTuple

from ..adapters import Reading
from .rules import InputRule

AGREEING_SAMPLES = 3
# However slow the cycle, samples further apart than this do not vouch for each other (a DS18B20 wakes at 85).
_AGREEMENT_K = 5.0
# A fast cycle sees one step of a sensor's resolution as a very high rate.
_SHORTEST_INTERVAL_S = 1.0


class InputState(NamedTuple):
    good: float = nan  # the last value that passed
    unseen_s: float = 0.0  # since it was last confirmed
    age_s: float = 0.0  # since it was measured
    problem: str | None = "not read yet"
    doubted: float = nan  # the last value that is waiting for others to agree
    doubted_age_s: float = 0.0
    agreeing: int = 0

    def usable(self, bridge_s: float) -> float:
        """The value for the model: good, bridged, or NaN when lost."""
        return self.good if self.problem is None or self.unseen_s <= bridge_s else nan


def check_input(rule: InputRule, state: InputState, reading: Reading, dt_s: float) -> InputState:
    value, problem, age_s = reading
    if problem is None and not rule.low <= value <= rule.high:
        problem = f"{value:g} is outside {rule.low:g} to {rule.high:g} {rule.unit}".strip()
    elif problem is None and age_s > rule.max_age_s:
        problem = f"its last value is {age_s:.0f} s old"
    if problem is not None:
        return InputState(state.good, state.unseen_s + dt_s, state.age_s + dt_s, problem)
    rate = rule.max_rate_per_s
    if rate is None:
        return InputState(value, 0.0, age_s, None)

    # False before the first good value, too.
    plausible = abs(value - state.good) <= rate * max(state.age_s + dt_s - age_s, _SHORTEST_INTERVAL_S)
    if plausible and state.problem is None:
        return InputState(value, 0.0, age_s, None)

    # After trouble, time alone would make any value plausible: it has to be near, or borne out by others.
    near = rate * max(state.doubted_age_s + dt_s - age_s, _SHORTEST_INTERVAL_S)
    if rule.unit == "degC":
        near = min(near, _AGREEMENT_K)
    if not abs(value - state.doubted) <= near:
        agreeing = 1
    else:
        is_new_sample = age_s <= dt_s or age_s < state.doubted_age_s
        agreeing = state.agreeing + is_new_sample
    if plausible and (agreeing >= AGREEING_SAMPLES or abs(value - state.good) <= near):
        return InputState(value, 0.0, age_s, None)
    if state.good != state.good:
        if agreeing >= AGREEING_SAMPLES:
            return InputState(value, 0.0, age_s, None)
        problem = f"{agreeing} of {AGREEING_SAMPLES} samples agree so far"
    else:
        problem = f"it jumped from {state.good:g} to {value:g} {rule.unit}".strip()
    return InputState(state.good, state.unseen_s + dt_s, state.age_s + dt_s, problem, value, age_s, agreeing)
