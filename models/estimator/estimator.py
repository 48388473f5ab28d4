"""From input values to the error, before any limit. No I/O, no clock, and no argument is changed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..family import Array, ModelError
from ..model import Errors, Model
from . import catch_up as handover
from . import history
from .layout import Layout
from .learning.probe_correction import ProbeResult
from .ranges import LIMITLESS
from .sensors.checks import Watch
from .sensors.fault_isolation import Fault
from .state import STATE_VERSION, EstimatorState, Memory, Moment, from_plain, to_plain
from .step_plan import BLEND_S, look_ahead

_PROBE_STAYS_FRESH_S = 7200.0


class Estimate(NamedTuple):
    """Per target; NaN where too much is lost to say."""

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
        self.model = model
        self._layout = Layout(model)

    def can_start(self, values: Array) -> bool:
        """Whether enough inputs are there to take the reference."""
        layout, lost = self._layout, np.isnan(_readings(values))
        return not layout.held(lost, ~lost[layout.sensors] if layout.checks else None)[1].any()

    def start(self, values: Array) -> EstimatorState:
        """Takes the reference. A sensor that is lost or wrong is replaced by what the others imply."""
        layout, values = self._layout, _readings(values)
        if not self.can_start(values):
            names = ", ".join(name for name, value in zip(layout.names, values, strict=True) if value != value)
            raise ModelError(f"the reference cannot be taken without {names}. Wait for valid readings.")
        watch = layout.checks.start(values[layout.sensors]) if layout.checks else None
        seen, recent = self._first_sight(np.nan_to_num(values), watch)
        return self._begin(seen, self.model.start(seen), 0.0, seen, np.isnan(values), recent, watch)

    def step(self, state: EstimatorState, values: Array, dt_s: float) -> tuple[EstimatorState, Estimate]:
        reference, last, parts, age_s, memory, outlook = state
        age_s += dt_s
        inside = (values >= outlook.low) & (values <= outlook.high)
        if age_s >= outlook.due_s or inside.tobytes() != outlook.inside:
            state, errors = self._review(state, _readings(values), dt_s)
            return state, _estimate(state, errors)
        seen = np.where(inside, values, last) if outlook.unused else values.copy()
        if outlook.stand_ins:
            columns, constant, weights = outlook.stand_ins
            seen[columns] = constant + weights @ seen
        parts, errors = self.model.step(parts, seen, reference, dt_s)
        state = EstimatorState(reference, seen, parts, age_s, memory, outlook)
        return state, _estimate(state, errors)

    def resume(self, state: EstimatorState, values: Array, gap_s: float | None) -> EstimatorState:
        """Brings the state across a time in which nothing was seen; None if its length is unknown."""
        layout, values = self._layout, _readings(values)
        if gap_s is None or not 0 <= gap_s < LIMITLESS:
            gap_s = handover.guess_gap_s(layout, state, values)
        if gap_s <= history.LAGS_S.min() / 2:
            return self._review(state, values, gap_s)[0]
        memory, lost = state.memory, np.isnan(values)
        age_s, seen = state.age_s + gap_s, np.where(lost, state.values, values)
        watch = self._watch(memory, values, history.remember(memory.recent, seen, gap_s), age_s)
        loads = handover.loads_in_gap(layout, state, watch, seen, gap_s)
        seen = layout.filled(seen, watch, history.remember(memory.recent, loads, gap_s))
        path, recent = history.across(state.values, seen, layout.is_load, loads, gap_s), memory.recent
        for length_s, passed in path:
            recent = history.remember(recent, passed, length_s)
        parts = history.follow(self.model, state.parts, state.reference, path)
        begun = self._begin(state.reference, parts, age_s, seen, lost, recent, watch)
        return self._with(begun, begun.memory._replace(lessons=memory.lessons))

    def adopt(self, old: "Estimator", state: EstimatorState, values: Array) -> EstimatorState:
        """This model's state, taking over from another's with the same reference."""
        layout, values = self._layout, _readings(values)
        if _same(self.model, old.model):
            return self.step(state, values, 0.0)[0]
        watch = None
        if layout.checks:
            watch = layout.checks.start(values[layout.sensors], self._caught(old, state, "fault"))
            watch = watch._replace(jump_k=self._caught(old, state, "jump_k"))
        seen, guessed = self._first_sight(handover.last_known(layout, old._layout, state, values), watch)
        rows = handover.inherited_rows(layout, old._layout, state, seen)
        reference, recent = rows[0], rows[1:]
        new_loads = layout.is_load & ~np.isin(layout.names, old._layout.names)
        recent[:, new_loads] = guessed[:, new_loads]
        parts = handover.inherited_parts(layout, old._layout, state, reference, recent, seen)
        begun = self._begin(reference, parts, state.age_s, seen, np.isnan(values), recent, watch)
        return self._inherit_probes(begun, old, state)

    def probe(self, state: EstimatorState, measured_um: Array) -> tuple[EstimatorState, list[ProbeResult]]:
        """Learns from the true error at the time of the last step; NaN for targets not measured."""
        layout, memory, hold = self._layout, state.memory, state.outlook.hold
        output_um = self._errors(state).error_um
        blend = handover.blend_left(state, state.age_s)
        blind = ~np.isfinite(output_um if hold is None else output_um + hold[0])
        last = Moment(state.age_s, state.values, _finite(output_um))
        lessons, results = layout.learning.probe(
            memory.lessons,
            state.age_s,
            layout.learning.features(state.values - state.reference, last.output_um),
            np.where(blind, np.nan, measured_um - output_um),
            blend[0] ** 2 + (layout.doubt_um2(memory.watch.trusted) if memory.watch else 0.0),
        )
        results += [
            ProbeResult(self.model.targets[index], 0.0, False, "there is no estimate while inputs are lost")
            for index in np.flatnonzero(blind & np.isfinite(measured_um))
        ]
        # A measurement overrides what is left of a change of sensors.
        taught = np.isin(self.model.targets, [result.target for result in results if result.accepted])
        memory = memory._replace(lessons=lessons, last=last, blend=memory.blend * ~taught)
        return self._with(state, memory), results

    def state_to_dict(self, state: EstimatorState) -> dict[str, Any]:
        """Plain JSON values, exact to the last bit."""
        return {"version": STATE_VERSION, **to_plain(state)}

    def state_from_dict(self, saved: Mapping[str, Any]) -> EstimatorState:
        """Raises ValueError if it is not a state of this model."""
        if not isinstance(saved, Mapping) or saved.get("version") != STATE_VERSION:
            raise ValueError(f"the estimator's state is not of version {STATE_VERSION}")
        reference = from_plain(saved.get("reference"), np.zeros(len(self.model.inputs)), "state.reference")
        state = from_plain(saved, self.start(reference))
        if state.memory.watch and not np.isin(state.memory.watch.fault, list(Fault)).all():
            raise ValueError("state.memory.watch.fault holds an unknown fault")
        return self._with(state, state.memory)

    def _review(self, state: EstimatorState, values: Array, dt_s: float) -> tuple[EstimatorState, Errors]:
        layout, memory, lost = self._layout, state.memory, np.isnan(values)
        age_s, seen = state.age_s + dt_s, np.where(lost, state.values, values)
        elapsed_s = age_s - memory.reviewed_s
        parts, blend, blend_ends_s = state.parts, memory.blend, memory.blend_ends_s
        recent = history.remember(memory.recent, seen, elapsed_s)
        watch = self._watch(memory, values, recent, age_s)
        if watch and memory.watch:
            before, trusted = memory.recent, watch.trusted
            if changed := trusted.tobytes() != memory.watch.trusted.tobytes():
                parts, before, fall = handover.change_sensors(layout, state, watch, seen)
                blend = handover.blend_left(state, age_s) + fall * (dt_s < BLEND_S)
                blend_ends_s = age_s + BLEND_S
            if guessed := lost[layout.loads].any():
                seen = handover.with_lost_loads(layout, watch, seen, lost, elapsed_s)
            if changed or guessed or not trusted.all():
                seen = layout.filled(seen, watch, recent)
                recent = history.remember(before, seen, elapsed_s)
        parts, errors = self.model.step(parts, seen, state.reference, dt_s)
        last = Moment(age_s, seen, _finite(errors.error_um))
        memory = Memory(age_s, lost, recent, watch, memory.lessons, last, blend, blend_ends_s)
        outlook = look_ahead(layout, state.reference, memory)
        return EstimatorState(state.reference, seen, parts, age_s, memory, outlook), errors

    def _watch(self, memory: Memory, values: Array, recent: Array, age_s: float) -> Watch | None:
        layout = self._layout
        if not (layout.checks and memory.watch):
            return None
        loads, overload = layout.lagged_loads(recent), layout.overload(recent)
        return layout.checks.review(memory.watch, values[layout.sensors], loads, age_s - memory.reviewed_s, overload)

    def _first_sight(self, values: Array, watch: Watch | None) -> tuple[Array, Array]:
        """The values with stand-ins, and a history with the loads that their temperatures imply."""
        layout, seen = self._layout, values.copy()
        if watch:
            seen[layout.sensors] = watch.usual[: len(layout.sensors)]
        recent = np.tile(seen, (len(history.LAGS_S), 1))
        if watch:
            recent[:, layout.loads] = watch.usual[len(layout.sensors) :].reshape(-1, len(recent)).T
        return seen, recent

    def _begin(
        self,
        reference: Array,
        parts: tuple[Array, ...],
        age_s: float,
        seen: Array,
        lost: np.ndarray,
        recent: Array,
        watch: Watch | None,
    ) -> EstimatorState:
        """A state that has learnt nothing from probes."""
        parts, errors = self.model.step(parts, seen, reference, 0.0)
        last, blend = Moment(age_s, seen, _finite(errors.error_um)), np.zeros((3, len(self.model.targets)))
        memory = Memory(age_s, lost, recent, watch, self._layout.learning.start(), last, blend, 0.0)
        return EstimatorState(reference, seen, parts, age_s, memory, look_ahead(self._layout, reference, memory))

    def _with(self, state: EstimatorState, memory: Memory) -> EstimatorState:
        return state._replace(memory=memory, outlook=look_ahead(self._layout, state.reference, memory))

    def _errors(self, state: EstimatorState) -> Errors:
        return self.model.step(state.parts, state.values, state.reference, 0.0)[1]

    def _caught(self, old: "Estimator", state: EstimatorState, field: str) -> np.ndarray:
        """A field of the old model's watch, for this model's sensors."""
        names = [old._layout.names[column] for column in old._layout.sensors]
        found = getattr(state.memory.watch, field, np.zeros(0, dtype=np.int64 if field == "fault" else float))
        known = dict(zip(names, found, strict=True))
        return np.array([known.get(self._layout.names[column], 0) for column in self._layout.sensors], found.dtype)

    def _inherit_probes(self, state: EstimatorState, old: "Estimator", before: EstimatorState) -> EstimatorState:
        """Gains belong to the old model. But soon after a probe, its estimate is close to the truth."""
        lessons, last = before.memory.lessons, state.memory.last
        known_um = _estimate(before, old._errors(before)).error_um
        bias_um, probe_age_s = np.full(len(last.output_um), np.nan), np.zeros(len(last.output_um))
        for index, name in enumerate(self.model.targets):
            if name in old.model.targets and lessons.probed[other := old.model.targets.index(name)]:
                probe_age_s[index] = lessons.probe_age_s[other]
                fresh = np.exp((probe_age_s[index] - state.age_s) / _PROBE_STAYS_FRESH_S)
                bias_um[index] = fresh * (known_um[other] - last.output_um[index]) if fresh > 0.1 else np.nan
        learning = self._layout.learning
        features = learning.features(state.values - state.reference, last.output_um)
        lessons = learning.inherit(np.isfinite(bias_um), _finite(bias_um), probe_age_s, features)
        return self._with(state, state.memory._replace(lessons=lessons))


def _readings(values: Array) -> Array:
    return np.where(np.abs(values) < LIMITLESS / 2, values, np.nan)


def _finite(values: Array) -> Array:
    return np.where(np.abs(values) < LIMITLESS, values, 0.0)


def _same(one: Model, other: Model) -> bool:
    def contents(model: Model) -> tuple[Any, ...]:
        parts = [(p.term.family, p.term.parameters(), p.outputs, p.along) for p in model.parts]
        return model.inputs, model.targets, dict(model.estimator), parts

    return contents(one) == contents(other)


def _estimate(state: EstimatorState, errors: Errors) -> Estimate:
    outlook = state.outlook
    if outlook.plain:
        return Estimate(*errors, outlook.band_um, outlook.unused, outlook.out_of_range)
    table = np.array(errors)
    if outlook.correction:
        table[:2] += outlook.correction.at(state.age_s, state.values, errors.error_um)
    if state.age_s < state.memory.blend_ends_s:
        table += handover.blend_left(state, state.age_s)
    if outlook.hold is not None:
        table += outlook.hold
    return Estimate(table[0], table[1], table[2], outlook.band_um, outlook.unused, outlook.out_of_range)
