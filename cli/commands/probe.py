"""`thermcomp probe`: a measurement for the running daemon to learn from."""

import math
from typing import Annotated

import typer

from ..options.site import CommandId, SiteFile


def command(
    site: SiteFile,
    errors: Annotated[
        list[str],
        typer.Argument(metavar="AXIS=UM...", help="The error left in µm, tool against workpiece: z=-3.5."),
    ],
    command_id: CommandId = "",
    at: Annotated[
        list[str] | None, typer.Option(metavar="AXIS=MM", help="Where it touched, if the axis has moved since: y=250.")
    ] = None,
) -> None:
    """Tell the daemon how much error is left, with the offset as it stands."""
    from ...daemon.service.client import DaemonClient

    errors_um = _by_axis(errors, ("um", "µm"), "a measurement. Give each axis once, in µm with a point: z=-3.5")
    positions_mm = _by_axis(at or [], ("mm",), "a position. Give each axis once, in mm with a point: y=250.5")
    print(*DaemonClient(site).probe(errors_um, command_id, positions_mm), sep="\n")


def _by_axis(pairs: list[str], units: tuple[str, ...], wanted: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for pair in pairs:
        axis, _, number = pair.rpartition("=")
        try:
            value = float(number.removesuffix(units[0]).removesuffix(units[-1]))
        except ValueError:
            value = math.nan
        if not axis or axis in values or not math.isfinite(value):
            raise ValueError(f"{pair!r} is not {wanted}.")
        values[axis] = value
    return values
