"""`thermcomp commission`: settle sign and unit with a dial gauge."""

from functools import partial
from typing import Annotated

import typer

from ...primitives.units import parse_duration
from ..options.site import SiteFile


def command(
    site: SiteFile,
    axis: Annotated[str, typer.Option(help="The axis to move.")],
    um: Annotated[float, typer.Option("--um", help="How far, in µm; at most 100.")] = 10.0,
    hold: Annotated[str, typer.Option(metavar="10s", help="How long it stays there.")] = "10s",
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """MOVES THE MACHINE: ramp one axis by a small known offset and back, to read sign and unit off a gauge."""
    import asyncio
    import signal

    from ...config import load_site
    from ...daemon.commissioning.commission import AxisTrial
    from ..process import logging_to_stderr

    trial = AxisTrial(load_site(site), axis, um)
    hold_s = parse_duration(hold, "--hold")
    print(
        f"This moves axis {axis} by {um:+g} um at {trial.rule.max_rate_um_per_s:g} um/s, for {hold}, and back.\n"
        "Put a dial gauge between tool and workpiece, counting the way the calibration's gauge did, and zero it."
    )
    if not yes and not typer.confirm("Is the tool clear of the work, and may the axis move?"):
        raise ValueError("not confirmed. Nothing was written.")

    async def there_and_back() -> None:
        interrupted = asyncio.Event()
        async with trial.connected():
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, interrupted.set)
            await trial.there_and_back(hold_s, partial(print, flush=True), interrupted)

    with logging_to_stderr():
        asyncio.run(there_and_back())
    print(
        f"Back at {trial.applied_um:g} um. If the gauge went the other way, flip axes.{axis}.sign; "
        "if by another amount, correct its scale or unit."
    )
