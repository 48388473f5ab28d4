"""The `estimator` section of a model file: what calibration found out about sensors and residuals."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...primitives.validation import choices
from ..family import ModelError
from ..model import Model
from ..schema import Name, Section, checked, inside, named_inputs

# Each input is remembered through lags of these lengths: to smooth it, and as its recent history.
MEMORY_S = (120.0, 600.0, 2400.0)
MOST_SENSORS = 1000

Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Size = Annotated[float, Field(ge=0, le=1e9)]
Limit = Annotated[float, Field(ge=1e-6, le=1e9)]


class SensorLimits(Section):
    """How far a healthy sensor may depart from what the others imply, in K."""

    name: Name
    level_k: Limit
    jump_k: Limit  # within a minute
    stuck_k: Limit  # while its own reading stands still


class Sensors(Section):
    """The joint normal distribution of the sensors, followed by each load through each of MEMORY_S."""

    limits: list[SensorLimits] = Field(min_length=1, max_length=MOST_SENSORS)
    loads: list[Name] = Field(default_factory=list)
    mean: list[Number]
    covariance: list[list[Number]]  # the lower triangle
    usual_distance: Limit  # the squared Mahalanobis distance that healthy sensors reach
    # Shapes of the temperature field, as weights on the sensors' rises. Probes teach a gain for each.
    patterns: list[list[Number]] = Field(default_factory=list, max_length=32)

    def full_covariance(self) -> np.ndarray:
        lower = np.zeros((len(self.mean), len(self.mean)))
        lower[np.tril_indices(len(lower))] = np.concatenate(self.covariance)
        return lower + np.tril(lower, -1).T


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
                _check_sensors(safeguards.sensors, model)
        count = len(safeguards.sensors.limits) if safeguards.sensors else 0
        for name, residual in safeguards.targets.items():
            if name not in model.targets:
                raise ModelError(f"targets: {name!r} is not a target. {choices(name, model.targets)}")
            if len(residual.sensitivity_um_per_k) not in (0, count):
                raise ModelError(f"targets.{name}.sensitivity_um_per_k needs {count} numbers. {_REMEDY}")
    return safeguards


_REMEDY = 'Fit the model again, or remove its "estimator" section to run without checks and band.'


def _check_sensors(sensors: Sensors, model: Model) -> None:
    for kind, names in (("temperature", [item.name for item in sensors.limits]), ("load", sensors.loads)):
        for item in named_inputs(names, model.inputs):
            if item.kind != kind:
                raise ModelError(f"{item.name!r} is listed as a {kind}, but is a {item.kind}. {_REMEDY}")
    size = len(sensors.limits) + len(MEMORY_S) * len(sensors.loads)
    if len(sensors.mean) != size or [len(row) for row in sensors.covariance] != list(range(1, size + 1)):
        raise ModelError(f"mean needs {size} numbers, and covariance a triangle of as many rows. {_REMEDY}")
    if any(len(pattern) != len(sensors.limits) for pattern in sensors.patterns):
        raise ModelError(f"each of the patterns needs {len(sensors.limits)} numbers. {_REMEDY}")
    try:
        np.linalg.cholesky(sensors.full_covariance())
    except np.linalg.LinAlgError:
        raise ModelError(f"covariance is not positive definite. {_REMEDY}") from None
