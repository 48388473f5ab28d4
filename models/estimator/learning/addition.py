"""What learning adds to the model's output in each step, worked out in advance so that the step is quick."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple, cast

import numpy as np

from ...family import Array, Input, Term
from ...model import Errors, Model, Part
from .columns import Columns
from .features import Features


class WithFeatures:
    """Steps a model and the features, whose state comes after those of the model's parts."""

    def __init__(self, model: Model, features: Features) -> None:
        self.model, self._features = model, features

    def start(self, reference: Array, /) -> tuple[Array, ...]:
        return (*self.model.start(reference), self._features.start())

    def step(
        self, parts: tuple[Array, ...], values: Array, reference: Array, dt_s: float, /
    ) -> tuple[tuple[Array, ...], Errors]:
        own, errors = self.model.step(parts[:-1], values, reference, dt_s)
        return (*own, self._features.step(parts[-1], values, reference, dt_s)), errors


class Slopes:
    """The learned slopes of targets that run along a slide. As a term, it reads the features' state."""

    family: ClassVar[str] = "learned"

    def __init__(self, inputs: Sequence[Input], columns: Sequence[Columns], um_per_m: Array, limit_um: Array) -> None:
        self.inputs, self.output_count = tuple(inputs), len(columns)
        self._columns, self._um_per_m, self._limit_um = columns, um_per_m, limit_um

    def um_per_m(self, features: Array) -> Array:
        return np.clip(self._um_per_m @ features[: self._um_per_m.shape[1]], -self._limit_um, self._limit_um)

    def step(self, state: Array, values: Array, reference: Array, dt_s: float) -> tuple[Array, Array]:
        return state, self.um_per_m(state) * [own.lever_m(values) for own in self._columns]


class Addition(NamedTuple):
    filters: WithFeatures  # whose screws have the learned gains
    weights: Array  # (targets, ...): on the features' state, the values, the model's output and a 1
    low_um: Array
    high_um: Array
    slopes: Slopes | None

    def to(self, errors: tuple[Array, Array, Array], features: Array, values: Array) -> tuple[Array, Array, Array]:
        """Error, constant and slope. `errors` are those of `filters`."""
        error_um, constant_um, slope = errors
        added_um = self.weights.dot(np.concatenate((features, values, error_um, _ONE)))
        added_um = np.minimum(np.maximum(added_um, self.low_um), self.high_um)
        if constant_um is error_um:
            error_um = error_um + added_um
            return error_um, error_um, slope
        if self.slopes:
            error_um = error_um + self.slopes.step(features, values, values, 0.0)[1]
            slope = slope + self.slopes.um_per_m(features) / 1000
        return error_um + added_um, constant_um + added_um, slope


def along_slides(model: Model, slopes: Slopes) -> Model:
    """With a last part for the features' state, so that `errors_along` takes the estimator's."""
    return replace(model, parts=(*model.parts, Part(cast(Term, slopes), model.targets)))


_ONE = np.ones(1)
