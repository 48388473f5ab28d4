"""The estimator's state."""

from typing import NamedTuple

from ..family import Array
from .learning.addition import Addition
from .learning.probe_correction import Correction, ProbeCorrection
from .learning.state import LearningState
from .sensors.report import Report
from .sensors.state import Record, Tracked

STATE_VERSION = 1
BLEND_S = 300.0  # a change of sensors is faded in about as slowly as the machine itself moves


class Moment(NamedTuple):
    age_s: float
    values: Array
    output_um: Array  # the model's own


class Memory(NamedTuple):
    """The part of the state that changes only at a review or a probe. Its field names are keys of the stored state."""

    record: Record  # of the sensor checks
    lessons: ProbeCorrection
    last: Moment  # of the last review or probe
    # What a change of sensors would have added to error, constant and slope at a stroke; it fades out.
    blend: Array
    blend_ends_s: float
    learning: LearningState | None = None  # stored apart


class StepPlan(NamedTuple):
    """All that a step needs until the next review, worked out in advance so that the step is quick."""

    report: Report
    plain: bool  # the estimate is the model's output as it is
    correction: Correction | None
    band_um: Array
    addition: Addition | None = None  # of a model that learns, in place of the correction


class EstimatorState(NamedTuple):
    """All that an `Estimator` remembers. Values are in the order and the units of the model's inputs."""

    reference: Array
    values: Array  # what the model last saw, stand-ins included
    parts: tuple[Array, ...]
    age_s: float  # since the reference
    memory: Memory
    outlook: StepPlan  # follows from the rest, and is not stored


def tracked(state: EstimatorState) -> Tracked:
    """The part that the sensor checks work on."""
    return Tracked(*state[:4], state.memory.record)


def blend_left(state: EstimatorState, age_s: float) -> Array:
    return state.memory.blend * (max(state.memory.blend_ends_s - age_s, 0.0) / BLEND_S)
