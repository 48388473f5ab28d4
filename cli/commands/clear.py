"""`thermcomp clear`: a command to the running daemon."""

from ..options.site import DEFAULT_SITE, SiteFile, send_command


def command(site: SiteFile = DEFAULT_SITE) -> None:
    """Let the daemon write again to an axis that it gave up."""
    send_command(site, "clear")
