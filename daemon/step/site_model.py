"""A model as a site sees it: inputs picked by name, and its estimate per channel."""

import hashlib
from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from ...config.model_match import find_name
from ...models import Array, Estimate, Estimator, EstimatorState, Model, ModelError, model_to_json
from ...models.estimator.state import blend_left
from .rules import Rules


class Slide(NamedTuple):
    """The position along which an axis's error runs."""

    name: str  # in the model
    column: int | None  # among the site's inputs; None if it is not read
    mm_per_unit: float
    geometric: bool  # whether the axis cancels the geometric profile too, which a line does not


class ScrewInputs(NamedTuple):
    name: str  # of the position, at the site
    column: int
    mm_per_unit: float
    travel_mm: tuple[float, float]
    feed_column: int | None
    feed_scale: float  # to mm/min


class ModelLink:
    def __init__(self, rules: Rules, model: Model) -> None:
        self.model = model
        self.estimator = Estimator(model, edition=rules.edition)
        self.text = model_to_json(model)
        self.digest = hashlib.sha256(self.text.encode()).hexdigest()[:12]
        names = [rule.name for rule in rules.inputs]
        self.site_names = {item.name: find_name(item.name, names) for item in model.inputs}
        self.columns = [names.index(name) for name in self.site_names.values() if name is not None]
        # A position that the controller applies itself is not read; any fixed one will do.
        self._fixed: list[tuple[int, float]] = []
        self._in_um: list[int] = []
        for index, item in enumerate(model.inputs):
            name = self.site_names[item.name]
            if name is None and (item.kind != "position" or item.name in model.heated_positions):
                raise ModelError(f"the model reads {item.name!r}, which the site does not have.")
            if name is None:
                self._fixed.append((index, sum(item.range or (0.0,)) / 2))
            elif item.kind == "position" and rules.inputs[names.index(name)].unit == "um":
                self._in_um.append(index)
        self.channels_of: dict[str, list[int]] = {}
        for index, rule in enumerate(rules.channels):
            self.channels_of.setdefault(rule.axis, []).append(index)
        self.offsets = {axis: indices[0] for axis, indices in self.channels_of.items()}
        self.targets: list[int] = []
        self._lines: list[tuple[int, float | None, float | None]] = []
        for rule in rules.channels:
            if (target := find_name(rule.target, model.targets)) is None:
                raise ModelError(f"axis {rule.axis} cancels {rule.target!r}, which the model does not have.")
            pivot_mm = model.line_reference_mm(target) or 0.0
            lever_mm = None if rule.reference_mm is None else rule.reference_mm - pivot_mm
            self.targets.append(model.targets.index(target))
            self._lines.append((self.targets[-1], lever_mm, rule.reach_mm))
        self._plain = all(lever_mm is None for _, lever_mm, _ in self._lines)
        self._place_positions(rules)

    def _place_positions(self, rules: Rules) -> None:
        model, names = self.model, [rule.name for rule in rules.inputs]
        columns = {ours: None if theirs is None else names.index(theirs) for ours, theirs in self.site_names.items()}
        scales = {item.name: 0.001 if index in self._in_um else 1.0 for index, item in enumerate(model.inputs)}
        self.slides: dict[str, Slide] = {}
        self._tables: dict[str, list[float]] = {}
        for axis, index in self.offsets.items():
            rule, name = rules.channels[index], model.slide_of(model.targets[self.targets[index]])
            if name:
                self.slides[axis] = Slide(name, columns[name], scales[name], rule.reference_mm is None)
            if rule.at_mm is not None and not name:
                raise ModelError(f"axis {axis} has a table, but {rule.target!r} does not run along one position.")
            if rule.at_mm is not None:
                self._tables[axis] = [rules.channels[point].at_mm or 0.0 for point in self.channels_of[axis]]
        # Offset and slope of a screw share the axis's limit and rate. With other models each has its own.
        self.lines = [
            (index - 1, index)
            for index, rule in enumerate(rules.channels)
            if rule.levers and rule.axis in self.slides and self.slides[rule.axis].name in model.heated_positions
        ]
        self.screws = [
            ScrewInputs(
                names[column],
                column,
                scales[screw.position],
                screw.travel_mm,
                columns.get(screw.feed),
                screw.feed_scale,
            )
            for screw in (getattr(part.term, "settings") for part in model.parts if part.term.family == "screw")  # noqa: B009
            if (column := columns[screw.position]) is not None
        ]

    def model_name(self, site_name: str) -> str | None:
        return next((ours for ours, theirs in self.site_names.items() if theirs == site_name), None)

    def values(self, site_values: Sequence[float]) -> Array:
        """From the order of the site's inputs to the model's."""
        values = [site_values[column] for column in self.columns]
        for index, position_mm in self._fixed:
            values.insert(index, position_mm)
        for index in self._in_um:
            values[index] /= 1000
        return np.array(values)

    def bands_um(self, estimate: Estimate | None) -> list[float]:
        """Half the width of each channel's 90 % band. A slope has none."""
        bands_um = estimate.band_um.tolist() if estimate else None
        return [bands_um[target] if bands_um and reach_mm is None else nan for target, _, reach_mm in self._lines]

    def fading_um(self, state: EstimatorState | None, axis: str) -> float:
        """How far the estimate has yet to go after a change of sensors, which it follows gradually."""
        if state is None or state.age_s >= state.memory.blend_ends_s:
            return 0.0
        return abs(float(blend_left(state, state.age_s)[0, self.targets[self.offsets[axis]]]))

    def faded(self, state: EstimatorState, axis: str) -> EstimatorState:
        """With that axis's estimate at the end of its way."""
        blend = state.memory.blend.copy()
        blend[:, self.targets[self.offsets[axis]]] = 0.0
        return state._replace(memory=state.memory._replace(blend=blend))

    def curve_um(self, estimate: Estimate, state: EstimatorState, axis: str, at_mm: Sequence[float]) -> list[float]:
        """The error that the axis would have to cancel at each position."""
        slide, target, model = self.slides[axis], self.targets[self.offsets[axis]], self.estimator.model_in_use(state)
        present_mm = state.values[list(self.site_names).index(slide.name)]
        along = state.parts, state.values, state.reference, slide.name, np.array([present_mm, *at_mm])
        whole_um = model.errors_along(*along)[:, target]
        wanted_um = whole_um if slide.geometric else model.errors_along(*along, geometric=False)[:, target]
        return (estimate.error_um[target] - whole_um[0] + wanted_um[1:]).tolist()

    def errors_um(self, estimate: Estimate | None, state: EstimatorState | None = None) -> list[float]:
        """The error that each channel is to cancel. The points of a table need `state`."""
        if estimate is None:
            return [nan] * len(self._lines)
        at_position_um = estimate.error_um.tolist()
        errors_um = [at_position_um[target] for target in self.targets]
        for index, (target, lever_mm, reach_mm) in enumerate(() if self._plain else self._lines):
            if lever_mm is None:
                continue
            slope = float(estimate.slope_um_per_mm[target])
            constant_um = float(estimate.constant_um[target]) + slope * lever_mm
            errors_um[index] = constant_um if reach_mm is None else slope * reach_mm + 0 * constant_um
        for axis, points_mm in self._tables.items():
            curve_um = self.curve_um(estimate, state, axis, points_mm) if state else [nan] * len(points_mm)
            errors_um[self.offsets[axis] : self.offsets[axis] + len(points_mm)] = curve_um
        return errors_um
