"""A scenario: the duty cycle, the shop, and the faults that a simulated run suffers."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ....primitives.units import SECONDS
from ..signals import MODULE
from ..structure import AXES, LONGEST_STEP_S, TOP_FEED_MM_MIN, TOP_SPEED_RPM, TRAVEL_MM
from .faults import FAULT_KINDS as FAULT_KINDS
from .faults import Fault
from .table import Duration, Seconds, Table

_LONGEST_WARM_UP_S = 7 * SECONDS["d"]  # the mill settles within two days
_LONGEST_STABLE_STEP_S = 60.0  # below the time constant of a wet, spinning tool

Position = tuple[
    Annotated[float, Field(ge=0, le=TRAVEL_MM[0])],
    Annotated[float, Field(ge=0, le=TRAVEL_MM[1])],
    Annotated[float, Field(ge=0, le=TRAVEL_MM[2])],
]
Feed = Annotated[float, Field(ge=0, le=TOP_FEED_MM_MIN)]


class Phase(Table):
    """A stretch of work. With `random_every`, the values are the most that is drawn, pauses included."""

    lasts_s: Duration
    spindle_rpm: float = Field(default=0, ge=0, le=TOP_SPEED_RPM)
    cutting_kw: float = Field(default=0, ge=0, le=15)
    feed_mm_min: tuple[Feed, Feed, Feed] = (0, 0, 0)
    stroke: tuple[float, float] = (0.0, 1.0)
    random_every_s: Duration | None = None
    coolant: bool = False  # with `random_every`, for half of the jobs
    random_stretch: bool = False  # each draw works a stretch of its own, inside `stroke`
    at_mm: Position | None = None  # where the axes without a feed stand

    @field_validator("feed_mm_min", mode="before")
    @classmethod
    def _one_feed_serves_all_axes(cls, feed: Any) -> Any:
        return (feed,) * 3 if isinstance(feed, int | float) else feed

    @model_validator(mode="after")
    def _can_be_done(self) -> Self:
        if not 0 <= self.stroke[0] < self.stroke[1] <= 1:
            raise ValueError(f"stroke = {list(self.stroke)} must be two rising shares of travel, as [0.2, 0.8]")
        if self.cutting_kw and not self.spindle_rpm:
            raise ValueError("cutting_kw needs a turning spindle. Add spindle_rpm")
        if self.random_stretch and not self.random_every_s:
            raise ValueError('random_stretch needs draws. Add random_every, such as random_every = "20min"')
        return self


class Rezero(Table):
    """The operator sets the work datum again."""

    at_s: Seconds
    axes: tuple[Literal["x", "y", "z"], ...] = Field(default=("x", "y", "z"), min_length=1)


class Week(Table):
    """The hours of work. Time zero is on a Monday."""

    from_hour: float = Field(default=6, ge=0, le=24)
    to_hour: float = Field(default=22, ge=0, le=24)
    days: int = Field(default=5, ge=1, le=7)
    off: tuple[Literal["plc", "module"], ...] = ()  # the devices that are switched off in between

    @model_validator(mode="after")
    def _has_hours(self) -> Self:
        if self.to_hour <= self.from_hour:
            raise ValueError("to_hour must come after from_hour, on the same day")
        return self


class ScrewSettings(Table):
    zones: int = Field(default=25, ge=5, le=100)
    fixed: Literal["low", "high", "both"] = "low"  # the ends of the travel at which a bearing holds it


class Ambient(Table):
    mean_c: float = Field(default=21, ge=0, le=45)
    swing_k: float = Field(default=2.5, ge=0, le=15)  # either side of the mean, warmest at 15:00
    start_hour: float = Field(default=6, ge=0, le=24)
    season_k: float = Field(default=0, ge=0, le=15)  # either side of the mean, warmest in July
    start_day: float = Field(default=1, ge=1, le=366)  # of the year


class SensorSettings(Table):
    lag_s: float = Field(default=20, gt=0, le=3600)
    noise_k: float = Field(default=0.03, ge=0, le=5)
    step_k: float = Field(default=0.1, ge=0.1, le=5)
    bias_k: float = Field(default=0.0, ge=0, le=5)
    own_device: bool = False


class GaugeSettings(Table):
    position_mm: tuple[float, float, float] = (400, 250, 200)
    follow_tool: bool = False
    noise_um: float = Field(default=0.2, ge=0, le=100)

    @model_validator(mode="after")
    def _within_travel(self) -> Self:
        if not all(0 <= at <= travel for at, travel in zip(self.position_mm, TRAVEL_MM, strict=True)):
            raise ValueError(f"position_mm must lie between zero and the travel, {list(TRAVEL_MM)}")
        return self


class ControllerSettings(Table):
    heartbeat_timeout_s: Duration = 30
    watches_valid: bool = True
    takes_slope: bool = True  # the site file then leaves a model's straight line in position to it
    offset_um: float = Field(default=0, ge=-3000, le=3000)  # what each axis holds at the start
    keeps_offset: bool = False  # without power
    keeps_counts: bool = False  # of probes and re-zeros, without power
    counts_each_axis: bool = False  # the site file then reads a re-zero counter for each axis
    signed_speed: bool = False  # it reports a spindle that turns backwards as negative
    table_points: int = Field(default=0, ge=0, le=16)  # of a table over each axis's travel


class ProbeSettings(Table):
    every_s: Duration | None = None
    tolerance_um: float | None = Field(default=None, gt=0)  # has the site file ask for probes on demand
    noise_um: float = Field(default=0.3, ge=0, le=100)
    positions_mm: tuple[Position, ...] = Field(default=(), max_length=100)  # it goes to these in turn


class Scenario(Table):
    """All that a simulated run depends on. Keys carry their unit; times count in seconds from the start."""

    version: Literal[1] = 1
    seed: int = Field(default=0, ge=0)
    lasts_s: Duration | None = None  # by default the duty runs once; it repeats to fill a longer time
    geometric_error: bool = False
    ambient: Ambient = Ambient()
    sensors: SensorSettings = SensorSettings()
    gauges: GaugeSettings = GaugeSettings()
    controller: ControllerSettings = ControllerSettings()
    probe: ProbeSettings = ProbeSettings()
    warm_up: tuple[Phase, ...] = Field(default=(), max_length=1000)
    duty: tuple[Phase, ...] = Field(min_length=1, max_length=10_000)
    rezeros: tuple[Rezero, ...] = Field(default=(), max_length=10_000)
    faults: tuple[Fault, ...] = Field(default=(), max_length=20_000)
    week: Week | None = None  # without it, the duty runs round the clock
    screws: ScrewSettings | None = None
    step_s: float = Field(default=LONGEST_STEP_S, ge=0.1, le=_LONGEST_STABLE_STEP_S)  # of the physics, at most

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if sum(phase.lasts_s for phase in self.warm_up) > _LONGEST_WARM_UP_S:
            raise ValueError("warm_up is longer than 7 days. Shorten it: the mill settles within two")
        if self.controller.table_points == 1:
            raise ValueError("a table needs two points or more. Raise table_points in [controller]")
        struck = {fault.device for fault in self.faults}.union(self.week.off if self.week else ())
        if MODULE in struck and not self.sensors.own_device:
            raise ValueError(f"a fault strikes device {MODULE!r}, which needs own_device = true in [sensors]")
        return self

    @property
    def duration_s(self) -> float:
        return self.lasts_s or sum(phase.lasts_s for phase in self.duty)

    @property
    def counts_each_axis(self) -> bool:
        return self.controller.counts_each_axis or any(set(rezero.axes) != set(AXES) for rezero in self.rezeros)

    def changed(self, **keys: Any) -> "Scenario":
        """A copy with these keys replaced, written as in the file."""
        kept = {key: value for key, value in self if key.removesuffix("_s") not in keys}
        return Scenario.model_validate(kept | keys)
