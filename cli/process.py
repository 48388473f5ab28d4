"""Life of a long-running command: logs that never block, and a prompt, clean end on SIGTERM or Ctrl-C."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator
from typing import Any

_WAITING_LINES = 1000  # a burst of faults fits; a terminal on hold cannot fill the memory
_LAST_LINES_S = 0.2  # enough for any terminal that is not on hold


def exit_on_signal() -> None:
    """For the seconds of start-up, before there is anything to tidy."""
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))


@contextlib.contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Through a queue: a terminal on hold or a full pipe loses lines, and stops nothing."""
    import logging
    import queue

    lines: queue.Queue[str | None] = queue.Queue(_WAITING_LINES)

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with contextlib.suppress(queue.Full):
                lines.put_nowait(self.format(record))

    def write() -> None:
        while (line := lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(2, f"{line}\n".encode(errors="replace"))

    handler = Handler()
    stamp = "" if os.environ.get("JOURNAL_STREAM") else "%(asctime)s "
    handler.setFormatter(logging.Formatter(f"{stamp}%(levelname)s %(message)s"))
    # The libraries repeat what the adapters report, with tracebacks.
    debug = bool(os.environ.get("THERMCOMP_DEBUG"))
    logging.basicConfig(level=logging.DEBUG if debug else logging.CRITICAL, handlers=[handler])
    logging.getLogger("thermcomp").setLevel(logging.DEBUG if debug else logging.INFO)
    if not debug:
        handler.addFilter(logging.Filter("thermcomp"))
    writer = threading.Thread(target=write, name="log", daemon=True)
    writer.start()
    try:
        yield
    finally:
        with contextlib.suppress(queue.Full):
            lines.put_nowait(None)
        writer.join(_LAST_LINES_S)


def run_until_stopped(work: Coroutine[Any, Any, None], on_hangup: Callable[[], object] | None = None) -> None:
    """A signal cancels `work` once; a second one does not cut its tidying short."""
    import asyncio

    loop = asyncio.new_event_loop()
    task = loop.create_task(work)

    def stop() -> None:
        if not task.cancelling():
            task.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop)
    if on_hangup or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as nohup leaves it
        loop.add_signal_handler(signal.SIGHUP, on_hangup or stop)
    with logging_to_stderr(), contextlib.suppress(asyncio.CancelledError):
        loop.run_until_complete(task)


def exit_now() -> None:
    """Python would wait for a thread that is stuck in a name lookup or on a dead disk."""
    sys.stdout.flush()
    os._exit(0)
