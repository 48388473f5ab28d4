"""`thermcomp new-screw`: a model of a ball screw from its dimensions, for probes to improve."""

from pathlib import Path
from typing import Annotated, Literal

import typer


def command(
    target: Annotated[str, typer.Option(metavar="NAME", help="The axis's error, as `cancels` names it: dy_um.")],
    position: Annotated[str, typer.Option(metavar="INPUT", help="The axis's machine position, in mm.")],
    length: Annotated[float, typer.Option(metavar="MM", help="Of the travel.")],
    diameter: Annotated[float, typer.Option(metavar="MM", help="Of the screw.")],
    lead: Annotated[float, typer.Option(metavar="MM", help="The way of one turn.")],
    fixed: Annotated[
        Literal["low", "high", "both"], typer.Option(help="The end of the travel at which a bearing holds the screw.")
    ],
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="The model file to write.")],
    low_end: Annotated[float, typer.Option(metavar="MM", help="The lowest position of the travel.")] = 0.0,
    feed: Annotated[str | None, typer.Option(metavar="INPUT", help="The axis's own feed, in mm/min.")] = None,
    air: Annotated[str | None, typer.Option(metavar="INPUT", help="The temperature of the air around it.")] = None,
) -> None:
    """Make a model of a ball screw with no calibration. Probes at two or more positions teach it the rest."""
    from ...models import new_model, save_model, screw_from_datasheet

    guess = screw_from_datasheet(
        target,
        position,
        length_mm=length,
        diameter_mm=diameter,
        lead_mm=lead,
        fixed=fixed,
        from_mm=low_end,
        feed=feed,
        air=air,
    )
    save_model(new_model(guess.inputs, guess.targets, guess), out)
    print(f"Wrote {out}, a model of {target} along {position}, from {low_end:g} to {low_end + length:g} mm.")
    print("It corrects a third of the estimated growth at first. Probe near both ends of the travel to teach it.")
