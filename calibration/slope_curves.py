"""Separates the thermal error from the profile, as smooth curves in time for each power of position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ..models import Array
from .geometry import Geometry

_MOST_KNOTS = 100
_STIFFNESSES = np.logspace(-5, 4, 10)


@dataclass(frozen=True, eq=False)
class SlopeCurves:
    geometry: Geometry
    along: Sequence[Array]  # per run, each measured row's position, with the travel as -1 to 1
    curves_um: Sequence[Array]  # per run, (measured rows, powers): the coefficients of that position
    noise_um: float  # what the profile and the curves leave

    def thermal_um(self) -> list[Array]:
        pairs = zip(self.along, self.curves_um, strict=True)
        return [np.polynomial.polynomial.polyval(at, curves.T, tensor=False) for at, curves in pairs]

    def stillest_mm(self, runs: Sequence[bool]) -> float:
        """The position that moves least: the fixed bearing of a screw, if it is within the travel."""
        curves = np.vstack([curves for curves, use in zip(self.curves_um, runs, strict=True) if use])
        along = np.linspace(-1, 1, 21)
        powers = np.vander(along, curves.shape[1], increasing=True)
        stillest = along[((powers @ (curves.T @ curves)) * powers).sum(axis=1).argmin()]
        return round(float(self.geometry.centre_mm[0] + stillest * self.geometry.half_mm[0]), 1) + 0.0

    def about(self, from_mm: float) -> list[Array]:
        """The curves as coefficients of the distance from `from_mm` in metres."""
        half_mm = self.geometry.half_mm[0]
        shift, scale = (from_mm - self.geometry.centre_mm[0]) / half_mm, 1000 / half_mm
        powers = range(self.curves_um[0].shape[1])
        change = [[math.comb(i, j) * shift ** max(i - j, 0) * scale**j for j in powers] for i in powers]
        return [curves @ np.array(change) for curves in self.curves_um]


def slope_curves(
    times_s: Sequence[Array], at_mm: Sequence[Array], errors_um: Sequence[Array], geometry: Geometry, order: int
) -> SlopeCurves:
    """Fits one profile to all runs, and to each its own curves, which are zero at time zero.

    How stiff the curves are is chosen by generalised cross-validation.
    """
    along = [(at[:, 0] - geometry.centre_mm[0]) / geometry.half_mm[0] for at in at_mm]
    runs = [
        _Run(time_s, position, np.column_stack([geometry.columns(at), error_um]), order)
        for time_s, position, at, error_um in zip(times_s, along, at_mm, errors_um, strict=True)
    ]
    rows = sum(map(len, along))
    trials = []
    for stiffness in _STIFFNESSES:
        # With each run's curves eliminated, only the profile's few coefficients are left to solve for.
        rest = np.sum([run.unexplained(stiffness) for run in runs], axis=0)
        profile = np.linalg.lstsq(rest[:-1, :-1], rest[:-1, -1], rcond=1e-12)[0]
        curves, squares, freedoms = zip(*(run.smooth(stiffness, profile) for run in runs), strict=True)
        spare = max(rows - sum(freedoms) - len(profile), 1e-3)
        trials.append((sum(squares) / spare**2, curves, math.sqrt(sum(squares) / spare)))
    return SlopeCurves(geometry, along, *min(trials, key=lambda trial: trial[0])[1:])


class _Run:
    """Curves that are straight between knots, in the basis that makes misfit and bending both diagonal."""

    def __init__(self, time_s: Array, along: Array, table: Array, order: int) -> None:
        """`table` holds the profile's columns, then the error."""
        clock = time_s / max(time_s[-1], 1e-9)
        picked = np.linspace(0, len(clock) - 1, min(len(clock), _MOST_KNOTS)).round().astype(int)
        knots = np.unique(np.concatenate([[0.0, 1.0], clock[picked].round(4)]))
        cell = np.searchsorted(knots, clock, "right").clip(max=len(knots) - 1) - 1
        share = (clock - knots[cell]) / np.diff(knots)[cell]
        rows = np.tile(np.arange(len(clock)), 2)
        hats = sparse.csr_array(
            (np.append(1 - share, share), (rows, np.append(cell, cell + 1))), shape=(len(clock), len(knots))
        )
        self._hats = hats[:, 1:]
        self._design = sparse.hstack([self._hats * along[:, None] ** power for power in range(order + 1)])
        self._table = table

        gaps = np.diff(knots)[:, None]
        bends = np.diff(np.diff(np.eye(len(knots)), axis=0) / gaps, axis=0) / np.sqrt(gaps[1:] + gaps[:-1])
        bending = bends[:, 1:].T @ bends[:, 1:] * 1e-5 + 1e-7 * np.eye(len(knots) - 1)
        penalty, gram = np.kron(np.eye(order + 1), bending), (self._design.T @ self._design).toarray()
        seen, self._modes = linalg.eigh(gram, gram + penalty)
        self._seen = seen.clip(0, 1)
        self._projected = self._modes.T @ (self._design.T @ table)

    def unexplained(self, stiffness: float) -> Array:
        return self._table.T @ self._table - self._projected.T / self._total(stiffness) @ self._projected

    def smooth(self, stiffness: float, profile: Array) -> tuple[Array, float, float]:
        """The curves at the measured rows, the squared residual, and the degrees of freedom used."""
        mix, total = np.append(-profile, 1), self._total(stiffness)
        at_knots = self._modes @ (self._projected @ mix / total)
        left = self._table @ mix - self._design @ at_knots
        curves = self._hats @ at_knots.reshape(-1, self._hats.shape[1]).T
        return curves, left @ left, (self._seen / total).sum()

    def _total(self, stiffness: float) -> Array:
        return self._seen + stiffness * (1 - self._seen)
