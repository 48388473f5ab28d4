"""How the mill's temperatures move the tool against the workpiece: growth, bending and the screws.

X runs along the table, Y towards the column and Z up. Errors are in µm, angles in µrad, lengths in m.
"""

import numpy as np
from numpy.typing import ArrayLike

from .network import Array
from .structure import AXES, NETWORK, SCREW_SEGMENTS, TRAVEL_MM, screw

TOOL_LENGTH_MM = 100.0

STEEL_UM_PER_M_K = 11.7

_IRON, _STEEL = 10.5, STEEL_UM_PER_M_K
_OVERHANG_M, _COLUMN_DEPTH_M, _HEAD_HEIGHT_M, _BED_HEIGHT_M = 0.5, 0.55, 0.45, 0.5
_SEGMENT_STARTS = np.arange(SCREW_SEGMENTS) / SCREW_SEGMENTS


def _mean(*names: str) -> Array:
    return NETWORK.vector(dict.fromkeys(names, 1 / len(names)))


_HEAD, _COLUMN = _mean("head_front", "head_rear"), _mean("column_front", "column_back")
_BED, _TABLE, _WORKPIECE = _mean("bed_top", "bed_bottom"), _mean("table"), _mean("workpiece")
_SHAFT, _TOOL, _MOTOR = _mean("shaft"), _mean("tool"), _mean("motor")
# A beam that is warmer on one face curves away from it by α ΔT / depth; these are in µrad/m.
_COLUMN_CURVE = _IRON * (_mean("column_front") - _mean("column_back")) / _COLUMN_DEPTH_M
_BED_CURVE = _IRON * (_mean("bed_top") - _mean("bed_bottom")) / _BED_HEIGHT_M
_HEAD_CURVE = _IRON * 0.15 * (_MOTOR - _mean("head_front")) / _HEAD_HEIGHT_M
_SCREWS = [np.array([_mean(name) for name in screw(axis)]) for axis in AXES]


def sensitivity_um_per_k(
    position_mm: ArrayLike, tool_length_mm: float = TOOL_LENGTH_MM, *, screws: bool = True
) -> Array:
    """The error on X, Y and Z at a position, per kelvin of each mass: (3, masses). With or without `screws`."""
    position = np.asarray(position_mm, dtype=float)
    x_m, y_m, z_m = position / 1000
    tool_m = tool_length_mm / 1000
    column_m, drop_m = 0.55 + z_m, 0.3 + tool_m  # the head above the bed, and the tool tip below the head
    column_tilt, head_tilt = _COLUMN_CURVE * column_m, _HEAD_CURVE * _OVERHANG_M
    reach_m = 0.75 - y_m  # the table from the column, along the bed
    growth = [
        _STEEL * travel / 1000 * np.clip(at / travel - _SEGMENT_STARTS, 0, 1 / SCREW_SEGMENTS) @ segments
        if screws
        else 0.0
        for at, travel, segments in zip(position, TRAVEL_MM, _SCREWS, strict=True)
    ]
    # The motor sits to one side of the head, which is all that breaks the symmetry in X.
    x = growth[0] - _IRON * x_m * _TABLE + _IRON * 0.04 * (_MOTOR - _HEAD) + _IRON * 0.03 * (_HEAD - _COLUMN)
    y = (
        growth[1]
        + _IRON * ((_OVERHANG_M - y_m) * _BED - _OVERHANG_M * _HEAD)
        + column_tilt * (column_m / 2 - drop_m)
        + head_tilt * drop_m
    )
    z = (
        growth[2]
        + _IRON * (0.55 * _COLUMN - 0.15 * _HEAD - 0.15 * _TABLE)
        - _STEEL * (0.3 * _SHAFT + tool_m * _TOOL + 0.08 * _WORKPIECE)
        + (column_tilt - head_tilt / 2) * _OVERHANG_M
        + _BED_CURVE * reach_m**2 / 2
    )
    return np.array([x, y, z])


def geometric_error_um(position_mm: ArrayLike) -> Array:
    """What the cold machine gets wrong: pitch error, sag and squareness."""
    x, y, z = np.asarray(position_mm, dtype=float) / TRAVEL_MM
    return np.array([9 * x - 14 * x * (1 - x) + 6 * y, -7 * y + 8 * y * (1 - y) + 4 * z, 5 * z - 6 * x**2])
