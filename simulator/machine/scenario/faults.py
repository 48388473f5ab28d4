"""The faults that a simulated run can suffer, and what each strikes."""

import math
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from ..signals import CONTROLLER, LOADS, MODULE
from ..structure import AXES, SENSORS
from .table import Seconds, Table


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
    "replaced": Kind("sensor", "by_k", 1.0),
    "module-frozen": Kind(None),
    "module-zero": Kind(None),
    "module-jump": Kind(None, "by_k", 5.0),
    "load-spike": Kind("load", "reads", 65535.0, momentary=True),
    "reversed": Kind(None),
    "off": Kind("device"),
    "power-cut": Kind("device"),
    "gone": Kind("device"),
    "silent": Kind("device"),
    "late": Kind("device", "delay_s", 3.0),
    "drop": Kind("axis", momentary=True),
    "overwrite": Kind("axis", "offset_um"),
    "not-enabled": Kind(None),
    "feed-hold": Kind(None),
    "readback-late": Kind(None, "delay_s", 30.0),
    "readback-coarse": Kind(None, "step_um", 1.0),
    "readback-paused": Kind(None),
    "chip": Kind("axis", "by_um", 200.0),
    "probe-sign": Kind(None),
    "probe-late": Kind(None, "delay_s", 30.0),
    "open-door": Kind(None, "by_k", -6.0),
}
SUBJECTS = {"sensor": SENSORS, "device": (CONTROLLER, MODULE), "axis": AXES, "load": [load.name for load in LOADS]}


class Fault(Table):
    """One of FAULT_KINDS, from `at_s` for `lasts_s`. A positive size makes a reading higher."""

    kind: str
    at_s: Seconds = 0.0
    lasts_s: Seconds | None = None
    sensor: str | None = None
    device: str | None = None
    axis: str | None = None
    by_k: float | None = Field(default=None, ge=-200, le=200)
    k_per_h: float | None = Field(default=None, ge=-200, le=200)
    delay_s: float | None = Field(default=None, gt=0, le=600)
    offset_um: float | None = Field(default=None, ge=-3000, le=3000)
    by_um: float | None = Field(default=None, ge=-3000, le=3000)
    load: str | None = None
    reads: float | None = None
    step_um: float | None = Field(default=None, ge=0.1, le=100)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if (kind := FAULT_KINDS.get(self.kind)) is None:
            raise ValueError(f"kind = {self.kind!r} is no fault. Use one of: {', '.join(FAULT_KINDS)}")
        for key in sorted(self.model_fields_set - {"kind", "at_s", "lasts_s", kind.subject, kind.size_key}):
            if getattr(self, key) is not None:
                raise ValueError(f"{key} means nothing to a {self.kind!r} fault. Remove it")
        if kind.subject and (found := getattr(self, kind.subject)) not in SUBJECTS[kind.subject]:
            what = f"{kind.subject} is missing" if found is None else f"there is no {kind.subject} {found!r}"
            raise ValueError(f"{what}. Use one of: {', '.join(SUBJECTS[kind.subject])}")
        return self

    @property
    def subject(self) -> str:
        return self.sensor or self.device or self.axis or self.load or ""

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
