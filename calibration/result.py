"""What a fit gives back: the model, and the evidence for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..models import Array, Model, Series
from .scoring.metrics import Score, mean_score, score


@dataclass(frozen=True)
class Finding:
    """Something that was left out or counted for less."""

    kind: str  # frozen, over-range, spike, dead, stuck, jumping, missing, constant or disagrees
    column: str
    run: str  # "" if it concerns all runs
    message: str  # what was seen and what was done about it, without the run and column
    rows: int = 0

    def __str__(self) -> str:
        return ": ".join(part for part in (self.run, self.column, self.message) if part)


@dataclass(frozen=True, eq=False)
class LeftOut:
    """A whole run, predicted free-running by models that were fitted and tuned without it."""

    name: str
    time_s: Array
    measured_um: Array  # (rows, targets), NaN where not measured or left out by cleaning
    predicted_um: Array  # (rows, targets), NaN for a target that this run cannot judge

    def score(self, target: int) -> Score | None:
        return score(self.measured_um[:, target], self.predicted_um[:, target])

    def uncompensated(self, target: int) -> Score | None:
        return score(self.measured_um[:, target])


@dataclass(frozen=True)
class Comparison:
    """One candidate's showing on one target."""

    target: str
    family: str  # "none" is no compensation
    settings: Mapping[str, Any]
    rmse_um: float  # mean over left-out runs
    chosen: bool = False

    @property
    def label(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in self.settings.items())
        return f"{self.family} ({settings})" if settings else self.family


@dataclass(frozen=True)
class SensorCount:
    """What the best few temperature sensors buy. Loads are always used, and not counted."""

    sensors: tuple[str, ...]
    rmse_um: Mapping[str, float]  # by target, mean over left-out runs


@dataclass(frozen=True)
class Gap:
    """Something that the calibration runs do not cover."""

    kind: str  # no cooling, one speed, one ambient, short or few runs
    message: str
    remedy: str  # what the next run must have


@dataclass(frozen=True, eq=False)
class FitResult:
    """A fitted model and the evidence for it. Errors are in µm, tool against workpiece."""

    model: Model
    series: tuple[Series, ...]  # the cleaned runs, in the order of the model's inputs and targets
    left_out: tuple[LeftOut, ...]  # one for each of `series`
    method: str  # in words, how the left-out figures were made and why they may be optimistic
    findings: tuple[Finding, ...] = ()
    comparison: tuple[Comparison, ...] = ()
    ranking: tuple[str, ...] = ()  # temperature sensors, most useful first
    sensor_counts: tuple[SensorCount, ...] = ()  # for 2, 4, 8 ... and all of them
    notes: tuple[str, ...] = ()  # what was assumed
    warnings: tuple[str, ...] = ()
    # By target: the RMSE to reckon with on another day, where the runs are too few for the left-out one to hold.
    expected_um: Mapping[str, float] = field(default_factory=dict)
    gaps: tuple[Gap, ...] = ()
    next_run: str = ""  # in words, the run that would close the gaps

    def accuracy(self, target: str) -> Score | None:
        """What to expect on a new run: the mean over left-out runs, raised to `expected_um` if they are too few."""
        found, expected_um = self.left_out_accuracy(target), self.expected_um.get(target, 0.0)
        if found is None or not 0 < found.rmse_um < expected_um:
            return found
        times = expected_um / found.rmse_um
        fit_percent = found.fit_percent and 100 - times * (100 - found.fit_percent)
        return Score(expected_um, times * found.mae_um, times * found.peak_um, fit_percent, found.rows)

    def left_out_accuracy(self, target: str) -> Score | None:
        """As measured: the mean over left-out runs, or over the time blocks of a single run."""
        column = self.model.targets.index(target)
        return mean_score([run.score(column) for run in self.left_out])

    def uncompensated(self, target: str) -> Score | None:
        column = self.model.targets.index(target)
        return mean_score([run.uncompensated(column) for run in self.left_out])
