"""`thermcomp programme`: the G-code that a machine runs while it is recorded."""

import re
import sys
from itertools import groupby
from pathlib import Path
from typing import Annotated, Literal

import typer


def command(
    hours: Annotated[float, typer.Option(help="The time available. Four hours or more work best.")],
    max_rpm: Annotated[int | None, typer.Option(help="The highest speed that the spindle may hold for hours.")] = None,
    min_rpm: Annotated[int | None, typer.Option(help="The lowest speed. Default: a tenth of the highest.")] = None,
    speed: Annotated[
        list[int] | None, typer.Option(metavar="RPM", help="Use only these speeds; once for each.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.ngc", help="Default: standard output.")] = None,
    seed: Annotated[int, typer.Option(help="Another seed gives another spectrum, for a run to check on.")] = 1,
    travel: Annotated[
        list[str] | None,
        typer.Option(metavar="AXIS=MM", help="Also move this axis, this far from where it stands and back: Y=-300."),
    ] = None,
    max_feed: Annotated[float | None, typer.Option(metavar="MM/MIN", help="The highest feed, with --travel.")] = None,
    dialect: Annotated[
        Literal["linuxcnc", "fanuc", "siemens"], typer.Option(help="Controls differ in how a dwell is written.")
    ] = "linuxcnc",
    stretches: Annotated[
        bool, typer.Option("--stretches", help="With --travel: work a third of it at a time, to calibrate a screw.")
    ] = False,
) -> None:
    """Write the calibration programme as G-code. No axis moves unless --travel is given."""
    from ...calibration.programme import Plan, g_code, speed_range, stages
    from ...recordings.csv_writer import replacing

    if speed and max_rpm is None and min_rpm is None:
        speeds_rpm = tuple(speed)
    elif max_rpm is not None and not speed:
        speeds_rpm = speed_range(min_rpm, max_rpm)
    else:
        raise ValueError("Give either --max-rpm, as in --max-rpm 8000, or each speed with --speed.")
    plan = Plan(speeds_rpm, hours, seed, _travel_mm(travel or []), max_feed, stretches)
    text = g_code(plan, dialect)
    if out is None:
        print(text, end="")
        return
    with replacing(out) as file:
        file.write(text)
    for phase, group in groupby(stages(plan), lambda stage: stage.phase):
        members = list(group)
        speeds = ", ".join(str(stage.rpm) for stage in members[:12]) + ", ..." * (len(members) > 12)
        print(f"{phase:<13}{sum(stage.duration_s for stage in members) / 60:>5.0f} min   {speeds} rpm")
    print(f"Wrote {out}. Read it and simulate it on the control before you run it.", file=sys.stderr)


def _travel_mm(given: list[str]) -> dict[str, float]:
    travel_mm = {}
    for text in given:
        found = re.fullmatch(r"\s*([A-Z])\s*=\s*([-+]?\d+(?:\.\d+)?)\s*(?:MM)?", text.upper())
        if not found or found[1] in travel_mm:
            raise ValueError(f"--travel {text!r}: give each axis once, with a signed distance in mm, as in Y=-300.")
        travel_mm[found[1]] = float(found[2])
    return travel_mm
