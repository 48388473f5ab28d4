"""Loads with a sign that means nothing, and samples that no machine reaches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....family import Array, Input, Mask
from ...ranges import LIMITLESS

CONFIRMED_AFTER_S = 5.0  # a surprising load is bridged this long: one sample of a slow cycle, a few of a quick one
_SURPRISING = 1.5  # times the largest load so far
# What no machine tool reaches, by unit. The speed is below a 16-bit register of all ones.
_MOST = {"rpm": 62e3, "kw": 200.0, "w": 2e5, "%": 1e3, "a": 1e3, "nm": 1e4, "mm/min": 3e5, "m/min": 300.0}
_ORDINARY = 0.05  # of that: no surprise, although a calibration in air shows little power and few rapids
_ABSURD, _ABSURD_WITHOUT_UNIT = 5.0, 200.0  # times the largest fitted load
_UNSIGNED = ("rpm", "mm/min", "m/min")
_LARGEST_OF_NO_SIZE = 1e6  # with neither a unit nor a fitted range: more than any rpm, W or mm/min
_NOISE = 0.02  # of its range: a load that was fitted no further below zero has no sign


class LoadWatch(NamedTuple):
    """For each input; only the loads' entries mean anything."""

    largest: Array  # the greatest magnitude that has been believed
    surprised_s: Array  # for how long it has been far beyond that; negative if it is not


class LoadCheck:
    def __init__(self, inputs: Sequence[Input], learns: bool) -> None:
        self.is_load = np.array([item.kind == "load" for item in inputs], dtype=bool)
        self.signs = np.array([_sign(item) if item.kind == "load" else 0.0 for item in inputs])
        self.folded = self.signs != 0
        sizes = [_sizes(item, learns) if item.kind == "load" else (LIMITLESS, LIMITLESS) for item in inputs]
        self._fitted, self.absurd = np.array(sizes).reshape(-1, 2).T

    def start(self) -> LoadWatch:
        return LoadWatch(self._fitted, np.full(len(self._fitted), -1.0))

    def ceiling(self, watch: LoadWatch) -> Array:
        """The magnitude up to which a sample is believed at once."""
        return np.minimum(_SURPRISING * watch.largest, self.absurd)

    def unsigned(self, values: Array) -> Array:
        """A spindle or a slide heats the same in both directions."""
        return np.copysign(values, self.signs, out=values.copy(), where=self.folded)

    def review(self, watch: LoadWatch, values: Array, last: Array, dt_s: float) -> tuple[LoadWatch, Array, Mask]:
        """Gives the values with surprising loads bridged by `last`, and which are absurd for longer than that."""
        values = self.unsigned(values)
        sizes = np.abs(values)
        surprising = sizes > self.ceiling(watch)
        if not (surprising.any() or watch.surprised_s.max() >= 0):
            return watch, values, surprising
        surprised_s = np.where(surprising, np.where(watch.surprised_s < 0, 0.0, watch.surprised_s + dt_s), -1.0)
        lasts = surprised_s > CONFIRMED_AFTER_S
        absurd = lasts & (sizes > self.absurd)
        largest = np.where(lasts & ~absurd, sizes, watch.largest)
        return LoadWatch(largest, surprised_s), np.where(surprising & ~lasts, last, values), absurd


def _sign(item: Input) -> float:
    """The sign that the model knows this load by; 0 if it knows both."""
    low, high = item.range or (0.0, 0.0)
    if not (low or high):
        return float(item.unit.casefold() in _UNSIGNED)
    return 1.0 if low >= -_NOISE * high else -1.0 if high <= -_NOISE * low else 0.0


def _sizes(item: Input, learns: bool) -> tuple[float, float]:
    """The load that is taken as seen already, and the one beyond which none is believed."""
    unit, fitted = item.unit.casefold(), max(map(abs, item.range or (0.0,)))
    if not (fitted or learns or unit == "rpm"):  # typed in by hand: its unit is only a label
        return _LARGEST_OF_NO_SIZE, _LARGEST_OF_NO_SIZE
    if most := _MOST.get(unit):
        return max(fitted, _ORDINARY * most), max(_ABSURD * fitted, most)
    return max(fitted, 1.0), _ABSURD_WITHOUT_UNIT * max(fitted, 1.0) if fitted else _LARGEST_OF_NO_SIZE
