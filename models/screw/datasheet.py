"""A first guess at a screw from its dimensions alone, for probes to improve."""

import math

from ..family import Input, ModelError
from ..model import Model, Part
from ..schema import inside
from .screw import Screw
from .settings import REFERENCE_FEED_MM_MIN, Fixed, ScrewSettings, usual_lags

_EXPANSION_PER_K = 11.5e-6  # of steel
_HEAT_CAPACITY_J_PER_M3_K = 3.6e6  # of steel
_STILL_AIR_W_PER_M2_K = 12.0  # convection and radiation from an oily shaft
_COOLING_BY_FEED = 1.0  # turning at 10 m/min about doubles that
_FEED_POWER = 1.3  # between dry friction, 1, and a film of oil, 5/3
_PRELOAD_N_PER_MM2 = 1.5  # of the diameter squared: a twentieth of a usual dynamic load rating
_DRAG = 0.05  # screw makers give the drag of a preloaded nut as 0.05 / √tan(lead angle) × preload × lead / 2π
_INTO_THE_SCREW = 0.5  # of the friction heat; the rest goes into the slide
# The estimate may be off by a factor of three, and too much compensation is worse than none.
_TRUSTED_SHARE = 1 / 3
# Two screws, one quicker and one slower than the estimate: their gains let probes find the time constant.
_TIME_CONSTANT_FACTORS = (0.6, 2.0)
_DIAMETERS_MM, _LEADS_MM, _LENGTHS_MM = (4, 200), (0.5, 100), (20, 20_000)  # what makers offer


def screw_from_datasheet(
    target: str,
    position: str,
    *,
    length_mm: float,
    diameter_mm: float,
    lead_mm: float,
    fixed: Fixed,
    from_mm: float = 0.0,
    feed: str | None = None,
    air: str | None = None,
) -> Model:
    """A model of `target` in µm along the input `position`, whose travel is `length_mm` upwards from `from_mm`.

    `feed` names the axis's feed in mm/min, and `air` a temperature. Pass it to `new_model`, so that it learns.
    """
    sizes = {"length": (length_mm, _LENGTHS_MM), "diameter": (diameter_mm, _DIAMETERS_MM), "lead": (lead_mm, _LEADS_MM)}
    for name, (size_mm, (least, most)) in sizes.items():
        if not least <= size_mm <= most:
            raise ModelError(f"the screw's {name} is {size_mm:g}. Give it in mm, from {least:g} to {most:g}.")
    drag_n = _DRAG * math.sqrt(math.pi * diameter_mm / lead_mm) * _PRELOAD_N_PER_MM2 * diameter_mm**2
    heat_w = _INTO_THE_SCREW * drag_n * REFERENCE_FEED_MM_MIN / 60_000
    capacity_j_per_m_k = _HEAT_CAPACITY_J_PER_M3_K * math.pi * (diameter_mm / 2000) ** 2
    time_constant_s = capacity_j_per_m_k / (_STILL_AIR_W_PER_M2_K * math.pi * diameter_mm / 1000)
    growth_um = 1e6 * _EXPANSION_PER_K * heat_w * time_constant_s / capacity_j_per_m_k

    inputs = [Input(position, "position", "mm", (from_mm, from_mm + length_mm))]
    inputs += [Input(feed, "load", "mm/min")] if feed else []
    inputs += [Input(air, "temperature", "degC")] if air else []
    lags = usual_lags(air)
    share_um = round(_TRUSTED_SHARE * growth_um / len(_TIME_CONSTANT_FACTORS), 1)
    with inside("the screw"):
        screws = [
            ScrewSettings(
                position=position,
                feed=feed,
                travel_mm=[from_mm, from_mm + length_mm],
                fixed=fixed,
                growth_um=share_um,
                doubt_um=2 * share_um,
                feed_power=_FEED_POWER,
                time_constant_s=round(factor * time_constant_s),
                cooling_by_feed=_COOLING_BY_FEED,
                lags=lags,
            )
            for factor in _TIME_CONSTANT_FACTORS
        ]
    origin = {"screw": {"length_mm": length_mm, "diameter_mm": diameter_mm, "lead_mm": lead_mm}}
    parts = tuple(Part(Screw(inputs, settings), (target,)) for settings in screws)
    return Model(tuple(inputs), (target,), parts, origin=origin)
