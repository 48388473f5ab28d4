"""Runs as a family without memory is fitted on them: a thinned table of changes against the error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .family import Array, Indices, Input, Mask, ModelError, Series
from .folds import fold_numbers

_FULL_RUN_ROWS = 20  # a run with a handful of probe readings must not count as much as a full one


@dataclass(frozen=True, eq=False)
class Samples:
    inputs: tuple[Input, ...]
    change: Array  # (rows, inputs) since each run's reference; the rows of a run are together, in order
    error: Array  # (rows,)
    weight: Array  # (rows,), adding up to 1
    run: Indices

    def of(self, columns: Sequence[int]) -> Self:
        inputs = tuple(self.inputs[column] for column in columns)
        return replace(self, inputs=inputs, change=self.change[:, list(columns)])

    def folds(self, count: int) -> list[Mask]:
        """Masks of rows to leave out: whole runs, or blocks of time where there is one run."""
        fold = fold_numbers(self.run, count, blocks_per_fold=2)
        return [fold == index for index in np.unique(fold)]


def gather(inputs: Sequence[Input], series: Sequence[Series], most_rows: int, loads: bool) -> Samples:
    """The measured rows, evenly thinned, with the temperatures that change, and such loads if asked.

    A run counts as much as its `weight`, however densely it was logged.
    """
    if any(run.targets.shape[1] != 1 for run in series):
        raise ModelError("this family is fitted to one target at a time. Pass each target by itself.")
    tables = []
    for index, run in enumerate(series):
        rows = np.flatnonzero(np.isfinite(run.targets[:, 0]))
        if len(rows) and run.weight > 0:
            count = min(len(rows), max(most_rows // len(series), _FULL_RUN_ROWS))
            rows = rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]
            weight = np.full(count, run.weight / max(count, _FULL_RUN_ROWS))
            tables.append((run.values[rows] - run.reference, run.targets[rows, 0], weight, [index] * count))
    if sum(len(table[1]) for table in tables) < 2:
        raise ModelError("the target is measured in fewer than two rows. Give runs in which it is measured.")
    change, error, weight, run_of_row = map(np.concatenate, zip(*tables, strict=True))
    moving = [i for i, item in enumerate(inputs) if item.kind != "position" and change[:, i].any()]
    temperatures = [i for i in moving if inputs[i].kind == "temperature"]
    if not moving:
        raise ModelError("no input changes while the target is measured. Give runs in which the machine warms.")
    samples = Samples(tuple(inputs), change, error, weight / weight.sum(), run_of_row)
    return samples.of(moving if loads or not temperatures else temperatures)


def load_choices(inputs: Sequence[Input], series: Sequence[Series]) -> list[dict[str, bool]]:
    """Settings without the loads and, where there are any beside the temperatures, with them."""
    kinds = {item.kind for i, item in enumerate(inputs) if any(np.ptp(run.values[:, i]) for run in series)}
    return [{}, {"loads": True}] if {"temperature", "load"} <= kinds else [{}]


def least_squares(columns: Array, error: Array, weight: Array) -> Array:
    """Weighted, with no intercept. Columns that repeat each other share their coefficient."""
    scale = np.sqrt(weight @ columns**2) + 1e-300
    root = np.sqrt(weight)
    return np.linalg.lstsq(columns / scale * root[:, None], error * root, rcond=1e-9)[0] / scale


def most_telling(columns: Array, error: Array, weight: Array, count: int) -> list[int]:
    """Picks columns one by one, each the best correlated with the error that those before it leave."""
    root = np.sqrt(weight)
    rest, left = columns * root[:, None], error * root
    floor = 1e-9 * (rest**2).sum(axis=0) + 1e-300
    picked: list[int] = []
    while len(picked) < count:
        size = (rest**2).sum(axis=0)
        gain = np.where(size > floor, (left @ rest) ** 2 / np.maximum(size, floor), -1.0)
        if gain.max() < 0:
            break
        picked.append(best := int(gain.argmax()))
        direction = rest[:, best] / np.sqrt(size[best])
        rest = rest - np.outer(direction, direction @ rest)
    return picked
