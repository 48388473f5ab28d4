"""Joins the sensor checks, the short-term filter and learning into the plan that the steps until a review follow."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..family import Array
from ..model import Errors, Model
from ..schema import named_inputs
from .learning.learner import Learner
from .learning.probe_correction import Correction, ProbeFilter
from .learning.state import Learned
from .learning.teaching import MOST_MISS_UM, Point
from .ranges import LIMITLESS
from .sensors.monitor import Monitor
from .sensors.state import Change, Tracked
from .settings import Residual, read_safeguards
from .state import EstimatorState, Memory, Moment, StepPlan, blend_left

_LONGEST_WORK_STEP_S = 3600.0  # in a longer gap, the machine was off


class Estimate(NamedTuple):
    """Tool against workpiece, per target; NaN where too much is lost to say."""

    error_um: Array
    constant_um: Array
    slope_um_per_mm: Array
    band_um: Array  # half the width of the 90 % band; NaN for a model that has none
    unused: Mapping[str, str]  # input: "lost", "stuck", "jumped", "drifting", "detached" or "disagrees"
    out_of_range: tuple[str, ...]  # inputs beyond what the model was fitted on


class Planner:
    def __init__(self, model: Model, edition: int) -> None:
        safeguards = read_safeguards(model)
        sensors = safeguards.sensors
        residuals = [safeguards.targets.get(name, Residual()) for name in model.targets]
        self.model, self.learner = model, None
        if model.learning:
            self.learner = Learner(model, model.learning, np.array([r.correction_limit_um for r in residuals]))
            # The learner judges the probes, and bounds the whole correction.
            limits = [{"correction_limit_um": max(r.correction_limit_um, MOST_MISS_UM)} for r in residuals]
            residuals = [r.model_copy(update=limit) for r, limit in zip(residuals, limits, strict=True)]
        self.filters = self.learner.filters if self.learner else model
        self.monitor = Monitor(
            self.learner.as_checked() if self.learner else model,
            sensors,
            [r.sensitivity_um_per_k for r in residuals],
            [r.hold_above_um for r in residuals],
            self.filters,
            edition=edition,
            learns=self.learner is not None,
        )
        patterns = np.zeros((len(sensors.patterns) if sensors else 0, len(model.inputs)))
        if sensors and sensors.patterns:
            patterns[:, self.monitor.sensors] = sensors.patterns
        self.filter = ProbeFilter(model.targets, residuals, patterns)
        self._zeros = np.zeros(len(model.targets))

    def begun(
        self, now: Tracked, learned: Learned | None = None, reference: float = 0.0, earlier_s: float = 0.0
    ) -> EstimatorState:
        """With no probe since the reference. `reference` counts the references, and `earlier_s` is their time."""
        last, learning = self.moment(now), None
        if self.learner:
            origin = now
            if now.age_s:
                origin = now._replace(parts=self.filters.start(now.reference), values=now.reference, age_s=0.0)
            points = self.points(origin.parts, self.moment(origin), None, self._zeros, 0.0)
            learning = self.learner.start(learned or self.learner.nothing, points, reference, earlier_s)
        blend = np.zeros((3, len(self.model.targets)))
        return self.at(now, Memory(now.record, self.filter.start(), last, blend, 0.0, learning))

    def at(self, now: Tracked, memory: Memory, errors: Errors | None = None) -> EstimatorState:
        """Planned from this moment."""
        _, lessons, last, blend, blend_ends_s, learning = memory
        if self.learner and learning:
            span_s = now.age_s - last.age_s
            idle = span_s > _LONGEST_WORK_STEP_S or self.learner.features.stands_still(now.values)
            learning = learning._replace(parts=now.parts, idle_s=learning.idle_s + idle * span_s)
        return self.planned(now, Memory(now.record, lessons, self.moment(now, errors), blend, blend_ends_s, learning))

    def planned(self, now: Tracked | EstimatorState, memory: Memory) -> EstimatorState:
        """Planned from `memory.last`."""
        reference, (age_s, values, output_um) = now.reference, memory.last
        report = self.monitor.report(Tracked(reference, values, now.parts, age_s, memory.record))
        correction, addition = self.filter.correction(memory.lessons, age_s, reference), None
        learning, band_um = memory.learning, self._zeros + np.nan
        # Until a target has learned, its band is the one that its calibration has tested.
        taught = self.learner.lessons(learning.learned) if self.learner and learning else [0]
        if not all(taught):
            features = self.filter.features(values - reference, output_um)
            band_um = self.filter.band_um(memory.lessons, age_s, features, report.doubt_um2) * report.band_factor
        if self.learner and learning:
            points = self.points(learning.parts, memory.last, correction, report.doubt_um2, learning.idle_s)
            ours_um = [one.band_um for one in self.learner.predictions(learning, points)]
            band_um = np.where(np.isnan(band_um) | (np.array(taught) > 0), ours_um, band_um)
            correction, addition = None, self.learner.addition(learning, age_s, correction)
        plain = correction is None and report.hold is None and memory.blend_ends_s <= age_s
        plan = StepPlan(
            report, plain, correction, band_um if report.hold is None else band_um + report.hold[0], addition
        )
        return EstimatorState(reference, now.values, now.parts, now.age_s, memory, plan)

    def errors(self, state: Tracked | EstimatorState) -> Errors:
        """Of the model as it is written."""
        return self.filters.step(state.parts, state.values, state.reference, 0.0)[1]

    def moment(self, now: Tracked | EstimatorState, errors: Errors | None = None) -> Moment:
        return Moment(now.age_s, now.values, finite((errors or self.errors(now)).error_um))

    def points(
        self, parts: tuple[Array, ...], last: Moment, short: Correction | None, doubt_um2: Array, idle_s: float
    ) -> list[Point]:
        assert self.learner
        (age_s, values, output_um), short_um = last, short.at(*last) if short else self._zeros
        each = zip(self.learner.columns, output_um.tolist(), short_um.tolist(), doubt_um2.tolist(), strict=True)
        return [
            Point(own.row(parts, values, um), age_s, age_s - idle_s, added, doubt) for own, um, added, doubt in each
        ]

    def estimate(self, state: EstimatorState) -> Estimate:
        filters = state.outlook.addition.filters if state.outlook.addition else self.model
        return estimate(state, filters.step(state.parts, state.values, state.reference, 0.0)[1])

    def moved(self, state: EstimatorState, positions_mm: Mapping[str, float] | None) -> EstimatorState:
        """With the slides somewhere else."""
        if not positions_mm:
            return state
        values = state.values.copy()
        for item in named_inputs(positions_mm, self.model.inputs):
            values[self.model.inputs.index(item)] = positions_mm[item.name]
        return state._replace(values=values)


def finite(values: Array) -> Array:
    return np.where(np.abs(values) < LIMITLESS, values, 0.0)


def fall(state: EstimatorState, change: Change, now: Tracked) -> Array:
    """By how much a change of sensors, which led from `state` to `now`, lowered error, constant and slope."""
    old, new, hold = change.old.copy(), change.new.copy(), state.outlook.report.hold
    if correction := state.outlook.correction:
        old[:2] += correction.at(state.age_s, change.old_values, old[0])
        new[:2] += correction.at(state.age_s, change.new_values, new[0])
    if addition := state.outlook.addition:
        unchanged = addition.filters.step(state.parts, now.values, now.reference, now.age_s - state.age_s)[0]
        old = np.array(addition.to(Errors(*old), unchanged[-1], change.old_values))
        new = np.array(addition.to(Errors(*new), now.parts[-1], change.new_values))
    fallen = old - new if hold is None else old - new + hold  # after a hold there is nothing to continue from
    return np.where(np.isfinite(fallen), fallen, 0.0)


def estimate(state: EstimatorState, errors: Errors | tuple[Array, Array, Array]) -> Estimate:
    report, plain, correction, band_um, addition = state.outlook
    if addition:
        errors = addition.to(errors, state.parts[-1], state.values)
    if plain:
        return Estimate(*errors, band_um, report.unused, report.out_of_range)
    table = np.array(errors)
    if correction:
        table[:2] += correction.at(state.age_s, state.values, errors[0])
    if state.age_s < state.memory.blend_ends_s:
        table += blend_left(state, state.age_s)
    if report.hold is not None:
        table += report.hold
    return Estimate(table[0], table[1], table[2], band_um, report.unused, report.out_of_range)
