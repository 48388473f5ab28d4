"""What the history says of one period: as it was recorded, with nothing computed again."""

import math
from typing import NamedTuple

import numpy as np

from ...config.model_match import find_name
from ...models import Estimator, model_from_json
from ...recordings.history import EventRow, History, Stretch
from ...recordings.history.tables import Key, unpack
from ..devices.clocks import overdue_s
from ..step.faults import FAULTS

# The latest of each still bears on the offset, however long ago it was.
_LASTING = ("reference_taken", "carried_on", "model_loaded", "rezero", "probe", "offset_changed")


class Explanation(NamedTuple):
    utc_s: float  # of the cycle in force when the period began
    silent: bool  # that cycle was long before
    shadow: bool
    model: str
    modes: list[str]
    first: dict[Key, float]
    reference: dict[str, float]  # of the temperatures
    applied_um: dict[str, tuple[float, float]]  # lowest and highest over the period
    faults: list[EventRow]  # those in force when it began
    before: list[EventRow]
    during: list[EventRow]


def explain_period(history: History, from_s: float, to_s: float) -> Explanation | None:
    utc_s = history.cycle_near(from_s, to_s)
    if utc_s is None:
        return None
    opening: tuple[int, Stretch, dict[Key, float]] | None = None
    modes: list[str] = []
    applied_um: dict[str, tuple[float, float]] = {}
    for stretch_id, stretch in history.stretches(utc_s, to_s):
        for row in history.cycles(stretch_id, utc_s, to_s):
            numbers = unpack(stretch.columns, row)
            opening = opening or (stretch_id, stretch, numbers)
            modes += [row.mode] if modes[-1:] != [row.mode] else []
            for (role, axis, _), offset_um in numbers.items():
                if role == "readback":
                    low_um, high_um = applied_um.get(axis, (math.nan, math.nan))
                    applied_um[axis] = float(np.fmin(low_um, offset_um)), float(np.fmax(high_um, offset_um))
    if opening is None:
        return None
    stretch_id, stretch, first = opening
    latest = history.latest_events(utc_s)
    started_s = max((event.utc_s for event in latest if event.code == "started"), default=-math.inf)
    rules = stretch.checkpoint["rules"]
    return Explanation(
        utc_s=utc_s,
        silent=from_s - utc_s > overdue_s(rules["cycle_s"]),
        shadow=rules["shadow"],
        model=stretch.model,
        modes=modes,
        first=first,
        reference=_reference(history, stretch_id, stretch),
        applied_um=applied_um,
        faults=[e for e in latest if e.code in FAULTS and not e.cleared and e.utc_s >= started_s],
        before=[event for event in latest if event.code in _LASTING],
        during=[event for event in history.events(utc_s, to_s) if event.utc_s > utc_s],
    )


def _reference(history: History, stretch_id: int, stretch: Stretch) -> dict[str, float]:
    model = model_from_json(history.model_json(stretch.model), str(history.path))
    names = [name for role, name, _ in stretch.columns if role == "input"]
    temperatures = {
        index: find_name(item.name, names) or item.name
        for index, item in enumerate(model.inputs)
        if item.kind == "temperature"
    }
    if saved := stretch.checkpoint["state"]["estimator"]:
        reference = Estimator(model).state_from_dict(saved).reference
        return {name: float(reference[index]) for index, name in temperatures.items()}
    # It was taken in this very stretch, on the first cycle that was no longer starting.
    for row in history.cycles(stretch_id):
        if row.mode != "starting":
            numbers = unpack(stretch.columns, row)
            return {name: numbers.get(("input", name, "degC"), math.nan) for name in temperatures.values()}
    return {}
