"""A machine that heats up, its protocol servers, and closed-loop bench runs."""

from .bench import Bench, BenchResult
from .calibration_runs import TARGETS, calibration_runs, fit_mill, record_run
from .machine import SimulatedMill
from .scenario import Fault, Phase, Scenario
from .scenario_file import ScenarioError, load_scenario

__all__ = [
    "TARGETS",
    "Bench",
    "BenchResult",
    "Fault",
    "Phase",
    "Scenario",
    "ScenarioError",
    "SimulatedMill",
    "calibration_runs",
    "fit_mill",
    "load_scenario",
    "record_run",
]
