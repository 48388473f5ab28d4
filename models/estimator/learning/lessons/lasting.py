"""The weights that hold on every day, for one target.

The latest lessons are kept one by one and weighed anew at each probe, so that a chip or a tool change can be
told in hindsight, and a lesson can be undone. Older ones are summed up, and slowly forgotten.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .... import bayes
from ....family import Array
from .intervals import CAUSES, LOADS, TEMPERATURES, Intervals, covariance, covariances, without_strays
from .wear import find_wear

MOST_KEPT, SUMMED_AT_ONCE = 96, 32  # lessons; the work for a probe grows with the cube of the first
_FORGETS_S = 365 * 86400.0  # bearings wear, and machines are repaired
_KEPT_AT_MOST = 0.99  # of the sum, each time that it grows: this bounds it, however often the machine probes
_SIZE_DOUBT = np.array([0.7, 1.0, 1.2, 1.2, 1.0, 1.0, 0.5, 0.5])  # of the logarithm of each first guess
_LARGEST_MOVE, _FURTHEST = 0.4, 4.0  # of a size's logarithm: at one probe, and from the first guess
_EARNED_AT = 0.5  # squared standard deviations by which the learned part must have been right to get half its say
_EARNED_KEPT = 0.98  # at each probe
_BAND_FOLLOWS = 0.12  # the step of the band's logarithm after a probe outside it
COVERAGE = 0.9


class Standing(NamedTuple):
    """What a lesson changes besides the weights."""

    sizes: Array  # see `Sizes`
    earned: Array  # the two sums of a regression of the probes on what the learned part said
    band: Array  # (1,): the logarithm of a factor on the band
    peak_um: Array  # (1,): the largest miss of the model as it is written

    def packed(self) -> Array:
        return np.concatenate(self)

    @classmethod
    def unpacked(cls, numbers: Array) -> "Standing":
        return cls(*np.split(numbers, [LOADS + 1, LOADS + 3, LOADS + 4]))


class Score(NamedTuple):
    """How a probe was predicted before it was told."""

    said: float  # what the learned part would have added, in standard deviations
    missed: float  # and what it would have left
    inside: bool  # the band
    miss_um: float  # of the model as it is written


class _Solution(NamedTuple):
    belief: bayes.Gaussian
    sizes: Array  # that explain the lessons better
    causes: Array
    strays: Array


@dataclass(frozen=True, eq=False)
class Lasting:
    """Weights are in units of their priors."""

    groups: Array  # for each column, the size that is its width; -1 for a width of 1
    first_sizes: Array
    evidence: bayes.Evidence
    kept: Intervals
    standing: Standing
    before: Array  # (kept, ...): the packed standing before each lesson, and last the number of its probe
    lessons: int = 0  # since the model was written

    @property
    def belief(self) -> bayes.Gaussian:
        return self._solution.belief

    @property
    def influence(self) -> float:
        """From 0 to 1: how much of what it said of probes that it had not seen has come true."""
        said, came_true = self.standing.earned
        return float(np.clip(came_true / (said + _EARNED_AT), 0.0, 1.0)) if self.lessons else 0.0

    @property
    def peak_um(self) -> float:
        return float(self.standing.peak_um[0])

    def taught(self, lesson: Intervals, number: int, score: Score) -> "Lasting":
        said, missed, inside, miss_um = score
        standing, grown = self.standing, self._summed() if self.kept.size >= MOST_KEPT else self
        weight = 1 / max(1.0, abs(missed) / 2)
        earned = _EARNED_KEPT * standing.earned + weight * said * np.array([said, said + missed])
        band = np.clip(standing.band + _BAND_FOLLOWS * (COVERAGE - inside), -1.0, 1.0)
        return replace(
            grown,
            kept=grown.kept.then(lesson),
            standing=Standing(self._solution.sizes, earned, band, np.maximum(standing.peak_um, abs(miss_um))),
            before=np.vstack([grown.before, np.append(standing.packed(), number)]),
            lessons=self.lessons + 1,
        )

    def undone(self, number: int) -> "Lasting":
        """Without the lessons of that probe and all later ones, as far as they are still kept."""
        count = int(np.searchsorted(self.before[:, -1], number))
        if count == self.kept.size:
            return self
        return replace(
            self,
            kept=self.kept.part(slice(count)),
            standing=Standing.unpacked(self.before[count, :-1]),
            before=self.before[:count],
            lessons=self.lessons - self.kept.size + count,
        )

    def all_evidence(self) -> bayes.Evidence:
        return self._evidence_with(self.kept.size, 1.0)

    def _summed(self) -> "Lasting":
        span_s = float((self.kept.end_s - self.kept.start_s)[:SUMMED_AT_ONCE].sum())
        evidence = self._evidence_with(SUMMED_AT_ONCE, min(np.exp(-span_s / _FORGETS_S), _KEPT_AT_MOST))
        later = slice(SUMMED_AT_ONCE, None)
        return replace(self, evidence=evidence, kept=self.kept.part(later), before=self.before[later])

    def _evidence_with(self, count: int, share: float) -> bayes.Evidence:
        if not count:
            return self.evidence
        noise = covariance(self._solution.causes, self.standing.sizes) + self._solution.strays
        new = bayes.whitened(self.kept.changes[:count], self.kept.change_um[:count], noise[:count, :count])
        return bayes.summed(bayes.Evidence(*(np.sqrt(share) * part for part in self.evidence)), new)

    @cached_property
    def _solution(self) -> _Solution:
        sizes, kept = self.standing.sizes, self.kept
        widths = np.append(sizes, 1.0)[self.groups.astype(int)]
        prior, causes = bayes.prior(widths, self.evidence), covariances(kept)
        if not kept.size:
            return _Solution(prior, sizes, causes, causes[0])
        seen, strays = _thermal(prior, kept, covariance(causes, sizes))
        belief = bayes.posterior(prior, kept.changes, seen)

        # One step towards the most likely sizes: each cause should explain as much as it is free to (MacKay 1992).
        explained, free = np.zeros(len(sizes)), np.zeros(len(sizes))
        explained[:CAUSES] = sizes[:CAUSES] ** 2 * (causes @ seen.pull @ seen.pull)
        free[:CAUSES] = sizes[:CAUSES] ** 2 * (causes.reshape(CAUSES, -1) @ seen.precision.ravel())
        for group in (TEMPERATURES, LOADS):
            own = (self.groups == group) / widths**2
            explained[group] = own @ (belief.mean**2 - prior.mean**2)
            free[group] = own @ (prior.covariance.diagonal() - belief.covariance.diagonal())
        away = np.log(sizes / self.first_sizes)
        move = (explained - free - away / _SIZE_DOUBT**2) / (np.abs(explained) + free + 1 / _SIZE_DOUBT**2)
        away = np.clip(away + np.clip(move, -_LARGEST_MOVE, _LARGEST_MOVE), -_FURTHEST, _FURTHEST)
        return _Solution(belief, self.first_sizes * np.exp(away), causes, strays)


def _thermal(prior: bayes.Gaussian, kept: Intervals, noise: Array) -> tuple[bayes.Surprises, Array]:
    """The lessons without steps and strays, and without wear if that explains them better; and what these add."""
    plain = bayes.surprises(prior, kept.changes, kept.change_um, noise)
    seen, strays, gain = without_strays(plain, kept.linked)
    if wear := find_wear(plain, kept.worked_h):
        worn = bayes.surprises(prior, kept.changes, kept.change_um, noise + wear.covariance)
        worn, others, their_gain = without_strays(worn, kept.linked)
        if wear.gain + their_gain > gain:
            return worn, others + wear.covariance
    return seen, strays
