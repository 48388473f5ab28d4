"""Separates the thermal error from the profile, as smooth curves in time for each power of position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ...models import Array, Mask
from .profile import Geometry

_MOST_KNOTS = 100  # of a curve in one run: finer than heat moves
_STIFFNESSES = np.logspace(-6, 4, 11)  # from following every pass to nearly straight
_BETTER_ROWS = 0.25  # the share of rows in which a slope is known best
_MEMORY_S = 3600.0  # after which a curve has forgotten where it was
_MOST_DOUBT = 3.0  # a slope is seen where it is known at least a third as well as in the better rows
_RIDGE_K = 0.03  # rises this small are taken for sensor noise


@dataclass(frozen=True, eq=False)
class SlopeCurves:
    geometry: Geometry
    along: Sequence[Array]  # per run, each measured row's position, with the travel as -1 to 1
    curves_um: Sequence[Array]  # per run, (measured rows, powers): the coefficients of that position
    seen: Sequence[Mask]  # per run, the rows around which the slide moved enough to show a slope
    noise_um: float  # what the profile and the curves leave

    def thermal_um(self) -> list[Array]:
        pairs = zip(self.along, self.curves_um, strict=True)
        return [(np.vander(at, curves.shape[1], increasing=True) * curves).sum(axis=1) for at, curves in pairs]

    def stillest_mm(self) -> float:
        """The position that moves least: the fixed bearing of a screw, if it is within the travel."""
        curves = np.vstack(self.curves_um)[np.concatenate(self.seen)]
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
    times_s: Sequence[Array],
    at_mm: Sequence[Array],
    rises_k: Sequence[Array],
    errors_um: Sequence[Array],
    geometry: Geometry,
    order: int,
) -> SlopeCurves:
    """Fits one profile to all runs, and to each its own curves, which are zero at time zero.

    A slope that is always there could belong to either. Where no pass was measured on the cold machine,
    only the temperatures can tell, so the profile is fitted beside a plane in their rises.
    How stiff the curves are is chosen by generalised cross-validation.
    """
    along = [(at[:, 0] - geometry.centre_mm[0]) / geometry.half_mm[0] for at in at_mm]
    runs = []
    for time_s, position, at, rise_k, error_um in zip(times_s, along, at_mm, rises_k, errors_um, strict=True):
        planes = [rise_k * position[:, None] ** power for power in range(order + 1)]
        runs.append(_Run(time_s, position, np.column_stack([*planes, geometry.columns(at), error_um]), order))
    rows, plane_terms = sum(map(len, along)), rises_k[0].shape[1] * (order + 1)

    def trial(stiffness: float, coefficients: Array, free: int) -> tuple[float, float, Sequence[Array], float]:
        curves, squares, freedoms = zip(*(run.smooth(stiffness, coefficients) for run in runs), strict=True)
        spare = max(rows - sum(freedoms) - free, 1e-3)
        return sum(squares) / spare**2, stiffness, curves, math.sqrt(sum(squares) / spare)

    def shared(stiffness: float) -> Array:
        # With each run's curves eliminated, only the few coefficients that all runs share are left.
        rest = np.sum([run.unexplained(stiffness) for run in runs], axis=0)
        rest[range(plane_terms), range(plane_terms)] += _RIDGE_K**2 * rows
        return np.linalg.lstsq(rest[:-1, :-1], rest[:-1, -1], rcond=1e-12)[0]

    fits = [(stiffness, shared(stiffness)) for stiffness in _STIFFNESSES]
    profile = min(fits, key=lambda fit: trial(*fit, len(fit[1]))[0])[1]
    profile[:plane_terms] = 0  # the plane would bring its sensors' noise into the curves
    trials = (trial(stiffness, profile, len(profile) - plane_terms) for stiffness in _STIFFNESSES)
    _, stiffness, curves, noise_um = min(trials, key=lambda found: found[0])
    doubts = [run.doubt(stiffness) for run in runs]
    most_doubt = _MOST_DOUBT * np.quantile(np.concatenate(doubts), _BETTER_ROWS)
    return SlopeCurves(geometry, along, curves, [doubt <= most_doubt for doubt in doubts], noise_um)


class _Run:
    """Curves that are straight between knots, in the basis that makes misfit and roughness both diagonal."""

    def __init__(self, time_s: Array, along: Array, table: Array, order: int) -> None:
        """`table` holds the columns that all runs share, then the error."""
        span_s = max(time_s[-1], 1.0)
        clock = time_s / span_s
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

        penalty = np.kron(np.eye(order + 1), _roughness(knots, _MEMORY_S / span_s)[1:, 1:])
        gram = (self._design.T @ self._design).toarray()
        seen, self._modes = linalg.eigh(gram, gram + penalty)
        self._seen = seen.clip(0, 1)
        self._projected = self._modes.T @ (self._design.T @ table)

    def unexplained(self, stiffness: float) -> Array:
        return self._table.T @ self._table - self._projected.T / self._total(stiffness) @ self._projected

    def smooth(self, stiffness: float, shared: Array) -> tuple[Array, float, float]:
        """The curves at the measured rows, the squared residual, and the degrees of freedom used."""
        mix, total = np.append(-shared, 1), self._total(stiffness)
        at_knots = self._modes @ (self._projected @ mix / total)
        left = self._table @ mix - self._design @ at_knots
        curves = self._hats @ at_knots.reshape(-1, self._hats.shape[1]).T
        return curves, left @ left, (self._seen / total).sum()

    def doubt(self, stiffness: float) -> Array:
        """The standard deviation of the slopes at the measured rows, as a multiple of the noise."""
        variance = (self._modes**2 @ (1 / self._total(stiffness))).reshape(-1, self._hats.shape[1])
        return np.sqrt(self._hats @ variance[1:].sum(axis=0))

    def _total(self, stiffness: float) -> Array:
        return self._seen + stiffness * (1 - self._seen)


def _roughness(knots: Array, tau: float) -> Array:
    """A quadratic form for the integral of k''² + 2 k'² / τ² + k² / τ⁴: the prior of a Matérn process."""
    gaps, values = np.diff(knots)[:, None], np.eye(len(knots))
    slopes = np.diff(values, axis=0) / gaps
    bends = np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)
    rows = np.vstack([bends, slopes * np.sqrt(2 * gaps) / tau, values[1:] * np.sqrt(gaps) / tau**2])
    return 1e-5 * rows.T @ rows
