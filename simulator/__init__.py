"""A machine that heats up, its protocol servers, and closed-loop bench runs."""

from .calibration_runs import TARGETS, calibration_runs, record_run
from .machine import SimulatedMill
from .scenario import Fault, Phase, Scenario
from .scenario_file import ScenarioError, load_scenario

__all__ = [
    "TARGETS",
    "Fault",
    "Phase",
    "Scenario",
    "ScenarioError",
    "SimulatedMill",
    "calibration_runs",
    "load_scenario",
    "record_run",
]
