"""Logs a site's inputs to a run for calibration. It needs no model, and is not even given the outputs."""

import contextlib
import csv
import io
import math
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ...adapters import Reading
from ...config import Site
from ...recordings import as_text
from ..devices.clocks import clock_for
from ..devices.signals import Wiring
from ..step.counters import is_news, now_counted
from ..step.input_check import InputState, check_input
from ..step.rules import InputRule, rules_for

_SYNC_S = 5.0  # the most that a power cut costs
_UNREAD = Reading.bad("no answer")


class Progress(NamedTuple):
    rows: int
    elapsed_s: float
    inputs: list[tuple[InputRule, InputState]]


class _RunFile:
    """Each row goes to the system in one write, so a kill loses at most the row under way."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise ValueError(f"{path} exists, and a recording is never overwritten. Give another --out.") from None
        self._syncer = ThreadPoolExecutor(1)
        self._syncing: Future[None] | None = None

    def add(self, cells: list[str]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerow(cells)
        line = text.getvalue().encode()
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            raise OSError(f"{self._path}: {error.strerror}. The rows so far are kept.") from None

    def sync(self) -> None:
        """Against a power cut; on another thread, because it can take seconds."""
        if self._syncing is None or self._syncing.done():
            self._syncing = self._syncer.submit(os.fsync, self._file.fileno())

    def close(self) -> None:
        self._syncer.shutdown()
        empty = self._file.tell() == 0
        self._file.close()
        if empty:
            self._path.unlink()


async def record(site: Site, out: Path, duration_s: float, show: Callable[[Progress], None]) -> None:
    """Until cancelled, or for `duration_s`. A value that the daemon would reject leaves its cell empty."""
    if not site.inputs:
        raise ValueError("the site file has no inputs to record. Add an [inputs.NAME] table for each.")
    rules, wiring, clock = rules_for(site), Wiring(site), clock_for(site)
    inputs = [InputState()] * len(rules.inputs)
    counted = {
        name: (0.0, 0.0)
        for name, item in site.inputs.items()
        if item.sequence and site.devices[item.sequence.device].delivery == "live"
    }
    async with contextlib.AsyncExitStack() as stack:
        file = stack.enter_context(contextlib.closing(_RunFile(out)))
        poller = wiring.poller(clock.patience_s, inputs_only=True)
        stack.push_async_callback(poller.aclose)
        stack.callback(clock.close)
        await poller.listen()
        await clock.start()
        rows = 0
        opened_s = began_s = last_s = synced_s = clock.now().time_s
        while True:
            raw = await poller.read()
            now_s = clock.now().time_s
            readings = wiring.inputs(raw)
            pairs = zip(rules.inputs, inputs, strict=True)
            inputs = [check_input(rule, item, readings[rule.name], now_s - last_s) for rule, item in pairs]
            last_s = now_s
            cells = []
            for rule, item in zip(rules.inputs, inputs, strict=True):
                counter = raw.get(f"inputs.{rule.name}.sequence", _UNREAD).value
                is_new = site.inputs[rule.name].sequence is None or _is_new(counted, rule.name, counter)
                cells.append(f"{item.good:.10g}" if is_new and not item.problem else "")
            # The first row is the reference, so it waits a little for every input to settle.
            settled = not any(item.problem for item in inputs) or now_s - opened_s > rules.bridge_s
            if rows == 0 and settled and any(cells):
                began_s = now_s
                file.add(["time_s", *(as_text(f"{r.name} ({r.unit})" if r.unit else r.name) for r in rules.inputs)])
            if rows or (settled and any(cells)):
                file.add([f"{now_s - began_s:.3f}", *cells])
                rows += 1
            if now_s - synced_s >= _SYNC_S:
                synced_s = now_s
                file.sync()
            show(Progress(rows, now_s - began_s, list(zip(rules.inputs, inputs, strict=True))))
            if now_s - began_s >= duration_s or not await clock.next_cycle():
                return


def _is_new(counted: dict[str, tuple[float, float]], name: str, counter: float) -> bool:
    """True once for each new value of a counter: on its second reading, when the result is surely whole."""
    if not math.isfinite(counter):
        return False
    logged, seen = counted.get(name, (counter, counter))
    is_new = counter == seen and is_news(logged, counter)
    counted[name] = now_counted(logged, counter) if counter == seen else logged, counter
    return is_new
