"""A model as a site sees it: inputs picked by name, and its estimate per channel."""

import hashlib
from collections.abc import Sequence
from math import nan

import numpy as np

from ...config.model_match import find_name
from ...models import Array, Estimate, Estimator, Model, ModelError, model_to_json
from .rules import Rules


class ModelLink:
    def __init__(self, rules: Rules, model: Model) -> None:
        self.model = model
        self.estimator = Estimator(model)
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
            if name is None and item.kind != "position":
                raise ModelError(f"the model reads {item.name!r}, which the site does not have.")
            if name is None:
                self._fixed.append((index, sum(item.range or (0.0,)) / 2))
            elif item.kind == "position" and rules.inputs[names.index(name)].unit == "um":
                self._in_um.append(index)
        self.offsets = {rule.axis: index for index, rule in enumerate(rules.channels) if rule.reach_mm is None}
        self.targets: list[int] = []
        self._lines: list[tuple[int, float | None, float | None]] = []
        for rule in rules.channels:
            if (target := find_name(rule.target, model.targets)) is None:
                raise ModelError(f"axis {rule.axis} cancels {rule.target!r}, which the model does not have.")
            pivot_mm = model.line_reference_mm(target) or 0.0
            lever_mm = None if rule.reference_mm is None else rule.reference_mm - pivot_mm
            self.targets.append(model.targets.index(target))
            self._lines.append((self.targets[-1], lever_mm, rule.reach_mm))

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

    def errors_um(self, estimate: Estimate | None) -> list[float]:
        """The error that each channel is to cancel."""
        if estimate is None:
            return [nan] * len(self._lines)
        at_position_um = estimate.error_um.tolist()
        errors_um = []
        for target, lever_mm, reach_mm in self._lines:
            if lever_mm is None:
                errors_um.append(at_position_um[target])
                continue
            slope = float(estimate.slope_um_per_mm[target])
            constant_um = float(estimate.constant_um[target]) + slope * lever_mm
            errors_um.append(constant_um if reach_mm is None else slope * reach_mm + 0 * constant_um)
        return errors_um
