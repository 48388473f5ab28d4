"""How well a model, as the daemon would run it, predicts runs that have measurements."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...models import Array, Model, Progress, Series
from ...recordings import Run, RunError
from ..cleaning.gauges import clean_gauges
from ..cleaning.preparation import zeroed
from ..result import Finding
from .metrics import Score, mean_score, score
from .prediction import Prediction, predict, require_learning

JSON_VERSION = 1


@dataclass(frozen=True, eq=False)
class RunEvaluation:
    prediction: Prediction
    measured_um: Array  # (rows, targets), NaN where not measured or left out
    findings: tuple[Finding, ...]  # rows that were left out, and why
    rows_left_out: int
    notes: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.prediction.name

    @property
    def time_s(self) -> Array:
        return self.prediction.time_s

    @property
    def predicted_um(self) -> Array:
        return self.prediction.error_um

    def what_was_used(self) -> str:
        """In words: the rows that were left out or held, and the inputs that were not used."""
        reasons = ", ".join(dict.fromkeys(finding.kind for finding in self.findings))
        unused = ", ".join(dict.fromkeys(outage.input for outage in self.prediction.outages))
        return (
            f"{self.rows_left_out} of {len(self.time_s)} rows left out{reasons and ': '}{reasons}; "
            f"{self.prediction.held_rows} held; {f'not used at times: {unused}' if unused else 'all inputs used'}"
        )

    def score(self, target: int) -> Score | None:
        return score(self.measured_um[:, target], self.predicted_um[:, target])

    def uncompensated(self, target: int) -> Score | None:
        return score(self.measured_um[:, target])

    def in_band(self, target: int) -> Array:
        """For each measured row that has a band, whether the band holds the measurement."""
        miss_um = np.abs(self.measured_um[:, target] - self.predicted_um[:, target])
        spare_um = self.prediction.band_um[:, target] - miss_um
        return (spare_um[np.isfinite(spare_um)] >= 0).astype(float)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A model's accuracy on each run, in µm."""

    model: Model
    runs: tuple[RunEvaluation, ...]
    probe_every_s: float | None = None
    learn: bool = False

    def learned_model(self) -> Model:
        """The model with what it had learned by the end of the last run."""
        return self.runs[-1].prediction.learned_model()

    def learning(self) -> dict[str, Progress]:
        """By target, how well the probes were predicted before they were told; empty if the model does not learn."""
        return self.runs[-1].prediction.learning()

    def accuracy(self, target: str) -> Score | None:
        """Mean over runs."""
        return mean_score([run.score(self.model.targets.index(target)) for run in self.runs])

    def uncompensated(self, target: str) -> Score | None:
        return mean_score([run.uncompensated(self.model.targets.index(target)) for run in self.runs])

    def in_band_percent(self, target: str) -> float | None:
        """Of all measured rows, the share inside the 90 % band; None for a model without one."""
        return _percent(np.concatenate([run.in_band(self.model.targets.index(target)) for run in self.runs]))

    @property
    def warnings(self) -> list[str]:
        """Each starts with the name of its run."""
        fitted_on, lines = self.model.origin.get("runs"), []
        for run in self.runs:
            if isinstance(fitted_on, list) and run.name in fitted_on:
                lines.append(f"{run.name}: the model was fitted on a run of this name, so its score is optimistic")
            lines += [f"{run.name}: {warning}" for warning in run.prediction.warnings]
        return lines

    def to_dict(self) -> dict[str, Any]:
        """What `evaluate --json` prints."""
        return {
            "version": JSON_VERSION,
            "probe_every_s": self.probe_every_s,
            "learn": self.learn,
            "runs": [_run_to_dict(run) for run in self.runs],
            "mean": {
                name: _figures(accuracy, before, self.in_band_percent(name))
                for name in self.model.targets
                if (accuracy := self.accuracy(name)) and (before := self.uncompensated(name))
            },
        }


def _percent(flags: Array) -> float | None:
    return float(100 * flags.mean()) if len(flags) else None


def _figures(after: Score, before: Score, in_band_percent: float | None) -> dict[str, Any]:
    return asdict(after) | {"in_band_percent": in_band_percent, "uncompensated": asdict(before)}


def _run_to_dict(run: RunEvaluation) -> dict[str, Any]:
    prediction = run.prediction
    return {
        "name": run.name,
        "rows": len(run.time_s),
        "rows_left_out": run.rows_left_out,
        "left_out": [{"target": item.column, "reason": item.kind, "rows": item.rows} for item in run.findings],
        "rows_held": prediction.held_rows,
        "unused_inputs": [asdict(outage) for outage in prediction.outages],
        "out_of_range_rows": prediction.out_of_range_rows,
        "probes": [probe._asdict() for probe in prediction.probes],
        "targets": {
            name: _figures(after, before, _percent(run.in_band(index)))
            for index, name in enumerate(prediction.targets)
            if (after := run.score(index)) and (before := run.uncompensated(index))
        },
    }


def evaluate(
    model: Model,
    runs: Sequence[Run],
    *,
    probe_every_s: float | None = None,
    keep: Collection[str] = (),
    progress: Callable[[int], None] | None = None,
    learn: bool = False,
) -> Evaluation:
    """Scores each run over its live rows. `keep` names gauge faults to score all the same.

    With `probe_every_s`, the estimator is told the first live measurement of each interval but the
    first, after that row has been scored. That corrects the rest of its run. With `learn` it also teaches the model,
    which is carried from each run to the next, in the order given.
    """
    if not runs:
        raise RunError("there is no run to evaluate. Give at least one.")
    if probe_every_s is not None and not probe_every_s > 0:
        raise ValueError(f"the time between probes must be above zero, not {probe_every_s} s.")
    if learn and probe_every_s is None:
        raise ValueError("a model learns from probes only. Add --probe-every, such as --probe-every 4h.")
    if learn:
        require_learning(model)
    if follows_position := any(item.kind == "position" for item in model.inputs):
        keep = {*keep, "spike"}  # a gauge leaps whenever the slide does
    evaluated: list[RunEvaluation] = []
    for run in runs:
        logged_um, notes = _logged_um(model, run)
        measured_um, findings = clean_gauges(run.name, run.time_s, logged_um, model.targets, keep)
        left_out = int((np.isfinite(logged_um) & np.isnan(measured_um)).any(axis=1).sum())
        if np.isnan(measured_um).all():
            raise RunError(f"{run.name} holds no live measurement of {', '.join(model.targets)} to score.")
        if not follows_position:
            run, measured_um = _from_the_datum(model, run, measured_um, notes)
        probes_um = None if probe_every_s is None else _probes(run.time_s, measured_um, probe_every_s)
        after = evaluated[-1].prediction if learn and evaluated else None
        prediction = predict(model, run, probes_um=probes_um, progress=progress, learn=learn, after=after)
        evaluated.append(RunEvaluation(prediction, measured_um, tuple(findings), left_out, tuple(notes)))
    return Evaluation(model, tuple(evaluated), probe_every_s, learn)


def _logged_um(model: Model, run: Run) -> tuple[Array, list[str]]:
    if not any(run.find(name) for name in model.targets):
        raise RunError(
            f"{run.name} has no column {' or '.join(map(repr, model.targets))} to score against. It has: "
            f"{', '.join(column.name for column in run.columns)}. Without measurements, use predict."
        )
    logged_um = np.full((len(run.time_s), len(model.targets)), np.nan)
    notes = []
    for index, name in enumerate(model.targets):
        if (column := run.find(name)) is None:
            notes.append(f"there is no column {name!r}, so it is not scored")
        elif column.unit not in ("", "um", "mm"):
            raise RunError(
                f"{run.name}: the target {name!r} is in {column.unit}, which is no length. "
                "If the log names the wrong unit, overrule it with --column-unit."
            )
        else:
            logged_um[:, index] = run.lengths_um(name)
            if not column.unit:
                notes.append(f"{name} has no unit and is taken as µm")
    return logged_um, notes


def _from_the_datum(model: Model, run: Run, measured_um: Array, notes: list[str]) -> tuple[Run, Array]:
    """As in fitting: the thermal error is zero at the reference, whatever the gauge reads there."""
    said: list[str] = []
    series = zeroed(Series(run.name, run.time_s, measured_um, measured_um), model.targets, said)
    notes += [note.removeprefix(f"{run.name}: ") for note in said]
    return run.rows(slice(len(run.time_s) - len(series.time_s), None)), series.targets


def _probes(time_s: Array, measured_um: Array, every_s: float) -> Array:
    probes_um = np.full(measured_um.shape, np.nan)
    interval = (time_s - time_s[0]) // every_s
    for index, readings in enumerate(measured_um.T):
        live = np.flatnonzero(np.isfinite(readings))
        rows = live[np.diff(interval[live], prepend=0) > 0]
        probes_um[rows, index] = readings[rows]
    return probes_um
