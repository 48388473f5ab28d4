"""Ball screws cut into fine zones. The nut heats only those that it passes, and the heat spreads slowly."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .deformation import STEEL_UM_PER_M_K
from .duty import Slides
from .network import Array
from .scenario import ScrewSettings
from .structure import (
    AXES,
    NETWORK,
    SCREW_AIR_W_PER_K_M,
    SCREW_CONDUCTION_W_M_PER_K,
    SCREW_KJ_PER_K_M,
    SCREW_SEGMENTS,
    SCREW_SHARE,
    SCREW_TO_SUPPORT_W_PER_K,
    TRAVEL_MM,
    Load,
    friction_w,
    screw_draught_w_per_k,
)

_BALL_CIRCUITS_MM = np.array([[-25.0], [0.0], [25.0]])  # where the balls run, from the middle of the nut
_RESTRAINT = 0.85  # of the free growth, which two fixed bearings hold back; they yield to the rest
_STABLE_SHARE = 0.4  # of the time that heat takes to cross a zone; an explicit step fails above 0.5
_SUPPORTS = [NETWORK.index[f"{axis}_support"] for axis in AXES]


class ZonedScrews:
    """Takes the place of the five coarse segments that each screw has in the structure."""

    def __init__(self, settings: ScrewSettings, start_c: float) -> None:
        self._fixed = settings.fixed
        self._edges_mm = np.linspace(0, TRAVEL_MM, settings.zones + 1, axis=1)
        self._zone_m = self._edges_mm[:, 1:2] / 1000
        self._capacity_j_per_k = SCREW_KJ_PER_K_M * 1000 * self._zone_m
        self._between_w_per_k = SCREW_CONDUCTION_W_M_PER_K / self._zone_m
        self._longest_step_s = _STABLE_SHARE * float((self._capacity_j_per_k / self._between_w_per_k).min())
        self._held = {"low": [0], "high": [-1], "both": [0, -1]}[settings.fixed]
        self.zones_c = np.full((len(AXES), settings.zones), start_c)
        self.reference_c = self.zones_c

    def heat_up(self, slides: Slides, load: Load, masses_c: Array, air_c: float, dt_s: float) -> None:
        """After the slides have moved for `dt_s`."""
        heat_w, air_w_per_k = np.zeros_like(self.zones_c), SCREW_AIR_W_PER_K_M * self._zone_m
        for axis, feed_mm_min in enumerate(load.feed_mm_min):
            if feed_mm_min:
                below = slides.share_below(axis, self._edges_mm[axis] - _BALL_CIRCUITS_MM).mean(axis=0)
                heat_w[axis] = SCREW_SHARE * friction_w(feed_mm_min) * np.diff(below)
                air_w_per_k[axis] += screw_draught_w_per_k(feed_mm_min) * SCREW_SEGMENTS / self.zones_c.shape[1]
        steps = math.ceil(dt_s / self._longest_step_s)
        for _ in range(steps):
            flow_w = heat_w + air_w_per_k * (air_c - self.zones_c)
            along_w = self._between_w_per_k * np.diff(self.zones_c)
            flow_w[:, :-1] += along_w
            flow_w[:, 1:] -= along_w
            for end in self._held:
                flow_w[:, end] += SCREW_TO_SUPPORT_W_PER_K * (masses_c[_SUPPORTS] - self.zones_c[:, end])
            self.zones_c = self.zones_c + flow_w * (dt_s / steps / self._capacity_j_per_k)

    def growth_um(self, position_mm: ArrayLike) -> Array:
        """How far each nut has been carried up its axis since the reference."""
        zones_um = STEEL_UM_PER_M_K * self._zone_m * (self.zones_c - self.reference_c)
        at_mm = np.asarray(position_mm, dtype=float)[:, None]
        passed = np.clip((at_mm - self._edges_mm[:, :-1]) / (1000 * self._zone_m), 0, 1)
        from_low_um, whole_um = (passed * zones_um).sum(axis=1), zones_um.sum(axis=1)
        if self._fixed == "both":
            return from_low_um - whole_um * (_RESTRAINT * passed.mean(axis=1) + (1 - _RESTRAINT) / 2)
        return from_low_um if self._fixed == "low" else from_low_um - whole_um
