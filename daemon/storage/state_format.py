"""The state as plain data, and its way across a restart or a change of model."""

from collections.abc import Callable, Mapping
from math import inf, nan
from typing import Any

from ...models import Estimator, Model, ModelError
from ..step.axis_state import KEPT_ON_RESTART
from ..step.compensator import Compensator
from ..step.cycle import State
from ..step.input_check import InputState
from ..step.memory import Beat, Counter, Doubt, LastProbe, Memory, Rezero, Score, Touch, Track
from ..step.offset import ChannelState
from .model_change import with_new_candidate, with_new_model
from .site_change import for_this_site

FORMAT_VERSION = 2

_OUTPUT_KEYS = ("target", "limit_um", "scaling", "place")  # to tell at the next start what has been edited
_RECORDS = {"scores": Score, "rezeros": Rezero, "doubts": Doubt, "probes": LastProbe}  # in the memory, by axis


class HandoverError(ValueError):
    """The state is sound, but its reference does not serve the new model or site file."""

    state: State | None = None  # to start afresh from, with what was learned


def state_to_dict(compensator: Compensator, state: State, learned: bool = True) -> dict[str, Any]:
    """Everything, exact to the last bit. JSON values, except that numbers may be NaN or infinite.

    Without `learned`, what the active model has learned is left out, and "learned_digest" names it.
    """
    rules, active, trial = compensator.rules, compensator.active, compensator.candidate
    names = [rule.name for rule in rules.channels]
    estimator = state.estimator and active.estimator.state_to_dict(state.estimator, learned=learned)
    return {
        **state._asdict(),
        "version": FORMAT_VERSION,
        "model": active.digest,
        "inputs": {rule.name: item._asdict() for rule, item in zip(rules.inputs, state.inputs, strict=True)},
        "scalings": {rule.name: rule.scaling for rule in rules.inputs},
        "input_places": dict(zip((rule.name for rule in rules.inputs), rules.input_places, strict=False)),
        "outputs": {rule.name: {key: getattr(rule, key) for key in _OUTPUT_KEYS} for rule in rules.channels},
        "channels": _plain(dict(zip(names, state.channels, strict=True))),
        "axes": dict(zip(names, state.axes, strict=False)),
        "errors_um": dict(zip(names, state.errors_um, strict=False)),
        "estimator": estimator,
        "learned_digest": estimator and estimator.get("learned_digest"),
        "candidate_model": trial and trial.digest,
        "candidate": trial and state.candidate and trial.estimator.state_to_dict(state.candidate),
        "memory": state.memory._asdict() | {field: _plain(getattr(state.memory, field)) for field in _RECORDS},
        "counters": _plain(state.counters),
        "tracks": _plain(state.tracks),
        "touch": state.touch and state.touch._asdict(),
        "beat": state.beat._asdict(),
        "conditions": [[*key, detail] for key, detail in state.conditions.items()],
    }


def _plain(records: Mapping[str, Any]) -> dict[str, Any]:
    return {name: record._asdict() for name, record in records.items()}


def _from_version_1(saved: Mapping[str, Any]) -> dict[str, Any]:
    """What it did not keep starts empty. It does not name its limits, so the offsets that it wrote stand for them."""
    outputs = {name: {"limit_um": abs(channel["written_um"])} for name, channel in saved["channels"].items()}
    added = {"axes": {}, "errors_um": {}, "beat": {}, "outputs": outputs, "revision": int(bool(saved["estimator"]))}
    defaults = {name: value for name, value in State._field_defaults.items() if name in _ADDED_IN_2}
    return {**saved, **defaults, **added, "sent": saved["writing"]}


_ADDED_IN_2 = State._fields[State._fields.index("axes") :]


def state_from_dict(
    compensator: Compensator,
    saved: Mapping[str, Any],
    model_of: Callable[[str], Model],
    learned_of: Callable[[str], Mapping[str, Any]] | None = None,
) -> State:
    """The state as it was saved. If that was with another model, `model_of` supplies it by its digest.

    `learned_of` does the same for what was learned, if that was left out. Raises HandoverError.
    """
    rules, active, trial = compensator.rules, compensator.active, compensator.candidate
    saved = for_this_site(compensator, _from_version_1(saved) if saved["version"] == 1 else saved)
    state = _without_models(compensator, saved)
    if saved["estimator"] is None:
        return state
    digest = saved.get("learned_digest")
    learned = learned_of(digest) if digest and learned_of else None
    if saved["model"] == active.digest:
        state = state._replace(estimator=active.estimator.state_from_dict(saved["estimator"], learned))
    else:
        old = Estimator(model_of(saved["model"]), edition=rules.edition)
        try:
            state = with_new_model(compensator, state, old, old.state_from_dict(saved["estimator"], learned))
        except ModelError as error:
            raise HandoverError(str(error)) from None
    for rule in (rules.inputs[column] for column in active.columns if not state.memory.renew):
        if rule.unit == "degC" and saved["scalings"].get(rule.name, rule.scaling) != rule.scaling:
            refusal = HandoverError(f"the scale, offset or unit of {rule.name} has changed since it was taken.")
            refusal.state = with_new_reference(compensator, state)
            raise refusal
    if trial and saved["candidate"] and (saved["model"], saved["candidate_model"]) == (active.digest, trial.digest):
        return state._replace(candidate=trial.estimator.state_from_dict(saved["candidate"]))
    return with_new_candidate(compensator, state)


def _without_models(compensator: Compensator, saved: Mapping[str, Any]) -> State:
    rules, memory = compensator.rules, saved["memory"]
    names = [rule.name for rule in rules.channels]
    records = {key: {a: kind(**item) for a, item in memory.get(key, {}).items()} for key, kind in _RECORDS.items()}
    parts: dict[str, Any] = {
        **{name: saved[name] for name in State._fields},
        "inputs": tuple(InputState(**saved["inputs"].get(rule.name, {})) for rule in rules.inputs),
        "channels": tuple(ChannelState(**saved["channels"].get(name, {})) for name in names),
        "axes": tuple(saved["axes"].get(name, "starting") for name in names),
        "errors_um": [saved["errors_um"].get(name, nan) for name in names] if saved["errors_um"] else (),
        "estimator": None,
        "candidate": None,
        "memory": Memory(**memory)._replace(
            datum_um={axis: float(um) for axis, um in memory["datum_um"].items()},
            command_ids=tuple(memory["command_ids"]),
            latched=tuple(map(tuple, memory.get("latched", ()))),
            **records,
        ),
        "counters": {name: Counter(**counter) for name, counter in saved["counters"].items()},
        "tracks": {name: Track(**track) for name, track in saved["tracks"].items()},
        "trail": tuple(saved["trail"]),
        "touch": saved["touch"] and Touch(**saved["touch"]),
        "beat": Beat(**saved["beat"]),
        "conditions": {(code, subject): detail for code, subject, detail in saved["conditions"]},
    }
    return State(**parts)


def after_restart(compensator: Compensator, state: State, gap_s: float | None) -> State:
    """Keeps the reference, the datum and what was counted. Inputs and the controller have to be read anew."""
    if not state.running and gap_s is not None:
        gap_s = None if state.gap_s is None else gap_s + state.gap_s + state.waited_s
    fresh = compensator.start()
    return fresh._replace(
        channels=tuple(ChannelState(lock=item.lock, leeway_um=item.leeway_um) for item in state.channels),
        axes=tuple(axis if axis in KEPT_ON_RESTART else "starting" for axis in state.axes or fresh.axes),
        counters={name: counter._replace(seen=None) for name, counter in state.counters.items()},
        gap_s=gap_s,
        since_probe_s=inf if gap_s is None else state.since_probe_s + gap_s,
        **{name: getattr(state, name) for name in _KEPT},
    )


_KEPT = ("estimator", "candidate", "memory", "heartbeat", "clock_s", "errors_um", "last_known", "revision")


def after_reload(new: Compensator, old: Compensator, state: State) -> State:
    """The running state, for other models on the same site."""
    return state_from_dict(new, state_to_dict(old, state), lambda _: old.active.model)


def with_new_reference(compensator: Compensator, state: State) -> State:
    """The state of a first start, except that what was learned is kept."""
    if state.estimator is None or not compensator.active.estimator.learns:
        return compensator.start()
    return compensator.start()._replace(
        estimator=state.estimator, memory=Memory(frozen=state.memory.frozen, renew=True)
    )


def with_datum_doubt(compensator: Compensator, state: State, why: str) -> State:
    """The same state, with `ready` at 0 until each axis has been probed or re-zeroed."""
    return state._replace(memory=state.memory._replace(doubts=dict.fromkeys(compensator.axes, Doubt(why))))
