"""`thermcomp pause`: a command to the running daemon."""

from ..options.site import DEFAULT_SITE, SiteFile, send_command


def command(site: SiteFile = DEFAULT_SITE) -> None:
    """Hold the offsets where they are, across restarts too, until resumed."""
    send_command(site, "pause")
