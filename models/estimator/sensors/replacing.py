"""A replaced sensor reads a little otherwise than the old one. The difference is measured against its stand-in."""

import numpy as np

from ...family import Array, ModelError
from .checks import Watch
from .layout import InputLayout
from .plausibility.motion import Motion, restarted
from .plausibility.shifts import Shifts, is_another_sensor, no_shifts
from .state import Record, Tracked

_FORGOTTEN_S = 4 * 3600.0  # after so long a stand-in no longer knows how its sensor stood to the others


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


def inherited(layout: InputLayout, old: InputLayout, shifts: Shifts) -> Shifts:
    """The shifts that another model had found, for this model's sensors."""
    names, theirs = ([each.names[column] for column in each.temperatures] for each in (layout, old))
    here = [index for index, name in enumerate(names) if name in theirs]
    fields: list[np.ndarray] = [field.copy() for field in no_shifts(len(names))]
    for field, known in zip(fields, shifts, strict=True):
        field[here] = known[[theirs.index(names[index]) for index in here]]
    return Shifts(*fields)


def _lowered(motion: Motion, step_k: Array) -> Motion:
    return motion._replace(degc=motion.degc - step_k)


def _watch_lowered(watch: Watch, step_k: Array) -> Watch:
    usual = watch.usual.copy()
    usual[: len(step_k)] -= step_k
    return watch._replace(degc=watch.degc - step_k, smooth_degc=watch.smooth_degc - step_k, usual=usual)
