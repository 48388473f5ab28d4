"""From `--set key=value` to the sources whose transfer functions are identified."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ..family import Array, Input, ModelError, Series
from ..schema import Section, checked_settings
from .sources import MAX_ORDER, MAX_SOURCES, Source

SETTINGS = ("sources", "order", "speed", "levels", "by-speed")
MAX_LEVELS = 12
_DEFAULT_LEVELS = "4"
_STANDING, _NEAR_TOP = 0.02, 0.9  # of the top speed; no level is put below the one or above the other


class _Shared(Section):
    """The plain `transfer` fit has these too, so they do not select this one."""

    warm_start: bool = True


def read_settings(inputs: Sequence[Input], series: Sequence[Series], given: Mapping[str, str]) -> list[dict[str, Any]]:
    """One set of settings for each order worth trying."""
    if unknown := set(given) - {*SETTINGS, "warm_start"}:
        known = f"{', '.join(SETTINGS)}, warm_start"
        raise ModelError(f"--set {min(unknown)}: heat sources have no such setting. Use: {known}.")
    shared = {key: value for key, value in given.items() if key not in SETTINGS}
    settings: dict[str, Any] = checked_settings(_Shared, shared, "heat-sources").model_dump(exclude_unset=True)
    if given.get("sources", "all") != "all":
        settings["sources"] = _matching("sources", given["sources"], inputs)
    if given.keys() & {"speed", "levels", "by-speed"}:
        speed = settings["speed"] = _speed(given.get("speed"), inputs)
        column = [item.name for item in inputs].index(speed)
        speeds = np.abs(np.concatenate([run.values[:, column] for run in series]))
        settings["levels"] = _levels(given.get("levels", _DEFAULT_LEVELS), speeds)
        if "by-speed" in given:
            settings["by-speed"] = _matching("by-speed", given["by-speed"], inputs)
    if (count := len(sources_of(inputs, settings))) > MAX_SOURCES:
        raise ModelError(f"{count} heat sources are too many (at most {MAX_SOURCES}). Name some: --set sources=A,B.")
    if "order" not in given:
        return [{**settings, "order": order} for order in (1, 2)]
    if given["order"] not in map(str, range(1, MAX_ORDER + 1)):
        raise ModelError(f"--set order={given['order']}: give the lags per source, from 1 to {MAX_ORDER}.")
    return [{**settings, "order": int(given["order"])}]


def sources_of(inputs: Sequence[Input], settings: Mapping[str, Any]) -> list[Source]:
    """The top speed level is the source as it is; each lower level is a correction to it.

    So a level at which the spindle never ran, or a speed above the top, falls back on something sane.
    """
    speed, levels = settings.get("speed"), [0.0, *settings.get("levels", ())]
    by_speed = [name for name in settings.get("by-speed", ()) if name != speed]
    named = {*settings.get("sources", (item.name for item in inputs)), speed, *by_speed}
    sources = [Source(input=item.name) for item in inputs if item.name in named and item.kind != "position"]
    for level in zip(levels, levels[1:], levels[2:], strict=False):
        sources += [Source(input=name, speed_level=list(level)) for name in (None, *by_speed)]
    return sources


def _matching(key: str, listed: str, inputs: Sequence[Input]) -> list[str]:
    names = [item.name for item in inputs if item.kind != "position"]
    found: list[str] = []
    for pattern in [listed] if listed in names else map(str.strip, listed.split(",")):
        matches = [name for name in names if name == pattern or fnmatchcase(name.casefold(), pattern.casefold())]
        if not matches:
            raise ModelError(f"--set {key}: no usable input matches {pattern!r}. Use: {', '.join(names)}.")
        found += matches
    return list(dict.fromkeys(found))


def _speed(given: str | None, inputs: Sequence[Input]) -> str:
    loads = [item for item in inputs if item.kind == "load"]
    names = _matching("speed", given, inputs) if given else [item.name for item in loads if item.unit == "rpm"]
    if len(names) != 1 or names[0] not in [item.name for item in loads]:
        choices = ", ".join(item.name for item in loads) or "none; mark one with --load"
        raise ModelError(f"speed levels need one spindle speed: --set speed=COLUMN. The loads are: {choices}.")
    return names[0]


def _levels(given: str, speeds: Array) -> list[float]:
    """The speeds as listed, or that many of those at which the spindle ran, as evenly spread as may be."""
    try:
        listed = sorted({float(text) for text in given.split(",")})
    except ValueError:
        listed = []
    if len(listed) == 1 and listed[0] in range(1, MAX_LEVELS + 1):
        running = speeds[speeds > _STANDING * speeds.max()]
        wanted = np.linspace(running.min(), running.max(), int(listed[0]))[:-1]
        nearest = {float(f"{running[np.abs(running - speed).argmin()]:.2g}") for speed in wanted}
        return [*sorted(speed for speed in nearest if speed < _NEAR_TOP * running.max()), float(running.max())]
    if 2 <= len(listed) <= MAX_LEVELS and all(0 < speed < 1e9 for speed in listed):
        return listed
    raise ModelError(
        f"--set levels={given}: give a count from 1 to {MAX_LEVELS}, or 2 to {MAX_LEVELS} speeds above zero, "
        "as in levels=2000,6000,10000."
    )
