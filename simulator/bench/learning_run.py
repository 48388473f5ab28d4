"""A mill that learns from nothing, on the bench, and what each week left."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models import Input, Model, new_model
from ..machine.network import Array
from ..machine.scenario import Scenario
from ..machine.signals import GAUGES
from ..machine.simulated_mill import SimulatedMill, logged_signals
from ..machine.surroundings import DAY_S
from .calibration_runs import TARGETS
from .in_process import Bench
from .result import BenchResult

WEEK_S = 7 * DAY_S
_CYCLE_S, _IDLE_CYCLE_S = 300.0, 1200.0  # long, since a user is waiting; the second is for nights and weekends


class Week(NamedTuple):
    """RMSE by axis in µm, over the hours of work."""

    probes: int
    error_um: dict[str, float]
    last_probe_um: dict[str, float]
    left_um: dict[str, float]


@dataclass(frozen=True, eq=False)
class LearningRun:
    """The truth about the mill, a row for each cycle."""

    result: BenchResult
    working: NDArray[np.bool_]  # by row: true in the hours of work
    last_probe_um: dict[str, Array]  # what would be left if each probe only shifted the work offset
    model: Model  # with what it has learned

    def weeks(self) -> list[Week]:
        result, weeks = self.result, []
        for from_s in np.arange(0, result.time_s[-1], WEEK_S).tolist():
            rows = result.between(from_s, from_s + WEEK_S) & self.working
            if rows.any():
                probes = sum(from_s <= time_s < from_s + WEEK_S for time_s in result.probe_times_s)
                errors = result.error_um, self.last_probe_um, result.left_um
                rmse_um = ({axis: math.sqrt(np.mean(um[rows] ** 2)) for axis, um in each.items()} for each in errors)
                weeks.append(Week(probes, *rmse_um))
        return weeks


def blank_model(scenario: Scenario) -> Model:
    """It reads every sensor and load of the mill, and knows nothing."""
    signals = [signal for signal in logged_signals(SimulatedMill(scenario)) if signal not in GAUGES]
    inputs = [Input(each.name, "temperature" if each.unit == "degC" else "load", each.unit) for each in signals]
    return new_model(inputs, TARGETS)


def learn_in_production(model: Model, scenario: Scenario, after_week: Callable[[int], None]) -> LearningRun:
    bench, working, weeks = Bench(model, scenario, cycle_s=_CYCLE_S), [], 0
    mill = bench.machine
    while not mill.finished:
        working.append(mill.working)
        bench.cycle(_CYCLE_S if mill.working else _IDLE_CYCLE_S)
        if mill.time_s >= (weeks + 1) * WEEK_S:
            after_week(weeks := weeks + 1)
    result = bench.result()
    touches = np.isin(result.time_s, result.probe_times_s)
    last_touch = np.maximum.accumulate(np.where(touches, np.arange(len(touches)), 0))
    last_probe_um = {axis: um - um[last_touch] for axis, um in result.error_um.items()}
    return LearningRun(result, np.array(working), last_probe_um, bench.learned_model())
