"""From input values to the error, before any limit. No I/O, no clock, and no argument is changed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..family import Array
from ..model import Errors, Model
from .learning.probe_correction import ProbeCorrection, ProbeFilter, ProbeResult
from .ranges import LIMITLESS
from .sensors.monitor import SHORT_GAP_S, Monitor
from .sensors.plain import from_plain, to_plain
from .sensors.state import Change, Tracked
from .settings import Residual, read_safeguards
from .state import BLEND_S, STATE_VERSION, EstimatorState, Memory, Moment, StepPlan, blend_left, tracked

_PROBE_STAYS_FRESH_S = 7200.0  # what a probe showed fades about as fast as a machine warms
_STALE = 0.1  # with less than this share left, a probe is not handed on to a new model


class Estimate(NamedTuple):
    """Tool against workpiece, per target; NaN where too much is lost to say."""

    error_um: Array
    constant_um: Array
    slope_um_per_mm: Array
    band_um: Array  # half the width of the 90 % band; NaN for a model that has none
    unused: Mapping[str, str]  # input: "lost", "stuck", "jumped", "drifting", "detached" or "disagrees"
    out_of_range: tuple[str, ...]  # inputs beyond what the model was fitted on


class Estimator:
    """Values are in the order of `model.inputs`, with NaN for a lost input.

    A step only compares each input with a window, and steps the model. Sensors, ranges and the band
    are reviewed every half minute, and at once when an input leaves its window.
    """

    def __init__(self, model: Model) -> None:
        safeguards = read_safeguards(model)
        sensors = safeguards.sensors
        residuals = [safeguards.targets.get(name, Residual()) for name in model.targets]
        self.model = model
        self._monitor = Monitor(
            model, sensors, [r.sensitivity_um_per_k for r in residuals], [r.hold_above_um for r in residuals]
        )
        patterns = np.zeros((len(sensors.patterns) if sensors else 0, len(model.inputs)))
        if sensors and sensors.patterns:
            patterns[:, self._monitor.sensors] = sensors.patterns
        self._filter = ProbeFilter(model.targets, residuals, patterns)

    def can_start(self, values: Array) -> bool:
        """Whether enough inputs are there to take the reference."""
        return self._monitor.can_start(values)

    def start(self, values: Array) -> EstimatorState:
        """Takes the reference. A sensor that is lost or wrong is replaced by what the others imply."""
        return self._begin(self._monitor.start(values), self._filter.start())

    def step(self, state: EstimatorState, values: Array, dt_s: float) -> tuple[EstimatorState, Estimate]:
        reference, last, parts, age_s, memory, plan = state
        age_s += dt_s
        seen = plan.report.seen(values, last, age_s)
        if seen is None:
            state, errors = self._review(state, values, dt_s)
        else:
            parts, errors = self.model.step(parts, seen, reference, dt_s)
            state = EstimatorState(reference, seen, parts, age_s, memory, plan)
        return state, _estimate(state, errors)

    def resume(self, state: EstimatorState, values: Array, gap_s: float | None) -> EstimatorState:
        """Brings the state across a time in which nothing was seen; None if its length is unknown."""
        gap_s = self._monitor.gap_s(tracked(state), values, gap_s)
        if gap_s <= SHORT_GAP_S:
            return self._review(state, values, gap_s)[0]
        return self._begin(self._monitor.resume(tracked(state), values, gap_s), state.memory.lessons)

    def adopt(self, old: "Estimator", state: EstimatorState, values: Array) -> EstimatorState:
        """This model's state, taking over from another's with the same reference."""
        if _same(self.model, old.model):
            return self.step(state, values, 0.0)[0]
        begun = self._begin(self._monitor.adopt(old._monitor, tracked(state), values), self._filter.start())
        return self._inherit_probes(begun, old, state)

    def probe(self, state: EstimatorState, measured_um: Array) -> tuple[EstimatorState, list[ProbeResult]]:
        """Learns from the true error at the time of the last step; NaN for targets not measured."""
        memory, report = state.memory, state.outlook.report
        output_um = self._errors(state).error_um
        blind = ~np.isfinite(output_um if report.hold is None else output_um + report.hold[0])
        last = Moment(state.age_s, state.values, _finite(output_um))
        lessons, results = self._filter.probe(
            memory.lessons,
            state.age_s,
            self._filter.features(state.values - state.reference, last.output_um),
            np.where(blind, np.nan, measured_um - output_um),
            blend_left(state, state.age_s)[0] ** 2 + report.doubt_um2,
        )
        results += [
            ProbeResult(self.model.targets[index], 0.0, False, "there is no estimate while inputs are lost")
            for index in np.flatnonzero(blind & np.isfinite(measured_um))
        ]
        # A measurement overrides what is left of a change of sensors.
        taught = np.isin(self.model.targets, [result.target for result in results if result.accepted])
        return self._planned(state, memory._replace(lessons=lessons, last=last, blend=memory.blend * ~taught)), results

    def state_to_dict(self, state: EstimatorState) -> dict[str, Any]:
        """Plain JSON values, exact to the last bit."""
        saved = to_plain(state._replace(memory=state.memory._replace(record=None)))
        del saved["memory"]["record"]
        saved["memory"] = self._monitor.to_dict(state.memory.record) | saved["memory"]
        return {"version": STATE_VERSION, **saved}

    def state_from_dict(self, saved: Mapping[str, Any]) -> EstimatorState:
        """Raises ValueError if it is not a state of this model."""
        if not isinstance(saved, Mapping) or saved.get("version") != STATE_VERSION:
            raise ValueError(f"the estimator's state is not of version {STATE_VERSION}")
        like = self.start(from_plain(saved.get("reference"), np.zeros(len(self.model.inputs)), "state.reference"))
        record = self._monitor.from_dict(saved.get("memory", {}), tracked(like))
        saved = {**saved, "memory": {**saved["memory"], "record": None}}
        state = from_plain(saved, like._replace(memory=like.memory._replace(record=None)))
        return self._planned(state, state.memory._replace(record=record))

    def _review(self, state: EstimatorState, values: Array, dt_s: float) -> tuple[EstimatorState, Errors]:
        now, errors, change = self._monitor.review(tracked(state), values, dt_s)
        _, lessons, _, blend, blend_ends_s = state.memory
        if change:
            blend = blend_left(state, now.age_s) + _fall(state, change) * (dt_s < BLEND_S)
            blend_ends_s = now.age_s + BLEND_S
        last = Moment(now.age_s, now.values, _finite(errors.error_um))
        return self._planned(now, Memory(now.record, lessons, last, blend, blend_ends_s)), errors

    def _begin(self, now: Tracked, lessons: ProbeCorrection) -> EstimatorState:
        last = Moment(now.age_s, now.values, _finite(self._errors(now).error_um))
        return self._planned(now, Memory(now.record, lessons, last, np.zeros((3, len(self.model.targets))), 0.0))

    def _planned(self, now: Tracked | EstimatorState, memory: Memory) -> EstimatorState:
        reference, (age_s, values, output_um) = now.reference, memory.last
        report = self._monitor.report(Tracked(reference, values, now.parts, age_s, memory.record))
        features = self._filter.features(values - reference, output_um)
        band_um = self._filter.band_um(memory.lessons, age_s, features, report.doubt_um2) * report.band_factor
        correction = self._filter.correction(memory.lessons, age_s, reference)
        plain = correction is None and report.hold is None and memory.blend_ends_s <= age_s
        plan = StepPlan(report, plain, correction, band_um if report.hold is None else band_um + report.hold[0])
        return EstimatorState(reference, now.values, now.parts, now.age_s, memory, plan)

    def _errors(self, state: Tracked | EstimatorState) -> Errors:
        return self.model.step(state.parts, state.values, state.reference, 0.0)[1]

    def _inherit_probes(self, state: EstimatorState, old: "Estimator", before: EstimatorState) -> EstimatorState:
        """Gains belong to the old model. But soon after a probe, its estimate is close to the truth."""
        lessons, last = before.memory.lessons, state.memory.last
        known_um = _estimate(before, old._errors(before)).error_um
        bias_um, probe_age_s = np.full(len(last.output_um), np.nan), np.zeros(len(last.output_um))
        for index, name in enumerate(self.model.targets):
            if name in old.model.targets and lessons.probed[other := old.model.targets.index(name)]:
                probe_age_s[index] = lessons.probe_age_s[other]
                fresh = np.exp((probe_age_s[index] - state.age_s) / _PROBE_STAYS_FRESH_S)
                bias_um[index] = fresh * (known_um[other] - last.output_um[index]) if fresh > _STALE else np.nan
        features = self._filter.features(state.values - state.reference, last.output_um)
        lessons = self._filter.inherit(np.isfinite(bias_um), _finite(bias_um), probe_age_s, features)
        return self._planned(state, state.memory._replace(lessons=lessons))


def _finite(values: Array) -> Array:
    return np.where(np.abs(values) < LIMITLESS, values, 0.0)


def _same(one: Model, other: Model) -> bool:
    def contents(model: Model) -> tuple[Any, ...]:
        parts = [(p.term.family, p.term.parameters(), p.outputs, p.along) for p in model.parts]
        return model.inputs, model.targets, dict(model.estimator), parts

    return contents(one) == contents(other)


def _fall(state: EstimatorState, change: Change) -> Array:
    """By how much a change of sensors lowered error, constant and slope."""
    old, new, hold = change.old.copy(), change.new.copy(), state.outlook.report.hold
    if correction := state.outlook.correction:
        old[:2] += correction.at(state.age_s, change.old_values, old[0])
        new[:2] += correction.at(state.age_s, change.new_values, new[0])
    fall = old - new if hold is None else old - new + hold  # after a hold there is nothing to continue from
    return np.where(np.isfinite(fall), fall, 0.0)


def _estimate(state: EstimatorState, errors: Errors) -> Estimate:
    report, plain, correction, band_um = state.outlook
    if plain:
        return Estimate(*errors, band_um, report.unused, report.out_of_range)
    table = np.array(errors)
    if correction:
        table[:2] += correction.at(state.age_s, state.values, errors.error_um)
    if state.age_s < state.memory.blend_ends_s:
        table += blend_left(state, state.age_s)
    if report.hold is not None:
        table += report.hold
    return Estimate(table[0], table[1], table[2], band_um, report.unused, report.out_of_range)
