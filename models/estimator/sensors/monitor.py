"""From a row of values to the model's errors: checks the inputs, stands in for bad ones, and steps the filters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...family import Array, Input, ModelError
from ...model import Errors, Model
from .. import history
from ..ranges import LIMITLESS
from . import catch_up, replacing, waking
from .checks import Watch
from .fault_isolation import Fault
from .layout import Filters, InputLayout
from .learning.checks import LearningChecks
from .learning.experience import Experience
from .plain import from_plain, to_plain
from .plausibility.screen import Screen, Screening
from .report import Report, report
from .settings import MEMORY_S, SHORT_GAP_S, Sensors
from .state import Change, Record, Tracked

_SINCE_2 = Record._fields[4:]  # what the state of edition 1 lacks
_AS_EXPECTED = 2.0  # standard deviations of a probe
_AN_INSTANT_S = 1e-9  # marks an input as stale before any time has passed


class Monitor:
    """Values are in the order of `model.inputs`, with NaN for a lost input. No argument is changed."""

    def __init__(
        self,
        model: Model,
        sensors: Sensors | None,
        sensitivity_um_per_k: Sequence[Sequence[float]],
        hold_above_um: Sequence[float],
        filters: Filters | None = None,
        *,
        edition: int = 2,
        learns: bool = False,
    ) -> None:
        self._edition = edition
        self._layout = layout = InputLayout(model, sensors, sensitivity_um_per_k, hold_above_um, filters, edition)
        self._screen = Screen(layout, learns)
        self._learning = LearningChecks(layout, sensors, learns and edition > 1)
        self.names, self.sensors = layout.names, layout.sensors
        self.is_load, self.is_temperature = layout.is_load, layout.is_temperature

    def can_start(self, values: Array) -> bool:
        """Whether enough inputs are there to take the reference."""
        return self._is_enough(self._first_values(self._screening(), values, strict=True))

    def start(self, values: Array, carried: Tracked | None = None) -> Tracked:
        """Takes the reference. A sensor that is lost or wrong is replaced by what the others imply."""
        screening = self._screening(carried.record.screening if carried else None)
        values = self._first_values(screening, values)
        if not self._is_enough(values):
            names = ", ".join(name for name, value in zip(self.names, values, strict=True) if value != value)
            raise ModelError(f"the reference cannot be taken without {names}. Wait for valid readings.")
        experience = carried and carried.record.experience and carried.record.experience.restarted(carried.age_s)
        return self._started(values, screening, experience or self._learning.nothing)

    def blank(self) -> Tracked:
        """A state with the right shapes, to read a stored one into."""
        return self._started(np.zeros(len(self.names)), self._screening(), self._learning.nothing)

    def report(self, state: Tracked) -> Report:
        return report(self._layout_of(state.record), state, self._screen.loads)

    def review(self, state: Tracked, values: Array, dt_s: float) -> tuple[Tracked, Errors, Change | None]:
        """A step with all the checks."""
        layout, values, dark = self._layout_of(state.record), _readings(values), False
        if state.record.screening:
            state, values, dark = self._screened(replacing.without_wrong_shifts(layout, state), values, dt_s)
        record, lost, parts, change = state.record, np.isnan(values), state.parts, None
        age_s = state.age_s + dt_s
        seen = np.where(lost | layout.is_checked if dark else lost, state.values, values)
        elapsed_s = age_s - record.reviewed_s
        recent = history.remember(record.recent, seen, elapsed_s)
        watch = record.watch if dark else self._watch(record, values, recent, age_s)
        if watch and record.watch and not dark:
            before, trusted = record.recent, watch.trusted
            if trusted.tobytes() != record.watch.trusted.tobytes():
                if record.screening:
                    state, recent = replacing.carry_on_from_stand_ins(layout, state, watch, seen, recent)
                    record, watch, seen = replacing.judge_returns(layout, state, watch, seen, recent)
                parts, before, change = catch_up.change_sensors(layout, state, watch, seen)
            if guessed := lost[layout.loads].any():
                seen = catch_up.with_lost_loads(layout, watch, seen, lost, elapsed_s)
            if change or guessed or not trusted.all():
                seen = layout.filled(seen, watch, recent)
                recent = history.remember(before, seen, elapsed_s)
        parts, errors = layout.filters.step(parts, seen, state.reference, dt_s)
        record = Record(age_s, lost, recent, watch, *record[4:])
        if layout.trends and watch and (screening := record.screening):
            trend = layout.followed(screening.trend, watch, recent, lost, elapsed_s)
            record = record._replace(screening=screening._replace(trend=trend))
        if record.experience and not dark:
            record = self._learning.reviewed(record, state.record.watch, seen, state.reference)
        return Tracked(state.reference, seen, parts, age_s, record), errors, change

    def gap_s(self, state: Tracked, values: Array, gap_s: float | None) -> float:
        """The length of a gap, guessed if it is unknown."""
        if gap_s is not None and 0 <= gap_s < LIMITLESS:
            return gap_s
        return catch_up.guess_gap_s(self._layout, state, _readings(values))

    def resume(self, state: Tracked, values: Array, gap_s: float | None) -> Tracked:
        """Brings the state across a time in which nothing was seen."""
        layout, values, gap_s = self._layout_of(state.record), _readings(values), self.gap_s(state, values, gap_s)
        if gap_s <= SHORT_GAP_S:
            return self.review(state, values, gap_s)[0]
        if screening := state.record.screening:
            # As if every input had been lost for the time, so that it is the same whether the PC was on or off.
            nothing = np.where(layout.is_load | layout.is_temperature, np.nan, values)
            after, believed, _ = self._screened(state, values, gap_s)
            lost = np.isnan(believed) | (np.abs(values) > self._screen.loads.ceiling(screening.loads))
            if screening.stale_s.any() or (lost & layout.is_load).any() or waking.stale_inputs(layout, lost).any():
                return self.review(self.review(state, nothing, gap_s)[0], values, 0.0)[0]
            assert after.record.screening
            shifts = after.record.screening.shifts  # No stand-in is carried across a gap.
            shifts, trend = shifts._replace(taken_in=np.zeros_like(shifts.taken_in)), screening.trend.after_gap()
            screening = after.record.screening._replace(shifts=shifts, trend=trend)
            state, values = after._replace(record=after.record._replace(screening=screening)), believed
        record, lost = state.record, np.isnan(values)
        age_s, seen = state.age_s + gap_s, np.where(lost, state.values, values)
        watch = self._watch(record, values, history.remember(record.recent, seen, gap_s), age_s)
        watch = waking.after_gap(watch, gap_s) if watch and screening else watch
        loads = catch_up.loads_in_gap(layout, state, watch, seen, gap_s)
        seen = layout.filled(seen, watch, history.remember(record.recent, loads, gap_s))
        path, recent = history.across(state.values, seen, layout.is_load, loads, gap_s), record.recent
        for length_s, passed in path:
            recent = history.remember(recent, passed, length_s)
        parts = history.follow(layout.filters, state.parts, state.reference, path)
        return self._begin(state.reference, parts, seen, Record(age_s, lost, recent, watch, *record[4:]))

    def adopt(self, old: "Monitor", state: Tracked, values: Array, reference: Array | None = None) -> Tracked:
        """This model's state, taking over from another's. `reference` is for inputs that the other lacked."""
        known = np.full(len(values), np.nan) if reference is None else reference
        experience = self._learning.inherited(old._learning, state.record.experience)
        layout, screening, watch = self._learning.layout(experience), self._screening(), None
        if screening and (before := state.record.screening):
            screening = screening._replace(shifts=replacing.inherited(layout, old._layout, before.shifts))
        values = self._first_values(screening, values)
        if layout.checks:
            watch = layout.checks.start(values[layout.sensors], self._caught(old, state, "fault"))
            watch = watch._replace(jump_k=self._caught(old, state, "jump_k"))
        seen, guessed = self._first_sight(catch_up.last_known(layout, old._layout, state, values), watch)
        rows = catch_up.inherited_rows(layout, old._layout, state, seen)
        given = np.isfinite(known) & layout.is_temperature & ~np.isin(layout.names, old.names)
        reference, recent = np.where(given, known, rows[0]), rows[1:]
        new_loads = layout.is_load & ~np.isin(layout.names, old.names)
        recent[:, new_loads] = guessed[:, new_loads]
        parts = catch_up.inherited_parts(layout, old._layout, state, reference, recent, seen)
        return self._begin(
            reference, parts, seen, Record(state.age_s, np.isnan(values), recent, watch, screening, experience)
        )

    def replace_sensor(self, state: Tracked, name: str, values: Array) -> Tracked:
        """Takes this sensor's reading as right from now on, such that the estimate carries on."""
        return replacing.replace_sensor(self._layout_of(state.record), state, self.names.index(name), _readings(values))

    def rezero(self, state: Tracked, *, as_expected: bool = False) -> Record:
        """A new datum has been set, which takes in whatever the readings have shifted by."""
        if not (screening := state.record.screening):
            return state.record
        shifts, trend = screening.shifts.confirmed(), screening.trend.confirmed(needless=as_expected)
        if (watch := state.record.watch) and not self._layout.is_dark(state.record.lost):
            taken_in = np.zeros_like(shifts.taken_in)
            taken_in[self._layout.among_temperatures] = ~watch.trusted
            shifts = shifts._replace(taken_in=taken_in)
        return state.record._replace(screening=screening._replace(shifts=shifts, trend=trend))

    def probed(self, state: Tracked, surprise: float, teach: bool) -> Record:
        """A probe has missed the estimate by `surprise` standard deviations."""
        record = self.rezero(state, as_expected=surprise < _AS_EXPECTED)
        if record.experience is None:
            return record
        return self._learning.with_experience(record, record.experience.probed(state.age_s, teach=teach))

    def forget(self, record: Record) -> Record:
        """Without what the checks have learned."""
        return self._learning.with_experience(record, self._learning.nothing)

    def learned_sensors(self, record: Record) -> Sensors | None:
        """The `sensors` section for a model file, with what the checks have learned."""
        return self._learning.sensors(record.experience)

    def learned_inputs(self, record: Record) -> tuple[Input, ...]:
        """The model's inputs, with the ranges that production has shown."""
        return self._learning.inputs(record.experience)

    def to_dict(self, record: Record) -> dict[str, Any]:
        return {key: value for key, value in to_plain(record).items() if value is not None or key not in _SINCE_2}

    def from_dict(self, saved: Mapping[str, Any], like: Tracked) -> Record:
        """`like` is any state of this model. Raises ValueError if `saved` is no record of it."""
        if isinstance(saved, Mapping):
            fresh = {key: to_plain(getattr(like.record, key)) for key in _SINCE_2}
            saved = {**fresh, **saved, **{key: None for key, value in fresh.items() if value is None}}
        record = from_plain(saved, like.record, "state.memory")
        if record.watch and not np.isin(record.watch.fault, list(Fault)).all():
            raise ValueError("state.memory.watch.fault holds an unknown fault")
        return record

    def _layout_of(self, record: Record) -> InputLayout:
        return self._learning.layout(record.experience)

    def _screening(self, carried: Screening | None = None) -> Screening | None:
        return self._screen.start(carried) if self._edition > 1 else None

    def _first_values(self, screening: Screening | None, values: Array, *, strict: bool = False) -> Array:
        return self._screen.first(screening, _readings(values), strict=strict) if screening else _readings(values)

    def _is_enough(self, values: Array) -> bool:
        layout, lost = self._layout, np.isnan(values)
        return not layout.held(lost, ~lost[layout.sensors] if layout.checks else None)[1].any()

    def _started(self, values: Array, screening: Screening | None, experience: Experience | None) -> Tracked:
        layout = self._learning.layout(experience)
        watch = layout.checks.start(values[layout.sensors]) if layout.checks else None
        seen, recent = self._first_sight(np.nan_to_num(values), watch)
        record = Record(0.0, np.isnan(values), recent, watch, screening, experience)
        return self._begin(seen, layout.filters.start(seen), seen, record)

    def _screened(self, state: Tracked, values: Array, dt_s: float) -> tuple[Tracked, Array, bool]:
        """The values that may be believed, and whether too few sensors are among them. Catches up after a night."""
        layout, record, age_s = self._layout_of(state.record), state.record, state.age_s + dt_s
        assert record.screening
        used = ~record.lost | (record.screening.stale_s > 0)
        if record.watch:
            used[layout.sensors] &= record.watch.trusted
        screening, values = self._screen.review(
            layout, record.screening, values, state.values, used, record.recent, age_s, dt_s
        )
        lost, stale_s = np.isnan(values), screening.stale_s
        if lost.any() or stale_s.any():
            stale = waking.stale_inputs(layout, lost)
            state = waking.wake(layout, state, values, (stale_s > 0) & ~stale, stale_s)
            # Steps between two reviews count too, for an input that was stale at the first.
            elapsed_s = np.where(stale_s > 0, age_s - record.reviewed_s, max(dt_s, _AN_INSTANT_S))
            screening = screening._replace(stale_s=(stale_s + elapsed_s) * stale)
            return state._replace(record=state.record._replace(screening=screening)), values, layout.is_dark(lost)
        return Tracked(*state[:4], Record(*record[:4], screening, *record[5:])), values, False

    def _watch(self, record: Record, values: Array, recent: Array, age_s: float) -> Watch | None:
        layout = self._layout_of(record)
        if not (layout.checks and record.watch):
            return None
        loads, overload, elapsed_s = layout.lagged_loads(recent), layout.overload(recent), age_s - record.reviewed_s
        unmoved = record.screening.unmoved[layout.among_temperatures] if record.screening and layout.has_heat else None
        return layout.checks.review(record.watch, values[layout.sensors], loads, elapsed_s, overload, unmoved)

    def _first_sight(self, values: Array, watch: Watch | None) -> tuple[Array, Array]:
        """The values with stand-ins, and a history with the loads that their temperatures imply."""
        layout, seen = self._layout, values.copy()
        if watch:
            seen[layout.sensors] = watch.usual[: len(layout.sensors)]
        recent = np.tile(seen, (len(MEMORY_S), 1))
        if watch:
            recent[:, layout.loads] = watch.usual[len(layout.sensors) :].reshape(-1, len(recent)).T
        return seen, recent

    def _begin(self, reference: Array, parts: tuple[Array, ...], seen: Array, record: Record) -> Tracked:
        parts = self._layout.filters.step(parts, seen, reference, 0.0)[0]
        return Tracked(reference, seen, parts, record.reviewed_s, record)

    def _caught(self, old: "Monitor", state: Tracked, field: str) -> np.ndarray:
        """A field of the old model's watch, for this model's sensors."""
        found = getattr(state.record.watch, field, np.zeros(0, dtype=np.int64 if field == "fault" else float))
        known = dict(zip([old.names[column] for column in old.sensors], found, strict=True))
        return np.array([known.get(self.names[column], 0) for column in self.sensors], found.dtype)


def _readings(values: Array) -> Array:
    return np.where(np.abs(values) < LIMITLESS / 2, values, np.nan)
