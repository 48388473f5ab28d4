"""`thermcomp demo`: calibrate a simulated machine, compensate it, show before and after."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..display.before_after import print_before_and_after

if TYPE_CHECKING:
    from ...models import Model

_CYCLE_S = 10.0
_WATCHED_SPEED = 60.0


def command(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the plot, model and logs.")] = Path("thermcomp-demo"),
    protocol: Annotated[Literal["modbus", "opcua", "s7"], typer.Option(help="How the daemon connects.")] = "modbus",
    keep_open: Annotated[
        bool, typer.Option("--keep-open", help="Then run on at a minute a second, with the status page up.")
    ] = False,
    status: Annotated[str, typer.Option(metavar="HOST:PORT", help="Of that page.")] = "127.0.0.1:9464",
) -> None:
    """Calibrate a simulated mill, compensate a shift that it has not seen, and show before and after."""
    import asyncio

    from ...recordings import write_csv
    from ...simulator import SimulatedMill, fit_mill, load_scenario
    from ...simulator.bench import calibration_runs
    from ...simulator.bench.closed_loop import compensate
    from ...simulator.bench.plot import save_plot

    _claim(out)
    _step("1/3 Calibrating a simulated three-axis mill: four days with gauges on X, Y and Z")
    runs = calibration_runs()
    for run in runs:
        header = ["time_s", *(c.name if c.name.endswith("_um") else f"{c.name} ({c.unit})" for c in run.columns)]
        write_csv(
            out / f"{run.name}.csv", header, zip(run.time_s, *(c.values.round(3) for c in run.columns), strict=True)
        )

    _step("2/3 Fitting a model")
    model = fit_mill(runs)

    _step(f"3/3 Running the daemon over {protocol} through an 8 h shift that the model has not seen")
    mill = SimulatedMill(load_scenario("shift"))
    trace = asyncio.run(compensate(mill, model, out, protocol=protocol, cycle_s=_CYCLE_S))
    print_before_and_after("Simulated mill, unseen shift: error in µm", trace, mill.cancels)
    save_plot(trace, out / "before-after.png", f"Simulated mill, unseen shift, compensated over {protocol}")
    print(f"Plot: {out / 'before-after.png'}", flush=True)
    _step(f"The calibration runs, model, site file and daemon's log are in {out} too.")
    if keep_open:
        _keep_open(model, out, protocol, status)


def _step(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _claim(folder: Path) -> None:
    """The demo replaces files such as model.json, so it keeps to a folder that it has marked as its own."""
    from ...simulator.servers.site_writer import is_ours

    mark = folder / ".thermcomp-demo"
    if folder.exists() and not mark.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(f"{folder} holds files that are not the demo's. Give --out a new or empty folder.")
    if not is_ours(folder / "site.toml"):
        raise ValueError(f"{folder / 'site.toml'} holds your edits. Move it, or give --out another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    mark.touch()


def _keep_open(model: "Model", folder: Path, protocol: str, status: str) -> None:
    import asyncio

    from ...simulator import SimulatedMill, load_scenario
    from ...simulator.bench.closed_loop import compensate, until_stopped

    mill = SimulatedMill(load_scenario("shift").changed(probe={"every": "1h"}))
    _step(f"The shift runs again, a minute a second. Watch it at http://{status}/ and stop it with Ctrl-C.")
    watched = compensate(
        mill, model, folder, protocol=protocol, cycle_s=_CYCLE_S, speed=_WATCHED_SPEED, status=status, forever=True
    )
    asyncio.run(until_stopped(watched))
