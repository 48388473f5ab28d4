"""From input values to the error, before any limit. No I/O, no clock, and no argument is changed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..family import Array
from ..model import Model


@dataclass(frozen=True, eq=False)
class EstimatorState:
    reference: Array
    values: Array  # what the model last saw, stand-ins included
    parts: tuple[Array, ...]
    bias_um: Array


class Estimate(NamedTuple):
    """Per target; NaN where too much is lost to say."""

    error_um: Array
    constant_um: Array
    slope_um_per_mm: Array
    band_um: Array  # half the width of the 90 % band; NaN for a model that has none
    unused: Mapping[str, str]  # input: "lost", "stuck", "jumped", "drifting", "detached" or "disagrees"
    out_of_range: tuple[str, ...]  # inputs beyond what the model was fitted on


class ProbeResult(NamedTuple):
    target: str
    surprise_um: float  # measured minus predicted
    accepted: bool


class Estimator:
    """Values are in the order of `model.inputs`, with NaN for a lost input."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def can_start(self, values: Array) -> bool:
        """Whether enough inputs are there to take the reference."""
        return bool(np.isfinite(values).all())

    def start(self, values: Array) -> EstimatorState:
        """Takes the reference."""
        return EstimatorState(values, values, self.model.start(values), np.zeros(len(self.model.targets)))

    def step(self, state: EstimatorState, values: Array, dt_s: float) -> tuple[EstimatorState, Estimate]:
        lost = np.isnan(values)
        seen = np.where(lost, state.values, values)
        parts, errors = self.model.step(state.parts, seen, state.reference, dt_s)
        unused = {self.model.inputs[index].name: "lost" for index in np.flatnonzero(lost)}
        bias_um = state.bias_um + (np.nan if unused else 0.0)
        estimate = Estimate(
            errors.error_um + bias_um,
            errors.constant_um + bias_um,
            errors.slope_um_per_mm,
            np.full(len(bias_um), np.nan),
            unused,
            (),
        )
        return replace(state, values=seen, parts=parts), estimate

    def resume(self, state: EstimatorState, values: Array, gap_s: float | None) -> EstimatorState:
        """Brings the state across a time in which nothing was seen; None if its length is unknown."""
        return self.step(state, values, gap_s or 0.0)[0]

    def adopt(self, old: "Estimator", state: EstimatorState, values: Array) -> EstimatorState:
        """This model's state, taking over from another's with the same reference."""
        known = dict(zip((item.name for item in old.model.inputs), state.reference, strict=True))
        pairs = zip(self.model.inputs, values, strict=True)
        return self.resume(
            self.start(np.array([known.get(item.name, now) for item, now in pairs])), values, 1e6
        )

    def probe(self, state: EstimatorState, measured_um: Array) -> tuple[EstimatorState, list[ProbeResult]]:
        """Learns from the true error at the time of the last step; NaN for targets not measured."""
        surprise_um = measured_um - self.step(state, state.values, 0.0)[1].error_um
        results = [
            ProbeResult(target, float(surprise), True)
            for target, surprise in zip(self.model.targets, surprise_um, strict=True)
            if np.isfinite(surprise)
        ]
        return replace(state, bias_um=state.bias_um + np.nan_to_num(surprise_um)), results

    def state_to_dict(self, state: EstimatorState) -> dict[str, Any]:
        """Plain JSON values, exact to the last bit."""
        return {
            "reference": state.reference.tolist(),
            "values": state.values.tolist(),
            "parts": [part.tolist() for part in state.parts],
            "bias_um": state.bias_um.tolist(),
        }

    def state_from_dict(self, saved: Mapping[str, Any]) -> EstimatorState:
        """Raises ValueError, KeyError or TypeError if it is not a state of this model."""
        parts = tuple(np.array(part, dtype=float) for part in saved["parts"])
        return EstimatorState(
            np.array(saved["reference"]), np.array(saved["values"]), parts, np.array(saved["bias_um"])
        )
