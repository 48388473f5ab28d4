"""What production shows the sensor checks: heat that no calibration had, and wider ranges.

Samples wait until all sensors agree well. The heat of a new job is gone by the next morning, and is then learned.
A drift does not go away, so it is never learned.
"""

from typing import NamedTuple

import numpy as np

from ....family import Array

SAMPLE_S = 300.0  # temperatures tell nothing new sooner
_BATCH_S = 3600.0  # the checks are arranged anew this often at most
_LONGEST_WAIT_S = 4 * 86400.0  # a disagreement that outlasts a long weekend is a fault
_OPEN_S = 4 * 86400.0  # after a probe that may teach, the checks learn for this long
_WORK_PER_PROBE_S = 4 * 3600.0  # a probe shows that the machine works; a longer pause is a night
_MEMORY_S = 8 * 7 * 86400.0  # older weeks fade, as bearings wear and seasons change


class Samples(NamedTuple):
    """The moments of the features as in `Sensors`, and the extremes of the model's inputs."""

    weight_s: float
    mean: Array
    covariance: Array
    lowest: Array  # (2, inputs): value, and rise since the reference
    highest: Array

    def joined(self, other: "Samples") -> "Samples":
        if not (self.weight_s and other.weight_s):
            return self if self.weight_s else other
        mean, covariance = mixed(self[:3], other[:3])
        lowest, highest = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        return Samples(min(self.weight_s + other.weight_s, _MEMORY_S), mean, covariance, lowest, highest)

    def emptied(self) -> "Samples":
        return Samples(0.0, *(np.zeros_like(field) for field in self[1:]))


class Taught(NamedTuple):
    """All that the checks in use depend on."""

    samples: Samples
    worked_s: float  # as the probes show; zero before the first that may teach


class Experience(NamedTuple):
    """Its field names are keys of the stored state. Times are ages since the reference."""

    taught: Taught
    waiting: Samples
    sampled_s: float
    probed_s: float  # the last probe that may teach

    def is_due(self, age_s: float) -> bool:
        return age_s - self.sampled_s >= SAMPLE_S and age_s - self.probed_s < _OPEN_S

    def sampled(self, features: Array, values: Array, rises: Array, age_s: float, *, agree: bool) -> "Experience":
        extremes = np.array([values, rises])
        sample = Samples(SAMPLE_S, features, np.zeros_like(self.waiting.covariance), extremes, extremes)
        taught, waiting = self.taught, self.waiting.joined(sample)
        if agree and waiting.weight_s >= _BATCH_S:
            taught, waiting = taught._replace(samples=taught.samples.joined(waiting)), waiting.emptied()
        return Experience(
            taught, waiting.emptied() if waiting.weight_s > _LONGEST_WAIT_S else waiting, age_s, self.probed_s
        )

    def spoilt(self) -> "Experience":
        """A sensor has shown a fault, so what is waiting may hold its beginning."""
        return self._replace(waiting=self.waiting.emptied()) if self.waiting.weight_s else self

    def probed(self, age_s: float, *, teach: bool) -> "Experience":
        if not teach:
            return self.spoilt()._replace(probed_s=-_OPEN_S)
        worked_s = self.taught.worked_s + min(max(age_s - max(self.probed_s, 0.0), 1.0), _WORK_PER_PROBE_S)
        return self._replace(taught=self.taught._replace(worked_s=worked_s), probed_s=age_s)

    def restarted(self, age_s: float) -> "Experience":
        """For a new reference, taken at this age."""
        return Experience(self.taught, self.waiting.emptied(), 0.0, max(self.probed_s - age_s, -_OPEN_S))


def no_experience(features: int, inputs: int) -> Experience:
    nothing = Samples(0.0, np.zeros(features), np.zeros((features, features)), *np.zeros((2, 2, inputs)))
    return Experience(Taught(nothing, 0.0), nothing, 0.0, -_OPEN_S)


def mixed(one: tuple[float, Array, Array], other: tuple[float, Array, Array]) -> tuple[Array, Array]:
    """The mean and covariance of two sets together, each given as weight, mean and covariance."""
    share, apart = other[0] / (one[0] + other[0]), other[1] - one[1]
    return one[1] + share * apart, one[2] + share * (other[2] - one[2] + (1 - share) * np.outer(apart, apart))
