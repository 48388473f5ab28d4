"""A scenario: the duty cycle, the shop, and the faults that a simulated run suffers."""

import math
import re
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ...primitives.units import SECONDS
from .signals import CONTROLLER, MODULE
from .structure import AXES, SENSORS, TOP_FEED_MM_MIN, TOP_SPEED_RPM, TRAVEL_MM

LONGEST_S = 366 * SECONDS["d"]
_LONGEST_WARM_UP_S = 7 * SECONDS["d"]  # the mill settles within two days

Seconds = Annotated[float, Field(ge=0, le=LONGEST_S)]
Duration = Annotated[float, Field(ge=1, le=LONGEST_S)]
Feed = Annotated[float, Field(ge=0, le=TOP_FEED_MM_MIN)]


class Kind(NamedTuple):
    subject: str | None  # the key that says what it strikes
    size_key: str | None = None
    default_size: float = 0.0
    momentary: bool = False  # lasts one sample by default; the others last to the end


FAULT_KINDS = {
    "dead": Kind("sensor"),
    "stuck": Kind("sensor"),
    "jump": Kind("sensor", "by_k", 8.0),
    "drift": Kind("sensor", "k_per_h", 2.0),
    "detached": Kind("sensor"),
    "spike": Kind("sensor", "by_k", 40.0, momentary=True),
    "power-up": Kind("sensor", momentary=True),
    "gone": Kind("device"),
    "silent": Kind("device"),
    "late": Kind("device", "delay_s", 3.0),
    "drop": Kind("axis", momentary=True),
    "overwrite": Kind("axis", "offset_um"),
    "not-enabled": Kind(None),
    "chip": Kind("axis", "by_um", 200.0),
    "open-door": Kind(None, "by_k", -6.0),
}
_SUBJECTS = {"sensor": SENSORS, "device": (CONTROLLER, MODULE), "axis": AXES}


def _seconds(key: str, text: Any) -> float:
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(s|min|h|d)\s*", text) if isinstance(text, str) else None
    if match is None:
        raise ValueError(f'{key} = {text!r} is not a time. Write it with its unit: "30s", "90min", "2h", "3d"')
    return float(match[1]) * SECONDS[match[2]]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _times_with_units(cls, table: Any) -> Any:
        """Any `KEY_s = 5400` may be written `KEY = "90min"`."""
        if not isinstance(table, dict):
            return table
        table = dict(table)
        for key in [key for key in table if f"{key}_s" in cls.model_fields]:
            if f"{key}_s" in table:
                raise ValueError(f"{key} and {key}_s say the same thing. Keep one")
            table[f"{key}_s"] = _seconds(key, table.pop(key))
        return table


class Phase(_Table):
    """A stretch of work. With `random_every`, the values are the most that is drawn, pauses included."""

    lasts_s: Duration
    spindle_rpm: float = Field(default=0, ge=0, le=TOP_SPEED_RPM)
    cutting_kw: float = Field(default=0, ge=0, le=15)
    feed_mm_min: tuple[Feed, Feed, Feed] = (0, 0, 0)
    stroke: tuple[float, float] = (0.0, 1.0)
    random_every_s: Duration | None = None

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
        return self


class Fault(_Table):
    kind: str
    at_s: Seconds = 0.0
    lasts_s: Seconds | None = None
    sensor: str | None = None
    device: str | None = None
    axis: str | None = None
    by_k: float | None = Field(default=None, ge=-200, le=200)
    k_per_h: float | None = Field(default=None, ge=-200, le=200)
    delay_s: float | None = Field(default=None, gt=0, le=60)
    offset_um: float | None = Field(default=None, ge=-3000, le=3000)
    by_um: float | None = Field(default=None, ge=-3000, le=3000)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if (kind := FAULT_KINDS.get(self.kind)) is None:
            raise ValueError(f"kind = {self.kind!r} is no fault. Use one of: {', '.join(FAULT_KINDS)}")
        for key in sorted(self.model_fields_set - {"kind", "at_s", "lasts_s", kind.subject, kind.size_key}):
            if getattr(self, key) is not None:
                raise ValueError(f"{key} means nothing to a {self.kind!r} fault. Remove it")
        if kind.subject and (found := getattr(self, kind.subject)) not in _SUBJECTS[kind.subject]:
            what = f"{kind.subject} is missing" if found is None else f"there is no {kind.subject} {found!r}"
            raise ValueError(f"{what}. Use one of: {', '.join(_SUBJECTS[kind.subject])}")
        return self

    @property
    def subject(self) -> str:
        return self.sensor or self.device or self.axis or ""

    @property
    def size(self) -> float:
        """In the unit of the key that its kind takes."""
        kind = FAULT_KINDS[self.kind]
        given = getattr(self, kind.size_key) if kind.size_key else None
        return kind.default_size if given is None else given

    @property
    def end_s(self) -> float:
        if self.lasts_s is None:
            return self.at_s if FAULT_KINDS[self.kind].momentary else math.inf
        return self.at_s + self.lasts_s


class Rezero(_Table):
    """The operator sets the work datum again."""

    at_s: Seconds


class Ambient(_Table):
    mean_c: float = Field(default=21, ge=0, le=45)
    swing_k: float = Field(default=2.5, ge=0, le=15)  # either side of the mean, warmest at 15:00
    start_hour: float = Field(default=6, ge=0, le=24)


class SensorSettings(_Table):
    lag_s: float = Field(default=20, gt=0, le=3600)
    noise_k: float = Field(default=0.03, ge=0, le=5)
    step_k: float = Field(default=0.1, ge=0.1, le=5)
    bias_k: float = Field(default=0.0, ge=0, le=5)
    own_device: bool = False


class GaugeSettings(_Table):
    position_mm: tuple[float, float, float] = (400, 250, 200)
    follow_tool: bool = False
    noise_um: float = Field(default=0.2, ge=0, le=100)

    @model_validator(mode="after")
    def _within_travel(self) -> Self:
        if not all(0 <= at <= travel for at, travel in zip(self.position_mm, TRAVEL_MM, strict=True)):
            raise ValueError(f"position_mm must lie between zero and the travel, {list(TRAVEL_MM)}")
        return self


class ControllerSettings(_Table):
    heartbeat_timeout_s: Duration = 30
    watches_valid: bool = True
    takes_slope: bool = True  # the site file then leaves a model's straight line in position to it
    offset_um: float = Field(default=0, ge=-3000, le=3000)  # what each axis holds at the start


class ProbeSettings(_Table):
    every_s: Duration | None = None
    tolerance_um: float | None = Field(default=None, gt=0)  # has the site file ask for probes on demand
    noise_um: float = Field(default=0.3, ge=0, le=100)


class Scenario(_Table):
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
    faults: tuple[Fault, ...] = Field(default=(), max_length=10_000)

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if sum(phase.lasts_s for phase in self.warm_up) > _LONGEST_WARM_UP_S:
            raise ValueError("warm_up is longer than 7 days. Shorten it: the mill settles within two")
        if not self.sensors.own_device and any(fault.device == MODULE for fault in self.faults):
            raise ValueError(f"a fault strikes device {MODULE!r}, which needs own_device = true in [sensors]")
        return self

    @property
    def duration_s(self) -> float:
        return self.lasts_s or sum(phase.lasts_s for phase in self.duty)

    def changed(self, **keys: Any) -> "Scenario":
        """A copy with these keys replaced, written as in the file."""
        kept = {key: value for key, value in self if key.removesuffix("_s") not in keys}
        return Scenario.model_validate(kept | keys)
