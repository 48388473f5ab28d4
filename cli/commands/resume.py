"""`thermcomp resume`: a command to the running daemon."""

from ..options.site import DEFAULT_SITE, SiteFile, send_command


def command(site: SiteFile = DEFAULT_SITE) -> None:
    """End a pause, or `zero`. The offsets ramp to what the model asks for."""
    send_command(site, "resume")
