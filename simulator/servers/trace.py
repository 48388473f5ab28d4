"""What truly happened on a machine, cycle by cycle."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...calibration.scoring.metrics import Score, score
from ...recordings import write_csv
from ..machine.network import Array
from ..machine.signals import Machine


@dataclass(frozen=True, eq=False)
class Trace:
    """Each of the mappings holds an array per axis, with a row per cycle."""

    time_s: Array
    error_um: Mapping[str, Array]  # with no compensation
    offset_um: Mapping[str, Array]  # as the controller applied it, right after that cycle's write
    left_um: Mapping[str, Array]  # what a part would have shown

    def before(self, axis: str) -> Score | None:
        return score(self.error_um[axis])

    def after(self, axis: str) -> Score | None:
        return score(self.left_um[axis])

    def peak_left_um(self, from_s: float = -np.inf, to_s: float = np.inf) -> float:
        """The largest error left on any axis in that time."""
        rows = (self.time_s >= from_s) & (self.time_s <= to_s)
        return float(np.nanmax(np.abs([left[rows] for left in self.left_um.values()])))

    def save(self, path: Path) -> None:
        """As CSV, with the columns of `table`."""
        table = self.table()
        write_csv(path, list(table), zip(*(column.round(4).tolist() for column in table.values()), strict=True))

    def table(self) -> dict[str, Array]:
        columns = {"time_s": self.time_s}
        for axis in self.error_um:
            columns[f"{axis}_error_um"] = self.error_um[axis]
            columns[f"{axis}_offset_um"] = self.offset_um[axis]
            columns[f"{axis}_left_um"] = self.left_um[axis]
        return columns


class Tracer:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._numbers = array("d")

    def note(self) -> None:
        self._numbers.append(self._machine.time_s)
        for part in self._machine.truth():
            self._numbers.extend(part.tolist())

    def trace(self) -> Trace:
        axes = list(self._machine.cancels)
        columns = np.array(self._numbers).reshape(-1, 1 + 3 * len(axes)).T
        columns = columns[:, columns[0] >= 0]  # a replay's lead-in is no part of its run
        error, offset, left = (dict(zip(axes, part, strict=True)) for part in np.split(columns[1:], 3))
        return Trace(columns[0], error, offset, left)
