"""What one target's lasting weights multiply, and the ordinary model that a set of weights makes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ... import bayes
from ...family import Array, Learnable
from ...model import GEOMETRIC_FAMILY, Along, Model, Part
from ...transfer.lags import Lags
from .features import Features
from .lessons.intervals import LOADS, TEMPERATURES
from .settings import Knowledge

OUTPUT = "model"  # the name of the column that is the model's own output
_OUTPUT_WIDTH = 0.5  # a model from a short calibration or a sister machine may be this much too strong or weak
_SLOPE_WIDTH = 1.0  # a slope's prior in µm/m, over that of a constant in µm
_BESIDE_SCREW = 0.3  # a screw has gains of its own for most of what the features could explain


class Columns:
    """The features; then the model's output, or else the features times the position and each screw's own.

    A row is scaled so that every weight has a prior of 1.
    """

    def __init__(self, model: Model, features: Features, target: str) -> None:
        self.index, self.count = model.targets.index(target), features.size
        names = [item.name for item in model.inputs]
        parts = {index: part for index, part in enumerate(model.parts) if target in part.outputs}
        self.follows_position = any(
            part.along or any(item.kind == "position" for item in part.term.inputs) for part in parts.values()
        )
        self.screws = [
            (index, part.term, np.array([names.index(item.name) for item in part.term.inputs]))
            for index, part in parts.items()
            if isinstance(part.term, Learnable)
        ]
        self.along: Along | None = None
        if (slide := model.line_position(target)) and not self.screws:
            self.along = Along(slide, model.line_reference_mm(target) or 0.0)
        self.position = names.index(self.along.position) if self.along else 0

        groups = np.where(features.is_temperature, TEMPERATURES, LOADS).tolist()
        self.names, widths = list(features.names), [features.prior_um * (_BESIDE_SCREW if self.screws else 1.0)]
        if self.along:
            self.names += [f"{name} * {self.along.position}" for name in features.names]
            widths, groups = [*widths, _SLOPE_WIDTH * features.prior_um], groups * 2
        for number, (_, screw, _) in enumerate(self.screws, 1):
            self.names += [f"screw {number} gain {gain}" for gain in range(1, len(screw.feature_widths) + 1)]
            widths.append(screw.feature_widths)
        if not self.follows_position:
            self.names.append(OUTPUT)
            widths.append(np.array([_OUTPUT_WIDTH]))
        self.widths = np.maximum(np.concatenate(widths), 1e-30)
        self.groups = np.array([*groups, *[-1] * (len(self.widths) - len(groups))], dtype=float)
        self.written = np.array([name == OUTPUT for name in self.names]) / _OUTPUT_WIDTH

    def row(self, parts: tuple[Array, ...], values: Array, output_um: float) -> Array:
        """`parts` end with the features' state. `output_um` is that of the model as it is written."""
        features = parts[-1][: self.count]
        if not self.follows_position:
            return np.concatenate((features, (output_um,))) * self.widths
        slopes = [features * self.lever_m(values)] if self.along else []
        screws = [screw.features(parts[index], values[read]) for index, screw, read in self.screws]
        return np.concatenate([features, *slopes, *screws]) * self.widths

    def lever_m(self, values: Array) -> float:
        return (values[self.position] - self.along.from_mm) / 1000 if self.along else 0.0

    def taken_from(self, names: Sequence[str], rows: Array) -> Array:
        """Rows whose columns have these names, in this target's. A column that they lack was zero."""
        place = {name: column for column, name in enumerate(names)}
        padded = np.column_stack([rows, np.zeros(len(rows))])
        return padded[:, [place.get(name, -1) for name in self.names]]

    def evidence_of(self, known: Knowledge) -> bayes.Evidence:
        table = np.array(known.evidence, dtype=float).reshape(len(known.evidence), len(known.columns) + 1)
        return bayes.Evidence(self.taken_from(known.columns, table[:, :-1]) * self.widths, table[:, -1].copy())

    def stored(self, evidence: bayes.Evidence) -> dict[str, Any]:
        """The reverse of `evidence_of`. Six digits are more than any measurement has."""
        table = np.column_stack([evidence.rows / self.widths, evidence.measured]).tolist()
        return {"columns": self.names, "evidence": [[float(f"{x:.6g}") for x in row] for row in table]}


def with_screws(model: Model, columns: Sequence[Columns], weights: Sequence[Array]) -> Model:
    """The model with its screws' gains changed. It takes the same states."""
    parts = list(model.parts)
    for own, scaled in zip(columns, weights, strict=True):
        left = (scaled * own.widths)[own.count :]
        for index, screw, _ in own.screws:
            gains, left = np.split(left, [len(screw.feature_widths)])
            if gains.any():
                parts[index] = replace(parts[index], term=screw.with_weights(gains))
    return model if parts == list(model.parts) else replace(model, parts=tuple(parts))


def with_weights(model: Model, features: Features, columns: Sequence[Columns], weights: Sequence[Array]) -> Model:
    """The ordinary model whose output is greater by each target's `row @ weights`."""
    raw = [scaled * own.widths for own, scaled in zip(columns, weights, strict=True)]
    gains = {model.targets[own.index]: 0.0 if own.follows_position else float(raw[own.index][-1]) for own in columns}
    parts = [_scaled(part, gains) for part in with_screws(model, columns, weights).parts]
    parts = _added(parts, features, np.array([each[: features.size] for each in raw]), model.targets, None)
    for name, own, each in zip(model.targets, columns, raw, strict=True):
        if own.along:
            parts = _added(parts, features, each[None, features.size : 2 * features.size], (name,), own.along)
    return replace(model, parts=tuple(parts))


def _scaled(part: Part, gains: dict[str, float]) -> Part:
    if part.term.family == GEOMETRIC_FAMILY or not any(gains[name] for name in part.outputs):
        return part
    scale = part.scale or (1.0,) * len(part.outputs)
    return replace(part, scale=tuple(old * (1 + gains[name]) for old, name in zip(scale, part.outputs, strict=True)))


def _added(
    parts: list[Part], features: Features, weights_um: Array, outputs: tuple[str, ...], along: Along | None
) -> list[Part]:
    """A part that learning wrote earlier takes the new weights in, so that a model does not grow with each export."""
    if not weights_um.any():
        return parts
    new = features.term(weights_um)
    for part in parts:
        old = cast(Lags, part.term)
        if (type(old), part.outputs, part.along) == (Lags, outputs, along) and (
            old.drives == new.drives
            and np.array_equal(old.time_constants_s, new.time_constants_s)
            and not old.warm_start
        ):
            gains_um = new.gains_um + old.gains_um * np.array(part.scale or [1.0])[:, None]
            joined = Part(Lags(new.inputs, new.drives, new.time_constants_s, gains_um), outputs, along)
            return [joined if other is part else other for other in parts]
    return [*parts, Part(new, outputs, along)]
