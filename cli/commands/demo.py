"""`thermcomp demo`: calibrate a simulated machine, compensate it, show before and after."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..display.before_after import print_before_and_after, print_weeks, tell


def command(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the plot, model and logs.")] = Path("thermcomp-demo"),
    protocol: Annotated[Literal["modbus", "opcua", "s7"], typer.Option(help="How the daemon connects.")] = "modbus",
    keep_open: Annotated[
        bool, typer.Option("--keep-open", help="Then run on at a minute a second, with the status page up.")
    ] = False,
    status: Annotated[str, typer.Option(metavar="HOST:PORT", help="Of that page.")] = "127.0.0.1:9464",
    learn: Annotated[
        bool, typer.Option("--learn", help="Instead, let it learn from nothing through four weeks of probes.")
    ] = False,
) -> None:
    """Calibrate a simulated mill, compensate a shift that it has not seen, and show before and after."""
    from ...simulator import TARGETS
    from ...simulator.demo import LEARNED_MODEL, LEARNING_PLOT, PLOT, run_demo, run_learning_demo, watch_demo

    if learn:
        if keep_open or protocol != "modbus":
            raise ValueError(
                "--learn runs in one process, with no protocol or status page. Drop --keep-open and --protocol. "
                "To watch a daemon learn, use `thermcomp simulate --scenario production`."
            )
        print_weeks("Simulated mill: RMSE in µm over the hours of work", run_learning_demo(out, tell).weeks())
        print(f"Plot: {out / LEARNING_PLOT}", flush=True)
        tell(f"'Last probe alone' shifts the work offset by each probe. The model is in {out / LEARNED_MODEL}.")
        return

    model, trace = run_demo(out, protocol, tell)
    print_before_and_after("Simulated mill, unseen shift: error in µm", trace, dict(zip("xyz", TARGETS, strict=True)))
    print(f"Plot: {out / PLOT}", flush=True)
    tell(f"The calibration runs, model, site file and daemon's log are in {out} too.")
    if keep_open:
        tell(f"The shift runs again, a minute a second. Watch it at http://{status}/ and stop it with Ctrl-C.")
        watch_demo(model, out, protocol, status)
