"""From the start of the process to its first write, beside a process that only imports the same libraries."""

import statistics
import sys
import time

from speed_rig import LIBRARIES, LIBRARIES_WITHOUT_WEB, Machine, daemon, machine, process, taught

ROUNDS = 11
_LOOK_S = 0.005


def _first_write_s(on: Machine) -> float:
    before, began_s = on.heartbeat(), time.monotonic()
    with daemon(on, wait=False) as running:
        while on.heartbeat() == before:
            assert running.poll() is None, f"the daemon ended with {running.returncode}"
            time.sleep(_LOOK_S)
        return time.monotonic() - began_s


def _imports_s(statement: str) -> float:
    began_s = time.monotonic()
    with process(sys.executable, "-c", f"{statement}; print(flush=True)") as running:
        assert running.stdout and running.stdout.readline()
        return time.monotonic() - began_s


def start() -> str:
    """A restart at the default 1 Hz, with a saved state and a history. The web server is loaded after that write."""
    with machine(1.0) as on:
        taught(on)
        rounds = [(_first_write_s(on), _imports_s(LIBRARIES), _imports_s(LIBRARIES_WITHOUT_WEB)) for _ in range(ROUNDS)]
    ours_s, bare_s, least_s = map(statistics.median, zip(*rounds, strict=True))
    return (
        f"median {ours_s:.2f} s, the libraries alone {bare_s:.2f} s: {ours_s / bare_s:.2f}x; "
        f"without the web server's {least_s:.2f} s: {ours_s / least_s:.2f}x"
    )
