"""Steps all the screws of a model at once: on arrays this small, the cost is in the number of numpy calls."""

from collections.abc import Sequence
from math import copysign
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..family import Array
from .path import MEMORY, NutPath

if TYPE_CHECKING:
    from .screw import Screw

# The line through the error at these two places has the least squared error over a stretch (Gauss's two points).
_GAUSS = 0.5 / 3**0.5
_SHORTEST_LINE_ZONES = 2.0  # over less, a slope would be that of one zone's noise


class _Places(NamedTuple):
    """Where one screw's numbers are, in the lists of a step."""

    path: NutPath
    position: int
    feed: int | None
    sources: tuple[tuple[int, bool], ...]  # of the lags: the column, and whether it is a temperature
    memory: int
    drive: int  # its borders, then feed, heat and the sources
    reading: int  # the error at its borders, then its free growth
    pretension_um: float  # with the sign of the growth, which is that of the gauge
    cold_um: list[float]
    pivot: float  # in zones: where the constant of its line holds


class Bank:
    """`columns` holds, for each screw, where its inputs are among the values."""

    def __init__(self, screws: Sequence["Screw"], columns: Sequence[Sequence[int]]) -> None:
        size = sum(screw.state_size for screw in screws)
        drives, readings = [np.zeros((1, 2, size))], []  # the first drive is always 1
        drives[0][0, 1] = 1.0  # so that what is no mode is not divided by zero
        self._places: list[_Places] = []
        self._slices: list[slice] = []
        kept: list[int] = []
        for screw, at in zip(screws, columns, strict=True):
            begin, modes, settings = self._slices[-1].stop if self._slices else 0, screw.modes, screw.settings
            own = slice(begin, begin + len(modes.rest_per_s))
            drive = np.zeros((len(screw.driving), 2, size))
            drive[:, 0, own] = screw.driving
            drive[settings.zones + 1, 1, own] = modes.feed_per_s
            drives[0][0, 1, own] = modes.rest_per_s
            reading = np.zeros((settings.zones + 2, size))
            reading[:, own] = np.vstack([modes.error_um, abs(settings.growth_um) * modes.free[-1]])
            places = _Places(
                screw.path,
                at[0],
                at[1] if settings.feed else None,
                tuple((at[column], screw.inputs[column].kind == "temperature") for column in screw.sources),
                len(kept),
                sum(map(len, drives)),
                sum(map(len, readings)),
                copysign(settings.pretension_um, settings.growth_um) if settings.fixed == "both" else 0.0,
                settings.cold_um,
                settings.zones * (settings.fixed == "high"),
            )
            self._places.append(places)
            self._slices.append(slice(begin, begin + screw.state_size))
            kept += range(own.stop, begin + screw.state_size)
            drives.append(drive)
            readings.append(reading)
        self._size = size
        self._driving = np.vstack(drives).reshape(-1, 2 * size)
        self._reading = np.vstack(readings)
        self._kept = np.array(kept, dtype=np.intp)

    def step(
        self, states: Sequence[Array], values: list[float], reference: Array, dt_s: float
    ) -> tuple[list[Array], list[tuple[float, float, float]]]:
        """For each screw its state, and: the error at the nut, and constant and slope over the stretch in use."""
        state = np.concatenate(states)
        memory: list[float] = state.take(self._kept).tolist()
        drives = np.zeros(len(self._driving))
        drive = drives.data.cast("B").cast("d")  # quicker to set one number in than the array itself
        drive[0] = 1.0
        for path, position, feed, sources, at, first, _, _, _, _ in self._places:
            memory[at : at + MEMORY], speed, heat = path.follow(
                memory[at : at + MEMORY],
                values[position],
                None if feed is None else values[feed],
                dt_s,
                drive,  # pyright: ignore[reportArgumentType]
                first,
            )
            at, first = at + MEMORY, first + path.zones + 1
            drive[first], drive[first + 1] = speed, heat
            for column, is_temperature in sources:
                value = values[column]
                drive[first + 2] = value - reference.item(column) + memory[at] if is_temperature else abs(value)
                at, first = at + 1, first + 1
        both = drives.dot(self._driving)
        rates_per_s = both[self._size :]
        state += np.expm1(rates_per_s * -dt_s) * (state - both[: self._size] / rates_per_s)
        state[self._kept] = memory

        readings_um: list[float] = self._reading.dot(state).tolist()
        errors = []
        for path, _, _, _, at, _, first, pretension_um, cold_um, pivot in self._places:
            zones = path.zones
            if pretension_um or cold_um:
                held_um = min(readings_um[first + zones + 1], abs(pretension_um)) if pretension_um else 0.0
                held_um *= copysign(1 / zones, pretension_um)
                for border in range(zones + 1):
                    readings_um[first + border] += (cold_um[border] if cold_um else 0.0) - held_um * border
            low, high = memory[at + 3], memory[at + 4]
            middle, half = (low + high) / 2, _GAUSS * max(high - low, _SHORTEST_LINE_ZONES)
            middle = half if middle < half else zones - half if middle > zones - half else middle
            low_um = _between(readings_um, first, zones, middle - half)
            per_zone_um = (_between(readings_um, first, zones, middle + half) - low_um) / (2 * half)
            constant_um = low_um + per_zone_um * (pivot - middle + half)
            errors.append((_between(readings_um, first, zones, memory[at]), constant_um, per_zone_um / path.zone_mm))
        return [state[own] for own in self._slices], errors


def _between(borders_um: list[float], first: int, zones: int, at: float) -> float:
    """Held beyond the ends of the travel."""
    if not 0 < at < zones:
        return borders_um[first + zones if at > 0 else first]
    zone = int(at)
    low_um = borders_um[first + zone]
    return low_um + (at - zone) * (borders_um[first + zone + 1] - low_um)
