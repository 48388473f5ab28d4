"""From a row of values to the model's errors: checks the inputs, stands in for bad ones, and steps the filters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...family import Array, Input, Mask, ModelError
from ...model import Errors, Model
from .. import history
from ..ranges import LIMITLESS
from . import catch_up
from .checks import Watch
from .fault_isolation import Fault
from .layout import Filters, InputLayout
from .plain import from_plain, to_plain
from .report import Report, report
from .settings import MEMORY_S, Sensors
from .state import Change, Record, Tracked

SHORT_GAP_S = min(MEMORY_S) / 2  # no filter notices what the inputs did in so short a time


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
        self._edition, self._learns, self._sensors = edition, learns, sensors
        self._layout = layout = InputLayout(model, sensors, sensitivity_um_per_k, hold_above_um, filters)
        self.names, self.sensors = layout.names, layout.sensors
        self.is_load, self.is_temperature = layout.is_load, layout.is_temperature

    def can_start(self, values: Array) -> bool:
        """Whether enough inputs are there to take the reference."""
        layout, lost = self._layout, np.isnan(_readings(values))
        return not layout.held(lost, ~lost[layout.sensors] if layout.checks else None)[1].any()

    def start(self, values: Array, carried: Tracked | None = None) -> Tracked:
        """Takes the reference. A sensor that is lost or wrong is replaced by what the others imply."""
        layout, values = self._layout, _readings(values)
        if not self.can_start(values):
            names = ", ".join(name for name, value in zip(layout.names, values, strict=True) if value != value)
            raise ModelError(f"the reference cannot be taken without {names}. Wait for valid readings.")
        watch = layout.checks.start(values[layout.sensors]) if layout.checks else None
        seen, recent = self._first_sight(np.nan_to_num(values), watch)
        return self._begin(seen, layout.filters.start(seen), 0.0, seen, np.isnan(values), recent, watch)

    def blank(self) -> Tracked:
        """A state with the right shapes, to read a stored one into."""
        return self.start(np.zeros(len(self.names)))

    def report(self, state: Tracked) -> Report:
        return report(self._layout, state)

    def review(self, state: Tracked, values: Array, dt_s: float) -> tuple[Tracked, Errors, Change | None]:
        """A step with all the checks."""
        layout, record, values = self._layout, state.record, _readings(values)
        lost, parts, change = np.isnan(values), state.parts, None
        age_s, seen = state.age_s + dt_s, np.where(lost, state.values, values)
        elapsed_s = age_s - record.reviewed_s
        recent = history.remember(record.recent, seen, elapsed_s)
        watch = self._watch(record, values, recent, age_s)
        if watch and record.watch:
            before, trusted = record.recent, watch.trusted
            if trusted.tobytes() != record.watch.trusted.tobytes():
                parts, before, change = catch_up.change_sensors(layout, state, watch, seen)
            if guessed := lost[layout.loads].any():
                seen = catch_up.with_lost_loads(layout, watch, seen, lost, elapsed_s)
            if change or guessed or not trusted.all():
                seen = layout.filled(seen, watch, recent)
                recent = history.remember(before, seen, elapsed_s)
        parts, errors = layout.filters.step(parts, seen, state.reference, dt_s)
        return Tracked(state.reference, seen, parts, age_s, Record(age_s, lost, recent, watch)), errors, change

    def gap_s(self, state: Tracked, values: Array, gap_s: float | None) -> float:
        """The length of a gap, guessed if it is unknown."""
        if gap_s is not None and 0 <= gap_s < LIMITLESS:
            return gap_s
        return catch_up.guess_gap_s(self._layout, state, _readings(values))

    def resume(self, state: Tracked, values: Array, gap_s: float | None) -> Tracked:
        """Brings the state across a time in which nothing was seen."""
        layout, values, gap_s = self._layout, _readings(values), self.gap_s(state, values, gap_s)
        if gap_s <= SHORT_GAP_S:
            return self.review(state, values, gap_s)[0]
        record, lost = state.record, np.isnan(values)
        age_s, seen = state.age_s + gap_s, np.where(lost, state.values, values)
        watch = self._watch(record, values, history.remember(record.recent, seen, gap_s), age_s)
        loads = catch_up.loads_in_gap(layout, state, watch, seen, gap_s)
        seen = layout.filled(seen, watch, history.remember(record.recent, loads, gap_s))
        path, recent = history.across(state.values, seen, layout.is_load, loads, gap_s), record.recent
        for length_s, passed in path:
            recent = history.remember(recent, passed, length_s)
        parts = history.follow(layout.filters, state.parts, state.reference, path)
        return self._begin(state.reference, parts, age_s, seen, lost, recent, watch)

    def adopt(self, old: "Monitor", state: Tracked, values: Array, reference: Array | None = None) -> Tracked:
        """This model's state, taking over from another's. `reference` is for inputs that the other lacked."""
        known = np.full(len(values), np.nan) if reference is None else reference
        layout, values, watch = self._layout, _readings(values), None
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
        return self._begin(reference, parts, state.age_s, seen, np.isnan(values), recent, watch)

    def replace_sensor(self, state: Tracked, name: str, values: Array) -> Tracked:
        """Takes this sensor's reading as right from now on, such that the estimate carries on."""
        column, reference = self.names.index(name), state.reference.copy()
        reference[column] += values[column] - state.values[column]
        return state._replace(reference=reference, values=np.where(reference != state.reference, values, state.values))

    def rezero(self, state: Tracked) -> Record:
        """A new datum has been set."""
        return state.record

    def probed(self, state: Tracked, surprise: float, teach: bool) -> Record:
        """A probe has missed the estimate by `surprise` standard deviations."""
        return state.record

    def forget(self, record: Record) -> Record:
        """Without what the checks have learned."""
        return record

    def learned_sensors(self, record: Record) -> Sensors | None:
        """The `sensors` section for a model file, with what the checks have learned."""
        return self._sensors

    def learned_inputs(self, record: Record) -> tuple[Input, ...]:
        """The model's inputs, with the ranges that production has shown."""
        return self._layout.model.inputs

    def to_dict(self, record: Record) -> dict[str, Any]:
        return to_plain(record)

    def from_dict(self, saved: Mapping[str, Any], like: Tracked) -> Record:
        """`like` is any state of this model. Raises ValueError if `saved` is no record of it."""
        record = from_plain(saved, like.record, "state.memory")
        if record.watch and not np.isin(record.watch.fault, list(Fault)).all():
            raise ValueError("state.memory.watch.fault holds an unknown fault")
        return record

    def _watch(self, record: Record, values: Array, recent: Array, age_s: float) -> Watch | None:
        layout = self._layout
        if not (layout.checks and record.watch):
            return None
        loads, overload = layout.lagged_loads(recent), layout.overload(recent)
        return layout.checks.review(record.watch, values[layout.sensors], loads, age_s - record.reviewed_s, overload)

    def _first_sight(self, values: Array, watch: Watch | None) -> tuple[Array, Array]:
        """The values with stand-ins, and a history with the loads that their temperatures imply."""
        layout, seen = self._layout, values.copy()
        if watch:
            seen[layout.sensors] = watch.usual[: len(layout.sensors)]
        recent = np.tile(seen, (len(MEMORY_S), 1))
        if watch:
            recent[:, layout.loads] = watch.usual[len(layout.sensors) :].reshape(-1, len(recent)).T
        return seen, recent

    def _begin(
        self,
        reference: Array,
        parts: tuple[Array, ...],
        age_s: float,
        seen: Array,
        lost: Mask,
        recent: Array,
        watch: Watch | None,
    ) -> Tracked:
        parts = self._layout.filters.step(parts, seen, reference, 0.0)[0]
        return Tracked(reference, seen, parts, age_s, Record(age_s, lost, recent, watch))

    def _caught(self, old: "Monitor", state: Tracked, field: str) -> np.ndarray:
        """A field of the old model's watch, for this model's sensors."""
        found = getattr(state.record.watch, field, np.zeros(0, dtype=np.int64 if field == "fault" else float))
        known = dict(zip([old.names[column] for column in old.sensors], found, strict=True))
        return np.array([known.get(self.names[column], 0) for column in self.sensors], found.dtype)


def _readings(values: Array) -> Array:
    return np.where(np.abs(values) < LIMITLESS / 2, values, np.nan)
