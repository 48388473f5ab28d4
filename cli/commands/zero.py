"""`thermcomp zero`: no compensation, for maintenance or a laser calibration."""

from typing import Annotated

import typer

from ..options.site import DEFAULT_SITE, SiteFile


def command(
    site: SiteFile = DEFAULT_SITE,
    wait: Annotated[bool, typer.Option(help="End only when the controller reports zero on every axis.")] = True,
) -> None:
    """MOVES THE MACHINE: ramp every offset to zero and keep it there, across restarts too, until resumed."""
    from ...daemon.service.client import DaemonClient

    daemon = DaemonClient(site)
    print(*daemon.zero(), sep="\n", flush=True)
    if wait:
        daemon.wait_for_zero()
        print("Every offset is zero. `thermcomp resume` brings them back.")
