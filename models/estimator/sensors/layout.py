"""A model's inputs and their checks, arranged once into arrays."""

from collections.abc import Sequence
from copy import copy
from typing import Protocol

import numpy as np

from ...family import Array, Input, Mask
from ...model import Errors, Model
from ..ranges import level_ranges, rise_ranges
from .agreement import OPINIONS, heat_weights
from .checks import SensorChecks, Watch
from .plausibility.trend import Trend, TrendCheck
from .settings import LEAST_LOAD_K, MEMORY_S, Sensors

_MOST_OVERLOAD = 4.0  # limits widen at most this much when a load is beyond the calibration
_COLD_SHARE = 0.25  # of its fitted rise: a sensor that shows none of so much heat has come off
_LEFT_OUT = 2.0  # a stand-in's variance on new runs, over that on the runs it was fitted on


class Filters(Protocol):
    """A `Model`, or one with further parts after the model's own."""

    def start(self, reference: Array, /) -> tuple[Array, ...]: ...

    def step(
        self, parts: tuple[Array, ...], values: Array, reference: Array, dt_s: float, /
    ) -> tuple[tuple[Array, ...], Errors]: ...


class InputLayout:
    def __init__(
        self,
        model: Model,
        sensors: Sensors | None,
        sensitivity_um_per_k: Sequence[Sequence[float]],
        hold_above_um: Sequence[float],
        filters: Filters | None = None,
        edition: int = 2,
    ) -> None:
        self._edition = edition
        self.model, self.filters = model, filters or model
        self.names = [item.name for item in model.inputs]
        column = {name: index for index, name in enumerate(self.names)}
        kinds = np.array([item.kind for item in model.inputs], dtype=str)
        self.is_load, self.is_temperature = kinds == "load", kinds == "temperature"

        # The columns of the checked sensors, and of the loads that help to stand in for them.
        self.sensors = np.array([column[s.name] for s in sensors.limits] if sensors else [], dtype=np.intp)
        self.loads = np.array([column[name] for name in sensors.loads] if sensors else [], dtype=np.intp)
        self.is_checked = np.isin(np.arange(len(column)), self.sensors)

        self.temperatures = np.flatnonzero(self.is_temperature)
        self.among_temperatures = np.searchsorted(self.temperatures, self.sensors)
        self.has_heat = bool(sensors and sensors.loads)
        self._arrange(sensors, model.inputs)

        # (3, targets, inputs): what the error, the constant and the slope cannot do without.
        self.needs = np.zeros((3, len(model.targets), len(column)), dtype=bool)
        for part in model.parts:
            read = [item.name for item in part.term.inputs] + ([part.along.position] if part.along else [])
            for name in part.outputs:
                self.needs[:, model.targets.index(name), [column[item] for item in read]] = True
        for index, name in enumerate(model.targets):
            if model.line_obstacle(name) is None:
                self.needs[1:, index, kinds == "position"] = False

        self.no_doubt = np.zeros(len(model.targets))
        self._sensitivity = np.array([row if len(row) else [0.0] * len(self.sensors) for row in sensitivity_um_per_k])
        self._hold_above_um2 = np.square(hold_above_um)
        self.trends = None
        if sensors and sensors.trends and edition > 1:
            limits_k = np.array([item.trend_k or item.level_k for item in sensors.limits])
            self.trends = TrendCheck(np.array(sensors.trends), limits_k, self._sensitivity)
        self._trend_columns, self._fitted_loads = np.append(self.sensors, self.loads), self._largest_loads

    def taught(self, sensors: Sensors | None, inputs: Sequence[Input]) -> "InputLayout":
        """The same inputs, with other limits and ranges."""
        layout = copy(self)
        layout._arrange(sensors, inputs)
        return layout

    def _arrange(self, sensors: Sensors | None, inputs: Sequence[Input]) -> None:
        self.levels, self.rises = level_ranges(inputs), rise_ranges(inputs)
        self.checks = SensorChecks(sensors, self.levels[self.sensors]) if sensors else None
        self._load_levels = np.repeat(self.levels[self.loads], len(MEMORY_S), axis=0).T
        self._load_levels[0] = np.minimum(self._load_levels[0], 0.0)
        self._largest_loads = np.abs(self.levels[self.loads]).max(axis=1, initial=1e-9)
        self._heat = np.zeros((OPINIONS, len(self.temperatures), len(MEMORY_S) * len(self.loads)))
        self.unmoved_limits_k = np.full((2, len(self.temperatures)), np.inf)
        if sensors and sensors.loads:
            self._heat[:, self.among_temperatures] = heat_weights(sensors.full_covariance(), len(self.sensors))
            still_k = np.array([item.load_k or max(item.stuck_k, LEAST_LOAD_K) for item in sensors.limits])
            flat_k = np.maximum(2 * still_k, _COLD_SHARE * np.ptp(self.rises[self.sensors], axis=1))
            self.unmoved_limits_k[:, self.among_temperatures] = still_k, flat_k

    def lagged_loads(self, recent: Array) -> Array:
        """No further than they were fitted: in air, power follows speed, and a cut would imply any temperature."""
        loads = recent[:, self.loads].T.ravel()
        return np.minimum(np.maximum(loads, self._load_levels[0]), self._load_levels[1]) if self._edition > 1 else loads

    def followed(self, trend: Trend, watch: Watch, recent: Array, lost: Mask, elapsed_s: float) -> Trend:
        """The trends after a review. A sensor that is left out takes the doubt with it."""
        assert self.trends
        if watch.fault.any():
            trend = trend.confirmed(needless=False)
        known = (np.abs(recent[:, self.loads]) <= self._fitted_loads).all()
        comparable = bool(known and not watch.fault.any() and not lost[self._trend_columns].any())
        return self.trends.review(trend, recent[:, self._trend_columns].T.ravel(), elapsed_s, comparable=comparable)

    def heat_k(self, recent: Array) -> Array:
        """(opinions, temperatures): how much the recent loads have warmed each; see `heat_weights`."""
        return self._heat @ self.lagged_loads(recent)

    def is_dark(self, lost: Mask) -> bool:
        """Whether too few of the checked sensors give a reading to stand in for the others."""
        return bool(2 * np.count_nonzero(lost[self.sensors]) > len(self.sensors))

    def overload(self, recent: Array) -> float:
        """The recent loads over the largest that were fitted; at least 1."""
        if not len(self.loads):
            return 1.0
        return min(float((np.abs(recent[:, self.loads]) / self._largest_loads).max(initial=1.0)), _MOST_OVERLOAD)

    def stand_ins(self, watch: Watch, recent: Array) -> tuple[np.ndarray, Array, Array]:
        """The unused sensors' columns, and their values as `constant + weights @ values`."""
        assert self.checks
        consensus, count = self.checks.agreement.among(watch.trusted), len(self.sensors)
        weights = np.zeros((len(consensus.unused), len(self.names)))
        weights[:, self.sensors] = consensus.stand_in_weights[:, :count]
        features = np.concatenate([np.zeros(count), self.lagged_loads(recent)])
        constant = watch.usual[consensus.unused] + consensus.stand_in_weights @ (features - watch.usual)
        return self.sensors[consensus.unused], constant, weights

    def filled(self, values: Array, watch: Watch | None, recent: Array) -> Array:
        """Finite `values`, with stand-ins for the sensors that are not trusted."""
        if watch is None or watch.trusted.all():
            return values
        columns, constant, weights = self.stand_ins(watch, recent)
        values = values.copy()
        values[columns] = constant + weights @ values
        return values

    def doubt_um2(self, trusted: Mask) -> Array:
        """The variance that stand-ins add to each target."""
        assert self.checks
        consensus = self.checks.agreement.among(trusted)
        gains = self._sensitivity[:, consensus.unused]
        return _LEFT_OUT * ((gains @ consensus.stand_in_doubt_k2) * gains).sum(axis=1)

    def held(self, lost: Mask, trusted: Mask | None) -> Mask:
        """(3, targets): whether too much is gone to give the error, the constant and the slope."""
        gone = lost & ~self.is_checked
        if trusted is None:
            return self.needs @ gone
        if 2 * trusted.sum() < len(trusted):  # the rest could no longer outvote a faulty sensor
            gone[self.sensors] = ~trusted
        return self.needs @ gone | (self.doubt_um2(trusted) > self._hold_above_um2)
