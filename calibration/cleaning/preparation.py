"""From runs as they were logged to series that a family can fit, with a word on all that was left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models import Array, Input, ModelError, Series
from ...recordings import Column, Run
from ..options import FitOptions
from ..result import Finding
from ..scoring.prediction import in_model_unit
from .gauges import clean_gauges
from .inputs import choose_inputs, column_name
from .repair import repair_loads, repair_temperatures
from .thinning import thinned

ZEROED_UM = 1.0  # a gauge that starts this close to zero was zeroed, and the rest is its noise
MOST_INPUTS = 200  # a fit's time grows with the cube of this
_FEWEST_MEASUREMENTS = 6  # one for each block of time, and one more
_PROMPT_S = 120.0  # a first reading this soon is of the machine at its reference


@dataclass(frozen=True, eq=False)
class Prepared:
    inputs: tuple[Input, ...]
    targets: tuple[str, ...]
    series: tuple[Series, ...]
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()
    logged: tuple[Run, ...] = ()  # the rows of each of `series` with the inputs as they were logged, faults and all

    def with_inputs(self, names: Sequence[str]) -> "Prepared":
        columns = [index for index, item in enumerate(self.inputs) if item.name in names]
        return replace(
            self,
            inputs=tuple(self.inputs[index] for index in columns),
            series=tuple(replace(run, values=run.values[:, columns]) for run in self.series),
        )


def prepare(runs: Sequence[Run], targets: Sequence[str], options: FitOptions) -> Prepared:
    if not runs or not targets:
        raise ModelError("a fit needs at least one run and one target.")
    targets = list({column_name(runs, name): name for name in targets}.values())
    inputs, notes = choose_inputs(runs, targets, options)
    for name in targets:
        unit = next(column.unit for run in runs if (column := run.find(name)))
        if unit == "degC":
            raise ModelError(f"--target {name!r} is a temperature. Name a column of displacements.")
        if unit not in ("um", "mm"):
            notes.append(f"{name} has no unit of length, and is taken as µm.")
    if len(inputs) > MOST_INPUTS:
        raise ModelError(
            f"{len(inputs)} columns look like inputs, and {MOST_INPUTS} can be fitted. Narrow them with --input."
        )
    findings: list[Finding] = []
    series = [_read(run, inputs, targets, options, findings) for run in _without_copies(runs, findings)]
    series = [run for run in series if np.isfinite(run.targets).any()]
    _require_measurements(series, targets)
    as_read = [replace(run, values=run.values.copy()) for run in series]
    series, unusable = repair_temperatures(series, inputs, options, findings)
    series = repair_loads(series, inputs, unusable, options.trust, findings)
    if not options.position:
        series = [zeroed(run, targets, notes) for run in series]
    _require_measurements(series, targets)
    inputs = [_with_ranges(item, column, series) for column, item in enumerate(inputs)]
    rows = sum(len(run.time_s) for run in series)
    series = thinned(series, inputs)
    if (fewer := sum(len(run.time_s) for run in series)) < rows:
        notes.append(f"The {rows} rows were thinned to {fewer}, with loads averaged.")
    for column, item in enumerate(inputs):
        low, high = item.rise_range or item.range or (0, 0)
        if low == high and column not in unusable:
            if item.kind == "position":
                raise ModelError(f"--position {item.name} never changes. Measure at several positions.")
            unusable.add(column)
            findings.append(Finding("constant", item.name, "", "never changes; not used"))
    usable = [item for column, item in enumerate(inputs) if column not in unusable]
    if all(item.kind == "position" for item in usable):
        reasons = "; ".join(str(finding) for finding in findings[-5:])
        raise ModelError(f"no input is left to fit on ({reasons}). Check the logs, or overrule with --trust.")
    logged = tuple(_as_logged(run, as_read, inputs) for run in series)
    prepared = Prepared(tuple(inputs), tuple(targets), tuple(series), tuple(findings), tuple(notes), logged)
    return prepared.with_inputs([item.name for item in usable])


def _as_logged(run: Series, as_read: Sequence[Series], inputs: Sequence[Input]) -> Run:
    """The inputs before any repair. A thinned run has lost rows that the checks would need, and stays repaired."""
    namesakes, values = [other for other in as_read if other.name == run.name], run.values
    if len(namesakes) == 1:
        first = int(np.searchsorted(namesakes[0].time_s, run.time_s[0]))
        rows = slice(first, first + len(run.time_s))
        if np.array_equal(namesakes[0].time_s[rows], run.time_s):
            values = namesakes[0].values[rows]
    return Run(run.name, run.time_s, tuple(Column(i.name, i.unit, v) for i, v in zip(inputs, values.T, strict=True)))


def _without_copies(runs: Sequence[Run], findings: list[Finding]) -> list[Run]:
    """A run that is given twice would be its own left-out test."""
    first: dict[int, Run] = {}
    for run in runs:
        content = hash(tuple(column.values.tobytes() for column in run.columns))
        if content in first:
            findings.append(Finding("copy", "", run.name, f"the same data as {first[content].name}; used once"))
        first.setdefault(content, run)
    return list(first.values())


def _read(
    run: Run, inputs: Sequence[Input], targets: Sequence[str], options: FitOptions, findings: list[Finding]
) -> Series:
    absent = np.full(len(run.time_s), np.nan)
    values = [
        absent if not (column := run.find(item.name)) else
        column.values if item.kind == "temperature" else in_model_unit(item, run)
        for item in inputs
    ]  # fmt: skip
    measured_um = np.column_stack([run.lengths_um(name) if run.find(name) else absent for name in targets])
    degc = np.column_stack(values)[:, [item.kind == "temperature" for item in inputs]]
    # Measured at one stop after another, an error leaps by its nature.
    trust = (*options.trust, "spike") if options.position else options.trust
    measured_um, found = clean_gauges(run.name, run.time_s, measured_um, targets, trust, degc)
    findings += found
    for name, readings in zip(targets, measured_um.T, strict=True):
        if np.isfinite(readings).sum() < 2:
            readings[:] = np.nan
            findings.append(Finding("missing", name, run.name, "not measured; the run does not count for it"))
    return Series(run.name, run.time_s, np.column_stack(values), measured_um)


def _require_measurements(series: Sequence[Series], targets: Sequence[str]) -> None:
    for column, name in enumerate(targets):
        count = sum(int(np.isfinite(run.targets[:, column]).sum()) for run in series)
        if count < _FEWEST_MEASUREMENTS:
            raise ModelError(
                f"{name} has {count} usable measurements, and a fit needs at least {_FEWEST_MEASUREMENTS}. "
                "Give longer runs; if its gauge only seems frozen, use --trust frozen."
            )


def zeroed(run: Series, targets: Sequence[str], notes: list[str]) -> Series:
    """The thermal error is zero at the reference, whatever the gauge reads there.

    If the first reading comes late and is evidently the gauge's datum, the run starts there.
    """
    known = np.isfinite(run.targets)
    if not known.any():
        return run
    first = int(np.argmax(known.any(axis=1)))
    start_um = np.nan_to_num(run.targets[known.argmax(axis=0), np.arange(len(targets))])
    span_um = np.array([np.ptp(readings[np.isfinite(readings)]) if np.isfinite(readings).any() else 0.0
                        for readings in run.targets.T])  # fmt: skip
    prompt = run.time_s[known.argmax(axis=0)] - run.time_s[0] <= _PROMPT_S
    absolute = np.abs(start_um) > 3 * span_um
    if not prompt[known[first]].any() and (not start_um.any() or absolute.any()):
        notes.append(f"{run.name}: the reference is at the first measurement, in row {first + 1}.")
        run = Series(run.name, run.time_s[first:], run.values[first:], run.targets[first:])
        prompt = known[first]
    datum_um = np.where((prompt | absolute) & (np.abs(start_um) > ZEROED_UM), start_um, 0.0)
    for column in np.flatnonzero(datum_um).tolist():
        notes.append(f"{run.name}: {targets[column]} starts at {datum_um[column]:.4g} µm, which is taken as zero.")
    return replace(run, targets=run.targets - datum_um)


def _with_ranges(item: Input, column: int, series: Sequence[Series]) -> Input:
    def span(values: list[Array]) -> tuple[float, float]:
        joined = np.concatenate(values)
        return round(float(joined.min()), 6), round(float(joined.max()), 6)

    levels = [run.values[:, column] for run in series]
    rises = span([values - values[0] for values in levels]) if item.kind == "temperature" else None
    return replace(item, range=span(levels), rise_range=rises)
