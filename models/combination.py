"""Adds models together, and joins models of error components into a volumetric one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .estimator.joining import Share, joined_safeguards
from .estimator.learning.features import signals_of
from .estimator.learning.settings import Learning
from .family import Input, ModelError
from .model import GEOMETRIC_FAMILY, Model, Part
from .position.kinematics import COMPONENTS
from .position.volume import Volume

_LEAST_FACTOR = 1e-3  # a component that moves the tool tip by less has no say in its band


def add_models(models: Sequence[Model]) -> Model:
    """A model of every target, in which the errors add up where several models share one.

    Left-out figures say nothing of the sum, so they go into `origin`.
    """
    inputs: dict[str, Input] = {}
    for item in (item for model in models for item in model.inputs):
        inputs[item.name] = _merged(inputs.get(item.name, item), item)
    targets = tuple(dict.fromkeys(target for model in models for target in model.targets))
    for target in targets:
        if sum(_has_profile(model, target) for model in models) > 1:
            raise ModelError(
                f"more than one model holds a geometric profile of {target}, which would count it twice. "
                'Remove the part of the family "profile" from all but one.'
            )
    parts = tuple(part for model in models for part in model.parts)
    origin = {"sum_of": [{"origin": model.origin, "validation": model.validation} for model in models]}
    sums = {name: [Share(model, name) for model in models if name in model.targets] for name in targets}
    return _learning_on(Model(tuple(inputs.values()), targets, parts, joined_safeguards(models, sums), origin), models)


def volumetric_model(
    components: Model,
    layout: str,
    positions: Sequence[str],
    targets: Sequence[str] = ("dx_um", "dy_um", "dz_um"),
    **machine: Any,
) -> Model:
    """From a model whose targets are error components (EXX, EZS, ...), one of the tool tip in X, Y and Z.

    `machine` holds the keywords of `Volume`: tool length, levers and constants.
    """
    if len(positions) != 3 or len(targets) != 3:
        raise ModelError(
            f"found {len(positions)} positions and {len(targets)} targets. Name three of each: X, Y, then Z."
        )
    if strangers := [name for name in components.targets if name not in COMPONENTS]:
        raise ModelError(
            f"the target {strangers[0]!r} is not an error component. Name each as one of: {', '.join(COMPONENTS)}."
        )
    inputs = {item.name: item for item in components.inputs}
    for name in filter(None, [*positions, machine.get("tool_length_input")]):
        inputs.setdefault(name, Input(name, "position", "mm"))
    volume = Volume(tuple(inputs.values()), layout, positions, components.parts, **machine)
    factors = volume.typical_factors()[[COMPONENTS.index(name) for name in components.targets]]
    sums = {
        target: [
            Share(components, name, factor)
            for name, factor in zip(components.targets, column.tolist(), strict=True)
            if abs(factor) > _LEAST_FACTOR
        ]
        for target, column in zip(targets, np.transpose(factors), strict=True)
    }
    safeguards = joined_safeguards([components], sums, follows_position=True)
    parts = (Part(volume, tuple(targets)),)
    model = Model(tuple(inputs.values()), tuple(targets), parts, safeguards, components.origin)
    return _learning_on(model, [components])


def _learning_on(model: Model, sources: Sequence[Model]) -> Model:
    """It learns if a source does. How sure a source was of a target holds only if no other adds to that target."""
    sections = [source.learning for source in sources if source.learning]
    if not sections:
        return model
    alone = [name for name in model.targets if sum(name in source.targets for source in sources) == 1]
    known = {name: section.targets[name] for section in sections for name in alone if name in section.targets}
    return replace(model, learning=Learning(signals=signals_of(model.inputs), targets=known))


def _has_profile(model: Model, target: str) -> bool:
    return any(part.term.family == GEOMETRIC_FAMILY and target in part.outputs for part in model.parts)


def _merged(one: Input, other: Input) -> Input:
    if one.kind != other.kind or (one.unit and other.unit and one.unit != other.unit):
        raise ModelError(
            f"{one.name!r} is a {one.kind} in {one.unit or 'no unit'} to one model, but a {other.kind} in "
            f"{other.unit or 'no unit'} to another. Rename it in one, or fit both on logs of one kind."
        )
    ranges = _hull(one.range, other.range), _hull(one.rise_range, other.rise_range)
    return replace(one, unit=one.unit or other.unit, range=ranges[0], rise_range=ranges[1])


def _hull(*ranges: tuple[float, float] | None) -> tuple[float, float] | None:
    ends = [end for pair in ranges if pair for end in pair]
    return (min(ends), max(ends)) if ends else None
