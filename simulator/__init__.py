"""A machine that heats up, its protocol servers, and closed-loop bench runs."""

from .. import primitives  # noqa: F401  (makes the old module paths work)
from .bench.calibration_runs import TARGETS, calibration_runs, fit_mill, record_run, screw_runs
from .bench.in_process import Bench
from .bench.result import BenchResult
from .bench.scenario_file import ScenarioError, load_scenario
from .machine.scenario import Fault, Phase, Scenario
from .machine.simulated_mill import SimulatedMill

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
    "screw_runs",
]
