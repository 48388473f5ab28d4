"""`thermcomp reload`: a command to the running daemon."""

from ..options.site import DEFAULT_SITE, SiteFile, send_command


def command(site: SiteFile = DEFAULT_SITE) -> None:
    """Load the model and candidate that the site file names now. A bad one is refused."""
    send_command(site, "reload")
