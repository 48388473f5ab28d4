"""`thermcomp demo`: calibrate a simulated machine, compensate it, show before and after."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..display.before_after import print_before_and_after, tell


def command(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the plot, model and logs.")] = Path("thermcomp-demo"),
    protocol: Annotated[Literal["modbus", "opcua", "s7"], typer.Option(help="How the daemon connects.")] = "modbus",
    keep_open: Annotated[
        bool, typer.Option("--keep-open", help="Then run on at a minute a second, with the status page up.")
    ] = False,
    status: Annotated[str, typer.Option(metavar="HOST:PORT", help="Of that page.")] = "127.0.0.1:9464",
) -> None:
    """Calibrate a simulated mill, compensate a shift that it has not seen, and show before and after."""
    from ...simulator import TARGETS
    from ...simulator.demo import PLOT, run_demo, watch_demo

    model, trace = run_demo(out, protocol, tell)
    print_before_and_after("Simulated mill, unseen shift: error in µm", trace, dict(zip("xyz", TARGETS, strict=True)))
    print(f"Plot: {out / PLOT}", flush=True)
    tell(f"The calibration runs, model, site file and daemon's log are in {out} too.")
    if keep_open:
        tell(f"The shift runs again, a minute a second. Watch it at http://{status}/ and stop it with Ctrl-C.")
        watch_demo(model, out, protocol, status)
