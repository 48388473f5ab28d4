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

    noise_um: Size = Field(default=0.0, description="Of one measurement.")
    walk_um: Limit = Field(default=1.0, description="Of a bias that wanders, after an hour.")
    drift_um_per_h: Size = Field(default=0.0, description="Of a steady drift.")
    gain: Size = Field(default=0.0, description="Of one day's gain, as a share of the model's output.")
    pattern_um: Size = Field(default=0.0, description="Of one day's gain on each pattern of the temperatures.")
    memory_s: Limit = Field(default=7200.0, description="For how long a drift or gain from probes stays true.")
    band: Annotated[list[Limit], Field(min_length=2, max_length=2)] | None = Field(
        default=None,
        description="Half the width of the 90 % band in standard deviations: before the first probe, and after it.",
    )
    surprise_limit_um: Limit = Field(default=50.0, description="A probe this near to the estimate is never rejected.")
    correction_limit_um: Limit = Field(default=100.0, description="The most that the short-term correction adds.")
    gain_limit: Size = Field(default=0.5, description="The most that it changes the gain by.")
    sensitivity_um_per_k: list[Number] = Field(default_factory=list, description="Of the target to each sensor.")
    hold_above_um: Size = Field(default=0.0, description="The offset holds if stand-ins add more doubt than this.")


class Safeguards(Section):
    """The sensor checks, the band and the short-term correction."""

    version: Literal[1] = Field(default=1, description="Of this section.")
    sensors: Sensors | None = Field(default=None, description="How the temperatures go together when all are healthy.")
    targets: dict[str, Residual] = Field(default_factory=dict, description="What the model leaves of each target.")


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
