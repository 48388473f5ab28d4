"""Runs of the simulated mill with no compensation, as a logger would have recorded them."""

import math

import numpy as np

from ...models import Model
from ...recordings.run import Column, Run
from ..machine.scenario import Scenario
from ..machine.signals import GAUGES, WIRE_BREAK
from ..machine.simulated_mill import SimulatedMill, logged_signals
from ..machine.structure import AXES, TRAVEL_MM
from .scenario_file import load_scenario

TARGETS = tuple(signal.name for signal in GAUGES)  # the simulated mill's errors in X, Y and Z, in µm

_LASER_STOPS, _LASER_EVERY_S = 7, 1200.0
_STRETCHES = (0.0, 0.3), (0.2, 0.5), (0.4, 0.6), (0.5, 0.8), (0.7, 1.0), (0.0, 1.0)  # as shares of the travel
_SCREW_FEEDS_MM_MIN = 0, 8000, 16_000, 24_000


def record_run(scenario: Scenario, period_s: float = 60.0, name: str = "simulated") -> Run:
    """The scenario with no compensation, a row each `period_s`: temperatures in °C, loads, and the errors in µm."""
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
        duty = scenario.duty if day % 2 == 0 else scenario.duty[:1] + scenario.duty[:0:-1]
        today = scenario.changed(seed=scenario.seed + day, ambient=_weather(day), duty=duty)
        runs.append(record_run(today, period_s, f"calibration-{day + 1}"))
    return runs


def screw_runs(
    count: int = 3, period_s: float = 10.0, axis: str = "y", fixed: str = "low", hours: float = 8.0
) -> list[Run]:
    """Days on which one axis works a stretch at a time. Its error is measured at stops, as with a laser."""
    index, runs = AXES.index(axis), []
    scenario = load_scenario("screws").changed(screws={"fixed": fixed})
    stops = []
    for stop_mm in np.linspace(0, TRAVEL_MM[index], _LASER_STOPS).tolist():
        at_mm = [stop_mm if other == index else mm for other, mm in enumerate(scenario.gauges.position_mm)]
        stops.append({"lasts_s": period_s, "at_mm": at_mm})
    for day in range(count):
        random, duty = np.random.default_rng([scenario.seed, day]), [*stops]
        while len(duty) < (1 + _LASER_STOPS) * hours * 3600 / _LASER_EVERY_S:
            low, high = _STRETCHES[random.integers(len(_STRETCHES))]
            feeds = np.eye(len(AXES))[index] * random.choice(_SCREW_FEEDS_MM_MIN)
            duty += [{"lasts_s": _LASER_EVERY_S, "feed_mm_min": feeds.tolist(), "stroke": (low, high)}, *stops] * 2
        today = scenario.changed(seed=100 + day, ambient=_weather(day), duty=duty)
        run = record_run(today, period_s, f"screw-{day + 1}")
        for target in TARGETS:
            run.column(target).values[run.column(f"{axis}_feed").values > 0] = np.nan
        runs.append(run)
    return runs


def _weather(day: int) -> dict[str, float]:
    return {"mean_c": 18 + day * 5 % 8, "swing_k": 2 + day % 3, "start_hour": (5 + 7 * day) % 24}


def fit_mill(runs: list[Run] | None = None) -> Model:
    """A model of the mill from its calibration runs. One family only, since a user is waiting."""
    from ...calibration import fit  # scipy, which nothing else here needs

    return fit(runs or calibration_runs(), list(TARGETS), family="transfer").model
