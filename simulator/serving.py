"""Serves the mill or a recorded run to a daemon that the user starts, and writes the site file for it."""

import math
from collections.abc import Callable
from pathlib import Path

from ..config import site_from_dict
from ..config.model_match import find_name
from ..models import Model, load_model, save_model
from .bench.calibration_runs import fit_mill
from .bench.closed_loop import site_for, until_stopped
from .machine.simulated_mill import SimulatedMill
from .servers import LOOPBACK
from .servers.simulation import Simulation
from .servers.site_writer import Table, is_ours, write_site

LOCAL_HOSTS = (LOOPBACK, "localhost", "0.0.0.0", "::", "")  # a server on one of these is reached over loopback


def model_of_mill(mill: SimulatedMill, path: Path) -> Model | None:
    """None if there is no such file yet. Refuses a model of another machine."""
    if not path.exists():
        return None
    model, offered = load_model(path), [signal.name for signal in mill.measured]
    unknown = [item.name for item in model.inputs if not find_name(item.name, offered)]
    if unknown or not any(find_name(target, model.targets) for target in mill.cancels.values()):
        raise ValueError(
            f"{path} is not a model of the simulated mill, which has no {', '.join(unknown[:5] or model.targets)}. "
            f"It has: {', '.join(offered)}. To try this model on a log of its own machine, use --replay."
        )
    return model


async def serve(
    simulation: Simulation,
    site_path: Path,
    model: Model | None,
    model_path: Path,
    *,
    cycle_s: float,
    calibrate: bool = False,
    status: str | None = None,
    force: bool = False,
    library: Path | None = None,
    tell: Callable[[str], None] = print,
) -> None:
    """Runs to the machine's end, or until Ctrl-C. With no `model`, the site file has every sensor and gauge.

    `calibrate` fits the mill's model, if `model_path` is not there yet. `force` replaces an edited site file.
    """
    async with simulation:
        if calibrate and not model_path.exists():
            tell(f"Calibrating the mill for {model_path}; --model gives your own.")
            save_model(fit_mill(), model_path)
        host = LOOPBACK if simulation.host in LOCAL_HOSTS else simulation.host
        site = site_for(
            simulation, site_path, model, model_path, cycle_s=cycle_s, host=host, status=status, library=library
        )
        site_from_dict(site, site_path.parent, "the site file for these options")
        written = _write_beside_edits(site_path, site, force, tell)
        where = f"{simulation.protocol} on {simulation.host}:{simulation.ports['plc']}"
        tell(f"{simulation.machine.title}: {where}, {_pace(simulation.speed)}. Ctrl-C stops it.")
        record = f"record {written}    (there is no {model_path} to run yet)"
        tell(f"In another terminal: thermcomp {f'run {written}' if model_path.exists() else record}")
        await until_stopped(simulation.run())


def _pace(speed: float | None) -> str:
    if speed is None:
        return "in real time"
    return "as fast as the daemon follows" if math.isinf(speed) else f"at {speed:g} times real time"


def _write_beside_edits(path: Path, site: Table, force: bool, tell: Callable[[str], None]) -> Path:
    if not force and not is_ours(path):
        edited, path = path, path.with_suffix(".new.toml")
        if not is_ours(path):
            raise ValueError(f"{edited} and {path} both hold your edits. Choose another --site, or use --force.")
        tell(f"{edited} holds your edits and is kept; writing {path} instead. --force replaces it.")
    write_site(path, site)
    return path
