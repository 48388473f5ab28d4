"""Runs recorded cycles through the real step again: with the recorded model, or with another."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from ...models import Model, model_from_json
from ...recordings.history import CycleRow, History
from ..step.compensator import Compensator
from ..step.cycle import Outputs, State
from ..step.rules import EDITION, Rules
from .history_rows import readings_of
from .state_format import after_restart, state_from_dict, state_to_dict, with_new_reference


class Replayed(NamedTuple):
    utc_s: float
    recorded_um: Mapping[str, float]  # the offsets written then, by channel
    outputs: Outputs


def replay(history: History, from_s: float, to_s: float, other: Model | None = None) -> Iterator[Replayed]:
    """Another model runs in shadow from the recorded reference on, and gets the same probes and re-zeros."""
    for row, _, _, outputs, recorded_um in _steps(history, from_s, to_s, other):
        yield Replayed(row.utc_s, recorded_um, outputs)


def replay_states(
    history: History, from_s: float, to_s: float, other: Model | None = None
) -> Iterator[tuple[CycleRow, Compensator, State, Outputs]]:
    """Like `replay`, with the state after each cycle. What another model learns is kept across new references."""
    return (step[:4] for step in _steps(history, from_s, to_s, other))


def _steps(
    history: History, from_s: float, to_s: float, other: Model | None
) -> Iterator[tuple[CycleRow, Compensator, State, Outputs, Mapping[str, float]]]:
    def learned_of(digest: str) -> Mapping[str, Any]:
        return json.loads(history.model_json(digest))

    @cache
    def model_of(digest: str) -> Model:
        return model_from_json(history.model_json(digest), f"{history.path}, model {digest}")

    carried = None
    for stretch_id, stretch in history.stretches(from_s, to_s):
        rules, saved = Rules.from_dict(stretch.checkpoint["rules"]), stretch.checkpoint["state"]
        if other is None:
            candidate = model_of(stretch.candidate) if stretch.candidate else None
            compensator = Compensator(rules, model_of(stretch.model), candidate)
        else:
            compensator = Compensator(replace(rules, shadow=True, watches_heartbeat=False, edition=EDITION), other)
        if carried is None:
            state = state_from_dict(compensator, saved, model_of, learned_of)
        elif saved["estimator"] is None or saved["memory"].get("renew"):
            state = with_new_reference(compensator, state_from_dict(compensator, {**carried, "scalings": {}}, model_of))
        else:
            state = state_from_dict(compensator, carried, model_of)
            if stretch.cause == "start":
                state = after_restart(compensator, state, saved["gap_s"])
        for row in history.cycles(stretch_id):
            readings, recorded_um = readings_of(rules, row)
            if other:  # The disk held up the recorded model, not this one.
                readings = readings._replace(saved_revision=None, save_problem="")
            state, outputs = compensator.step(state, readings, row.time_s)
            if from_s <= row.utc_s <= to_s:
                yield row, compensator, state, outputs, recorded_um
        carried = state_to_dict(compensator, state) if other else None
