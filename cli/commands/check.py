"""`thermcomp check`: is this site file right?"""

from typing import Annotated

import typer

from ..display.tables import number, print_table
from ..options.site import SiteFile


def command(
    site: SiteFile,
    connect: Annotated[bool, typer.Option("--connect", help="Also read everything once. Writes nothing.")] = False,
    no_model: Annotated[bool, typer.Option("--no-model", help="Leave the model out, as `record` does.")] = False,
) -> None:
    """Validate a site file against its model."""
    import asyncio

    from ...config import load_setup, load_site
    from ...daemon import rules_for
    from ...daemon.commissioning.trial_read import trial_read
    from ..process import logging_to_stderr

    setup = None if no_model else load_setup(site)
    settings = setup.site if setup else load_site(site)
    counts = f"devices: {len(settings.devices)}, inputs: {len(settings.inputs)}, axes: {len(settings.axes)}"
    print(f"{site} is valid{' and matches its model' if setup else ''} ({counts}).")
    if settings.axes and not settings.heartbeat:
        typer.echo("note: with no [heartbeat], the controller cannot tell that the daemon has stopped.", err=True)
    if not connect:
        return
    with logging_to_stderr():
        rules = rules_for(settings, setup.model if setup else None)
        findings = asyncio.run(trial_read(settings, rules, lambda news: typer.echo(news, err=True)))
    rows = [
        [key, device, address, number(raw, ".7g"), number(value, ".7g"), unit, problem or "ok"]
        for key, device, address, raw, value, unit, problem in findings
    ]
    print_table(("signal", "device", "address", "raw", "scaled", "unit", ""), rows)
    if bad := [finding.key for finding in findings if finding.problem]:
        raise ValueError(f"{site}: {len(bad)} of {len(findings)} signals are not right; the first is {bad[0]}.")
