"""A lumped thermal network: masses joined by conductances, each losing heat to the air."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Mass(NamedTuple):
    capacity_kj_per_k: float
    still_air_w_per_k: float


class Network:
    def __init__(self, masses: Mapping[str, Mass], joints_w_per_k: Mapping[tuple[str, str], float]) -> None:
        self.index = {name: index for index, name in enumerate(masses)}
        self.capacity_j_per_k = np.array([mass.capacity_kj_per_k * 1000 for mass in masses.values()])
        self.still_air_w_per_k = np.array([mass.still_air_w_per_k for mass in masses.values()])
        self._conduction_w_per_k = np.zeros((len(masses), len(masses)))
        for pair, conductance in joints_w_per_k.items():
            ends = [self.index[name] for name in pair]
            self._conduction_w_per_k[np.ix_(ends, ends)] += conductance * np.array([[1, -1], [-1, 1]])

    def vector(self, by_name: Mapping[str, float]) -> Array:
        """One number per mass, zero for those not named."""
        values = np.zeros(len(self.index))
        for name, value in by_name.items():
            values[self.index[name]] = value
        return values

    def step(self, now_c: Array, heat_w: Array, air_w_per_k: Array, air_c: float, dt_s: float) -> Array:
        """One explicit Euler step; `dt_s` must be well below the shortest time constant."""
        flow_w = heat_w + air_w_per_k * (air_c - now_c) - self._conduction_w_per_k @ now_c
        return now_c + flow_w * (dt_s / self.capacity_j_per_k)

    def swing_at_rest(self, period_s: float, phase_rad: float) -> Array:
        """Where each mass stands after days at rest in air that follows cos(phase), per kelvin of it."""
        losses = self.still_air_w_per_k + 2j * math.pi / period_s * self.capacity_j_per_k
        response = np.linalg.solve(self._conduction_w_per_k + np.diag(losses), self.still_air_w_per_k)
        return (response * np.exp(1j * phase_rad)).real
