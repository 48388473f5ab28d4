"""What the families without memory share: their outputs follow from the present values alone."""

from abc import ABC, abstractmethod

import numpy as np

from .family import Array


class Static(ABC):
    @abstractmethod
    def evaluate(self, values: Array, reference: Array) -> Array:
        """The outputs for one row of values, or for many: (..., inputs) to (..., outputs)."""

    def start(self, reference: Array) -> Array:
        return np.zeros(0)

    def step(self, state: Array, values: Array, reference: Array, dt_s: float) -> tuple[Array, Array]:
        return state, self.evaluate(values, reference)

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        # In blocks, so that a long run through a wide model needs little memory.
        blocks = np.array_split(values, len(values) // 1024 + 1)
        return np.concatenate([self.evaluate(block, reference) for block in blocks])
