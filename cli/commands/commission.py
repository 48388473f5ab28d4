"""`thermcomp commission`: settle sign and unit with a dial gauge."""

import threading
from collections.abc import Callable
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
    probe: Annotated[
        bool, typer.Option("--probe", help="Check the probe's sign and unit instead, by probing at both offsets.")
    ] = False,
) -> None:
    """MOVES THE MACHINE: ramp one axis by a small known offset and back, to read sign and unit off a gauge."""
    import asyncio
    import signal

    from ...config import load_site
    from ...daemon.commissioning.commission import AxisTrial
    from ...daemon.commissioning.probe_sign import check_probe_sign, results_from_controller
    from ..process import logging_to_stderr

    settings = load_site(site)
    trial = AxisTrial(settings, axis, um)
    hold_s = parse_duration(hold, "--hold")
    stay = "for one probing cycle" if probe else f"for {hold}"
    print(f"This moves axis {axis} by {um:+g} um at {trial.rule.max_rate_um_per_s:g} um/s, {stay}, and back.")
    if not probe:
        print("Put a dial gauge between tool and workpiece, counting the way the calibration's gauge did, and zero it.")
    if not yes and not typer.confirm("Is the tool clear of the work, and may the axis move?"):
        raise ValueError("not confirmed. Nothing was written.")

    async def there_and_back() -> str:
        stop, tell, loop = asyncio.Event(), partial(print, flush=True), asyncio.get_running_loop()
        async with trial.connected():
            for number in (signal.SIGINT, signal.SIGTERM):
                loop.add_signal_handler(number, stop.set)
            if not probe:
                await trial.there_and_back(hold_s, tell, stop)
                return (
                    f"Back at {trial.applied_um:g} um. If the gauge went the other way, flip axes.{axis}.sign; "
                    "if by another amount, correct its scale or unit."
                )
            typed = partial(_typed_result, lambda: loop.call_soon_threadsafe(stop.set))
            source = partial(results_from_controller, trial) if axis in settings.probe.errors else typed
            return await check_probe_sign(trial, source, tell, stop)

    with logging_to_stderr():
        print(asyncio.run(there_and_back()))


def _typed_result(give_up: Callable[[], object]) -> Callable[[], float | None]:
    """Asks on a thread, since the heartbeat has to go on meanwhile."""
    typed: list[float] = []

    def ask() -> None:
        try:
            typed.append(typer.prompt("Error left in um, as you would give it to `thermcomp probe`", type=float))
        except typer.Abort:
            give_up()

    asking = threading.Thread(target=ask, daemon=True)

    def result() -> float | None:
        if asking.ident is None:
            asking.start()
        return typed[0] if typed else None

    return result
