"""How far the offsets of a replay are from the recorded ones."""

import math
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...models import Model
from ...recordings.csv_writer import write_csv
from ...recordings.history import History
from ...recordings.history.tables import utc_text
from .replay import replay


class Difference(NamedTuple):
    """Of one axis, over the cycles in which both wrote it."""

    cycles: int = 0
    squares_um2: float = 0.0
    peak_um: float = 0.0

    @property
    def rms_um(self) -> float:
        return math.sqrt(self.squares_um2 / max(self.cycles, 1))


def compare_replay(
    history: History, from_s: float, to_s: float, other: Model | None = None, out: Path | None = None
) -> tuple[dict[str, Difference], float | None]:
    """The differences by axis, and the UTC time of the first, if any. `out` gets both offsets of each cycle as CSV."""
    columns = (column for _, stretch in history.stretches(from_s, to_s) for column in stretch.columns)
    axes = {name: Difference() for role, name, _ in columns if role == "written"}
    first_s = None

    def rows() -> Iterator[list[Any]]:
        nonlocal first_s
        for utc_s, recorded_um, outputs in replay(history, from_s, to_s, other):
            replayed_um = outputs.offsets_um
            if first_s is None and replayed_um != recorded_um:
                first_s = utc_s
            for axis in recorded_um.keys() & replayed_um.keys() & axes.keys():
                total, apart_um = axes[axis], abs(replayed_um[axis] - recorded_um[axis])
                axes[axis] = Difference(total.cycles + 1, total.squares_um2 + apart_um**2, max(total.peak_um, apart_um))
            yield [utc_text(utc_s), *(um.get(axis) for axis in axes for um in (recorded_um, replayed_um))]

    if out:
        write_csv(out, ["utc", *(f"{axis} {role} (um)" for axis in axes for role in ("recorded", "replayed"))], rows())
    else:
        deque(rows(), maxlen=0)
    return axes, first_s
