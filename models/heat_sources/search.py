"""The time constants with the least output error.

For given time constants the best gains are a linear problem, so only the time constants are searched
(variable projection). A lag's response is smooth in the logarithm of its time constant, so it is worked
out once on a grid and interpolated: a step of the search then costs nothing per row of data.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from ..family import Array

_PER_DECADE = 5


def time_constant_grid(shortest_s: float, longest_s: float) -> Array:
    return np.geomspace(shortest_s, longest_s, 2 + int(_PER_DECADE * np.log10(longest_s / shortest_s)))


class Search:
    """`gram` is that of the columns: each source at every grid point, any fixed columns, the target."""

    def __init__(self, gram: Array, grid_s: Array, sources: int) -> None:
        self._gram = gram / max(gram[-1, -1], 1e-300)
        self._unit = 1 / max(gram[-1, -1], 1e-300)
        self._logs = np.log(grid_s)
        self._blend = CubicSpline(self._logs, np.eye(len(grid_s)))
        self._sources = sources

    def start(self, order: int, ridge: float) -> Array:
        """Spread over the grid, then each in turn at its best grid point, to get out of local minima."""
        spread = np.linspace(self._logs[0], self._logs[-1], order + 2)[1:-1]
        points = np.tile(np.abs(self._logs[:, None] - spread).argmin(axis=0), self._sources)
        firsts = np.repeat(np.arange(self._sources), order) * len(self._logs)
        fixed = np.arange(self._sources * len(self._logs), len(self._gram) - 1)
        for lag in [*range(len(points))] * 2:
            others = np.concatenate([np.delete(firsts + points, lag), fixed])
            tried = np.append(firsts[lag] + np.arange(len(self._logs)), len(self._gram) - 1)
            across = self._gram[np.ix_(others, tried)]
            among = self._gram[np.ix_(others, others)] + ridge * self._unit * np.eye(len(others))
            left = self._gram[np.ix_(tried, tried)] - across.T @ np.linalg.solve(among, across)
            points[lag] = np.argmax(left[-1, :-1] ** 2 / (np.diag(left)[:-1] + ridge * self._unit))
        return np.exp(self._logs[points]).reshape(self._sources, order)

    def refine(self, time_constants_s: Array, ridge: float) -> Array:
        """(sources, order), within the grid: positive and finite, so the model cannot be unstable."""
        found = minimize(
            self._cost,
            np.log(time_constants_s).ravel(),
            args=(ridge,),
            jac=True,
            method="L-BFGS-B",
            bounds=[(self._logs[0], self._logs[-1])] * time_constants_s.size,
            options={"maxiter": 80, "ftol": 1e-6},
        )
        return np.sort(np.exp(found.x).reshape(time_constants_s.shape), axis=1)

    def _cost(self, logs: Array, ridge: float) -> tuple[float, Array]:
        """The logarithm of the least penalised squared error, and its gradient."""
        logs = logs.reshape(self._sources, -1)
        blend, lagged = self._blend(logs), self._sources * len(self._logs)

        def project(matrix: Array) -> Array:
            by_source = blend @ matrix[:lagged].reshape(self._sources, len(self._logs), -1)
            return np.vstack([by_source.reshape(logs.size, -1), matrix[lagged:]])

        half = project(self._gram)
        small = project(half.T)
        gains = np.linalg.solve(small[:-1, :-1] + ridge * self._unit * np.eye(len(small) - 1), small[:-1, -1])
        error = max(small[-1, -1] - gains @ small[:-1, -1], 0.0) + 1e-12
        against_residual = (np.append(gains, -1.0) @ half)[:lagged].reshape(self._sources, -1, 1)
        gradient = 2 * gains[: logs.size] * (self._blend(logs, 1) @ against_residual).ravel()
        return float(np.log(error)), gradient / error
