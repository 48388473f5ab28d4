"""A model over a recorded run, row by row through the estimator that the daemon runs."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ...models import Array, Estimator, EstimatorState, Input, Model, ModelError, ProbeResult, Progress
from ...models.estimator.sensors.plausibility.rows import default_rule, longest_step_s, screen_rows, usual_step_s
from ...recordings import Run, RunError

_MOST_OUTAGES = 10  # that are listed one by one
_PROGRESS_ROWS = 1000
_FIRST_ROWS = 4  # a complete row this early is a better reference than the very first
_LOAD_FACTORS = {("W", "kW"): 1e-3, ("kW", "W"): 1e3, ("mA", "A"): 1e-3, ("A", "mA"): 1e3}


@dataclass(frozen=True)
class Outage:
    """A stretch of a run in which an input was not used. Times count from the run's first row."""

    input: str
    reason: str  # the last one given in `Estimate.unused`
    start_s: float
    end_s: float | None  # None if it lasts to the end

    def __str__(self) -> str:
        until = "the end" if self.end_s is None else f"{self.end_s / 60:.1f} min"
        return f"{self.input}: {self.reason}; not used from {self.start_s / 60:.1f} min to {until}"


@dataclass(frozen=True, eq=False)
class Prediction:
    """The error, tool against workpiece, for each row. The offset that cancels it is its negative."""

    name: str
    targets: tuple[str, ...]
    time_s: Array
    error_um: Array  # (rows, targets); keeps its last value where the daemon would hold
    band_um: Array  # (rows, targets): half the width of the 90 % band, NaN if there is none
    held_rows: int
    outages: tuple[Outage, ...]
    out_of_range_rows: dict[str, int]  # by input
    probes: tuple[ProbeResult, ...]
    _end: tuple[Estimator, EstimatorState] | None = field(default=None, repr=False)
    doubts: dict[int, str] = field(default_factory=dict)  # by row: why the daemon would clear `ready` for its inputs

    def learned_model(self) -> Model:
        """The model with all that the probes have taught it by the end of the run. It learns on."""
        estimator, state = self._ending()
        return estimator.learned_model(state)

    def learning(self) -> dict[str, Progress]:
        """By target, how well the probes were predicted before they were told; empty if the model does not learn."""
        estimator, state = self._ending()
        return estimator.progress(state)

    def _ending(self) -> tuple[Estimator, EstimatorState]:
        if self._end is None:
            raise ValueError("this prediction was not made by `predict`, so it holds nothing that was learned.")
        return self._end

    def __getitem__(self, target: str) -> Array:
        return self.error_um[:, self.targets.index(target)]

    @property
    def warnings(self) -> list[str]:
        lines = [str(outage) for outage in self.outages[:_MOST_OUTAGES]]
        if len(self.outages) > _MOST_OUTAGES:
            lines.append(f"inputs were left out {len(self.outages) - _MOST_OUTAGES} more times")
        if self.held_rows:
            lines.append(f"too much is missing in {self.held_rows} rows; they repeat the last prediction")
        if self.doubts:
            row, why = next(iter(self.doubts.items()))
            first_min = (self.time_s[row] - self.time_s[0]) / 60
            lines.append(f"in {len(self.doubts)} rows the inputs are in doubt, first at {first_min:.1f} min. {why}")
        if self.out_of_range_rows:
            inputs = ", ".join(f"{name} ({rows} rows)" for name, rows in self.out_of_range_rows.items())
            lines.append(f"beyond what the model was fitted on: {inputs}")
        if rejected := sum(not probe.accepted for probe in self.probes):
            lines.append(f"{rejected} of {len(self.probes)} probe measurements were rejected as implausible")
        return lines


def predict(
    model: Model,
    run: Run,
    *,
    probes_um: Array | None = None,
    progress: Callable[[int], None] | None = None,
    learn: bool = True,
    after: Prediction | None = None,
    probe_positions_mm: Mapping[str, Array] | None = None,
) -> Prediction:
    """Reads the model's inputs and no other column. The reference is the first row that has enough of them.

    `probes_um`, (rows, targets) with NaN for none, are told to the estimator after their row is predicted.
    `probe_positions_mm` says by input and row where they touched, if not where the run has the slide.
    A model that learns keeps what they teach, unless `learn` is off. It starts with what it had learned by the end
    of `after`, an earlier prediction of the same model.
    `progress` is called with the number of rows done since the last call.
    """
    values = input_values(model, run)
    estimator, carried = after._ending() if after else (Estimator(model), None)
    if estimator.model is not model:
        raise ValueError("`after` is a prediction of another model. Predict with its `learned_model()` instead.")
    if probes_um is not None and np.shape(probes_um) != (shape := (len(values), len(model.targets))):
        raise ValueError(
            f"`probes_um` has the shape {np.shape(probes_um)}. Give {shape}: rows by targets, NaN for none."
        )
    first = _reference_row(estimator, values, run)
    time_s = (run.time_s - run.time_s[0]).tolist()
    error_um = np.full((len(values), len(model.targets)), np.nan)
    band_um = error_um.copy()
    told = set() if probes_um is None else set(np.flatnonzero(np.isfinite(probes_um).any(axis=1)).tolist())
    outages: list[Outage] = []
    since: dict[str, tuple[str, float]] = {}
    beyond: Counter[str] = Counter()
    probes: list[ProbeResult] = []
    doubts: dict[int, str] = {}

    state = estimator.start(values[first], carried)
    unused, longest_s = {}, longest_step_s(usual_step_s(run.time_s))
    for row in range(first, len(values)):
        if (dt_s := time_s[row] - time_s[max(row - 1, first)]) > longest_s:
            state, dt_s = estimator.resume(state, values[row], dt_s), 0.0
        state, estimate = estimator.step(state, values[row], dt_s)
        error_um[row], band_um[row] = estimate.error_um, estimate.band_um
        if estimate.unused != unused:
            unused = estimate.unused
            for name in [name for name in since if name not in unused]:
                outages.append(Outage(name, *since.pop(name), time_s[row]))
            since = {name: (why, since[name][1] if name in since else time_s[row]) for name, why in unused.items()}
        for subject, why in estimator.doubts(state).items():
            doubts[row] = f"{subject}: {why}"
        if estimate.out_of_range:
            beyond.update(estimate.out_of_range)
        if probes_um is not None and row in told:
            at_mm = {name: mm[row] for name, mm in (probe_positions_mm or {}).items() if np.isfinite(mm[row])}
            state, results = estimator.probe(state, probes_um[row], learn, positions_mm=at_mm)
            probes += results
        if progress and (row + 1) % _PROGRESS_ROWS == 0:
            progress(_PROGRESS_ROWS)

    outages += [Outage(name, reason, start_s, None) for name, (reason, start_s) in since.items()]
    held = ~np.isfinite(error_um)
    return Prediction(
        name=run.name,
        targets=model.targets,
        time_s=run.time_s,
        error_um=np.nan_to_num(np.take_along_axis(error_um, _latest(~held), axis=0), posinf=0, neginf=0),
        band_um=band_um,
        held_rows=int(held.any(axis=1).sum()),
        outages=tuple(sorted(outages, key=lambda outage: outage.start_s)),
        out_of_range_rows=dict(beyond),
        probes=tuple(probes),
        _end=(estimator, state),
        doubts=doubts,
    )


def require_learning(model: Model) -> None:
    if model.learning is None:
        raise ModelError(
            "this model does not learn. Make one that starts from it: "
            "thermcomp new-model LOG --from MODEL.json --out NEW.json"
        )


def input_values(model: Model, run: Run) -> Array:
    """(rows, inputs) in the model's units, with short gaps bridged by the last good value."""
    if missing := [item.name for item in model.inputs if run.find(item.name) is None]:
        raise RunError(
            f"{run.name}: the model needs {', '.join(map(repr, missing))}, and the run has no such column. "
            f"It has: {', '.join(column.name for column in run.columns)}. "
            "Rename the column, or fit a model without it (--ignore)."
        )
    return screen_rows(model.inputs, run.time_s, np.column_stack([in_model_unit(item, run) for item in model.inputs]))


def in_model_unit(item: Input, run: Run) -> Array:
    column = run.column(item.name)
    if item.kind == "position" and column.unit in ("", "mm", "um"):
        return run.positions_mm(item.name)
    if item.kind == "temperature" and column.unit in ("", "degC", item.unit):
        rule = default_rule(item)
        return np.where((column.values >= rule.low) & (column.values <= rule.high), column.values, np.nan)
    if item.kind == "load" and (column.unit == item.unit or not column.unit or not item.unit):
        return column.values
    if item.kind == "load" and (column.unit, item.unit) in _LOAD_FACTORS:
        return column.values * _LOAD_FACTORS[column.unit, item.unit]
    raise RunError(
        f"{run.name}: {column.name!r} is in {column.unit}, and the model expects a {item.kind} in "
        f"{item.unit or 'another unit'}. If the log names the wrong unit, overrule it with --column-unit."
    )


def _latest(known: np.ndarray) -> np.ndarray:
    """For each cell of (rows, columns), the last row up to it that is known; 0 if there is none."""
    return np.maximum.accumulate(known * np.arange(len(known))[:, None], axis=0)


def _reference_row(estimator: Estimator, values: Array, run: Run) -> int:
    """The first row that the estimator can start from, or a complete one if that comes right after."""
    known = np.isfinite(values)
    for row in np.flatnonzero(known[:_FIRST_ROWS].all(axis=1)).tolist():
        if estimator.can_start(values[row]):
            return row
    # A module that is not up yet may read 0 °C, 85 °C or one negative value.
    kinds = known.astype(int) + 2 * (values == 0) + 4 * (values == 85) + 8 * (values < 0)
    changes = np.flatnonzero(np.diff(kinds, axis=0, prepend=-1).any(axis=1))
    for row in changes.tolist():
        if estimator.can_start(values[row]):
            return row
    inputs = estimator.model.inputs
    names = [item.name for item, seen in zip(inputs, known.T, strict=True) if not seen.any()]
    cause = f"has no valid value of {', '.join(names)}" if names else "has no row with enough valid inputs"
    raise RunError(f"{run.name} {cause}, and the model cannot do without. See how it is read: thermcomp inspect.")
