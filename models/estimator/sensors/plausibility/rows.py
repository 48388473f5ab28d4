"""Spikes, bridging and gaps in a recorded run, decided as the daemon decides them."""

from collections.abc import Sequence
from math import inf, nan

import numpy as np

from .....primitives.temperature import FASTEST_K_PER_S, PLAUSIBLE_DEGC
from ....family import Array, Input
from .readings import NO_BOUND, InputRule, InputState, check_input

# A bad reading is bridged with the last good one for this long, or for this many cycles.
BRIDGE_S, _BRIDGE_CYCLES = 5.0, 3
# A longer step is a gap, such as a suspended PC: the loads that we see now did not act all through it.
_GAP_S, _GAP_CYCLES = 120.0, 20
_JITTER = 1.15  # a logger's rows come this much later than usual
_OWN_CLOCK = 1.5  # a column whose readings are this many rows apart has a clock of its own


def default_bridge_s(cycle_s: float) -> float:
    return max(BRIDGE_S, _BRIDGE_CYCLES * cycle_s)


def longest_step_s(cycle_s: float) -> float:
    """Beyond it, a step is a gap to resume from."""
    return max(_GAP_S, _GAP_CYCLES * cycle_s)


def usual_step_s(time_s: Array) -> float:
    """What stands for the cycle time in a log, whose rows may come in bursts."""
    return float(np.percentile(np.diff(time_s), 95)) if len(time_s) > 1 else 0.0


def default_rule(item: Input) -> InputRule:
    """The rule for a model's input where no site file gives one."""
    if item.kind != "temperature":
        return InputRule(item.name, item.unit, -NO_BOUND, NO_BOUND, None, inf)
    low, high = PLAUSIBLE_DEGC
    if item.range:
        low, high = min(low, item.range[0]), max(high, 2 * item.range[1])
    return InputRule(item.name, "degC", low, high, FASTEST_K_PER_S, inf)


def screen_rows(inputs: Sequence[Input], time_s: Array, readings: Array) -> Array:
    """(rows, inputs) as the estimator gets them: good, bridged, or NaN when lost. NaN in `readings` is no reading."""
    values, cycle_s = np.array(readings, dtype=float), usual_step_s(time_s)
    for item, column in zip(inputs, values.T, strict=True):
        column[:] = screen_column(default_rule(item), time_s, column, cycle_s)
    return values


def screen_column(rule: InputRule, time_s: Array, readings: Array, cycle_s: float) -> Array:
    """The first reading in range is believed, since a log has none before it to compare with."""
    in_range = (readings >= rule.low) & (readings <= rule.high)
    if in_range.all() and (rule.max_rate_per_s is None or (np.abs(np.diff(readings)) <= rule.max_rate_per_s).all()):
        return readings
    own_steps_s = np.diff(time_s[np.isfinite(readings)])
    period_s = max(float(np.median(own_steps_s)) if len(own_steps_s) > 2 else 0.0, cycle_s)
    # Between the readings of a slower clock, a device would repeat the last one with its age.
    repeats_s = _JITTER * period_s if period_s > _OWN_CLOCK * cycle_s else -1.0
    bridge_s, first = default_bridge_s(_JITTER * period_s), int(in_range.argmax())
    values = np.full(len(readings), nan)
    if not in_range[first]:
        return values
    last, read_s = float(readings[first]), float(time_s[first])
    state, before_s = InputState(last, problem=None), read_s
    for row, (now_s, value) in enumerate(zip(time_s[first:].tolist(), readings[first:].tolist(), strict=True), first):
        if value == value:
            last, read_s = value, now_s
        problem = None if value == value or now_s - read_s <= repeats_s else "no reading"
        state = check_input(rule, state, (last, problem, now_s - read_s), now_s - before_s)
        values[row], before_s = state.usable(bridge_s), now_s
    return values
