"""A period of history as a table for export, and as runs to fit on."""

import json
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..csv_writer import write_csv
from ..run import Column, Run, RunError
from .reader import History
from .schema import CycleRow

ROW_S = 30.0  # thermal drift is slow: runs get the mean of this much time a row
MAX_GAP_S = 600.0  # the loads of a longer gap cannot be guessed, so it ends a run

Key = tuple[str, str, str]  # role, name, unit


def unpack(columns: list[Key], row: CycleRow) -> dict[Key, float]:
    return dict(zip(columns, struct.unpack(f"<{len(columns)}d", row.numbers), strict=True))


def _cycles(history: History, from_s: float, to_s: float) -> Iterator[tuple[CycleRow, dict[Key, float]]]:
    for stretch_id, stretch in history.stretches(from_s, to_s):
        for row in history.cycles(stretch_id, from_s, to_s):
            yield row, unpack(stretch.columns, row)


def utc_text(utc_s: float) -> str:
    return datetime.fromtimestamp(utc_s, UTC).isoformat(timespec="milliseconds")


def export_cycles(history: History, out: Path, from_s: float, to_s: float) -> None:
    keys = list(dict.fromkeys(key for _, stretch in history.stretches(from_s, to_s) for key in stretch.columns))

    def heading(role: str, name: str, unit: str) -> str:
        plain = role == "input" or (role == "measured" and not any(key[:2] == ("input", name) for key in keys))
        name = name if plain else f"{name} {role}"
        return f"{name} ({unit})" if unit else name

    def rows() -> Iterator[list[Any]]:
        elapsed_s, last = 0.0, None
        for row, numbers in _cycles(history, from_s, to_s):
            elapsed_s += _interval_s(last, row)
            last = row
            yield [round(elapsed_s, 3), utc_text(row.utc_s), row.mode, *map(numbers.get, keys)]

    write_csv(out, ["time_s", "utc", "state", *(heading(*key) for key in keys)], rows(), inputs=[history.path])


def export_events(history: History, out: Path, from_s: float, to_s: float) -> None:
    rows = ([utc_text(e.utc_s), e.level, e.code, e.subject, e.message] for e in history.events(from_s, to_s))
    write_csv(out, ["utc", "level", "code", "subject", "message"], rows, inputs=[history.path])


def _interval_s(earlier: CycleRow | None, row: CycleRow) -> float:
    """By the steady clock, since the wall clock may be set; across a restart, by the wall clock."""
    if earlier is None:
        return 0.0
    return max(0.0, row.utc_s - earlier.utc_s if row.mode == "starting" else row.time_s - earlier.time_s)


@dataclass
class _OpenRun:
    """A run that begins at a moment when the error was known."""

    utc_s: float
    zero_um: dict[Key, float]
    time_s: list[float] = field(default_factory=list)
    rows: list[dict[Key, float]] = field(default_factory=list)
    elapsed_s: float = 0.0
    sums: dict[Key, tuple[float, int]] = field(default_factory=dict)
    probes: int = -1  # the first row is none

    def add(self, numbers: dict[Key, float], measured_um: dict[Key, float]) -> None:
        for key, value in numbers.items():
            if key[0] == "input" and math.isfinite(value):
                total, count = self.sums.get(key, (0.0, 0))
                self.sums[key] = total + value, count + 1
        known_um = {key: value - self.zero_um[key] for key, value in measured_um.items() if key in self.zero_um}
        if known_um or self.elapsed_s - self.time_s[-1] >= ROW_S:
            means = {key: total / count for key, (total, count) in self.sums.items()}
            # A probe measures at one position, not at the mean of those before it.
            positions = {key: value for key, value in numbers.items() if key[0] == "input" and key[2] == "mm"}
            self.rows.append(means | positions | known_um)
            self.time_s.append(self.elapsed_s)
            self.sums = {}
            self.probes += bool(known_um)

    def run(self) -> Run:
        # A gauge that is logged under a target's name shows what was left, not the error.
        gauges = {("input", name) for _, name, _ in self.zero_um}
        keys = dict.fromkeys(key for row in self.rows for key in row if key[:2] not in gauges)
        columns = tuple(Column(key[1], key[2], np.array([row.get(key, np.nan) for row in self.rows])) for key in keys)
        return Run(f"history from {utc_text(self.utc_s)[:19]}", np.array(self.time_s), columns)


def history_runs(path: Path) -> list[Run]:
    """Inputs and probes as runs, with the applied offset taken out. A new datum or a long gap ends a run."""
    drafts: list[_OpenRun] = []
    draft, last = None, None
    with History(path) as history:
        for row, numbers in _cycles(history, -math.inf, math.inf):
            interval_s, last = _interval_s(last, row), row
            if interval_s > MAX_GAP_S or (row.extras and json.loads(row.extras).get("new_datum")):
                draft = None
            measured_um = {key: um for key, um in numbers.items() if key[0] == "measured" and math.isfinite(um)}
            if draft is None and measured_um:
                drafts.append(draft := _OpenRun(row.utc_s, measured_um))
            elif draft is not None:
                draft.elapsed_s += interval_s
            if draft is not None:
                draft.add(numbers, measured_um)
    if runs := [draft.run() for draft in drafts if draft.probes > 0]:
        return runs
    raise RunError(f"{path}: it holds no probe to fit on. Feed the daemon measurements, or use `thermcomp record`.")
