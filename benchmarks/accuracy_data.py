"""The data sets, and the rule by which every method is scored on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from thermcomp.calibration.scoring.metrics import Score, score
from thermcomp.models import Array
from thermcomp.recordings import ReadOptions, Run, read_runs

Predictor = Callable[[Run], Array]  # (rows, targets), free-running from the first row

SPINDLE_FITTED, SPINDLE_SCORED = slice(0, 6669), slice(6669, 8892)  # its authors' split
_FROZEN_S = 900
_OVER_RANGE_UM = 99.999775  # what the lathe's gauge reads at its end stop


@dataclass(frozen=True)
class Task:
    """What a method is told besides the runs."""

    targets: tuple[str, ...]
    position: str | None = None
    # Only the peers are told these: thermcomp has to find them out.
    loads: tuple[str, ...] = ()
    faulty: tuple[str, ...] = ()


_MILL_LOADS = ("spindle_rpm", "spindle_kw", "y_feed_mm_min")
LATHE = Task(("Disp. X", "Disp. Z"), faulty=("PT10",))
SPINDLE = Task(("ch1", "ch2", "ch3", "ch4", "ch5"), loads=("spindle",))
MILL = Task(("dy_um", "dz_um"), loads=_MILL_LOADS)
PRINTER = Task(("dz_um",), faulty=("chamber_t", "bed_target", "he_target"))
SCREW = Task(("y_error_um",), position="y_mm", loads=_MILL_LOADS)


def read(data: Path, *patterns: str) -> list[Run]:
    paths = []
    for pattern in patterns:
        if not (found := sorted(data.glob(pattern))):
            raise ValueError(
                f"{data} holds no {pattern}. Give the folder with lathe/, spindle/, mill/ and printer/ in it."
            )
        paths += found
    return read_runs(paths, ReadOptions(time_unit="min" if patterns[0].startswith("lathe") else None))


def live_um(run: Run, task: Task) -> Array:
    """The targets, with NaN where the lathe's gauges are over range or both stand still for over 15 minutes.

    This is apart from thermcomp's own cleaning, so that a change to that cannot move the yardstick.
    """
    measured_um = np.column_stack([run.lengths_um(name) for name in task.targets])
    if task.targets == LATHE.targets:
        moved = np.append(True, (np.diff(measured_um, axis=0) != 0).any(axis=1))
        firsts = np.flatnonzero(moved)
        standing_s = run.time_s[np.append(firsts[1:], len(moved)) - 1] - run.time_s[firsts]
        frozen = ~moved & (standing_s > _FROZEN_S)[np.cumsum(moved) - 1]
        measured_um[frozen | np.isclose(np.abs(measured_um), _OVER_RANGE_UM).any(axis=1)] = np.nan
    return measured_um


def scores(predictor: Predictor, run: Run, task: Task, rows: slice = slice(None)) -> list[Score]:
    """For each target. The predictor is given the run without its measurements."""
    gauges = [run.column(name) for name in task.targets]
    blind = Run(run.name, run.time_s, tuple(column for column in run.columns if column not in gauges))
    measured_um, predicted_um = live_um(run, task)[rows], predictor(blind)[rows]
    if not np.isfinite(predicted_um).all():
        raise ValueError(f"{run.name}: a method's prediction is not finite.")
    found = [score(measured, predicted) for measured, predicted in zip(measured_um.T, predicted_um.T, strict=True)]
    return [item for item in found if item]


def markdown(header: Sequence[str], rows: Sequence[Sequence[str | float | None]]) -> str:
    def line(cells: Sequence[str | float | None]) -> str:
        texts = ("–" if cell is None else cell if isinstance(cell, str) else f"{cell:.2f}" for cell in cells)
        return f"| {' | '.join(texts)} |"

    return "\n".join([line(header), "|---" + "|--:" * (len(header) - 1) + "|", *map(line, rows)])


def with_fit(item: Score) -> str:
    return f"{item.rmse_um:.2f} ({item.fit_percent:z.0f} %)"
