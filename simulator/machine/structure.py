"""A C-frame vertical mill as thermal masses: where its heat arises and where it goes."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .network import Array, Mass, Network

AXES = ("x", "y", "z")
TRAVEL_MM = (800.0, 500.0, 500.0)  # each axis runs from zero, where its screw is held
SCREW_SEGMENTS = 5
TOP_SPEED_RPM = 12_000.0
TOP_FEED_MM_MIN = 30_000.0
LONGEST_STEP_S = 10.0  # the quickest mass, a spinning tool, has a time constant of three minutes
# A screw of 40 mm steel.
SCREW_KJ_PER_K_M, SCREW_AIR_W_PER_K_M, SCREW_CONDUCTION_W_M_PER_K = 4.6, 1.5, 0.06
SCREW_TO_SUPPORT_W_PER_K = 0.4
SCREW_SHARE = 0.55  # of the nut's friction

# Each sensor and the mass it is fixed to. Nothing sees the shaft, the tool or the screws themselves.
MOUNTS = {
    "spindle_bearing": "front_bearing",
    "spindle_rear": "rear_bearing",
    "spindle_motor": "motor",
    "head_front": "head_front",
    "head_rear": "head_rear",
    "column_front": "column_front",
    "column_back": "column_back",
    "bed": "bed_top",
    "table": "table",
    "x_nut": "x_nut",
    "y_nut": "y_nut",
    "z_nut": "z_nut",
}
SENSORS = (*MOUNTS, "ambient")


class Load(NamedTuple):
    """What the machine is doing. Each axis goes to and fro over `stroke`, a share of its travel."""

    spindle_rpm: float = 0.0
    cutting_kw: float = 0.0
    feed_mm_min: tuple[float, float, float] = (0.0, 0.0, 0.0)
    stroke: tuple[float, float] = (0.0, 1.0)
    coolant: bool = False
    at_mm: tuple[float, float, float] | None = None  # where the axes without a feed stand

    @property
    def spindle_power_kw(self) -> float:
        """What the drive reports: the cut, and what it takes to turn the spindle in air."""
        return self.cutting_kw + 0.45 * (self.spindle_rpm / TOP_SPEED_RPM) ** 1.5


def screw(axis: str) -> list[str]:
    """The masses of a ball screw, from its held end."""
    return [f"{axis}_screw_{segment}" for segment in range(SCREW_SEGMENTS)]


def friction_w(feed_mm_min: float) -> float:
    """In a nut: from its preload, and from its grease."""
    feed = feed_mm_min / TOP_FEED_MM_MIN
    return 30 * feed + 14 * feed**1.6


def screw_draught_w_per_k(feed_mm_min: float) -> float:
    """What each fifth of a screw loses to the air by turning."""
    return 0.25 * (feed_mm_min / TOP_FEED_MM_MIN) ** 0.7


def _build_network() -> Network:
    masses = {
        "front_bearing": Mass(6, 0.8),
        "rear_bearing": Mass(5, 0.5),
        "shaft": Mass(7, 0.3),
        "tool": Mass(1.2, 0.25),
        "motor": Mass(22, 9),
        "head_front": Mass(30, 6),
        "head_rear": Mass(45, 7),
        "column_front": Mass(130, 15),
        "column_back": Mass(130, 22),
        "bed_top": Mass(250, 22),
        "bed_bottom": Mass(250, 28),
        "table": Mass(80, 10),
        "workpiece": Mass(10, 1.5),
    }
    joints: dict[tuple[str, str], float] = {
        ("front_bearing", "shaft"): 5,
        ("rear_bearing", "shaft"): 3,
        ("shaft", "tool"): 3,
        ("front_bearing", "head_front"): 9,
        ("rear_bearing", "head_front"): 6,
        ("motor", "rear_bearing"): 2,
        ("motor", "head_rear"): 5,
        ("head_front", "head_rear"): 14,
        ("head_rear", "column_front"): 12,
        ("column_front", "column_back"): 45,
        ("column_front", "bed_top"): 10,
        ("column_back", "bed_bottom"): 10,
        ("bed_top", "bed_bottom"): 90,
        ("table", "bed_top"): 12,
        ("workpiece", "table"): 15,
    }
    carried = {"x": ("table", "bed_top"), "y": ("bed_top", "bed_bottom"), "z": ("head_rear", "column_front")}
    for axis, travel_mm in zip(AXES, TRAVEL_MM, strict=True):
        slide, housing = carried[axis]
        length_m = travel_mm / 1000 / SCREW_SEGMENTS
        masses |= {name: Mass(SCREW_KJ_PER_K_M * length_m, SCREW_AIR_W_PER_K_M * length_m) for name in screw(axis)}
        masses |= {f"{axis}_nut": Mass(1.6, 0.4), f"{axis}_support": Mass(3, 0.8)}
        joints |= dict.fromkeys(pairwise(screw(axis)), SCREW_CONDUCTION_W_M_PER_K / length_m)
        joints |= {(f"{axis}_nut", slide): 0.8, (f"{axis}_support", housing): 1.5}
        joints[f"{axis}_support", screw(axis)[0]] = SCREW_TO_SUPPORT_W_PER_K
    return Network(masses, joints)


NETWORK = _build_network()
_BEARINGS = NETWORK.vector({"front_bearing": 1.0, "rear_bearing": 0.55})


class _Drive(NamedTuple):
    heat_w: Array
    viscous_heat_w: Array  # with the grease at 20 °C
    air_w_per_k: Array


@lru_cache(maxsize=64)
def _drive(load: Load) -> _Drive:
    speed, cutting_w = load.spindle_rpm / TOP_SPEED_RPM, load.cutting_kw * 1000
    # Most of the cutting heat leaves with the chips, some of which lie on the bed.
    heat_w = {
        "motor": 210 * speed**1.3 + 0.04 * cutting_w,
        "tool": 0.005 * cutting_w,
        "workpiece": 0.008 * cutting_w,
        "bed_top": 0.015 * cutting_w,
    }
    # Forced convection grows with the Reynolds number to the power 0.7.
    draught = {"shaft": 1.6 * speed**0.7, "tool": 2.2 * speed**0.7, "head_front": 2.0 * speed**0.7}
    edges = np.linspace(0, 1, SCREW_SEGMENTS + 1)
    visited = np.diff(np.clip(edges, *load.stroke)) / (load.stroke[1] - load.stroke[0])
    for axis, feed_mm_min in zip(AXES, load.feed_mm_min, strict=True):
        rubbed_w = friction_w(feed_mm_min)
        heat_w |= {f"{axis}_nut": 0.45 * rubbed_w, f"{axis}_support": 0.4 * rubbed_w}
        for name, share in zip(screw(axis), visited, strict=True):
            heat_w[name] = SCREW_SHARE * rubbed_w * share
            draught[name] = screw_draught_w_per_k(feed_mm_min)
    # Palmgren: one torque from the bearing's load, another that goes with (viscosity × speed)^(2/3).
    return _Drive(
        NETWORK.vector(heat_w) + _BEARINGS * (35 * speed + 0.003 * cutting_w),
        _BEARINGS * 190 * speed ** (5 / 3),
        NETWORK.still_air_w_per_k + NETWORK.vector(draught),
    )


def heat_up(now_c: Array, load: Load, air_c: float, dt_s: float) -> Array:
    """The temperature of every mass after `dt_s`, which is well below the quickest time constant."""
    drive = _drive(load)
    viscosity = math.exp(-0.025 * (now_c.item(NETWORK.index["front_bearing"]) - 20))
    heat_w = drive.heat_w + drive.viscous_heat_w * viscosity ** (2 / 3)
    return NETWORK.step(now_c, heat_w, drive.air_w_per_k, air_c, dt_s)
