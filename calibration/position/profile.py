"""Fits the geometric profile: the polynomial that the rows can bear, and a table for what it misses."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ...models import Array, Input
from ...models.notation import MAX_DEGREE
from ...models.position.profile import Profile, Table
from ...models.samples import least_squares

_MOST_CROSS_DEGREE = 3  # of terms that hold another slide's position
LEAST_TRAVEL_MM = 1.0  # a slide that moved less has stood still
_ROWS_PER_STOP = 3  # with fewer, a table would hold noise
_STOPS_ON_TRAVEL = 200  # positions closer than this share of the travel are one stop


def stops_of(position_mm: Array, travel_mm: float) -> Array:
    """The distinct positions, in order, each as the lowest of those that were read there."""
    ordered = np.unique(position_mm)
    stops, at = [], 0
    while at < len(ordered):
        stops.append(ordered[at])
        at = int(np.searchsorted(ordered, ordered[at] + travel_mm / _STOPS_ON_TRAVEL, "right"))
    return np.array(stops)


class Geometry:
    """The measured positions, (rows, inputs) with the slide's own first, and the terms they can carry."""

    def __init__(self, inputs: Sequence[Input], at_mm: Array) -> None:
        self.inputs, self.at_mm = tuple(inputs), at_mm
        self.low_mm, self.high_mm = at_mm.min(axis=0), at_mm.max(axis=0)
        self.centre_mm = (self.low_mm + self.high_mm) / 2
        self.half_mm = np.maximum((self.high_mm - self.low_mm) / 2, LEAST_TRAVEL_MM / 2)
        stops = [len(stops_of(at, 2 * half)) for at, half in zip(at_mm.T, self.half_mm, strict=True)]
        # A higher degree than about twice the root of the number of stops swings between them.
        own, *others = (min(count - 1, int(2 * math.sqrt(count)) + 1, MAX_DEGREE) for count in stops)
        others = [0 if np.ptp(at) < LEAST_TRAVEL_MM else n for at, n in zip(at_mm.T[1:], others, strict=True)]
        crossed = product(*(range(min(degree, _MOST_CROSS_DEGREE) + 1) for degree in (own, *others)))
        powers = [(power, *[0] * len(others)) for power in range(own + 1)]
        powers += [p for p in crossed if any(p[1:]) and sum(p) <= _MOST_CROSS_DEGREE]
        self._powers = np.array(powers)

    def columns(self, at_mm: Array) -> Array:
        """Every term that the profile may have, with the travel as -1 to 1."""
        return (((at_mm - self.centre_mm) / self.half_mm)[:, None, :] ** self._powers).prod(axis=-1)

    def fit(self, error_um: Array, weight: Array) -> Profile:
        columns, degree = self.columns(self.at_mm), self._powers.sum(axis=1)
        crossed = self._powers[:, 1:].sum(axis=1) > 0
        trials = []
        for own, cross in product(range(1, degree[~crossed].max() + 1), set(degree[crossed]) or {0}):
            kept = np.flatnonzero(degree <= np.where(crossed, cross, own))
            coefficients = least_squares(columns[:, kept], error_um, weight)
            left_um = error_um - columns[:, kept] @ coefficients
            trials.append((_information(left_um, weight, len(kept)), kept, coefficients, left_um))
        _, kept, coefficients, left_um = min(trials, key=lambda trial: trial[0])

        names = [item.name for item in self.inputs]
        terms = {
            tuple((name,) for name, power in zip(names, powers, strict=True) for _ in range(power)): value
            for powers, value in zip(
                self._powers[kept], coefficients / (self.half_mm ** self._powers[kept]).prod(axis=1), strict=True
            )
        }
        from_mm = dict(zip(names, self.centre_mm, strict=True))
        hold = dict(zip(names, zip(self.low_mm, self.high_mm, strict=True), strict=True))
        table = self._table(left_um, weight, int((~crossed[kept]).sum()))
        return Profile(self.inputs, terms, from_mm, hold, {names[0]: table} if table else None)

    def _table(self, left_um: Array, weight: Array, terms: int) -> Table | None:
        """What is left at each stop, where that repeats: a pitch error too fine for a polynomial."""
        slide_mm = self.at_mm[:, 0]
        stop = np.searchsorted(stops_of(slide_mm, 2 * self.half_mm[0]), slide_mm, "right") - 1
        at_mm, mean_um = (np.bincount(stop, weight * v) / np.bincount(stop, weight) for v in (slide_mm, left_um))
        if len(at_mm) <= terms or len(left_um) < _ROWS_PER_STOP * len(at_mm):
            return None
        tabled = _information(left_um - np.interp(slide_mm, at_mm, mean_um), weight, len(at_mm))
        return (at_mm.tolist(), mean_um.tolist()) if tabled < _information(left_um, weight, terms) else None


def _information(left_um: Array, weight: Array, terms: int) -> float:
    """The Bayesian information criterion; lower is better. Nothing is gained below a nanometre."""
    rows = len(left_um)
    return rows * math.log(np.average(left_um**2, weights=weight) + 1e-6) + terms * math.log(rows)
