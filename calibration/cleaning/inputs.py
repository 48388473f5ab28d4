"""Which columns of the runs are inputs, and whether each is a temperature or a load."""

import re
from collections.abc import Sequence

import numpy as np

from ...models import Array, Input, ModelError
from ...primitives.temperature import PLAUSIBLE_DEGC
from ...primitives.units import SECONDS
from ...recordings import Column, Run
from ..options import FitOptions
from .heaters import HOTTEST_DEGC, follows, is_set_point

_LENGTH_UNITS = {"um", "mm", "inch", "in", "nm", "m", "urad", "µrad", "arcsec"}
_TEMPERATURE_WORDS = {"temp", "temperature", "temperatur", "degc", "ambient"}
_LOAD_WORDS = {
    *("rpm", "speed", "drehzahl", "feed", "feedrate", "vorschub", "velocity", "power", "leistung"),
    *("kw", "watt", "load", "torque", "current", "amps", "override"),
}
_PLACE_WORDS = {"motor", "bearing", "nut", "screw", "drive", "box", "housing"}  # as in "Feed Motor"
_GAUGE_WORDS = {
    *("disp", "displacement", "error", "err", "drift", "deviation", "deformation", "growth", "gauge"),
    *("offset", "dx", "dy", "dz", "um", "µm", "mm", "pos", "position"),
}
_COUNTER_WORDS = {"index", "row", "scan", "sample", "sweep", "time", "timestamp", "elapsed", "id", "alarm"}
_WORKSHOP_DEGC = (3.0, 150.0)  # a column without a unit that is mostly in here holds temperatures
_WARMEST_ROOM_DEGC = 45.0
_OPEN_K = 10.0  # an open input's reading wanders by less
_RESTS = 0.05  # one that is exactly zero in this share of its rows is a load


def choose_inputs(runs: Sequence[Run], targets: Sequence[str], options: FitOptions) -> tuple[list[Input], list[str]]:
    """The inputs in the order of the logs, with the positions last, and notes on what was passed over."""
    columns = {_key(column.name): column for run in reversed(runs) for column in run.columns}
    order = dict.fromkeys(_key(column.name) for run in runs for column in run.columns)
    names = [columns[key].name for key in order]
    for flag in ("inputs", "ignore", "temperatures", "loads"):
        for pattern in getattr(options, flag):
            if not any(column.matches(pattern) for column in columns.values()):
                raise ModelError(f"--{flag.removesuffix('s')} {pattern!r} matches none of: {', '.join(names)}.")
    taken = {_key(column_name(runs, name)) for name in (*targets, *options.position)}
    readings = {
        name: [_known(column.values) for run in runs if (column := run.find(name)) is not None]
        for name in names
        if _key(name) not in taken and not _matches(columns[_key(name)], options.ignore)
    }
    # Some logs hold rises and not levels. There, a start at zero does not mark a gauge.
    has_levels = any(_is_level(values) for values in readings.values())
    inputs, notes = [], []
    for name, values in readings.items():
        if options.inputs and not _matches(
            columns[_key(name)], (*options.inputs, *options.temperatures, *options.loads)
        ):
            continue
        unit = columns[_key(name)].unit
        if _matches(columns[_key(name)], options.temperatures):
            kind = "temperature"
        elif _matches(columns[_key(name)], options.loads):
            kind = "load"
        else:
            kind = _guess_kind(name, unit, values, has_levels)
        if kind == "temperature":
            inputs.append(Input(name, "temperature", "degC"))
        elif kind == "load":
            inputs.append(Input(name, "load", unit))
        else:
            notes.append(f"{name} looks like {kind}, and is not used. --temperature or --load overrules that.")
    inputs = _without_set_points(inputs, runs, columns, options, notes)
    if not inputs:
        raise ModelError(
            f"no temperature or load is left among the columns {', '.join(names)}. "
            "Name the inputs with --temperature or --load."
        )
    for name in options.position:
        inputs.append(Input(column_name(runs, name), "position", "mm"))
    return inputs, notes


def _without_set_points(
    inputs: Sequence[Input], runs: Sequence[Run], columns: dict[str, Column], options: FitOptions, notes: list[str]
) -> list[Input]:
    """A set point is no reading. It adds nothing to the sensor that follows it; without one, it is a load."""
    kept = []
    for item in inputs:
        own = [(run, column.values) for run in runs if (column := run.find(item.name))]
        told = _matches(columns[_key(item.name)], (*options.temperatures, *options.loads))
        if told or item.unit not in ("", "degC") or not is_set_point(item.name, _known(np.hstack([v for _, v in own]))):
            kept.append(item)
            continue
        sensors = [other.name for other in inputs if other.kind == "temperature" and other is not item]
        followers = [
            name for name in sensors for run, values in own if (c := run.find(name)) and follows(c.values, values)
        ]
        if followers:
            notes.append(f"{item.name} is the set point of {followers[0]}, and is not used. --load overrules that.")
        else:
            named = is_set_point(item.name, np.zeros(2))
            kept.append(Input(item.name, "load", columns[_key(item.name)].unit) if named else item)
    return kept


def column_name(runs: Sequence[Run], name: str) -> str:
    """As the first run that has the column spells it."""
    holder = next((run for run in runs if run.find(name) is not None), runs[0])
    return holder.column(name).name


def _guess_kind(name: str, unit: str, by_run: list[Array], has_levels: bool) -> str:
    """ "temperature", "load", or what else the column seems to be."""
    words = set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold()))
    if unit == "degC":
        return "temperature"
    if unit in _LENGTH_UNITS:
        return "a displacement or a position"
    if unit in SECONDS:
        return "a clock or a counter"
    if unit:
        return "load"
    if words & _TEMPERATURE_WORDS:
        return "temperature"
    names_a_place = words & _PLACE_WORDS and words & _LOAD_WORDS <= {"feed", "vorschub"}
    if words & _LOAD_WORDS and not (names_a_place and _is_level(by_run)):
        return "load"
    # An input with no sensor on it reads far below freezing from the first row to the last.
    by_run = [run for run in by_run if len(run) and not (run.max() < PLAUSIBLE_DEGC[0] and np.ptp(run) < _OPEN_K)]
    values = np.concatenate([np.zeros(0), *by_run])
    if len(values) < 3:
        return "temperature"  # and found to be dead later on
    steps = np.concatenate([np.diff(run) for run in by_run])
    counts = len(steps) > 0 and steps[0] >= 1 and (steps == steps[0]).all()
    if counts or (words & _COUNTER_WORDS and not _is_level(by_run)):
        return "a clock or a counter"
    if _is_level(by_run) and not words & {"disp", "displacement", "error", "um", "mm", "pos", "position"}:
        return "temperature"
    if words & _GAUGE_WORDS:
        return "a displacement or a position"
    from_the_room = min(run[0] for run in by_run) < _WARMEST_ROOM_DEGC or "t" in words
    if from_the_room and values.min() > _WORKSHOP_DEGC[0] and values.max() < HOTTEST_DEGC:
        return "temperature"  # of a heater
    if values.min() >= 0 and (np.mean(values == 0) > _RESTS or np.median(values) > _WORKSHOP_DEGC[1]):
        return "load"
    return "a displacement or a position" if has_levels else "temperature"


def _is_level(by_run: list[Array]) -> bool:
    """Whether the values are mostly those of a machine in a workshop, in °C, from the start."""
    starts = [np.median(values[:3]) for values in by_run if len(values)]
    if not starts:
        return False
    values, (low, high) = np.concatenate(by_run), _WORKSHOP_DEGC
    return bool(np.median(starts) > low and np.mean((values > low) & (values < high)) > 0.6)


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]


def _key(name: str) -> str:
    return "".join(name.casefold().split())


def _matches(column: Column, patterns: Sequence[str]) -> bool:
    return any(column.matches(pattern) for pattern in patterns)
