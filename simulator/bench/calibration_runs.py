"""Runs of the simulated mill with no compensation, as a logger would have recorded them."""

import math

import numpy as np

from ...models import Model
from ...recordings.run import Column, Run
from ..machine.scenario import Scenario
from ..machine.signals import WIRE_BREAK
from ..machine.simulated_mill import GAUGES, SimulatedMill, logged_signals
from .scenario_file import load_scenario

TARGETS = tuple(signal.name for signal in GAUGES)


def record_run(scenario: Scenario, period_s: float = 60.0, name: str = "simulated") -> Run:
    mill = SimulatedMill(scenario)
    rows = [mill.read()]
    for _ in range(math.floor(scenario.duration_s / period_s)):
        mill.advance(period_s)
        rows.append(mill.read())
    columns = []
    for signal in logged_signals(mill):
        raw = np.array([row[signal.name] for row in rows], dtype=float)
        broken = (raw == WIRE_BREAK) & (signal.unit == "degC")
        columns.append(Column(signal.name, signal.unit, np.where(broken, np.nan, raw * signal.scale)))
    return Run(name, np.arange(len(rows), dtype=np.float64) * period_s, tuple(columns))


def calibration_runs(count: int = 4, period_s: float = 60.0) -> list[Run]:
    """The calibration scenario on different days: each has its own draws, weather and starting hour."""
    scenario = load_scenario("calibration")
    runs = []
    for day in range(count):
        ambient = {"mean_c": 18 + day * 5 % 8, "swing_k": 2 + day % 3, "start_hour": (5 + 7 * day) % 24}
        duty = scenario.duty if day % 2 == 0 else scenario.duty[:1] + scenario.duty[:0:-1]
        today = scenario.changed(seed=scenario.seed + day, ambient=ambient, duty=duty)
        runs.append(record_run(today, period_s, f"calibration-{day + 1}"))
    return runs


def fit_mill(runs: list[Run] | None = None) -> Model:
    """A model of the mill from its calibration runs. One family only, since a user is waiting."""
    from ...calibration import fit  # scipy, which nothing else here needs

    return fit(runs or calibration_runs(), list(TARGETS), family="transfer").model
