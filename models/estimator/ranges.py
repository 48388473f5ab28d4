"""The values that a model was fitted on, with a margin within which it is still believed."""

from collections.abc import Sequence

import numpy as np

from ..family import Array, Input

LIMITLESS = 1e12  # no signal is this large; one that is counts as lost
# The margin: a share of the fitted span, and at least an amount in the input's unit.
_MARGINS = {"temperature": (0.1, 2.0), "load": (0.1, 0.0), "position": (0.02, 0.0), "rise": (0.2, 1.0)}


def level_ranges(inputs: Sequence[Input]) -> Array:
    """(inputs, 2): the lowest and highest value."""
    return np.array([_widened(item.range, item.kind) for item in inputs]).reshape(-1, 2)


def rise_ranges(inputs: Sequence[Input]) -> Array:
    """The same for the rise since the reference."""
    return np.array([_widened(item.rise_range, "rise") for item in inputs]).reshape(-1, 2)


def _widened(span: tuple[float, float] | None, kind: str) -> tuple[float, float]:
    if span is None:
        return -LIMITLESS, LIMITLESS
    share, least = _MARGINS[kind]
    margin = max(share * (span[1] - span[0]), least)
    return span[0] - margin, span[1] + margin
