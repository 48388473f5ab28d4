"""Whether one reading is bad by itself: late, flagged, out of range or jumping."""

from dataclasses import dataclass
from math import isnan, nan
from typing import NamedTuple

NO_BOUND = 1e30  # finite, for JSON; loggers mark an open sensor with 9.9e37
AGREEING_SAMPLES = 3  # a doubted value is believed after this many
# However slow the cycle, samples further apart than this do not confirm each other.
_AGREEMENT_K = 5.0
# A fast cycle reads one conversion many times, and sees one step of its resolution as a very high rate.
_SHORTEST_INTERVAL_S = 1.0
# What a DS18B20 and a booting PLC give before they have measured. Out of the blue, these must last to be believed.
_POWER_UP_DEGC = (85.0, 0.0)
_POWER_UP_S = 120.0


@dataclass(frozen=True, slots=True)
class InputRule:
    """What a good reading of one input is. Values are in `unit`."""

    name: str
    unit: str
    low: float
    high: float
    max_rate_per_s: float | None
    max_age_s: float
    scaling: str = ""  # how the site file turns raw into this: a reference taken with another is worthless


class InputState(NamedTuple):
    good: float = nan  # the last value that passed
    unseen_s: float = 0.0  # since it was last confirmed
    age_s: float = 0.0  # since it was measured
    problem: str | None = "not read yet"
    doubted: float = nan  # the last value that is waiting for others to agree
    doubted_age_s: float = 0.0
    agreeing: int = 0
    agreeing_s: float = 0.0

    def usable(self, bridge_s: float) -> float:
        """The value for the model: good, bridged, or NaN when lost."""
        return self.good if self.problem is None or self.unseen_s <= bridge_s else nan


def check_input(
    rule: InputRule, state: InputState, reading: tuple[float, str | None, float], dt_s: float
) -> InputState:
    """`reading` is the value, the problem that its device reports, and its age in seconds."""
    value, problem, age_s = reading
    if problem is None and not rule.low <= value <= rule.high:
        problem = f"{value:g} is outside {rule.low:g} to {rule.high:g} {rule.unit}".strip()
    elif problem is None and age_s > rule.max_age_s:
        problem = f"its last value is {age_s:.0f} s old"
    if problem is not None:
        return InputState(state.good, state.unseen_s + dt_s, state.age_s + dt_s, problem)
    if value == state.good and state.problem is None and age_s == state.age_s:
        return state
    rate = rule.max_rate_per_s
    if rate is None:
        return InputState(value, 0.0, age_s, None)

    change = abs(value - state.good)  # NaN before the first good value
    plausible = change <= rate * max(state.age_s + dt_s - age_s, _SHORTEST_INTERVAL_S)
    powering_up = value in _POWER_UP_DEGC and rule.unit == "degC" and not change <= _AGREEMENT_K
    if plausible and state.problem is None and not powering_up:
        return InputState(value, 0.0, age_s, None)

    # After trouble, time alone would make any value plausible: it has to be near, or confirmed by others.
    near = rate * max(state.doubted_age_s + dt_s - age_s, _SHORTEST_INTERVAL_S)
    if rule.unit == "degC":
        near = min(near, _AGREEMENT_K)
    agreeing, agreeing_s = 1, 0.0
    if abs(value - state.doubted) <= near:
        is_new_sample = age_s <= dt_s or age_s < state.doubted_age_s
        agreeing, agreeing_s = state.agreeing + is_new_sample, state.agreeing_s + dt_s
    confirmed = agreeing >= AGREEING_SAMPLES and agreeing_s >= (_POWER_UP_S if powering_up else _SHORTEST_INTERVAL_S)
    if (confirmed and isnan(change)) or (plausible and (confirmed or change <= near)):
        return InputState(value, 0.0, age_s, None)
    if isnan(change):
        problem = f"{value:g} is what a sensor gives at power-up" if powering_up else "too few samples agree so far"
    else:
        problem = f"it jumped from {state.good:g} to {value:g} {rule.unit}".strip()
    timers = state.unseen_s + dt_s, state.age_s + dt_s
    return InputState(state.good, *timers, problem, value, age_s, agreeing, agreeing_s)
