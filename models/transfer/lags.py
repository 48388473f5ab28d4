"""The `transfer` family: drives through a bank of first-order lags, added up."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from ..family import Array, Input
from ..schema import Section
from . import storage
from .drives import Drive, Drives
from .filtering import lag
from .warm_start import LeftoverHeat, WarmStart

_STEP_WEIGHTS = np.array([[1, 1, 0], [0, -1, 0], [-1, -1, 1], [0, -1, 0], [1, 1, -1]], dtype=float)


class Lags:
    """Output = Σ gain · lag(drive). It is stable by construction, and exact for any time step.

    `gains_um` is (drives, outputs, time constants), in µm per unit of drive once settled. A time
    constant of zero acts at once. Without `warm_start`, the machine has rested before the reference.
    """

    family: ClassVar[str] = "transfer"
    schema: ClassVar[type[Section]] = storage.StoredLags

    def __init__(
        self,
        inputs: Sequence[Input],
        drives: Sequence[Drive],
        time_constants_s: Array,
        gains_um: Array,
        warm_start: WarmStart | None = None,
        leftover: LeftoverHeat | None = None,
    ) -> None:
        self.drives = tuple(drives)
        self.time_constants_s = np.asarray(time_constants_s, dtype=float)
        self.gains_um = np.asarray(gains_um, dtype=float)
        self.warm_start, self.leftover = warm_start, leftover
        self._inputs = tuple(inputs)
        self._is_temperature = np.array([item.kind == "temperature" for item in inputs])
        self._drives = Drives(self.drives, self._inputs)
        # Lags with one time constant and one output add up to a single state, which is called a mode.
        gains = self.gains_um.reshape(len(self.drives), -1)
        self._gains = np.hstack([gains, gains * self._drives.smooth[:, None]])
        self._sum = np.repeat(np.eye(self.output_count), len(self.time_constants_s), axis=0)
        mode_time_constants_s = np.tile(self.time_constants_s, self.output_count)
        self._instant = mode_time_constants_s == 0
        self._rates_per_s = np.where(self._instant, np.inf, 1 / np.maximum(mode_time_constants_s, 1e-9))
        self._ones = np.ones(len(self._instant))
        self._last_step = (0.0, self._step_weights(0.0))

    @property
    def inputs(self) -> tuple[Input, ...]:
        return self._inputs

    @property
    def output_count(self) -> int:
        return self.gains_um.shape[1]

    def start(self, reference: Array) -> Array:
        """The modes, a constant added to each one's drive, and the smooth part of its last drive."""
        whole, smooth = np.split(self._drives(reference, reference) @ self._gains, 2)
        constant = -smooth
        if self.warm_start:
            degc, loads = reference[self._is_temperature], reference[~self._is_temperature]
            constant += self.warm_start.constants_um(degc, loads).ravel()
        if self.leftover:
            constant += self.leftover.constants_um(reference[self._is_temperature]).ravel()
        return np.concatenate([np.zeros(len(whole)), np.where(self._instant, -whole, constant), smooth])

    def step(self, state: Array, values: Array, reference: Array, dt_s: float) -> tuple[Array, Array]:
        last_dt_s, weights = self._last_step
        if dt_s != last_dt_s:
            weights = self._step_weights(dt_s)
            self._last_step = (dt_s, weights)
        rows = np.concatenate((state, self._drives(values, reference).dot(self._gains))).reshape(5, -1)
        rows[0] = modes = np.add.reduce(weights * rows)
        rows[2] = rows[4]
        return rows[:3].ravel(), modes.dot(self._sum)

    def _step_weights(self, dt_s: float) -> Array:
        """The weights of `filtering.lag`, on: modes, constant, last smooth part, drive, smooth part."""
        exponent = self._rates_per_s * -max(dt_s, 1e-100)
        change = np.expm1(exponent)
        return _STEP_WEIGHTS.dot((self._ones, change, change / exponent))

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        return self._modes(time_s, values, reference)[0] @ self._sum

    def unsettled_um(self, time_s: Array, values: Array) -> Array:
        """The constants that would carry this run on if the reference were taken anew at each row.

        They are (rows, outputs, time constants), and are what a warm start has to estimate.
        """
        modes, smooth = self._modes(time_s, values, values[0])
        unsettled_um = np.where(self._instant, 0.0, smooth - smooth[0] - modes)
        return unsettled_um.reshape(len(time_s), self.output_count, -1)

    def _modes(self, time_s: Array, values: Array, reference: Array) -> tuple[Array, Array]:
        _, constant, _ = np.split(self.start(reference), 3)
        pieces = np.array_split(values, len(values) // 20_000 + 1)  # a long log's drives are large
        whole, smooth = np.hsplit(np.vstack([self._drives(piece, reference) @ self._gains for piece in pieces]), 2)
        modes = whole + constant
        slow = ~self._instant
        modes[:, slow] = lag(time_s, modes[:, slow], smooth[:, slow], 1 / self._rates_per_s[slow])
        return modes, smooth

    def starting(self, warm_start: WarmStart | None) -> Self:
        term = copy(self)
        term.warm_start = warm_start
        return term

    def joined(self, other: "Lags") -> "Lags | None":
        """One term with the outputs of both, which steps in half the time; None if they are too unlike."""
        ours, theirs = self.warm_start, other.warm_start
        if self.inputs != other.inputs or not np.array_equal(self.time_constants_s, other.time_constants_s):
            return None
        if ours and theirs and np.array_equal(ours.patterns_k, theirs.patterns_k):
            by_output = {"standing_um": 1, "running_um": 1, "most_um": 0, "rested_below_um": 0}
            both = {k: np.concatenate([getattr(ours, k), getattr(theirs, k)], axis) for k, axis in by_output.items()}
            ours = replace(ours, **both)
        elif ours or theirs:
            return None
        leftover = self.leftover or other.leftover
        if leftover:
            if other.leftover and not np.array_equal(leftover.usual_k, other.leftover.usual_k):
                return None
            both = [
                term.leftover.gains_um if term.leftover else np.zeros((len(leftover.usual_k), *term.gains_um.shape[1:]))
                for term in (self, other)
            ]
            leftover = replace(leftover, gains_um=np.concatenate(both, 1))
        drives = list(dict.fromkeys(self.drives + other.drives))
        gains_um = np.zeros((len(drives), self.output_count + other.output_count, len(self.time_constants_s)))
        for term, outputs in ((self, slice(self.output_count)), (other, slice(self.output_count, None))):
            for drive, gains in zip(term.drives, term.gains_um, strict=True):
                gains_um[drives.index(drive), outputs] += gains
        return Lags(self.inputs, drives, self.time_constants_s, gains_um, ours, leftover)

    def parameters(self) -> dict[str, Any]:
        return storage.to_json(
            self.inputs, self.drives, self.time_constants_s, self.gains_um, self.warm_start, self.leftover
        )

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        return cls(*storage.from_json(parameters, inputs))
