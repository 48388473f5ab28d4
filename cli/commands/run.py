"""`thermcomp run`: the daemon."""

import gc
import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..process import exit_now, exit_on_signal, run_until_stopped

_THREAD_TURN_S = 0.0002  # the longest that another thread keeps the cycle waiting


def command(
    site: Annotated[Path, typer.Argument(help="The site file.")],
    shadow: Annotated[bool, typer.Option("--shadow", help="Compute everything, and write nothing.")] = False,
) -> None:
    """Compensate a machine until stopped. SIGHUP loads the model again."""
    exit_on_signal()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are tiny, and idle threads spin
    import asyncio

    from ...config import load_setup, reload_models
    from ...daemon.service.loop import Service

    setup = load_setup(site)
    service = Service(setup, lambda: reload_models(setup.site, site), shadow=shadow)
    reloads: set[asyncio.Task[object]] = set()

    def reload() -> None:
        reloads.add(task := asyncio.create_task(service.reload("SIGHUP")))
        task.add_done_callback(reloads.discard)

    sys.setswitchinterval(_THREAD_TURN_S)
    gc.freeze()  # a full collection would keep the cycle waiting for milliseconds
    run_until_stopped(service.run(), reload)
    exit_now()
