"""A screw as it stands in a model file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..schema import Interval, Name, Section

REFERENCE_FEED_MM_MIN = 10_000.0  # at which the friction heat counts as 1
MOST_ZONES = 48
Fixed = Literal["low", "high", "both"]
_HEAT_LAGS_S = (2400.0, 9600.0)  # the bearings, and the bed around them
_AIR_LAGS_S = (1200.0, 9600.0)  # the screw follows the air, and the bed follows later

# Bounds that no screw comes near. They keep a mistyped file from giving numbers that overflow.
_LONGEST_S, _LARGEST_UM = 1e7, 1e6


class Lag(Section):
    """A slow part of the error that is a straight line in position: a bearing, the bed, the air."""

    input: Name | None = Field(
        default=None, description="A temperature's rise or a load's magnitude. Without it, the friction heat."
    )
    time_constant_s: float = Field(ge=1, le=_LONGEST_S, description="Of the lag.")
    low_um: float = Field(default=0, description="Settled error per unit of input, at the low end of the travel.")
    high_um: float = Field(default=0, description="The same at the high end.")


def usual_lags(air: str | None) -> list[Lag]:
    """Those that every screw has, with no gain yet."""
    of_air = [Lag(input=air, time_constant_s=seconds) for seconds in _AIR_LAGS_S if air]
    return [*(Lag(time_constant_s=seconds) for seconds in _HEAT_LAGS_S), *of_air]


class WarmStart(Section):
    """The heat that is already in the screw, from how far a sensor near it stands above the air."""

    air: Name = Field(description="The sensor in the air around the screw.")
    rested_k: dict[Name, float] = Field(description="How far each sensor reads above the air on a rested machine.")
    sensor: Name = Field(description="The one of them that tells the screw's warmth.")
    rested_below_k: float = Field(gt=0, description="Less than this above that is taken for a rested machine.")
    most_k: float = Field(gt=0, description="More than this is not followed.")
    growth_um_per_k: float = Field(description="Of the whole screw.")
    heat_per_k: float = Field(description="What the lags of the friction heat start with.")


class ScrewSettings(Section):
    position: Name = Field(description="The input that tells where the nut is, in mm.")
    feed: Name | None = Field(default=None, description="The axis's own feed. Without it, the position's movement.")
    feed_scale: float = Field(default=1, gt=0, le=1e6, description="mm/min for one unit of the feed input.")
    travel_mm: Interval = Field(description="The low end and the high end.")
    zones: int = Field(default=12, ge=2, le=MOST_ZONES, description="The travel is cut into this many.")
    fixed: Fixed = Field(description="The end of the travel whose bearing holds the screw, or both with pretension.")
    pretension_um: float = Field(
        default=_LARGEST_UM, ge=0, description="With both ends fixed: the growth at which the high end comes free."
    )
    growth_um: float = Field(
        ge=-_LARGEST_UM,
        le=_LARGEST_UM,
        description="Of the whole screw, settled at 10 m/min, if it were cooled only as at rest.",
    )
    feed_power: float = Field(default=1, ge=0.3, le=3, description="Friction heat is the feed to this power.")
    time_constant_s: float = Field(ge=1, le=_LONGEST_S, description="Of cooling to the air, at rest.")
    cooling_by_feed: float = Field(default=0, ge=0, le=100, description="The share that 10 m/min adds to cooling.")
    conduction_mm2_per_s: float = Field(default=12, ge=0.1, le=1000, description="Along the screw; 12 for steel.")
    bearing_loss_per_s: float = Field(default=0, ge=0, le=1, description="From the zone at a fixed end.")
    lags: list[Lag] = Field(default=[], max_length=64, description="What grows beside the screw itself.")
    cold_um: list[float] = Field(default=[], description="Pitch error that probes taught, at the zones' borders.")
    doubt_um: float = Field(default=0, ge=0, le=_LARGEST_UM, description="Of `growth_um`, until probes tell more.")
    warm_start: WarmStart | None = None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.travel_mm[1] - self.travel_mm[0] < 1:
            raise ValueError("travel_mm is shorter than 1 mm. Give both ends of the travel")
        if self.cold_um and len(self.cold_um) != self.zones + 1:
            raise ValueError(f"cold_um has {len(self.cold_um)} numbers. Give {self.zones + 1}, or none")
        if self.warm_start and self.warm_start.sensor not in self.warm_start.rested_k:
            raise ValueError(f"warm_start.rested_k lacks {self.warm_start.sensor!r}. Add it")
        return self
