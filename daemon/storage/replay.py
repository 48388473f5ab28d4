"""Runs recorded cycles through the real step again: with the recorded model, or with another."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from ...models import Model, model_from_json
from ...recordings.history import History
from ..step.compensator import Compensator
from ..step.cycle import Outputs
from ..step.rules import Rules
from .history_rows import readings_of
from .state_format import after_restart, state_from_dict, state_to_dict


class Replayed(NamedTuple):
    utc_s: float
    recorded_um: Mapping[str, float]  # the offsets written then, by channel
    outputs: Outputs


def replay(history: History, from_s: float, to_s: float, other: Model | None = None) -> Iterator[Replayed]:
    """Another model runs in shadow from the recorded reference on, and gets the same probes and re-zeros."""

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
            compensator = Compensator(replace(rules, shadow=True), other)
        if carried is None or saved["estimator"] is None:
            state = state_from_dict(compensator, saved, model_of)
        else:
            state = state_from_dict(compensator, carried, model_of)
            if stretch.cause == "start":
                state = after_restart(compensator, state, saved["gap_s"])
        for row in history.cycles(stretch_id):
            readings, recorded_um = readings_of(rules, row)
            state, outputs = compensator.step(state, readings, row.time_s)
            if from_s <= row.utc_s <= to_s:
                yield Replayed(row.utc_s, recorded_um, outputs)
        carried = state_to_dict(compensator, state) if other else None
