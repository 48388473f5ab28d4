"""The `estimator.sensors` section of a model file: what calibration found out about the sensors."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...family import ModelError
from ...model import Model
from ...schema import Name, Section, named_inputs

# Each input is remembered through lags of these lengths: to smooth it, and as its recent history.
MEMORY_S = (120.0, 600.0, 2400.0)
MOST_SENSORS = 1000
REMEDY = 'Fit the model again, or remove its "estimator" section to run without checks and band.'

Number = Annotated[float, Field(ge=-1e12, le=1e12)]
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
    unknown: list[Name] = Field(default_factory=list)  # inputs of which nothing has been learned yet

    def full_covariance(self) -> np.ndarray:
        lower = np.zeros((len(self.mean), len(self.mean)))
        lower[np.tril_indices(len(lower))] = np.concatenate(self.covariance)
        return lower + np.tril(lower, -1).T


def check_sensors(sensors: Sensors, model: Model) -> None:
    """Raises ModelError if the section does not fit the model."""
    for kind, names in (("temperature", [item.name for item in sensors.limits]), ("load", sensors.loads)):
        for item in named_inputs(names, model.inputs):
            if item.kind != kind:
                raise ModelError(f"{item.name!r} is listed as a {kind}, but is a {item.kind}. {REMEDY}")
    size = len(sensors.limits) + len(MEMORY_S) * len(sensors.loads)
    if len(sensors.mean) != size or [len(row) for row in sensors.covariance] != list(range(1, size + 1)):
        raise ModelError(f"mean needs {size} numbers, and covariance a triangle of as many rows. {REMEDY}")
    if any(len(pattern) != len(sensors.limits) for pattern in sensors.patterns):
        raise ModelError(f"each of the patterns needs {len(sensors.limits)} numbers. {REMEDY}")
    try:
        np.linalg.cholesky(sensors.full_covariance())
    except np.linalg.LinAlgError:
        raise ModelError(f"covariance is not positive definite. {REMEDY}") from None
