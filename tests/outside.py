"""What tests need from outside the process: measured data, programs, ports and the command line."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
THERMCOMP = [sys.executable, "-m", "thermcomp.cli"]


def shared(relative):
    """A path in the folder of outside data; skips the test where that folder is absent."""
    if not SHARED.is_dir():
        pytest.skip("needs the outside data in ../shared")
    return SHARED / relative


def missing(what):
    """Skips on a user's machine. CI installs everything, so there it is a failure."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is not installed, and CI must not skip")
    pytest.skip(f"needs {what}")


def program(name):
    path = os.pathsep.join(
        [str(Path(sys.executable).parent), str(ROOT / ".peers/bin"), os.environ.get("PATH", ""), "/usr/sbin"]
    )
    return shutil.which(name, path=path) or missing(name)


_handed_out = set()


def free_port():
    """Never the same one twice, since the first taker may not be listening yet."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            port = listener.getsockname()[1]
        if port not in _handed_out:
            _handed_out.add(port)
            return port


def thermcomp(*arguments, **options):
    """Runs the real command to its end. No command may ever show a traceback."""
    done = subprocess.run([*THERMCOMP, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done
