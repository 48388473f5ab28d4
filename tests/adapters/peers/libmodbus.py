"""Compiles and starts libmodbus_server.c, whose first lines say what it holds."""

import hashlib
import os
import subprocess
from pathlib import Path

from tests.adapters.peers.process import Peer
from tests.outside import ROOT, missing, program

SOURCE = Path(__file__).with_name("libmodbus_server.c")


def compiled():
    binary = ROOT / ".peers" / f"libmodbus_server-{hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:12]}"
    if not binary.exists():
        binary.parent.mkdir(exist_ok=True)
        draft = binary.with_suffix(f".{os.getpid()}")
        done = subprocess.run([program("cc"), "-O2", SOURCE, "-o", draft, "-lmodbus"], capture_output=True)
        if b"modbus.h" in done.stderr and done.returncode:
            missing("libmodbus-dev")
        assert done.returncode == 0, done.stderr.decode()
        draft.replace(binary)
    return binary


def libmodbus_server(mode, where):
    """A running server: `tcp` or `rtu-over-tcp` on a port, or `rtu` on a serial device."""
    return Peer([compiled(), mode, where])
