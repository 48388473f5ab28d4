"""`thermcomp simulate`: a machine to point a daemon at."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..display.before_after import print_before_and_after
from ..options.runs import parse_duration, reads_runs

if TYPE_CHECKING:
    from ...models import Model
    from ...recordings import ReadOptions
    from ...simulator import SimulatedMill
    from ...simulator.servers.replay import ReplayedRun

_ANY_HOST = ("0.0.0.0", "::", "")
_OWN_MODEL = "simulated-model.json"


@reads_runs
def command(
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="shift (the default), day, calibration, faults, or a TOML file."),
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
    protocol: Annotated[Literal["modbus", "opcua", "s7"], typer.Option(help="What it speaks.")] = "modbus",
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
    *,
    options: "ReadOptions",
) -> None:
    """Serve a simulated mill, or a recorded run, and write a site file for it."""
    import asyncio

    from ...config import site_from_dict
    from ...models import load_model
    from ...recordings import read_run, write_csv
    from ...simulator import SimulatedMill, load_scenario
    from ...simulator.bench.closed_loop import site_for, until_stopped
    from ...simulator.servers.replay import ReplayedRun
    from ...simulator.servers.simulation import Simulation

    if speed is not None and not speed > 0:
        raise ValueError(f"--speed is {speed:g}. Give a number above zero, or use --fast.")
    if replay and (scenario or duration or forever or seed is not None):
        raise ValueError("--replay serves the run as it is. Drop --scenario, --seed, --duration and --forever.")
    if forever and (out or duration):
        raise ValueError("--forever has no end and keeps no record. Drop it, or --out and --duration.")
    speed = math.inf if fast and speed is None else speed
    if speed is not None and host not in ("127.0.0.1", "localhost", *_ANY_HOST):
        raise ValueError("a daemon takes accelerated time only over 127.0.0.1. Drop --host, or run in real time.")
    cycle_s = parse_duration(cycle, "--cycle") if cycle else 1.0 if speed is None else None
    sources = [path for path in (replay, model, Path(scenario or "shift")) if path and path.is_file()]
    _check_outputs([site, out] if out else [site], sources)

    if replay:
        model_path = model or site.parent / "model.json"
        if not model_path.is_file():
            raise ValueError(f"{model_path}: no such model. A replay serves a model's inputs; give --model.")
        fitted, run = load_model(model_path), read_run(replay, options)
        for note in run.notes:
            _tell(f"{run.name}: {note}")
        machine = ReplayedRun(run, fitted, cycle_s)
        cycle_s, title = machine.cycle_s, f"{run.name}, replayed"
    else:
        changes = {"seed": seed, "lasts_s": duration and parse_duration(duration, "--duration")}
        chosen = load_scenario(scenario or "shift")
        machine = SimulatedMill(chosen.changed(**{k: v for k, v in changes.items() if v is not None}))
        model_path = model or site.parent / _OWN_MODEL
        fitted = load_model(model_path) if model_path.exists() else None
        cycle_s, title = cycle_s or 10.0, "Simulated mill"
        if fitted:
            _check_match(machine, fitted, model_path)

    simulation = Simulation(
        machine, protocol, host=host, port=port, speed=speed, tick_s=min(cycle_s, 1.0), forever=forever
    )

    async def serve() -> None:
        async with simulation:
            known = fitted or (None if model else _calibrate(model_path))
            reach = "127.0.0.1" if host in (*_ANY_HOST, "localhost") else host
            # The mill's site file keeps its gauges unless it is for a given model, so `record` can use it.
            matched = known if model or replay else None
            document = site_for(simulation, site, matched, model_path, cycle_s=cycle_s, host=reach, status=status)
            site_from_dict(document, site.parent, "the site file for these options")
            written = _write_site(site, document, force)
            _tell(f"{title}: {protocol} on {host}:{simulation.ports['plc']}, {_pace(speed)}. Ctrl-C stops it.")
            use = f"run {written}" if known else f"record {written}    (there is no {model_path} to run yet)"
            _tell(f"In another terminal: thermcomp {use}")
            await until_stopped(simulation.run())

    asyncio.run(serve())
    trace = simulation.trace()
    if len(trace.time_s):
        print_before_and_after(f"{title}: error in µm over {trace.time_s[-1] / 3600:.2f} h", trace, machine.cancels)
        if not any(offsets.any() for offsets in trace.offset_um.values()):
            _tell("No offset was applied.")
    if out:
        table = trace.table()
        write_csv(out, list(table), zip(*(c.round(4).tolist() for c in table.values()), strict=True))


def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _pace(speed: float | None) -> str:
    if speed is None:
        return "in real time"
    return "as fast as the daemon follows" if math.isinf(speed) else f"at {speed:g} times real time"


def _check_outputs(outputs: list[Path], sources: list[Path]) -> None:
    """Now, and not after hours of simulation."""
    taken = [path.resolve() for path in sources]
    for path in outputs:
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{path} cannot be written. Name a file in a folder that exists.")
        if path.resolve() in taken:
            raise ValueError(f"{path} is also used for something else by this command. Write to another file.")
        taken.append(path.resolve())


def _check_match(machine: "SimulatedMill | ReplayedRun", model: "Model", path: Path) -> None:
    from ...config.model_match import find_name

    offered = [signal.name for signal in machine.measured]
    unknown = [item.name for item in model.inputs if not find_name(item.name, offered)]
    if unknown or not any(find_name(target, model.targets) for target in machine.cancels.values()):
        raise ValueError(
            f"{path} is not a model of the simulated mill, which has no {', '.join(unknown[:5] or model.targets)}. "
            f"It has: {', '.join(offered)}. To try this model on a log of its own machine, use --replay."
        )


def _calibrate(path: Path) -> "Model":
    from ...models import save_model
    from ...simulator.bench.calibration_runs import fit_mill

    _tell(f"Calibrating the mill for {path}; --model gives your own.")
    model = fit_mill()
    save_model(model, path)
    return model


def _write_site(path: Path, document: dict[str, object], force: bool) -> Path:
    from ...simulator.servers.site_writer import is_ours, write_site

    if not force and not is_ours(path):
        edited, path = path, path.with_suffix(".new.toml")
        if not is_ours(path):
            raise ValueError(f"{edited} and {path} both hold your edits. Choose another --site, or use --force.")
        _tell(f"{edited} holds your edits and is kept; writing {path} instead. --force replaces it.")
    write_site(path, document)
    return path
