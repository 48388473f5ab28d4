"""What to tell a user of the daemon-only install who runs a command that needs more."""

import re
from importlib import metadata


def missing_libraries_advice(error: ModuleNotFoundError) -> str | None:
    """None if the missing module is none of thermcomp's libraries: that is a fault, and not the small install."""
    try:
        requirements = [line for line in metadata.requires("thermcomp") or () if "extra ==" not in line]
    except metadata.PackageNotFoundError:
        return None
    names = {re.split(r"[^\w.-]", line)[0].lower(): line for line in requirements}
    library = (error.name or "").partition(".")[0].replace("_", "-").lower()
    if library not in names:
        return None
    wanted = " ".join(f'"{line}"' for name, line in names.items() if name == library or not _is_installed(name))
    return (
        f"this command needs {library}, which the daemon-only install leaves out. "
        f"Run it on a PC with the full install, or add the libraries here: pip install {wanted}"
    )


def _is_installed(name: str) -> bool:
    try:
        metadata.version(name)
    except metadata.PackageNotFoundError:
        return False
    return True
