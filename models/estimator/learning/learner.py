"""Learning for all targets of a model. No argument is changed.

The estimate lies between the short-term filter's and the learned model's, by the influence that this has earned.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...family import Array
from ...model import Model, Part
from . import teaching
from .addition import Addition, Slopes, WithFeatures, along_slides
from .columns import Columns, with_screws
from .features import Features
from .lessons.intervals import Intervals
from .lessons.lasting import Lasting, Standing
from .probe_correction import Correction, ProbeResult
from .progress import CORRECTED, LEARNED, REJECTED, Log
from .settings import Knowledge, Learning
from .state import Learned, LearningState
from .teaching import Point, Prediction
from .today import BROKEN, FRESH, TAUGHT, Today, forecast

_OVER_PEAK = 2.0  # learning adds at most this many times the largest miss that a probe has shown
_SCREW_BOUND = 4.0  # prior standard deviations
_NO_CLOCK_S = -1e12  # running time counts from here where probes come without a time


class Told(NamedTuple):
    state: LearningState
    results: list[ProbeResult]
    surprise: float  # the largest of the accepted ones, in standard deviations


class Learner:
    def __init__(self, model: Model, learning: Learning, limits_um: Array) -> None:
        """`limits_um` is what each target may be corrected by before any probe has shown more."""
        self.model, self._limits_um = model, limits_um
        self.features = Features(model.inputs, learning.signals)
        self.filters = WithFeatures(model, self.features)
        self.columns = [Columns(model, self.features, name) for name in model.targets]
        self.known = [learning.targets.get(name, Knowledge()) for name in model.targets]
        self.most_miss_um = np.maximum(limits_um, teaching.MOST_MISS_UM)
        lasting = tuple(map(_as_written, self.columns, self.known))
        self.nothing = Learned(lasting, (Log.empty(),) * len(lasting))
        self._screwed = lru_cache(maxsize=2)(self._with_screws)

    def as_checked(self) -> Model:
        """The model as the sensor checks should see it: every target needs all that is learned from."""
        if not self.features.size:
            return self.model
        term = self.features.term(np.zeros((len(self.columns), self.features.size)))
        return replace(self.model, parts=(*self.model.parts, Part(term, self.model.targets)))

    def lessons(self, learned: Learned) -> list[int]:
        """By target, with those that the model was written with."""
        return [one.lessons + known.lessons for one, known in zip(learned.lasting, self.known, strict=True)]

    def start(self, learned: Learned, points: Sequence[Point], reference: float, earlier_s: float) -> LearningState:
        """The model as it is written is taken to be right at these points.

        An error along a slide does not depend on where the slide happens to stand at the reference.
        """
        rows = (p.row * (not own.follows_position) for p, own in zip(points, self.columns, strict=True))
        today = tuple(Today(row, 0.0, 0.0, 0.0, FRESH, Intervals.none(len(row))) for row in rows)
        return self.planned(LearningState(learned, today, reference, earlier_s))

    def planned(self, state: LearningState) -> LearningState:
        written = [own.written for own in self.columns]
        return state._replace(forecasts=tuple(map(forecast, state.learned.lasting, state.today, written)))

    def predictions(self, state: LearningState, points: Sequence[Point]) -> list[Prediction]:
        return list(map(teaching.predicted, state.learned.lasting, state.today, state.forecasts, points))

    def anchored(
        self, state: LearningState, points: Sequence[Point], misses_um: Array, which: Collection[int], chain: int
    ) -> LearningState:
        """These targets count from here, with no regard to earlier probes."""
        today = list(state.today)
        for index in which:
            today[index] = teaching.moved_on(today[index], points[index], float(misses_um[index]), None, chain)
        return self.planned(state._replace(today=tuple(today)))

    def probe(
        self, state: LearningState, points: Sequence[Point], misses_um: Array, learn: bool, time_s: float | None
    ) -> Told:
        """`misses_um` are the measurements less the model as it is written; NaN where there is none."""
        lasting, logs, days = list(state.learned.lasting), list(state.learned.logs), list(state.today)
        number, results, largest = state.learned.probes + 1, [], 0.0
        for index in np.flatnonzero(np.isfinite(misses_um)).tolist():
            point, miss_um, today = points[index], float(misses_um[index]), days[index]
            expected = teaching.predicted(lasting[index], today, state.forecasts[index], point)
            surprise_um, outcome = miss_um - expected.um, REJECTED
            days[index], accepted, reason = teaching.judged(
                today, expected, miss_um, point.age_s, self.most_miss_um[index]
            )
            if accepted:
                outcome, interval, chain = CORRECTED, None, FRESH if learn else BROKEN
                if not reason:  # What is believed against the odds is a step, such as a new tool, and teaches nothing.
                    whole = self.columns[index].written + lasting[index].belief.mean
                    interval = teaching.interval_to(today, point, miss_um, whole, state.reference)
                    largest = max(largest, (miss_um - expected.learned_um) / expected.deviation_um, key=abs)
                if interval and learn and today.chain != BROKEN:
                    lasting[index] = lasting[index].taught(interval, number, teaching.scored(expected, point, miss_um))
                    outcome, chain = LEARNED, TAUGHT
                today_now = teaching.moved_on(today, point, miss_um, interval, chain)
                days[index] = today_now if reason else today_now._replace(surprise_um=surprise_um)
            when_s = _NO_CLOCK_S + state.earlier_s + point.age_s if time_s is None else time_s
            ours, band, plain = np.clip([surprise_um, expected.band_um, miss_um - today.miss_um], -1e9, 1e9).tolist()
            logs[index] = logs[index].noted(when_s, ours, band, plain, outcome, number)
            results.append(ProbeResult(self.model.targets[index], surprise_um, accepted, reason))
        if results:
            learned = replace(state.learned, lasting=tuple(lasting), logs=tuple(logs), probes=number)
            state = self.planned(state._replace(learned=learned, today=tuple(days)))
        return Told(state, results, largest)

    def with_learned(self, state: LearningState, learned: Learned) -> LearningState:
        """The last probe still holds, but no lesson starts from it."""
        today = tuple(one._replace(chain=BROKEN, recent=one.recent.part(slice(0))) for one in state.today)
        return self.planned(state._replace(learned=learned, today=today))

    def undone(self, learned: Learned, count: int) -> Learned:
        numbers = np.unique(np.concatenate([one.before[:, -1] for one in learned.lasting]))
        if count < 1 or not len(numbers):
            return learned
        first = int(numbers[-min(count, len(numbers))])
        lasting = tuple(one.undone(first) for one in learned.lasting)
        return replace(learned, lasting=lasting, logs=tuple(log.undone(first) for log in learned.logs))

    def addition(self, state: LearningState, age_s: float, short: Correction | None) -> Addition:
        """`short` is the short-term filter's correction. Terms in time stand still until the next review."""
        count, size, targets = self.features.size, len(self.features.start()), len(self.columns)
        influence = np.array([one.influence for one in state.learned.lasting])
        weights = np.zeros((targets, size + len(self.model.inputs) + targets + 1))
        if short:
            weights[:, size : -1 - targets] = short.um_per_unit
            weights[:, -1 - targets : -1] = np.diag(short.gain)
            weights[:, -1] = short.constant_um + short.um_per_s * age_s
            weights *= (1 - influence)[:, None]
        used = []
        for own, today, ahead, share in zip(self.columns, state.today, state.forecasts, influence, strict=True):
            used.append(scaled := share * ahead.mean[:-3])
            if own.screws:
                scaled[count:] = np.clip(scaled[count:], -_SCREW_BOUND, _SCREW_BOUND)
            raw, line = scaled * own.widths, weights[own.index]
            line[:count] = raw[:count]
            in_time = ahead.in_time(age_s - today.age_s, age_s - state.idle_s - today.worked_s)
            line[-1] += share * (today.miss_um + ahead.mean[-3:] @ in_time)
            line[-1] -= scaled @ today.row
            if not own.follows_position:
                line[own.index - 1 - targets] += raw[-1]
        peaks_um = [max(one.peak_um, two.peak_um) for one, two in zip(state.today, state.learned.lasting, strict=True)]
        limit_um = np.minimum(np.maximum(self._limits_um, _OVER_PEAK * np.array(peaks_um)), self.most_miss_um)
        filters = self.filters
        if any(own.screws for own in self.columns):
            filters = self._screwed(tuple(scaled.tobytes() for scaled in used))
        slopes = self._slopes(used, limit_um) if any(own.along for own in self.columns) else None
        return Addition(filters, weights, -limit_um, limit_um, slopes)

    def in_use(self, addition: Addition) -> Model:
        zeros = [0 * own.widths for own in self.columns]
        return along_slides(addition.filters.model, addition.slopes or self._slopes(zeros, addition.high_um))

    def _slopes(self, used: Sequence[Array], limit_um: Array) -> Slopes:
        count = self.features.size
        um_per_m = np.zeros((len(used), count))
        for own, scaled in zip(self.columns, used, strict=True):
            if own.along:
                um_per_m[own.index] = (scaled * own.widths)[count : 2 * count]
        return Slopes(self.model.inputs, self.columns, um_per_m, limit_um)

    def _with_screws(self, used: tuple[bytes, ...]) -> WithFeatures:
        return WithFeatures(with_screws(self.model, self.columns, [np.frombuffer(one) for one in used]), self.features)


def _as_written(columns: Columns, known: Knowledge) -> Lasting:
    sizes = np.array(list(known.sizes.model_dump().values()))
    standing = Standing(sizes, np.array(known.earned), np.zeros(1), np.zeros(1))
    none, before = Intervals.none(len(columns.widths)), np.zeros((0, len(standing.packed()) + 1))
    return Lasting(columns.groups, sizes, columns.evidence_of(known), none, standing, before)
