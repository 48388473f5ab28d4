"""The `estimator.sensors` section of a model file: what calibration found out about the sensors."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ...family import ModelError
from ...model import Model
from ...schema import Name, Section, named_inputs

# Each input is remembered through lags of these lengths: to smooth it, and as its recent history.
MEMORY_S = (120.0, 600.0, 2400.0)
SHORT_GAP_S = min(MEMORY_S) / 2  # no filter notices what the inputs did in so short a time
MOST_SENSORS = 1000
SENSOR_NOISE_K = 0.1  # assumed of every sensor, so that none is explained by a difference of near twins
LOAD_NOISE = 0.05  # of a load's standard deviation
# However well sensors agree, draughts and sunlight move one by about this much.
LEAST_LEVEL_K, LEAST_JUMP_K, LEAST_STUCK_K, LEAST_LOAD_K, LEAST_TREND_K = 1.5, 3.0, 1.0, 2.0, 0.4
REMEDY = 'Fit the model again, or remove its "estimator" section to run without checks and band.'

Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Limit = Annotated[float, Field(ge=1e-6, le=1e9)]


class SensorLimits(Section):
    """How far a healthy sensor may depart from what the others imply, in K."""

    name: Name = Field(description="Of a temperature input.")
    level_k: Limit = Field(description="How far it may be from what the others imply, in K.")
    jump_k: Limit = Field(description="How far it may move within a minute while the others do not, in K.")
    stuck_k: Limit = Field(description="How far what the others imply may move while it stands still, in K.")
    load_k: Limit | None = Field(default=None, description="The same for what the loads imply, in K.")
    trend_k: Limit | None = Field(default=None, description="How far its residual by `trends` may move, in K.")


class Sensors(Section):
    """The joint normal distribution of the sensors, followed by each load through each of MEMORY_S."""

    limits: list[SensorLimits] = Field(min_length=1, max_length=MOST_SENSORS, description="One for each sensor.")
    loads: list[Name] = Field(default_factory=list, description="The loads that help to check and replace sensors.")
    mean: list[Number] = Field(description="Of the sensors, then of each load through lags of 2, 10 and 40 minutes.")
    covariance: list[list[Number]] = Field(description="Of the same, as the lower triangle.")
    usual_distance: Limit = Field(description="The squared Mahalanobis distance that healthy sensors reach.")
    patterns: list[list[Number]] = Field(
        default_factory=list,
        max_length=32,
        description="Shapes of the temperature field, as weights on the sensors' rises. Probes teach a gain for each.",
    )
    trends: list[list[Number]] = Field(
        default_factory=list,
        description="For each sensor, the weights that give its residual: on each sensor and load through the lags.",
    )
    unknown: list[Name] = Field(default_factory=list, description="Inputs of which nothing has been learned yet.")
    seen_s: float = Field(
        default=86400.0, ge=0, le=1e12, description="How much of the machine's work all this rests on."
    )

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
    terms = len(MEMORY_S) * (len(sensors.limits) + len(sensors.loads))
    if sensors.trends and [len(row) for row in sensors.trends] != [terms] * len(sensors.limits):
        raise ModelError(f"trends needs {terms} numbers for each sensor. {REMEDY}")
    try:
        np.linalg.cholesky(sensors.full_covariance())
    except np.linalg.LinAlgError:
        raise ModelError(f"covariance is not positive definite. {REMEDY}") from None
