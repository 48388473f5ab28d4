"""A file of probe measurements, put on the rows of its run."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...models import Array, Model
from ...models.estimator.sensors.plausibility.rows import usual_step_s
from ...recordings import Column, ReadOptions, Run, RunError
from ...recordings.joining import Reading, join
from ...recordings.reading import read

_NEAR_S = 60.0  # a probe belongs to a row this near, or as near as the rows are to each other
_EARLY_SHARE = 1 / 50  # of a run: minutes that are read as seconds all fall in here
_FINEST_UM = 0.25  # no touch probe is finer, so a file with nothing larger is in mm
_LARGEST_UM = 2000.0  # and no thermal error is larger


@dataclass(frozen=True, eq=False)
class Probes:
    """The arguments for `predict`, and what the user should know."""

    um: Array  # (rows, targets), NaN where there is no probe
    positions_mm: dict[str, Array]  # by input, where each touched, if the file says so
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_probes(path: Path | str, model: Model, run_path: Path | str, options: ReadOptions | None = None) -> Probes:
    """The file has the run's clock column, and target columns in µm since the run's first row."""
    options = options or ReadOptions()
    return probes_on_rows(Path(path), model, one_reading(Path(run_path), options), options)


def one_reading(path: Path, options: ReadOptions) -> Reading:
    first, *others = read(path, options)
    if others:
        names = ", ".join(reading.run.name for reading in (first, *others[:29]))
        raise RunError(f"{path}: holds several runs: {names}. Choose one with --sheet, by name or number.")
    return first


def probes_on_rows(path: Path, model: Model, log: Reading, options: ReadOptions) -> Probes:
    probes = _read(path, model, options)
    given = [name for name in model.targets if probes.run.find(name)]
    if not given:
        raise RunError(
            f"{path} has no column {' or '.join(map(repr, model.targets))}. It has: "
            f"{', '.join(column.name for column in probes.run.columns)}. Name the columns as the model's targets."
        )
    notes = [*probes.run.notes]
    measured_um = np.full((len(probes.run.time_s), len(model.targets)), np.nan)
    for name in given:
        measured_um[:, model.targets.index(name)] = _lengths_um(path, probes.run, name, options)
    known = np.isfinite(measured_um)
    if not known.any():
        raise RunError(f"{path} holds no measurement of {' or '.join(given)}. Fill it in, or leave --probes out.")
    unprobed = [name for index, name in enumerate(model.targets) if not known[:, index].any()]
    warnings = [f"it has no measurement of {name}, which is predicted without probes" for name in unprobed]

    rows, near = _nearest_rows(path, log, probes, options)
    used, count = near & known.any(axis=1), int(known.any(axis=1).sum())
    if not used.any():
        raise RunError(
            f"{path}: no probe falls on a row of {log.run.name}, which runs from {log.run.time_s[0]:g} to "
            f"{log.run.time_s[-1]:g} s. Give both files the same clock, in the same unit."
        )
    if used.sum() < count:
        warnings.append(f"{count - used.sum()} of {count} probes are outside the run, or in a gap, and are left out")
    if used.sum() > 2 and rows[used].max() < _EARLY_SHARE * len(log.run.time_s):
        warnings.append("all probes are at the very start of the run. Check that both clocks have the same unit")
    table_um = np.full((len(log.run.time_s), len(model.targets)), np.nan)
    for column, values in zip(table_um.T, measured_um.T, strict=True):
        column[rows[used & np.isfinite(values)]] = values[used & np.isfinite(values)]
    if doubled := int(known[used].sum() - np.isfinite(table_um).sum()):
        warnings.append(f"{doubled} measurements share their row of the run with a later one, and are left out")
    positions_mm = {}
    for item in model.inputs:
        if item.kind == "position" and probes.run.find(item.name):
            positions_mm[item.name] = np.full(len(table_um), np.nan)
            positions_mm[item.name][rows[used]] = probes.run.positions_mm(item.name)[used]
    return Probes(table_um, positions_mm, tuple(notes), tuple(warnings))


def _read(path: Path, model: Model, options: ReadOptions) -> Reading:
    """With those of the run's options that say what its clock and its numbers mean."""
    own = replace(options, period_s=None, header_line=None, sheet=None, series=(), on_change=(), keep=())
    own = replace(own, time=None if options.period_s else options.time, separator=None)
    try:
        names = [column.name for column in one_reading(path, replace(own, units=())).run.columns]
        blank = [Column(name, "", np.zeros(0)) for name in names]
        units = tuple(pair for pair in options.units if any(column.matches(pair[0]) for column in blank))
        return one_reading(path, replace(own, units=units))
    except RunError as error:
        wanted = ", ".join(model.targets)
        raise RunError(f"{error} (A probes file has the run's clock column, and {wanted} in µm.)") from None


def _lengths_um(path: Path, probes: Run, name: str, options: ReadOptions) -> Array:
    column = probes.column(name)
    if column.unit not in ("", "um", "mm"):
        raise RunError(f"{path}: {column.name!r} is in {column.unit}, which is no length. Give it in µm or mm.")
    values_um = probes.lengths_um(name)
    sizes_um = np.abs(values_um[np.isfinite(values_um) & (values_um != 0)])
    stated = any(column.matches(pattern) for pattern, _ in options.units)
    if len(sizes_um) > 1 and not stated and (sizes_um.max() < _FINEST_UM or np.median(sizes_um) > _LARGEST_UM):
        raise RunError(
            f"{path}: {column.name!r} would be {sizes_um.min():g} to {sizes_um.max():g} µm, which is no thermal error. "
            f"If it is in another unit, say which, as in --column-unit '{column.name}=mm'. "
            "It counts from the run's first row."
        )
    return values_um


def _nearest_rows(path: Path, log: Reading, probes: Reading, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """For each probe, the nearest row of the run, and whether that is near enough."""
    marked = [
        replace(one, run=Run(one.run.name, one.run.time_s, (Column(name, "", np.ones(len(one.run.time_s))),)))
        for name, one in (("rows", log), ("probes", probes))
    ]
    try:
        both = join(path.name, marked, replace(options, align_starts=False)).run
    except RunError as error:
        raise RunError(
            f"{str(error).partition(' If ')[0]} Give the probes the run's clock, in the same unit."
        ) from None
    rows_s, probes_s = (both.time_s[np.isfinite(both.column(name).values)] for name in ("rows", "probes"))
    after = np.searchsorted(rows_s, probes_s, side="right").clip(0, len(rows_s) - 1)
    before = (after - 1).clip(0)
    rows = np.where(np.abs(probes_s - rows_s[before]) <= np.abs(rows_s[after] - probes_s), before, after)
    inside = (probes_s >= rows_s[0] - 1) & (probes_s <= rows_s[-1] + 1)
    return rows, inside & (np.abs(rows_s[rows] - probes_s) <= max(_NEAR_S, usual_step_s(rows_s)))
