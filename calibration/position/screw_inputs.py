"""Which inputs tell of a screw: its feed, the air around it, and a sensor that shows how warm it already is."""

import re
from collections.abc import Sequence

import numpy as np

from ...models import Input, Series
from ...models.screw.screw import Screw
from ...models.screw.settings import WarmStart
from ...primitives.units import known_unit

_FEED_WORDS = re.compile(r"(?i)feed|vorschub|veloc")
_AIR_WORDS = re.compile(r"(?i)ambient|(?<![a-z])(amb|air|room|hall|shop|env)(?![a-z])|umgebung|environment")
_AIR_RISES_K = 5.0  # a sensor that rises more than this within a run is on the machine
_OWN_K = 3.0  # iron lags behind the day's air by less than this
_EXPLAINED = 0.7  # a sensor must explain this share of the growth's square to tell a warm start
_FIRST_ROWS = 3  # averaged, against a sensor's noise
_RESTED_K = 0.5  # the air moves first and the iron follows, so a rested machine differs by about this much
_RESTED_SIGMAS = 3.0


def feeds_of(inputs: Sequence[Input], wanted: str) -> list[tuple[str | None, float]]:
    """The loads that may be the axis's feed, each with its worth in mm/min. None is the position's own movement."""
    feeds: list[tuple[str | None, float]] = []
    for item in inputs:
        unit = known_unit(item.unit) if item.unit else None
        is_speed = unit is not None and unit.name == "mm/min"
        likely = is_speed or (not item.unit and _FEED_WORDS.search(item.name))
        if item.kind == "load" and (item.name == wanted or (wanted == "auto" and likely)):
            feeds.append((item.name, unit.scale if unit and is_speed else 1.0))
    return [*feeds, (None, 1.0)] if wanted in ("auto", "none") else feeds


def air_of(inputs: Sequence[Input], series: Sequence[Series]) -> str | None:
    """By its name; or else the sensor that rises least, if it rises little."""
    rises_k = {
        item.name: max(float(np.ptp(run.values[:, column])) for run in series)
        for column, item in enumerate(inputs)
        if item.kind == "temperature"
    }
    named = [name for name in rises_k if _AIR_WORDS.search(name)]
    calm = [name for name, rise_k in rises_k.items() if rise_k < _AIR_RISES_K]
    return min(named or calm, key=rises_k.__getitem__, default=None)


def telling_inputs(inputs: Sequence[Input], series: Sequence[Series], air: str | None) -> list[str]:
    """The loads, and the sensors that had heat of their own.

    One that only followed the air could get any gain, and would spoil the model on the day when it does get warm.
    """
    names = [item.name for item in inputs]
    airs_c = [run.values[:, names.index(air)] if air else 0.0 for run in series]
    return [
        item.name
        for column, item in enumerate(inputs)
        if item.kind == "load"
        or (
            item.kind == "temperature"
            and max(np.ptp(run.values[:, column] - air_c) for run, air_c in zip(series, airs_c, strict=True)) > _OWN_K
        )
    ]


def warm_start_of(screw: Screw, inputs: Sequence[Input], series: Sequence[Series], air: str | None) -> WarmStart | None:
    """Any row of a cold run might have been the first of a warm one. None if no sensor follows the screw."""
    names = [item.name for item in inputs]
    sensors = [item.name for item in inputs if item.kind == "temperature" and item.name != air]
    if air is None or not sensors:
        return None
    settings, columns = screw.settings, [names.index(item.name) for item in screw.inputs]
    modes, above_k = [], []
    for run in series:
        values = run.values[:, columns]
        modes.append(screw.run_modes(run.time_s, values, values[0], screw.work(run.time_s, values, values[0])))
        above_k.append(run.values[:, [names.index(name) for name in sensors]] - run.values[:, [names.index(air)]])
    firsts_k = np.array([rows[:_FIRST_ROWS].mean(axis=0) for rows in above_k])
    rested_k = np.median(firsts_k, axis=0)
    warmth_k, modes = np.vstack(above_k) - rested_k, np.vstack(modes)
    growth_um = settings.growth_um * modes @ screw.modes.free[-1]
    heat = modes[:, [mode for mode, lag in enumerate(settings.lags, settings.zones) if not lag.input]].mean(axis=1)
    squares_k2 = np.maximum((warmth_k**2).sum(axis=0), np.finfo(float).tiny)
    um_per_k = growth_um @ warmth_k / squares_k2
    explained = np.where(um_per_k * settings.growth_um > 0, um_per_k**2 * squares_k2, 0) / (growth_um @ growth_um)
    if not explained[best := int(explained.argmax())] >= _EXPLAINED:
        return None
    kept = {sensors[best], *(lag.input for lag in settings.lags)}
    return WarmStart(
        air=air,
        rested_k={name: float(k) for name, k in zip(sensors, rested_k, strict=True) if name in kept},
        sensor=sensors[best],
        rested_below_k=max(_RESTED_K, _RESTED_SIGMAS * float(np.median(np.abs(firsts_k - rested_k)[:, best]))),
        most_k=float(warmth_k[:, best].max()),
        growth_um_per_k=float(um_per_k[best]),
        heat_per_k=float(heat @ warmth_k[:, best] / squares_k2[best]),
    )
