"""What a probe, a new datum and a new model do to the short-term filter and to learning."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from math import isfinite

import numpy as np

from ..family import Array, Mask
from .learning.probe_correction import ProbeCorrection, ProbeResult, choose
from .learning.state import LearningState
from .learning.today import BROKEN
from .planning import Planner, finite
from .state import EstimatorState, Moment, blend_left, tracked

_PROBE_STAYS_FRESH_S = 7200.0  # what a probe showed fades about as fast as a machine warms
_STALE = 0.1  # with less than this share left, a probe is not handed on to a new model
_BAND_DEVIATIONS = 1.645
_WRITTEN_OFF_AFTER_S = 8 * 3600.0  # a shift
_MOST_WRITTEN_OFF = 1 / 8  # of the sensors: the others then say nearly all that it would


def told(
    planner: Planner,
    state: EstimatorState,
    measured_um: Array,
    learn: bool,
    time_s: float | None,
    positions_mm: Mapping[str, float] | None,
) -> tuple[EstimatorState, list[ProbeResult]]:
    memory, report, targets = state.memory, state.outlook.report, planner.model.targets
    there = planner.moved(state, positions_mm)
    output_um = planner.errors(there).error_um
    blind = ~np.isfinite(output_um if report.hold is None else output_um + report.hold[0])
    touch = Moment(state.age_s, there.values, finite(output_um))
    features = planner.filter.features(there.values - state.reference, touch.output_um)
    misses_um = np.where(blind, np.nan, measured_um - output_um)
    doubt_um2 = blend_left(state, state.age_s)[0] ** 2 + report.doubt_um2

    if planner.learner and memory.learning:
        short = planner.filter.correction(memory.lessons, state.age_s, state.reference)
        points = planner.points(state.parts, touch, short, doubt_um2, memory.learning.idle_s)
        sound = _is_sound(planner, state, memory.learning) and state.age_s >= memory.blend_ends_s
        when_s = time_s if time_s is not None and isfinite(time_s) else None
        learning, results, surprise = planner.learner.probe(memory.learning, points, misses_um, learn and sound, when_s)
        if results and (left_out := tuple(report.unused)) != learning.learned.left_out:
            since_s = float(learning.earlier_s + state.age_s)
            learning = learning._replace(learned=replace(learning.learned, left_out=left_out, left_out_since_s=since_s))
        believed_um = np.where(_among(targets, [r.target for r in results if r.accepted]), misses_um, np.nan)
        lessons = planner.filter.probe(memory.lessons, state.age_s, features, believed_um, doubt_um2 + np.inf)[0]
        stepped = _among(targets, [r.target for r in results if r.accepted and r.reason])
        lessons = _biased(planner, lessons, stepped, misses_um, state.age_s, features)
    else:
        learning = None
        lessons, results = planner.filter.probe(memory.lessons, state.age_s, features, misses_um, doubt_um2)
        bands_um = dict(zip(targets, np.maximum(state.outlook.band_um, 1e-6).tolist(), strict=True))
        surprises = [_BAND_DEVIATIONS * r.surprise_um / bands_um[r.target] for r in results if r.accepted]
        surprise = max(filter(isfinite, surprises), key=abs, default=0.0)
    results += [
        ProbeResult(targets[index], 0.0, False, "there is no estimate while inputs are lost")
        for index in np.flatnonzero(blind & np.isfinite(measured_um))
    ]
    accepted = _among(targets, [result.target for result in results if result.accepted])
    record = planner.monitor.probed(tracked(state), abs(surprise), learn) if accepted.any() else memory.record
    # A measurement overrides what is left of a change of sensors.
    memory = memory._replace(lessons=lessons, blend=memory.blend * ~accepted, learning=learning)
    return planner.at(tracked(state)._replace(record=record), memory), results


def anchored(planner: Planner, state: EstimatorState, targets: Collection[str], chain: int) -> EstimatorState:
    """Learning counts these targets from here, where the estimate is taken to be right."""
    if not (planner.learner and state.memory.learning):
        return state
    misses_um = planner.estimate(state).error_um - planner.errors(state).error_um
    which = _among(planner.model.targets, targets)
    sound = _is_sound(planner, state, state.memory.learning) and np.isfinite(misses_um).all()
    return _corrected(planner, state, which, finite(misses_um), chain if sound else BROKEN)


def uncorrected(planner: Planner, state: EstimatorState, targets: Collection[str]) -> EstimatorState:
    which, memory = _among(planner.model.targets, targets), state.memory
    memory = memory._replace(lessons=choose(which, planner.filter.start(), memory.lessons))
    if planner.learner and memory.learning and (fresh := planner.begun(tracked(state)).memory.learning):
        pairs = zip(which, fresh.today, memory.learning.today, strict=True)
        today = tuple(new._replace(chain=BROKEN) if chosen else old for chosen, new, old in pairs)
        memory = memory._replace(learning=planner.learner.planned(memory.learning._replace(today=today)))
    return planner.at(tracked(state), memory)


def inherited(planner: Planner, state: EstimatorState, old: Planner, before: EstimatorState) -> EstimatorState:
    """Gains belong to the old model. But soon after a probe, its estimate is close to the truth."""
    lessons, last, targets = before.memory.lessons, state.memory.last, planner.model.targets
    known_um = old.estimate(before).error_um
    bias_um, probe_age_s = np.full(len(targets), np.nan), np.zeros(len(targets))
    learns = bool(state.memory.learning)
    for index, name in enumerate(targets):
        if name in old.model.targets and lessons.probed[other := old.model.targets.index(name)]:
            probe_age_s[index] = lessons.probe_age_s[other]
            fresh = 1.0 if learns else np.exp((probe_age_s[index] - state.age_s) / _PROBE_STAYS_FRESH_S)
            bias_um[index] = fresh * (known_um[other] - last.output_um[index]) if fresh > _STALE else np.nan
    if learns:  # The estimate carries on. It is no measurement, so no lesson starts from it.
        return _corrected(planner, state, np.isfinite(bias_um), finite(bias_um), BROKEN)
    features = planner.filter.features(state.values - state.reference, last.output_um)
    lessons = planner.filter.inherit(np.isfinite(bias_um), finite(bias_um), probe_age_s, features)
    return planner.planned(state, state.memory._replace(lessons=lessons))


def _is_sound(planner: Planner, state: EstimatorState, learning: LearningState) -> bool:
    """Whether no input is in doubt. One of many sensors that has long been left out is not: it is known to be bad."""
    report, learned, monitor = state.outlook.report, learning.learned, planner.monitor
    unused = tuple(report.unused)
    written_off = (
        unused == learned.left_out
        and learning.earlier_s + state.age_s - learned.left_out_since_s >= _WRITTEN_OFF_AFTER_S
        and len(unused) <= _MOST_WRITTEN_OFF * len(monitor.sensors)
        and all(monitor.names.index(name) in monitor.sensors for name in unused)
    )
    return not report.doubts and (written_off or not unused)


def _corrected(planner: Planner, state: EstimatorState, which: Mask, misses_um: Array, chain: int) -> EstimatorState:
    memory, now = state.memory, planner.moment(state)
    assert planner.learner
    assert memory.learning
    points = planner.points(state.parts, now, None, state.outlook.report.doubt_um2, memory.learning.idle_s)
    learning = planner.learner.anchored(memory.learning, points, misses_um, np.flatnonzero(which).tolist(), chain)
    features = planner.filter.features(state.values - state.reference, now.output_um)
    lessons = _biased(planner, memory.lessons, which, misses_um, state.age_s, features)
    return planner.at(tracked(state), memory._replace(lessons=lessons, blend=memory.blend * ~which, learning=learning))


def _biased(
    planner: Planner, lessons: ProbeCorrection, which: Mask, bias_um: Array, age_s: float, features: Array
) -> ProbeCorrection:
    """The short-term filter of these targets starts anew from a plain bias."""
    if not which.any():
        return lessons
    return choose(which, planner.filter.inherit(which, finite(bias_um), np.full(len(which), age_s), features), lessons)


def _among(targets: tuple[str, ...], chosen: Collection[str]) -> Mask:
    return np.array([name in chosen for name in targets])
