"""`thermcomp reference`: one sensor was replaced."""

from typing import Annotated

import typer

from ..options.site import CommandId, SiteFile, send_command


def command(
    site: SiteFile,
    sensor: Annotated[str, typer.Argument(metavar="SENSOR", help="Its name in the site file.")],
    command_id: CommandId = "",
) -> None:
    """Take a new reference for one sensor that was replaced or moved, so that its offset moves no axis."""
    send_command(site, "reference", {"sensor": sensor, "id": command_id})
