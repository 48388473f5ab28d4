"""The heat equation along the screw, as independent first-order modes, so that any time step is exact.

Zone i grows by z[i]:  dz[i]/dt = growth · heat[i] / τ − (1 + cooling · feed) · z[i] / τ + conduction from its
neighbours − the loss into a fixed bearing. Cooling is the same in all zones, so it leaves the modes' shapes alone.
"""

from dataclasses import dataclass

import numpy as np

from ..family import Array
from .settings import ScrewSettings

_ROUNDING = 1e-9  # of a shape whose length is 1


@dataclass(frozen=True, eq=False)
class Modes:
    """The zones' modes for a `growth_um` of 1, and then the lags.

    Each moves towards drive / rate at its rate, which is `rest_per_s + feed_per_s * feed`.
    """

    rest_per_s: Array
    feed_per_s: Array
    by_border: Array  # (borders, modes): the drive per second that `NutPath.follow` gives through each border
    free: Array  # (borders, modes): growth from the low end to each border, if nothing held the screw
    error_um: Array  # (borders, modes): the error, apart from pretension and the cold pitch error
    even: Array  # (modes,): the state of a screw that has grown by 1, evenly


def modes_of(settings: ScrewSettings) -> Modes:
    zones, lags = settings.zones, settings.lags
    zone_mm = (settings.travel_mm[1] - settings.travel_mm[0]) / zones
    steps = np.diff(np.eye(zones), axis=0)
    losses = steps.T @ steps * settings.conduction_mm2_per_s / zone_mm**2
    losses[0, 0] += settings.bearing_loss_per_s * (settings.fixed != "high")
    losses[-1, -1] += settings.bearing_loss_per_s * (settings.fixed != "low")
    rates_per_s, shapes = np.linalg.eigh(losses)
    # The solver may give a shape either sign, and a stored state must mean the same on every computer.
    shapes *= np.where(shapes[(np.abs(shapes) > _ROUNDING).argmax(axis=0), range(zones)] < 0, -1, 1)

    free = np.vstack([np.zeros(zones), shapes.cumsum(axis=0)])
    along = np.linspace(0, 1, zones + 1)[:, None]
    ends_um = np.array([[lag.low_um, lag.high_um] for lag in lags]).reshape(-1, 2)
    grown_um = settings.growth_um * (free - free[-1] * (settings.fixed == "high"))
    no_lags = np.zeros((zones + 1, len(lags)))
    return Modes(
        rest_per_s=np.append(
            rates_per_s.clip(0) + 1 / settings.time_constant_s, [1 / lag.time_constant_s for lag in lags]
        ),
        feed_per_s=np.append(np.full(zones, settings.cooling_by_feed / settings.time_constant_s), no_lags[0]),
        by_border=np.hstack([free / settings.time_constant_s, no_lags]),
        free=np.hstack([free, no_lags]),
        error_um=np.hstack([grown_um, (1 - along) * ends_um[:, 0] + along * ends_um[:, 1]]),
        even=np.append(free[-1] / zones, no_lags[0]),
    )
