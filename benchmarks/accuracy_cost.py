"""Time and memory of the lathe's default fit, beside scikit-learn's network, each in a process of its own."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from accuracy_data import LATHE, markdown, read


def _fit(data: Path, peer: bool) -> tuple[float, float]:
    """Processor seconds from the runs in memory to the fitted model, and the process's peak in MB."""
    runs = read(data, "lathe/*.csv")
    if peer:
        from accuracy_peers import network

        started = time.process_time()
        network(runs, LATHE)
    else:
        from thermcomp.calibration import fit

        started = time.process_time()
        fit(runs, LATHE.targets)
    spent_s, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return spent_s, peak / (1e6 if sys.platform == "darwin" else 1e3)


def cost(data: Path) -> str:
    # A child of a fresh server process does not inherit this one's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as pool:
        (own_s, own_mb), (peer_s, peer_mb) = pool.map(_fit, [data, data], [False, True])
    rows = [
        ["thermcomp's default, with all its validation", f"{own_s:.1f}", f"{own_mb:.0f}"],
        ["scikit-learn network, 20 units, 150 epochs", f"{peer_s:.1f}", f"{peer_mb:.0f}"],
        ["Ratio", own_s / peer_s, own_mb / peer_mb],
    ]
    return markdown(["Both axes, 32 runs", "Processor time, s", "Peak memory, MB"], rows)
