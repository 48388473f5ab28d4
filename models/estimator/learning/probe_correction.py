"""What probes have taught about each target, and how far the estimate can be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...family import Array, Mask
from ..settings import Residual
from .kalman import BIAS, DRIFT, GAIN, HOUR_S, Belief, Filter

IMPLAUSIBLE = 6.0  # standard deviations: no healthy probe is so far off
DEVIATIONS_90 = 1.645  # half the width of a normal distribution's 90 % band
AGREEING_PROBES = 3  # this many implausible measurements in a row that agree are believed
AGREE_WITHIN = 0.25  # of their size, since the machine moves on between them


class ProbeResult(NamedTuple):
    """What became of one measurement of one target."""

    target: str
    surprise_um: float  # measured minus predicted
    accepted: bool
    reason: str = ""  # why it was rejected, or believed although implausible


class ProbeCorrection(NamedTuple):
    """What the probes since the reference have shown. Its field names are keys of the stored state."""

    belief: Belief
    probed: Mask
    probe_age_s: Array  # the time from the reference to the last probe
    probe_features: Array  # the model's output and the patterns then
    rejected: NDArray[np.int64]  # in a row, and agreeing
    rejected_um: Array


class Correction(NamedTuple):
    """What is added to the model's output until the next review."""

    constant_um: Array
    um_per_s: Array
    gain: Array
    um_per_unit: Array  # (targets, inputs)
    limit_um: Array

    def at(self, age_s: float, values: Array, output_um: Array) -> Array:
        total_um = self.constant_um + self.um_per_s * age_s + self.gain * output_um + self.um_per_unit @ values
        return np.minimum(np.maximum(total_um, -self.limit_um), self.limit_um)


class ProbeFilter:
    """`patterns` is (patterns, inputs), as weights on the rises."""

    def __init__(self, targets: Sequence[str], residuals: Sequence[Residual], patterns: Array) -> None:
        self._targets, self._patterns = targets, patterns
        self._filter = Filter(residuals, len(patterns))
        self._band = np.array([r.band or (np.nan, np.nan) for r in residuals]).T
        self._surprise_limit_um = np.array([r.surprise_limit_um for r in residuals])
        self._limit_um = np.array([r.correction_limit_um for r in residuals])
        # Where the output follows a position, a change of it is no thermal change.
        self._has_gain = np.array([r.gain > 0 for r in residuals])

    def start(self) -> ProbeCorrection:
        count = len(self._targets)
        zeros, features = np.zeros(count), np.zeros((count, 1 + len(self._patterns)))
        return ProbeCorrection(self._filter.start(count), zeros > 0, zeros, features, zeros.astype(np.int64), zeros)

    def features(self, rises: Array, output_um: Array) -> Array:
        features = np.empty((len(output_um), 1 + len(self._patterns)))
        features[:, 0], features[:, 1:] = output_um * self._has_gain, self._patterns @ rises
        return features

    def band_um(self, lessons: ProbeCorrection, age_s: float, features: Array, doubt_um2: Array) -> Array:
        """Half the width of the 90 % band. `doubt_um2` is the variance that stand-ins add."""
        elapsed_s = age_s - lessons.probe_age_s
        regressors = self._filter.regressors(elapsed_s, features - lessons.probe_features)
        variance = lessons.belief.scale * self._filter.variance(lessons.belief, elapsed_s, regressors)
        deviations = np.where(lessons.probed, self._band[1], self._band[0])
        return np.sqrt(deviations**2 * variance + DEVIATIONS_90**2 * doubt_um2)

    def correction(self, lessons: ProbeCorrection, age_s: float, reference: Array) -> Correction | None:
        if not lessons.probed.any():
            return None
        mean, elapsed_s = lessons.belief.mean, age_s - lessons.probe_age_s
        um_per_s = mean[:, DRIFT] / HOUR_S * np.exp(-elapsed_s / self._filter.memory_s)
        um_per_unit = mean[:, GAIN + 1 :] @ self._patterns
        at_zero_um = (mean * self._filter.regressors(elapsed_s, -lessons.probe_features)).sum(axis=1)
        constant_um = at_zero_um - um_per_s * age_s - um_per_unit @ reference
        return Correction(constant_um, um_per_s, mean[:, GAIN], um_per_unit, self._limit_um)

    def probe(
        self, lessons: ProbeCorrection, age_s: float, features: Array, residual_um: Array, doubt_um2: Array
    ) -> tuple[ProbeCorrection, list[ProbeResult]]:
        """`residual_um` is the measurement less the model's own output; NaN where there is none."""
        belief, elapsed_s = lessons.belief, age_s - lessons.probe_age_s
        regressors = self._filter.regressors(elapsed_s, features - lessons.probe_features)
        expected_um = np.clip((belief.mean * regressors).sum(axis=1), -self._limit_um, self._limit_um)
        surprise_um = residual_um - expected_um
        variance = belief.scale * self._filter.variance(belief, elapsed_s, regressors) + doubt_um2
        allowed_um = np.maximum(IMPLAUSIBLE * np.sqrt(variance), self._surprise_limit_um)

        rejected, rejected_um = lessons.rejected.copy(), lessons.rejected_um.copy()
        accepted = np.zeros(len(self._targets), dtype=bool)
        results = []
        for index in np.flatnonzero(np.isfinite(residual_um)).tolist():
            surprise, reason = float(surprise_um[index]), ""
            if abs(residual_um[index]) > self._limit_um[index]:
                reason = f"it is more than {self._limit_um[index]:.0f} µm from the model, beyond what is corrected"
            elif abs(surprise) <= allowed_um[index]:
                accepted[index] = True
            else:
                agrees = abs(surprise - rejected_um[index]) < max(allowed_um[index] / 2, AGREE_WITHIN * abs(surprise))
                rejected[index], rejected_um[index] = rejected[index] * agrees + 1, surprise
                accepted[index] = rejected[index] >= AGREEING_PROBES
                reason = f"it is more than {allowed_um[index]:.0f} µm from the estimate"
                if accepted[index]:
                    reason += f", but {AGREEING_PROBES} measurements in a row agree"
            results.append(ProbeResult(self._targets[index], surprise, bool(accepted[index]), reason))

        # What is believed against the odds is a step, such as a slipped tool, and says nothing of gains.
        stepped = accepted & (rejected >= AGREEING_PROBES)
        mean = belief.mean.copy()
        mean[stepped, BIAS] += surprise_um[stepped]
        measured_um = np.where(accepted, residual_um, 0.0)
        updated = self._filter.update(belief._replace(mean=mean), elapsed_s, regressors, measured_um)
        taught = ProbeCorrection(updated, accepted, np.full(len(mean), age_s), features, 0 * rejected, 0 * rejected_um)
        return choose(accepted, taught, lessons._replace(rejected=rejected, rejected_um=rejected_um)), results

    def inherit(self, which: Mask, bias_um: Array, probe_age_s: Array, features: Array) -> ProbeCorrection:
        """As if probes at those times had shown this bias."""
        fresh = self.start()
        fresh.belief.mean[:, BIAS] = np.clip(bias_um, -self._limit_um, self._limit_um)
        return choose(
            which, fresh._replace(probed=which, probe_age_s=probe_age_s, probe_features=features), self.start()
        )


def choose(which: Mask, chosen: ProbeCorrection, others: ProbeCorrection) -> ProbeCorrection:
    """Target by target."""

    def pick(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.where(which.reshape(-1, *[1] * (one.ndim - 1)), one, other)

    belief = Belief(*map(pick, chosen.belief, others.belief))
    return ProbeCorrection(belief, *map(pick, chosen[1:], others[1:]))
