"""A model's screws and its simple profiles, stepped together and added up by target."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from ..family import Array
from ..position.profile import Profile
from .bank import Bank
from .screw import Screw

if TYPE_CHECKING:
    from ..model import Model


class ScrewAxes:
    def __init__(self, model: "Model", indices: Sequence[int]) -> None:
        """`indices` are the screws' places among the model's parts."""
        column = {item.name: index for index, item in enumerate(model.inputs)}
        screws = [cast(Screw, model.parts[index].term) for index in indices]
        self._bank = Bank(screws, [[column[item.name] for item in screw.inputs] for screw in screws])
        self._indices, self._count = list(indices), len(model.targets)
        self._screws = []
        for index, screw in zip(indices, screws, strict=True):
            (target,) = model.parts[index].outputs
            own_mm = screw.settings.travel_mm[screw.settings.fixed == "high"]
            common_mm = model.line_reference_mm(target)
            self._screws.append((index, model.targets.index(target), 0.0 if common_mm is None else common_mm - own_mm))
        self.parts = set(indices)
        self._profiles = []
        for index, part in enumerate(model.parts):
            if part.along or part.scale or not isinstance(part.term, Profile):
                continue
            if error_at := part.term.of_one_position():
                self._profiles.append(
                    (error_at, column[part.term.inputs[0].name], model.targets.index(part.outputs[0]))
                )
                self.parts.add(index)

    def step(self, states: list[Array], values: Array, reference: Array, dt_s: float) -> Array:
        """Puts the new states into `states`. Gives error, constant and slope, (3, targets)."""
        numbers, count = values.tolist(), self._count
        stepped, errors = self._bank.step([states[index] for index in self._indices], numbers, reference, dt_s)
        table = [0.0] * (3 * count)
        for (index, target, lever_mm), state, (error_um, constant_um, slope) in zip(
            self._screws, stepped, errors, strict=True
        ):
            states[index] = state
            table[target] += error_um
            table[count + target] += constant_um + slope * lever_mm
            table[2 * count + target] += slope
        for error_at, column, target in self._profiles:
            table[target] += error_at(numbers[column])
        return np.array(table).reshape(3, count)
