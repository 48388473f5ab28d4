"""`thermcomp probe`: a measurement for the running daemon to learn from."""

import math
from typing import Annotated

import typer

from ..options.site import CommandId, SiteFile, send_command


def command(
    site: SiteFile,
    errors: Annotated[
        list[str],
        typer.Argument(metavar="AXIS=UM...", help="The error left in µm, tool against workpiece: z=-3.5."),
    ],
    command_id: CommandId = "",
) -> None:
    """Tell the daemon how much error is left, with the offset as it stands."""
    errors_um: dict[str, float] = {}
    for pair in errors:
        axis, _, number = pair.rpartition("=")
        try:
            error_um = float(number.removesuffix("um").removesuffix("µm"))
        except ValueError:
            error_um = math.nan
        if not axis or axis in errors_um or not math.isfinite(error_um):
            raise ValueError(f"{pair!r} is not a measurement. Give each axis once, in µm with a point: z=-3.5.")
        errors_um[axis] = error_um
    send_command(site, "probe", {"errors_um": errors_um, "id": command_id})
