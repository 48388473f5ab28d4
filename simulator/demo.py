"""The demos: calibrate the simulated mill and compensate an unseen shift; or let it learn from nothing."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from ..models import Model, save_model
from ..recordings import write_csv
from .bench.calibration_runs import calibration_runs, fit_mill
from .bench.closed_loop import compensate, until_stopped
from .bench.learning_run import LearningRun, blank_model, learn_in_production
from .bench.plot import save_learning_plot, save_plot
from .bench.scenario_file import load_scenario
from .machine.simulated_mill import SimulatedMill
from .servers.site_writer import is_ours
from .servers.trace import Trace

PLOT, LEARNING_PLOT, LEARNED_MODEL = "before-after.png", "learning.png", "learned-model.json"
_WATCHED_SPEED = 60.0  # a minute a second


def run_demo(folder: Path, protocol: str = "modbus", tell: Callable[[str], None] = print) -> tuple[Model, Trace]:
    """Leaves the runs, model, site file, log and plot in `folder`. `tell` hears of each step."""
    claim_folder(folder)
    tell("1/3 Calibrating a simulated three-axis mill: four days with gauges on X, Y and Z")
    runs = calibration_runs()
    for run in runs:
        header = ["time_s", *(c.name if c.name.endswith("_um") else f"{c.name} ({c.unit})" for c in run.columns)]
        rows = zip(run.time_s, *(column.values.round(3) for column in run.columns), strict=True)
        write_csv(folder / f"{run.name}.csv", header, rows)
    tell("2/3 Fitting a model")
    model = fit_mill(runs)
    tell(f"3/3 Running the daemon over {protocol} through an 8 h shift that the model has not seen")
    trace = asyncio.run(compensate(SimulatedMill(load_scenario("shift")), model, folder, protocol=protocol))
    save_plot(trace, folder / PLOT, f"Simulated mill, unseen shift, compensated over {protocol}")
    return model, trace


def run_learning_demo(folder: Path, tell: Callable[[str], None] = print, weeks: int = 4) -> LearningRun:
    """Leaves the plot and the learned model in `folder`. `tell` hears of each week."""
    claim_folder(folder)
    scenario = load_scenario("production").changed(lasts=f"{7 * weeks}d")
    tell("A simulated mill works two shifts of mixed jobs, wet and dry, and probes every two hours.")
    tell("There is no calibration: the model starts from nothing, and learns from those probes alone.")
    run = learn_in_production(blank_model(scenario), scenario, lambda week: tell(f"Week {week} of {weeks} is done"))
    save_model(run.model, folder / LEARNED_MODEL)
    save_learning_plot(run, folder / LEARNING_PLOT, "Simulated mill, no calibration, a probe every two hours")
    return run


def watch_demo(model: Model, folder: Path, protocol: str, status: str) -> None:
    """Repeats the shift with the status page at `status`, until Ctrl-C."""
    mill = SimulatedMill(load_scenario("shift").changed(probe={"every": "1h"}))
    watched = compensate(mill, model, folder, protocol=protocol, speed=_WATCHED_SPEED, status=status, forever=True)
    asyncio.run(until_stopped(watched))


def claim_folder(folder: Path) -> None:
    """A demo replaces files such as model.json, so it keeps to a folder that it has marked as its own."""
    mark = folder / ".thermcomp-demo"
    if folder.exists() and not mark.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(f"{folder} holds files that are not the demo's. Give --out a new or empty folder.")
    if not is_ours(folder / "site.toml"):
        raise ValueError(f"{folder / 'site.toml'} holds your edits. Move it, or give --out another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    mark.touch()
