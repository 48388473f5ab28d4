"""A replaced sensor reads a little otherwise than the old one. The difference is measured against its stand-in."""

import numpy as np

from ...family import Array, ModelError
from .checks import Watch
from .fault_isolation import STUCK_AFTER_S
from .layout import InputLayout
from .plausibility.motion import Motion, restarted
from .plausibility.shifts import Shifts, is_another_sensor, no_shifts
from .plausibility.trend import no_trend
from .state import Record, Tracked

_SHIFTS_SUSPECTED_S = 3600.0  # most faults have ended by then
_FORGOTTEN_S = 4 * 3600.0  # after so long a stand-in no longer knows how its sensor stood to the others


def carry_on_from_stand_ins(
    layout: InputLayout, state: Tracked, watch: Watch, values: Array, recent: Array
) -> tuple[Tracked, Array]:
    """A probe or re-zero that came while a sensor was out has taken in the error of its stand-in.

    So when it comes back, the difference goes into its reference. Gives the new state and recent history.
    """
    record, before, screening = state.record, state.record.watch, state.record.screening
    assert before
    assert screening
    taken_in, checked = screening.shifts.taken_in.copy(), layout.among_temperatures
    if not (back := watch.trusted & ~before.trusted & taken_in[checked]).any():
        return state, recent
    moved_k, usual = np.zeros(len(values)), before.usual.copy()
    moved_k[layout.sensors] = (values - layout.filled(values, before, recent))[layout.sensors] * back
    usual[: len(back)] += moved_k[layout.sensors]
    taken_in[checked] &= ~back
    screening = screening._replace(shifts=screening.shifts._replace(taken_in=taken_in))
    record = record._replace(watch=before._replace(usual=usual), screening=screening)
    return _moved(state._replace(record=record), moved_k), recent + moved_k


def judge_returns(
    layout: InputLayout, state: Tracked, watch: Watch, values: Array, recent: Array
) -> tuple[Record, Watch, Array]:
    """Takes the difference off a sensor that comes back, plausible by itself, but not where it should be."""
    record, before, screening = state.record, state.record.watch, state.record.screening
    assert before
    assert screening
    assert layout.checks
    back = watch.trusted & ~before.trusted & (before.unused_s < _FORGOTTEN_S)
    # After a slow fault the stand-in never knew where the sensor belonged.
    back &= (before.fault == 0) | (before.jump_k != 0)
    if not back.any():
        return record, watch, values
    places, consensus = layout.among_temperatures, layout.checks.agreement.among(before.trusted)
    off_k, deviation_k, unused_s = np.zeros((3, len(layout.temperatures)))
    off_k[places] = (values - layout.filled(values, before, recent))[layout.sensors] * back
    deviation_k[places[consensus.unused]] = np.sqrt(np.diag(consensus.stand_in_doubt_k2))
    unused_s[places] = before.unused_s
    step_k = off_k * is_another_sensor(off_k, screening.motion, deviation_k, unused_s)
    shifts = screening.shifts._replace(returned_k=np.where(off_k != 0, off_k, screening.shifts.returned_k))
    if not step_k.any():
        return record._replace(screening=screening._replace(shifts=shifts)), watch, values
    moved = shifts.added(step_k, module=False)
    step_k, values = moved.taken_off_k - shifts.taken_off_k, values.copy()
    values[layout.temperatures] -= step_k
    screening = screening._replace(shifts=moved, motion=_lowered(screening.motion, step_k))
    return record._replace(screening=screening), _watch_lowered(watch, step_k[places]), values


def replace_sensor(layout: InputLayout, state: Tracked, column: int, values: Array) -> Tracked:
    """Takes this sensor's reading as right from now on, such that the estimate carries on."""
    record, watch, screening = state.record, state.record.watch, state.record.screening
    if not (screening and layout.is_temperature[column] and np.isfinite(values[column])):
        raise ModelError(f"{layout.names[column]!r} must be a temperature with a valid reading to get a new reference.")
    shifts, it, sensor = screening.shifts, layout.temperatures == column, layout.sensors == column
    in_use = not record.lost[column] and not (watch and (sensor & ~watch.trusted).any())
    step_k = shifts.returned_k * it
    if not in_use or not layout.is_checked[column]:
        step_k = (values[column] - shifts.taken_off_k - state.values[column]) * it
    unknown = in_use and layout.is_checked[column] and not (step_k.any() or shifts.unconfirmed_k[it].any())
    shifts = Shifts(
        shifts.taken_off_k + step_k,
        shifts.unconfirmed_k * ~it,
        shifts.module,
        shifts.returned_k * ~it,
        shifts.unmeasured | (it & unknown),
        shifts.taken_in & ~it,
    )
    seen, this = state.values.copy(), np.arange(len(values)) == column
    seen[column] = degc = values[column] - shifts.taken_off_k[it][0]
    if watch:
        readings = {name: np.where(sensor, degc, getattr(watch, name)) for name in ("degc", "smooth_degc")}
        cleared = ("lost", "fault", "jump_k", "still_s", "unused_s", "agreed_s")
        watch = watch._replace(**readings, **{name: getattr(watch, name) * ~sensor for name in cleared})
    motion = restarted(screening.motion, it, layout.heat_k(record.recent))
    screening = screening._replace(
        shifts=shifts, motion=motion, unmoved=screening.unmoved & ~it, stale_s=screening.stale_s * ~this
    )
    return state._replace(
        values=seen, record=record._replace(lost=record.lost & ~this, watch=watch, screening=screening)
    )


def without_wrong_shifts(layout: InputLayout, state: Tracked) -> Tracked:
    """A sensor may be left out only for what is taken off the readings, after faults that came on top of each other.

    If the readings agree well as they are, the shifts go into the reference, so that no rise changes.
    """
    record, watch, screening = state.record, state.record.watch, state.record.screening
    if not (watch and screening and layout.checks and watch.unused_s.max() > _SHIFTS_SUSPECTED_S):
        return state
    shifts, checked = screening.shifts, layout.among_temperatures
    if record.lost.any() or shifts.in_doubt or not shifts.taken_off_k.any() or watch.still_s.max() > STUCK_AFTER_S:
        return state
    raw = layout.checks.start(watch.degc + shifts.taken_off_k[checked])
    if not layout.checks.agree_well(raw):
        return state
    moved_k, taken_off_k = np.zeros(len(state.values)), shifts.taken_off_k.copy()
    moved_k[layout.sensors], taken_off_k[checked] = raw.degc - state.values[layout.sensors], 0.0
    screening = screening._replace(
        shifts=no_shifts(len(taken_off_k))._replace(taken_off_k=taken_off_k),
        motion=_lowered(screening.motion, taken_off_k - shifts.taken_off_k),
        trend=no_trend(len(checked), screening.trend.widened),
    )
    return _moved(state._replace(record=record._replace(watch=raw, screening=screening)), moved_k)


def inherited(layout: InputLayout, old: InputLayout, shifts: Shifts) -> Shifts:
    """The shifts that another model had found, for this model's sensors."""
    names, theirs = ([each.names[column] for column in each.temperatures] for each in (layout, old))
    here = [index for index, name in enumerate(names) if name in theirs]
    fields: list[np.ndarray] = [field.copy() for field in no_shifts(len(names))]
    for field, known in zip(fields, shifts, strict=True):
        field[here] = known[[theirs.index(names[index]) for index in here]]
    return Shifts(*fields)


def _moved(state: Tracked, moved_k: Array) -> Tracked:
    """With other levels, and the same rises."""
    record = state.record._replace(recent=state.record.recent + moved_k)
    return state._replace(reference=state.reference + moved_k, values=state.values + moved_k, record=record)


def _lowered(motion: Motion, step_k: Array) -> Motion:
    return motion._replace(degc=motion.degc - step_k)


def _watch_lowered(watch: Watch, step_k: Array) -> Watch:
    usual = watch.usual.copy()
    usual[: len(step_k)] -= step_k
    return watch._replace(degc=watch.degc - step_k, smooth_degc=watch.smooth_degc - step_k, usual=usual)
