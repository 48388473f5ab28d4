"""Brings the model's filters across a change of sensors, a gap in time, and a change of model."""

import numpy as np

from ...family import Array, ModelError
from .. import history
from .checks import Watch
from .fault_isolation import Fault
from .layout import InputLayout
from .state import Change, Tracked

FAULT_REACHES_S = 7200.0  # a slow fault is taken out of the filters this far back
_NOISE_K = 0.5  # a smaller change says nothing of the time that has passed
_GAP_S_PER_K = 3600.0  # a machine at rest changes by about 1 K an hour
_LONGEST_GUESS_S = 86400.0  # after a day every filter has settled
_RESTED_AFTER_S = 1800.0  # a longer gap is more likely a machine at rest than a restart


def change_sensors(
    layout: InputLayout, state: Tracked, watch: Watch, values: Array
) -> tuple[tuple[Array, ...], Array, Change]:
    """Redoes the last step with the sensors that `watch` trusts. Gives the filters and the recent history too."""
    filters, reference, recent, before = layout.filters, state.reference, state.record.recent, state.record.watch
    assert before
    assert layout.checks
    redone = state.values.copy()
    back = layout.sensors[watch.trusted & ~before.trusted]
    redone[back] = values[back]
    redone = layout.filled(redone, watch, recent)

    parts = state.parts
    slow = before.trusted & (watch.fault > Fault.JUMPED)
    if slow.any():
        # The fault grew unnoticed, and the filters hold it. Its history is that of the sensor's residual.
        columns = layout.sensors[slow]
        off_k = np.zeros(recent.shape)
        consensus = layout.checks.agreement.among(watch.trusted)
        off_k[:, columns] = consensus.residuals_k(recent[:, layout.sensors])[:, slow]
        now_k = state.values - redone
        past_k = np.clip(history.stretches(off_k), np.minimum(now_k, 0), np.maximum(now_k, 0))
        span_s = min(state.age_s, FAULT_REACHES_S)
        seen = [*history.past(state.values + 0 * past_k, span_s), (0.0, state.values)]
        true = [*history.past(state.values - past_k, span_s), (0.0, redone)]
        ends = (history.follow(filters, parts, reference, path) for path in (true, seen))
        parts = tuple(part + right - wrong for part, right, wrong in zip(parts, *ends, strict=True))
        recent = recent - off_k

    old = np.array(filters.step(state.parts, state.values, reference, 0.0)[1])
    parts, errors = filters.step(parts, redone, reference, 0.0)
    return parts, recent, Change(state.values, old, redone, np.array(errors))


def guess_gap_s(layout: InputLayout, state: Tracked, values: Array) -> float:
    """The more the temperatures have changed, the longer it must have been."""
    used = layout.is_temperature & ~state.record.lost
    if watch := state.record.watch:
        used[layout.sensors] = watch.trusted
    change_k = np.nan_to_num(np.abs(values - state.values))[used].max(initial=0.0)
    return float(np.clip((change_k - _NOISE_K) * _GAP_S_PER_K, 0.0, _LONGEST_GUESS_S))


def loads_in_gap(layout: InputLayout, state: Tracked, watch: Watch | None, values: Array, gap_s: float) -> Array:
    """The steady loads that best explain the temperatures now; without sensor checks, those seen now."""
    loads = values + (state.values - values) / 2 * np.exp(-gap_s / _RESTED_AFTER_S)
    if not (watch and layout.checks and len(layout.loads)):
        return loads
    columns, consensus = layout.loads, layout.checks.agreement.among(watch.trusted)
    implied = consensus.implied_loads(watch.degc).reshape(len(columns), -1).T
    weight = 1 / consensus.load_variance.reshape(len(columns), -1).T
    new = -np.expm1(-gap_s / history.LAGS_S)  # the gap's share of each lag
    unexplained = implied - (1 - new) * state.record.recent[:, columns]
    low, high = _load_ranges(layout)
    # Over a short gap the loads at its ends are the better guide.
    prior = (1 + _RESTED_AFTER_S / 4 / gap_s) * 4 / np.maximum(high - low, 1e-9) ** 2
    total = prior + (weight * new**2).sum(axis=0)
    steady = (prior * loads[columns] + (weight * new * unexplained).sum(axis=0)) / total
    at_rest = (gap_s > _RESTED_AFTER_S) & (steady**2 * total < 4)
    loads[columns] = np.where(at_rest, 0.0, np.clip(steady, low, high))
    return loads


def with_lost_loads(layout: InputLayout, watch: Watch, values: Array, lost: np.ndarray, elapsed_s: float) -> Array:
    """A lost load moves to what the temperatures imply, so that the filters are right when it returns."""
    assert layout.checks
    columns, values = layout.loads, values.copy()
    implied = layout.checks.agreement.among(watch.trusted).implied_loads(watch.degc)[:: len(history.LAGS_S)]
    share = -np.expm1(-elapsed_s / history.LAGS_S.min()) * lost[columns]
    values[columns] += share * (np.clip(implied, *_load_ranges(layout)) - values[columns])
    return values


def _load_ranges(layout: InputLayout) -> tuple[Array, Array]:
    """As fitted, and down to rest."""
    low, high = np.array([layout.model.inputs[index].range or (-1e9, 1e9) for index in layout.loads]).T
    return np.minimum(low, 0.0), high


def inherited_rows(layout: InputLayout, old: InputLayout, state: Tracked, seen: Array) -> Array:
    """The reference, then the recent history, in the new model's columns.

    A sensor that the old model did not read is taken to have risen as the others imply.
    """
    known = np.isin(layout.names, old.names)
    old_columns = [old.names.index(name) for name in layout.names if name in old.names]
    rows = np.tile(seen, (1 + len(state.record.recent), 1))
    rows[:, known] = np.vstack([state.reference, state.record.recent])[:, old_columns]
    if layout.checks and known[layout.sensors].any():
        consensus = layout.checks.agreement.among(known[layout.sensors])
        degc, now = rows[:, layout.sensors], seen[layout.sensors]
        implied_k = consensus.residuals_k(now) - consensus.residuals_k(degc)
        rows[:, layout.sensors[consensus.unused]] += implied_k[:, consensus.unused]
    return rows


def inherited_parts(
    layout: InputLayout, old: InputLayout, state: Tracked, reference: Array, recent: Array, seen: Array
) -> tuple[Array, ...]:
    """A term that has not changed keeps its state. Any other lives through the recent history."""
    filters = layout.filters
    low, high = np.minimum(recent.min(axis=0), 0.0), np.maximum(layout.levels[:, 1], recent.max(axis=0))
    past = history.stretches(recent)
    past = np.where(layout.is_load, np.clip(past, low, high), np.where(layout.is_temperature, past, seen))
    path = [*history.past(past, state.age_s), (0.0, seen)]
    parts = list(history.follow(filters, filters.start(reference), reference, path))
    for index, part in enumerate(layout.model.parts):
        for other, kept in zip(old.model.parts, state.parts, strict=False):
            one, two = part.term, other.term
            if (one.family, one.inputs) == (two.family, two.inputs) and one.parameters() == two.parameters():
                parts[index] = kept
    return tuple(parts)


def last_known(layout: InputLayout, old: InputLayout, state: Tracked, values: Array) -> Array:
    """Finite values for the new model: a lost input has the value that the old model last saw."""
    last = dict(zip(old.names, state.values.tolist(), strict=True))
    values = np.where(np.isnan(values), [last.get(name, np.nan) for name in layout.names], values)
    wanting = np.isnan(values) & layout.is_temperature & ~layout.is_checked
    if wanting.any():
        name = layout.names[int(wanting.argmax())]
        raise ModelError(f"the new model needs a reference for {name!r}, which gives no reading. Fix it first.")
    return np.nan_to_num(values)
