"""The `estimator` section of a model file: what calibration found out about sensors and residuals."""

from typing import Annotated, Literal

from pydantic import Field

from ...primitives.validation import choices
from ..family import ModelError
from ..model import Model
from ..schema import Section, checked, inside
from .sensors.settings import REMEDY, Limit, Number, Sensors, check_sensors

Size = Annotated[float, Field(ge=0, le=1e9)]


class Residual(Section):
    """What the model leaves of one target, as standard deviations. The defaults make a probe a plain bias."""

    noise_um: Size = 0.0  # of one measurement
    walk_um: Limit = 1.0  # after an hour
    drift_um_per_h: Size = 0.0
    gain: Size = 0.0  # as a share of the model's output
    pattern_um: Size = 0.0
    memory_s: Limit = 7200.0  # for which a learnt drift or gain stays true
    # Half the width of the 90 % band in standard deviations: before the first probe, and after it.
    band: Annotated[list[Limit], Field(min_length=2, max_length=2)] | None = None
    surprise_limit_um: Limit = 50.0  # a probe nearer than this to the estimate is never rejected
    correction_limit_um: Limit = 100.0
    gain_limit: Size = 0.5
    sensitivity_um_per_k: list[Number] = Field(default_factory=list)  # to each of the sensors
    hold_above_um: Size = 0.0  # the doubt that stand-ins may add


class Safeguards(Section):
    version: Literal[1] = 1
    sensors: Sensors | None = None
    targets: dict[str, Residual] = Field(default_factory=dict)


def read_safeguards(model: Model) -> Safeguards:
    """Raises ModelError if the section is malformed or belongs to another model. It may be empty."""
    with inside("estimator"):
        safeguards = checked(Safeguards, dict(model.estimator))
        if safeguards.sensors:
            with inside("sensors"):
                check_sensors(safeguards.sensors, model)
        count = len(safeguards.sensors.limits) if safeguards.sensors else 0
        for name, residual in safeguards.targets.items():
            if name not in model.targets:
                raise ModelError(f"targets: {name!r} is not a target. {choices(name, model.targets)}")
            if len(residual.sensitivity_um_per_k) not in (0, count):
                raise ModelError(f"targets.{name}.sensitivity_um_per_k needs {count} numbers. {REMEDY}")
    return safeguards
