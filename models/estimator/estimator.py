"""From input values to the error, before any limit. No I/O, no clock, and no argument is changed."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..family import Array
from ..model import Errors, Model
from . import probing, stored
from .learning.carrying import handed_over
from .learning.probe_correction import ProbeResult
from .learning.progress import Progress, progress_of
from .learning.state import learned_to_dict
from .learning.today import BROKEN, FRESH
from .planning import Estimate, Planner, estimate, fall
from .sensors.monitor import SHORT_GAP_S
from .state import BLEND_S, EstimatorState, blend_left, tracked


class Estimator:
    """Values are in the order of `model.inputs`, with NaN for a lost input. Errors are in µm, tool against workpiece.

    A step only compares each input with a window, and steps the model. Sensors, ranges and the band
    are reviewed every half minute, and at once when an input leaves its window.
    `edition=1` behaves as release 0.1.0 did, to replay its histories.
    """

    def __init__(self, model: Model, edition: int = 2) -> None:
        self.model = model
        self._planner = Planner(model, edition)
        self._monitor, self._learner = self._planner.monitor, self._planner.learner

    @property
    def learns(self) -> bool:
        """Whether what probes teach is kept for good."""
        return self._learner is not None

    def can_start(self, values: Array) -> bool:
        """Whether enough inputs are there to take the reference."""
        return self._monitor.can_start(values)

    def start(self, values: Array, carried: EstimatorState | None = None) -> EstimatorState:
        """Takes the reference. A sensor that is lost or wrong is replaced by what the others imply.

        What `carried`, an earlier state of this estimator, has learned is kept.
        """
        now = self._monitor.start(values, carried and tracked(carried))
        if carried and (before := carried.memory.learning):
            return self._planner.begun(now, before.learned, before.reference + 1, before.earlier_s + carried.age_s)
        return self._planner.begun(now)

    def step(self, state: EstimatorState, values: Array, dt_s: float) -> tuple[EstimatorState, Estimate]:
        """The state and the estimate `dt_s` later."""
        reference, last, parts, age_s, memory, plan = state
        age_s += dt_s
        seen = plan.report.seen(values, last, age_s)
        if seen is None:
            state, errors = self._review(state, values, dt_s)
        else:
            parts, errors = (plan.addition.filters if plan.addition else self.model).step(parts, seen, reference, dt_s)
            state = EstimatorState(reference, seen, parts, age_s, memory, plan)
        return state, estimate(state, errors)

    def resume(self, state: EstimatorState, values: Array, gap_s: float | None) -> EstimatorState:
        """Brings the state across a time in which nothing was seen; None if its length is unknown."""
        gap_s = self._monitor.gap_s(tracked(state), values, gap_s)
        if gap_s <= SHORT_GAP_S:
            return self._review(state, values, gap_s)[0]
        memory = state.memory._replace(blend=np.zeros_like(state.memory.blend), blend_ends_s=0.0)
        return self._planner.at(self._monitor.resume(tracked(state), values, gap_s), memory)

    def adopt(
        self, old: "Estimator", state: EstimatorState, values: Array, reference: Array | None = None
    ) -> EstimatorState:
        """This model's state, taking over from another's. `reference` is for inputs that the other lacked, else NaN.

        What was learned is kept if this model learns, and reads all that the other learned from.
        """
        if _contents(self.model) == _contents(old.model):
            return self.step(state, values, 0.0)[0]
        now = self._monitor.adopt(old._monitor, tracked(state), values, reference)
        if self._learner and old._learner and (before := state.memory.learning):
            if self._learner.features.names == old._learner.features.names:
                now = now._replace(parts=(*now.parts[:-1], state.parts[-1]))
            learned = handed_over(self._learner, old._learner, before.learned)
            begun = self._planner.begun(now, learned, before.reference, before.earlier_s)
        else:
            begun = self._planner.begun(now)
        return probing.inherited(self._planner, begun, old._planner, state)

    def probe(
        self,
        state: EstimatorState,
        measured_um: Array,
        learn: bool = True,
        time_s: float | None = None,
        positions_mm: Mapping[str, float] | None = None,
    ) -> tuple[EstimatorState, list[ProbeResult]]:
        """Is told the true error at the time of the last step; NaN for targets not measured.

        Without `learn`, or while an input is in doubt, that corrects the estimate but teaches nothing for good.
        `time_s` is UTC, for `progress`. `positions_mm` says, by input, where the probe touched if not here.
        """
        return probing.told(self._planner, state, measured_um, learn, time_s, positions_mm)

    def error_at(self, state: EstimatorState, positions_mm: Mapping[str, float]) -> Array:
        """Each target's error if the slides stood at these positions now."""
        return self._planner.estimate(self._planner.moved(state, positions_mm)).error_um

    def doubts(self, state: EstimatorState) -> Mapping[str, str]:
        """What is wrong with the inputs that no stand-in can fix, and why."""
        return state.outlook.report.doubts

    def wants_probe(self, state: EstimatorState) -> bool:
        """Whether a probe is wanted however narrow the band is: the last one of a learning model was rejected."""
        return bool(state.memory.learning) and any(today.rejected for today in state.memory.learning.today)

    def rezero(self, state: EstimatorState, targets: Collection[str]) -> EstimatorState:
        """These targets have a new datum, at which the estimate is right. No lesson reaches across it."""
        state = self._planner.planned(state, state.memory._replace(record=self._monitor.rezero(tracked(state))))
        return probing.anchored(self._planner, state, targets, FRESH)

    def replace_sensor(self, state: EstimatorState, name: str, values: Array) -> EstimatorState:
        """Takes this sensor's reading as right from now on, such that the estimate carries on."""
        state = self._planner.at(self._monitor.replace_sensor(tracked(state), name, values), state.memory)
        return probing.anchored(self._planner, state, self.model.targets, BROKEN)

    def forget_correction(self, state: EstimatorState, targets: Collection[str]) -> EstimatorState:
        """Without the short-term correction of these targets. What they have learned stays."""
        return probing.uncorrected(self._planner, state, targets)

    def undo(self, state: EstimatorState, count: int = 1) -> EstimatorState:
        """Without the lessons of the last `count` probes; at least 64 can be undone. The last probe still corrects."""
        if not (self._learner and (learning := state.memory.learning)):
            return state
        learning = self._learner.with_learned(learning, self._learner.undone(learning.learned, count))
        return self._planner.at(tracked(state), state.memory._replace(learning=learning))

    def forget(self, state: EstimatorState) -> EstimatorState:
        """Back to the model as it is written. The last probe still corrects."""
        if not (self._learner and (learning := state.memory.learning)):
            return state
        now = tracked(state)._replace(record=self._monitor.forget(state.memory.record))
        return self._planner.at(
            now, state.memory._replace(learning=self._learner.with_learned(learning, self._learner.nothing))
        )

    def model_in_use(self, state: EstimatorState) -> Model:
        """A model that takes `state.parts`, and whose error changes with position as the estimate does."""
        addition = state.outlook.addition
        return self._learner.in_use(addition) if self._learner and addition else self.model

    def learned_model(self, state: EstimatorState) -> Model:
        """An ordinary model that knows what has been learned, and learns on."""
        return stored.learned_model(self._planner, state)

    def progress(self, state: EstimatorState) -> dict[str, Progress]:
        """By target, how well each probe was predicted before it was told; empty if the model does not learn."""
        if not (learning := state.memory.learning):
            return {}
        each = zip(self.model.targets, learning.learned.logs, learning.learned.lasting, strict=True)
        return {name: progress_of(log, lasting.lessons, lasting.influence) for name, log, lasting in each}

    def state_to_dict(self, state: EstimatorState, learned: bool = True) -> dict[str, Any]:
        """Plain JSON values, exact to the last bit. Without `learned`, only "learned_digest" names what was learned."""
        return stored.state_to_dict(self._planner, state, learned)

    def learned_to_dict(self, state: EstimatorState) -> dict[str, Any]:
        """The large part of the state, which changes only when "learned_digest" does."""
        return learned_to_dict(state.memory.learning.learned) if state.memory.learning else {}

    def state_from_dict(self, saved: Mapping[str, Any], learned: Mapping[str, Any] | None = None) -> EstimatorState:
        """Raises ValueError if it is not a state of this model. `learned` is needed if it was left out."""
        return stored.state_from_dict(self._planner, saved, learned)

    def _review(self, state: EstimatorState, values: Array, dt_s: float) -> tuple[EstimatorState, Errors]:
        now, errors, change = self._monitor.review(tracked(state), values, dt_s)
        memory = state.memory
        if change:
            blend = blend_left(state, now.age_s) + fall(state, change, now) * (dt_s < BLEND_S)
            memory = memory._replace(blend=blend, blend_ends_s=now.age_s + BLEND_S)
        state = self._planner.at(now, memory, errors)
        if (addition := state.outlook.addition) and addition.filters.model is not self.model:
            errors = addition.filters.step(now.parts, now.values, now.reference, 0.0)[1]
        return state, errors


def _contents(model: Model) -> tuple[Any, ...]:
    parts = [(p.term.family, p.term.parameters(), p.outputs, p.along, p.scale) for p in model.parts]
    return model.inputs, model.targets, dict(model.estimator), model.learning, parts
