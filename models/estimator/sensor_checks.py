"""Finds the temperature sensor that lies, stands in for it, and takes it back when it agrees again."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..family import Array
from .agreement import Agreement, Mask, Witnesses
from .safeguards import MEMORY_S, Sensors

SMOOTHING_S, USUAL_S = MEMORY_S[:2]
JUMP_WITHIN_S = 60.0
STUCK_AFTER_S = 600.0
SPIKE_S = 130.0  # a jump that is undone this soon was a spike, and needs no probation
PROBATION_S = 900.0
OFFSET_FADES_S = 6 * 3600.0  # a stand-in forgets how its sensor last stood to the others
MOST_NOVELTY = 3.0
_AGREES = 0.6  # of the limit at which it would be caught
_MOST_CREDIT_S = 300.0  # time that passes unseen is no evidence


class Fault(IntEnum):
    NONE = 0
    JUMPED = 1
    STUCK = 2
    DRIFTING = 3
    DETACHED = 4
    DISAGREES = 5  # from the moment that it was first seen, or seen again


class Watch(NamedTuple):
    """What is remembered of each sensor from one review to the next."""

    degc: Array  # its last reading
    smooth_degc: Array
    usual: Array  # all features, stand-ins included, over the last USUAL_S
    lost: Mask
    fault: NDArray[np.int64]
    jump_k: Array  # by how much it is known to be off
    still_s: Array
    still_residual_k: Array  # when its reading last changed
    unused_s: Array
    agreed_s: Array

    @property
    def trusted(self) -> Mask:
        return ~self.lost & (self.fault == 0)


class SensorChecks:
    """Readings are NaN where lost. `loads` are the lagged loads, in the order of the covariance."""

    def __init__(self, sensors: Sensors, ranges_degc: Array) -> None:
        self.count = len(sensors.limits)
        self.agreement = Agreement(np.array(sensors.mean), sensors.full_covariance(), self.count)
        self.jump_k = np.array([limits.jump_k for limits in sensors.limits])
        self._level_k = np.array([limits.level_k for limits in sensors.limits])
        self._stuck_k = np.array([limits.stuck_k for limits in sensors.limits])
        self._usual_distance = sensors.usual_distance
        self._ranges_degc = ranges_degc

    def start(self, readings: Array, fault: NDArray[np.int64] | None = None) -> Watch:
        """A sensor that is lost or wrong is given the value that the others imply."""
        lost = np.isnan(readings)
        degc, zeros = np.nan_to_num(readings), np.zeros(self.count)
        fault = np.zeros(self.count, dtype=np.int64) if fault is None else fault.copy()
        for sensor, _ in self._liars(degc, ~lost & (fault == 0), zeros, zeros, leniency=1.25):
            fault[sensor] = Fault.DISAGREES
        witnesses = self.agreement.among(~lost & (fault == 0))
        usual = np.concatenate([degc, witnesses.implied_loads(degc)])
        usual[witnesses.unused] = witnesses.expected_degc(usual)
        seen = usual[: self.count]
        # How long a lost sensor has been lost is unknown, so no reading of it will count as a jump.
        unused_s = np.where(lost, 1e6, 0.0)
        residuals_k = witnesses.residuals_k(seen)
        return Watch(np.where(lost, seen, degc), seen, usual, lost, fault, zeros, zeros, residuals_k, unused_s, zeros)

    def review(self, watch: Watch, readings: Array, loads: Array, elapsed_s: float) -> Watch:
        lost = np.isnan(readings)
        degc = np.where(lost, watch.degc, readings)
        change_k = degc - watch.degc
        fault, jump_k, usual = watch.fault.copy(), watch.jump_k, watch.usual
        was_trusted = watch.trusted

        leapt = np.abs(change_k) > self.jump_k * max(elapsed_s / JUMP_WITHIN_S, 1.0)
        if leapt.any():
            jump_k = self._judge_leaps(watch, degc, leapt, ~lost & (fault == 0), fault, elapsed_s)
        trusted = ~lost & (fault == 0)

        share = -math.expm1(-elapsed_s / SMOOTHING_S)
        smooth_degc = np.where(was_trusted, watch.smooth_degc + share * (degc - watch.smooth_degc), degc)
        still_s = (watch.still_s + min(elapsed_s, _MOST_CREDIT_S)) * (change_k == 0)
        same_set = trusted.tobytes() == was_trusted.tobytes() and elapsed_s < STUCK_AFTER_S
        liars = self._liars(smooth_degc, trusted, still_s * same_set, watch.still_residual_k)
        for sensor, kind in liars:
            watched = was_trusted[sensor] and elapsed_s < STUCK_AFTER_S
            fault[sensor], trusted[sensor] = kind if watched else Fault.DISAGREES, False
        witnesses = self.agreement.among(trusted)
        features = np.concatenate([degc, loads])

        unused_s = agreed_s = np.zeros(self.count)
        if len(witnesses.unused):
            # A slow lie has got into what is usual for its sensor; a jump or a loss has not.
            kept = np.full(self.count, math.exp(-elapsed_s / OFFSET_FADES_S))
            kept[[sensor for sensor, _ in liars]] = 0.0
            expected, unused = witnesses.expected_degc(usual), witnesses.unused
            usual = usual.copy()
            usual[unused] = expected + kept[unused] * (usual[unused] - expected)
            features[unused] = usual[unused] + witnesses.stand_in_weights @ (features - usual)
            unused_s = np.where(trusted | was_trusted, 0.0, watch.unused_s + elapsed_s)

            agrees = self._agrees(witnesses, degc, features[: self.count], jump_k) & ~lost & ~was_trusted
            agrees &= (fault != Fault.STUCK) | (still_s < watch.still_s.clip(max=STUCK_AFTER_S * 3))
            credit_s = min(elapsed_s, _MOST_CREDIT_S)
            agreed_s = np.maximum(watch.agreed_s + np.where(agrees, credit_s, -5 * credit_s), 0.0) * ~trusted
            if (back := agreed_s >= PROBATION_S).any():
                fault[back], jump_k, agreed_s = Fault.NONE, jump_k * ~back, agreed_s * ~back
                features[: self.count][back] = degc[back]
                witnesses = self.agreement.among(trusted | back)
        usual = usual - math.expm1(-elapsed_s / USUAL_S) * (features - usual)
        if (back := witnesses.trusted & ~was_trusted).any():
            usual[: self.count][back] += (
                witnesses.residuals_k(degc)[back] - witnesses.residuals_k(usual[: self.count])[back]
            )

        # A residual means something else once the witnesses change.
        anchored = (still_s > 0) & (same_set and witnesses.trusted.tobytes() == was_trusted.tobytes())
        still_residual_k = np.where(anchored, watch.still_residual_k, witnesses.residuals_k(smooth_degc))
        return Watch(degc, smooth_degc, usual, lost, fault, jump_k, still_s, still_residual_k, unused_s, agreed_s)

    def _judge_leaps(
        self, watch: Watch, degc: Array, leapt: Mask, trusted: Mask, fault: NDArray[np.int64], elapsed_s: float
    ) -> Array:
        """Marks in `fault` the leaps that the other sensors contradict. Gives the new `jump_k`."""
        change_k = degc - watch.degc
        # What is known to be off is followed through further leaps, until one brings it back.
        jump_k = watch.jump_k + change_k * (leapt & (fault == Fault.JUMPED))
        undone = (fault == Fault.JUMPED) & (np.abs(jump_k) < self.jump_k)
        fault[undone & (watch.unused_s + elapsed_s <= SPIKE_S)] = Fault.NONE
        jump_k[undone] = 0.0

        allowed_k = self.jump_k * np.maximum((watch.unused_s * watch.lost + elapsed_s) / JUMP_WITHIN_S, 1.0)
        leapt = trusted & (np.abs(change_k) > allowed_k)
        calm = self.agreement.among(trusted & ~leapt & ~watch.lost)
        residuals_k = calm.residuals_k(degc)
        contradicted = np.abs(residuals_k - calm.residuals_k(watch.degc)) > allowed_k
        if calm.count < 2:  # one witness is no majority, so the reading itself must be implausible too
            contradicted &= (calm.count == 1) & (np.abs(residuals_k) > self._level_k * self._widening(calm))
        # A module that has lost its supply reads zero on every channel, and they all agree.
        jumped = leapt & (contradicted | (degc == 0))
        fault[jumped] = Fault.JUMPED
        return np.where(jumped, change_k, jump_k)

    def _widening(self, witnesses: Witnesses) -> Array:
        """Fewer witnesses know less."""
        return np.sqrt(witnesses.variance_k2 / self.agreement.everyone.variance_k2)

    def _novelty(self, distance: Array) -> Array:
        """Witnesses that are themselves beyond the calibration know less too."""
        return np.sqrt(np.clip(distance / self._usual_distance, 1.0, MOST_NOVELTY**2))

    def _liars(
        self, degc: Array, trusted: Mask, still_s: Array, still_residual_k: Array, leniency: float = 1.0
    ) -> list[tuple[int, Fault]]:
        """One at a time, since a single lie shows in the residuals of all its neighbours."""
        liars: list[tuple[int, Fault]] = []
        still = still_s > STUCK_AFTER_S
        while (witnesses := self.agreement.among(trusted)).count > 1:
            residuals_k = witnesses.residuals_k(degc)
            level = np.abs(residuals_k) / self._level_k
            stuck = np.abs(residuals_k - still_residual_k) / self._stuck_k * (still & (not liars))
            excess = np.maximum(level, stuck) * trusted
            if excess.max() <= leniency:
                break
            evidence = residuals_k**2 / witnesses.variance_k2 * trusted
            others = witnesses.distance(degc, residuals_k) - evidence
            allowed = leniency * self._widening(witnesses) * self._novelty(others)
            sensor = self._culprit(witnesses, degc, evidence, excess > allowed, stuck > allowed)
            if sensor is None:
                break
            expected_degc = degc[sensor] - residuals_k[sensor]
            trusted = trusted & (np.arange(self.count) != sensor)
            above_coldest_k = degc[sensor] - degc[trusted].min()
            if stuck[sensor] > allowed[sensor] or still_s[sensor] > 3 * STUCK_AFTER_S:
                liars.append((sensor, Fault.STUCK))
            elif degc[sensor] < expected_degc and -2.0 < above_coldest_k < -residuals_k[sensor]:
                liars.append((sensor, Fault.DETACHED))  # it is on its way to the temperature of the air
            else:
                liars.append((sensor, Fault.DRIFTING))
        return liars

    def _culprit(self, witnesses: Witnesses, degc: Array, evidence: Array, suspects: Mask, stuck: Mask) -> int | None:
        """The suspect that best explains the disagreement, if there is no likelier cause."""
        if not suspects.any():
            return None
        if witnesses.count == 2:  # word against word
            low, high = self._ranges_degc.T
            outside = (degc < low) | (degc > high)
            odd = np.flatnonzero(witnesses.trusted & (stuck if stuck.any() else outside))
            return int(odd[0]) if len(odd) == 1 else None
        likeliest = int(evidence.argmax())
        if suspects[likeliest]:
            return likeliest
        without = self.agreement.among(witnesses.trusted & (np.arange(self.count) != likeliest))
        unexplained = suspects & (without.residuals_k(degc) ** 2 / without.variance_k2 > evidence / 2)
        return int((evidence * unexplained).argmax()) if unexplained.any() else None

    def _agrees(self, witnesses: Witnesses, degc: Array, stand_ins: Array, jump_k: Array) -> Mask:
        residuals_k = witnesses.residuals_k(degc)
        novelty = self._novelty(witnesses.distance(degc, residuals_k))
        near = np.abs(residuals_k) < _AGREES * self._level_k * self._widening(witnesses) * novelty
        return near & ((jump_k == 0) | (np.abs(degc - stand_ins) < np.abs(jump_k) / 4))
