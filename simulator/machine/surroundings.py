"""What surrounds the mill: the air through day and year, and the coolant."""

import math

from .network import Array
from .scenario import Ambient
from .structure import NETWORK, Load

DAY_S = 86_400.0
_YEAR_DAYS = 365.0
_WARMEST_HOUR, _WARMEST_DAY = 15.0, 200.0  # three in the afternoon, and the middle of July

_TANK_J_PER_K = 630e3  # 150 litres of emulsion
_TANK_TO_AIR_W_PER_K = 25.0
_SPRAY_TO_AIR_W_PER_K = 45.0  # while it flows
_EVAPORATION_W = 120.0
_PUMP_W = 450.0
_CHIP_SHARE = 0.12  # of the cutting power, which the coolant takes from the chips
_WETTED_W_PER_K = NETWORK.vector({"tool": 4, "workpiece": 30, "table": 45, "bed_top": 35})


def day_phase_rad(ambient: Ambient, time_s: float) -> float:
    """Zero at the warmest hour."""
    return 2 * math.pi * ((ambient.start_hour - _WARMEST_HOUR) / 24 + time_s / DAY_S)


def daily_mean_c(ambient: Ambient, time_s: float) -> float:
    days = ambient.start_day - _WARMEST_DAY + time_s / DAY_S
    return ambient.mean_c + ambient.season_k * math.cos(2 * math.pi * days / _YEAR_DAYS)


class Coolant:
    """A tank with no chiller. Pump and chips warm it, and it carries that heat to all that it wets."""

    def __init__(self, tank_c: float) -> None:
        self.tank_c = tank_c

    def flow(self, masses_c: Array, load: Load, air_c: float, dt_s: float) -> Array:
        """The change of each mass in `dt_s`, in kelvin."""
        gain_w = _TANK_TO_AIR_W_PER_K * (air_c - self.tank_c)
        given_w = _WETTED_W_PER_K * (self.tank_c - masses_c) * load.coolant
        if load.coolant:
            gain_w += _PUMP_W + _CHIP_SHARE * 1000 * load.cutting_kw - _EVAPORATION_W - float(given_w.sum())
            gain_w += _SPRAY_TO_AIR_W_PER_K * (air_c - self.tank_c)
        self.tank_c += gain_w * dt_s / _TANK_J_PER_K
        return given_w * (dt_s / NETWORK.capacity_j_per_k)
