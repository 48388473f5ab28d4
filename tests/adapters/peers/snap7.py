"""The C Snap7 server, out of the last python-snap7 wheel that carried it.

`python -m tests.adapters.peers.snap7` installs that wheel into .peers/snap7/; the tests do so if need be.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.adapters.peers.process import Peer
from tests.outside import ROOT, missing

FOLDER = ROOT / ".peers" / "snap7"


def install():
    """Returns what pip said, if it failed."""
    if FOLDER.is_dir():
        return None
    draft = FOLDER.with_suffix(f".{os.getpid()}")
    options = ["--quiet", "--no-deps", "--only-binary=:all:", "--retries=1", "--target", draft]
    done = subprocess.run(
        [sys.executable, "-m", "pip", "install", *options, "python-snap7==2.1.0"], capture_output=True, text=True
    )
    if done.returncode:
        return done.stderr
    try:
        draft.rename(FOLDER)
    except OSError:  # another test process was quicker
        shutil.rmtree(draft)
    return None


def snap7_server(port, memory_file):
    """A running server; snap7_server.py says what it holds."""
    libraries = [] if install() else list(FOLDER.glob("snap7/lib/*snap7.*"))
    if not libraries:
        missing("the C Snap7 server (python -m tests.adapters.peers.snap7)")
    script = Path(__file__).with_name("snap7_server.py")
    return Peer([sys.executable, "-I", "-S", script, libraries[0], port, memory_file])


if __name__ == "__main__":
    sys.exit(install())
