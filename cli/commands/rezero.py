"""`thermcomp rezero`: the work datum was just set again."""

from typing import Annotated

import typer

from ..options.site import DEFAULT_SITE, CommandId, SiteFile, send_command


def command(
    site: SiteFile = DEFAULT_SITE,
    axis: Annotated[list[str] | None, typer.Option(help="Only this axis; once for each. Default: all.")] = None,
    command_id: CommandId = "",
) -> None:
    """Tell the daemon that the work datum was just set again. No axis moves."""
    send_command(site, "rezero", {"axes": axis or [], "id": command_id})
