"""How the 32 error components of a three-axis machine add up at the tool tip (Chen 1996, section 2).

The paper does not give the model. This is the product of homogeneous transforms from workpiece to
tool, to first order: each translation adds, and each rotation turns the lever from its slide to the
tool tip. Every component is of the tool against the workpiece, in µm or µrad, and is named as in
ISO 230-1: EBX is the rotation about Y (B) of the X slide.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..family import Array, ModelError

AXES = "XYZ"
SLIDES = tuple(f"E{direction}{axis}" for axis in AXES for direction in "XYZABC")
SQUARENESS = ("EC0Y", "EA0Z", "EB0Z")
SPINDLE = ("EXS", "EYS", "EZS", "EAS", "EBS")
AXIS_SHIFTS = tuple(f"E{direction}0{axis}" for axis in "YZ" for direction in AXES)
COMPONENTS = (*SLIDES, *SQUARENESS, *SPINDLE, *AXIS_SHIFTS)


class Kinematics:
    """`layout` lists the slides from workpiece to tool, with F for the frame: XYFZ has the table on X on Y.

    A position is that of the tool against the workpiece, whichever moves. The tool points along -Z.
    `lever_mm` is, per slide, the way from where its errors were measured to the spindle nose, with
    every position at zero.
    """

    def __init__(self, layout: str, lever_mm: Mapping[str, Sequence[float]]) -> None:
        if sorted(layout) != sorted("FXYZ"):
            raise ModelError(
                f"layout = {layout[:20]!r}: should hold X, Y, Z and F (the frame) once each, in their order "
                "from workpiece to tool, such as XYFZ, XFYZ, FXYZ or XYZF."
            )
        # The tip's error is linear in each component and in each of x, y, z, tool length and 1.
        self._gains = np.zeros((len(COMPONENTS), 5, 3))
        for gains, name in zip(self._gains, COMPONENTS, strict=True):
            direction, body = name[1], name[2:]
            if direction in AXES:
                gains[4, AXES.index(direction)] = 1.0
                continue
            lever = np.zeros((5, 3))
            if body.startswith("0"):  # out of square: the slide's own travel points another way
                carried = body[1]
            else:
                lever[3] = (0, 0, -1)
                lever[4] = lever_mm.get(body, 0.0)
                carried = "" if body == "S" else _between(layout, body)
            for axis in map(AXES.index, carried):
                lever[axis, axis] = 1.0
            gains[:] = np.cross(np.eye(3)["ABC".index(direction)], lever) / 1000

    def tip_error_um(self, components: Array, position_mm: Array, tool_length_mm: Array) -> Array:
        """(..., 32), (..., 3) and (..., 1) to (..., 3)."""
        state = np.concatenate([position_mm, tool_length_mm, np.ones_like(tool_length_mm)], axis=-1)
        gains = (components @ self._gains.reshape(len(COMPONENTS), -1)).reshape(*state.shape, 3)
        return (state[..., None] * gains).sum(axis=-2)


def _between(layout: str, axis: str) -> str:
    """The slides whose travel moves the tool tip against this one. A table moves away under the tool."""
    at = layout.index(axis)
    return layout[at if at < layout.index("F") else at + 1 :].replace("F", "")
