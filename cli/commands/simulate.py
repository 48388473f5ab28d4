"""`thermcomp simulate`: a machine to point a daemon at."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ...primitives.units import parse_duration
from ..display.before_after import print_before_and_after, tell
from ..options.runs import reads_runs

if TYPE_CHECKING:
    from ...recordings import ReadOptions

_REAL_CYCLE_S, _FAST_CYCLE_S = 1.0, 10.0  # the daemon's, by default
_OWN_MODEL = "simulated-model.json"


@reads_runs
def command(
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="shift (the default), day, calibration, faults, production, screws, or a TOML file.",
        ),
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Serve this recorded run instead of the mill.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL.json",
            help="The model that the site file names and matches. Without it, one is fitted for the mill, "
            "and a replay takes model.json beside the site file.",
        ),
    ] = None,
    site: Annotated[Path, typer.Option(metavar="FILE", help="The site file to write.")] = Path("site.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace a site file that was edited.")] = False,
    protocol: Annotated[Literal["modbus", "opcua", "s7", "focas"], typer.Option(help="What it speaks.")] = "modbus",
    host: Annotated[str, typer.Option(help="Where it listens; 0.0.0.0 in a container.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65533, help="The clock takes the next port. 0 picks free ones.")
    ] = 5020,
    status: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the daemon is to serve its status page.")
    ] = "127.0.0.1:9464",
    speed: Annotated[
        float | None, typer.Option(help="So many times real time. The daemon then takes its clock from here.")
    ] = None,
    fast: Annotated[bool, typer.Option("--fast", help="As fast as the daemon can follow.")] = False,
    cycle: Annotated[
        str | None,
        typer.Option(metavar="10s", help="The daemon's cycle: 1s, or accelerated 10s or a replay's own rows."),
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Overrules the scenario's seed.")] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="8h", help="Cuts the scenario short, or repeats its duty.")
    ] = None,
    forever: Annotated[bool, typer.Option("--forever", help="Repeat the duty until stopped.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Save each cycle's error and received offsets.")
    ] = None,
    library: Annotated[
        Path | None, typer.Option(metavar="FILE", help="FANUC's FOCAS library, for --protocol focas.")
    ] = None,
    *,
    options: "ReadOptions",
) -> None:
    """Serve a simulated mill, or a recorded run, and write a site file for it."""
    import asyncio

    from ...models import load_model
    from ...recordings import read_run
    from ...simulator import SimulatedMill, load_scenario
    from ...simulator.servers.replay import ReplayedRun
    from ...simulator.servers.simulation import Simulation
    from ...simulator.servers.site_writer import checked_library
    from ...simulator.serving import LOCAL_HOSTS, model_of_mill, serve

    if speed is not None and not speed > 0:
        raise ValueError(f"--speed is {speed:g}. Give a number above zero, or use --fast.")
    if replay and (scenario or duration or forever or seed is not None):
        raise ValueError("--replay serves the run as it is. Drop --scenario, --seed, --duration and --forever.")
    if forever and (out or duration):
        raise ValueError("--forever has no end and keeps no record. Drop it, or --out and --duration.")
    if protocol == "focas":
        checked_library(library)
    elif library:
        raise ValueError("--library is for --protocol focas. Drop it, or add that.")
    speed = math.inf if fast and speed is None else speed
    if speed is not None and host not in LOCAL_HOSTS:
        raise ValueError("a daemon takes accelerated time only over 127.0.0.1. Drop --host, or run in real time.")
    cycle_s = parse_duration(cycle, "--cycle") if cycle else _REAL_CYCLE_S if speed is None else None
    sources = [path for path in (replay, model, Path(scenario or "shift")) if path and path.is_file()]
    _check_outputs([site, out] if out else [site], sources)

    if replay:
        model_path = model or site.parent / "model.json"
        if not model_path.is_file():
            raise ValueError(f"{model_path}: no such model. A replay serves a model's inputs; give --model.")
        fitted, run = load_model(model_path), read_run(replay, options)
        for note in run.notes:
            tell(f"{run.name}: {note}")
        machine = ReplayedRun(run, fitted, cycle_s)
        cycle_s = machine.cycle_s
    else:
        changes = {"seed": seed, "lasts_s": duration and parse_duration(duration, "--duration")}
        chosen = load_scenario(scenario or "shift")
        machine = SimulatedMill(chosen.changed(**{k: v for k, v in changes.items() if v is not None}))
        model_path, cycle_s = model or site.parent / _OWN_MODEL, cycle_s or _FAST_CYCLE_S
        fitted = model_of_mill(machine, model_path)

    tick_s = min(cycle_s, _REAL_CYCLE_S)
    simulation = Simulation(machine, protocol, host=host, port=port, speed=speed, tick_s=tick_s, forever=forever)
    own = not (model or replay)  # The mill's own site file keeps its gauges, so that `record` can use it.
    settings = {"cycle_s": cycle_s, "calibrate": own, "status": status, "force": force, "library": library}
    asyncio.run(serve(simulation, site, None if own else fitted, model_path, tell=tell, **settings))
    trace = simulation.trace()
    if len(trace.time_s):
        title = f"{machine.title}: error in µm over {trace.time_s[-1] / 3600:.2f} h"
        print_before_and_after(title, trace, machine.cancels)
        if not any(offsets.any() for offsets in trace.offset_um.values()):
            tell("No offset was applied.")
    if out:
        trace.save(out)


def _check_outputs(outputs: list[Path], sources: list[Path]) -> None:
    """Now, and not after hours of simulation."""
    taken = [path.resolve() for path in sources]
    for path in outputs:
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{path} cannot be written. Name a file in a folder that exists.")
        if path.resolve() in taken:
            raise ValueError(f"{path} is also used for something else by this command. Write to another file.")
        taken.append(path.resolve())
