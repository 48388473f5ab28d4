"""Finds the faulty temperature sensor, stands in for it, and takes it back when it agrees again."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...family import Array, Mask
from .agreement import Agreement, Consensus
from .fault_isolation import STUCK_AFTER_S, Fault, FaultIsolation
from .settings import MEMORY_S, Sensors

SMOOTHING_S, USUAL_S = MEMORY_S[:2]
JUMP_WITHIN_S = 60.0  # `jump_k` is a change within this time
SPIKE_S = 130.0  # a jump that is undone this soon was a spike, and needs no probation
PROBATION_S = 900.0  # a faulty sensor must agree for this long: a loose contact comes and goes
OFFSET_FADES_S = 6 * 3600.0  # a stand-in forgets how its sensor last stood to the others
_NEAR_THE_AIR_K = 2.0  # the air around a machine differs by about this much
_UNKNOWN_S = 1e6  # so long that no change counts as a jump
_NEAR_ITS_STAND_IN = 0.25  # of its jump: this near, a sensor has come back
_AGREES = 0.6  # of the limit at which it would be caught
_AGREES_WELL = 0.4  # of its limit: no more of a drift than this is ever learned as normal
_UNSMOOTHED = 1.25  # a single reading is allowed this much more than a smoothed one
_DISTRUST = 5.0  # a minute of disagreement undoes this many of agreement
_MOST_CREDIT_S = 300.0  # time that passes unseen is no evidence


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
        self._isolation = FaultIsolation(sensors, self.agreement, ranges_degc)

    def start(self, readings: Array, fault: NDArray[np.int64] | None = None) -> Watch:
        """A sensor that is lost or wrong is given the value that the others imply."""
        lost = np.isnan(readings)
        degc, zeros = np.nan_to_num(readings), np.zeros(self.count)
        fault = np.zeros(self.count, dtype=np.int64) if fault is None else fault.copy()
        for sensor, _ in self._isolation.faulty_sensors(degc, ~lost & (fault == 0), zeros, None, _UNSMOOTHED):
            fault[sensor] = Fault.DISAGREES
        consensus = self.agreement.among(~lost & (fault == 0))
        usual = np.concatenate([degc, consensus.implied_loads(degc)])
        usual[consensus.unused] = consensus.expected_degc(usual)
        seen = usual[: self.count]
        unused_s = np.where(lost, _UNKNOWN_S, 0.0)
        residuals_k = consensus.residuals_k(seen)
        return Watch(np.where(lost, seen, degc), seen, usual, lost, fault, zeros, zeros, residuals_k, unused_s, zeros)

    def review(
        self,
        watch: Watch,
        readings: Array,
        loads: Array,
        elapsed_s: float,
        overload: float = 1.0,
        unmoved: Mask | None = None,
    ) -> Watch:
        """`overload` is how many times harder than in calibration the machine has been working.

        `unmoved` are the sensors that the loads have shown to be stuck.
        """
        lost = np.isnan(readings)
        degc = np.where(lost, watch.degc, readings)
        change_k = degc - watch.degc
        fault, jump_k, was_trusted = watch.fault.copy(), watch.jump_k, watch.trusted

        leapt = np.abs(change_k) > self.jump_k * max(elapsed_s / JUMP_WITHIN_S, 1.0)
        if np.count_nonzero(leapt):
            jump_k = self._judge_leaps(watch, degc, leapt, ~lost & (fault == 0), fault, elapsed_s)
        stuck = [] if unmoved is None else np.flatnonzero(unmoved & (fault == 0)).tolist()
        fault[stuck] = Fault.STUCK
        trusted = ~lost & (fault == 0)

        smooth_degc = degc + math.exp(-elapsed_s / SMOOTHING_S) * (watch.smooth_degc - degc) * (was_trusted & ~leapt)
        still_s = (watch.still_s + elapsed_s) * (change_k == 0)
        # A residual means something else once the trusted sensors change.
        watched = elapsed_s < STUCK_AFTER_S
        comparable = watched and trusted.tobytes() == was_trusted.tobytes()
        faulty = self._isolation.faulty_sensors(
            smooth_degc, trusted, still_s, watch.still_residual_k if comparable else None, overload
        )
        for sensor, kind in faulty:
            fault[sensor], trusted[sensor] = kind if watched and was_trusted[sensor] else Fault.DISAGREES, False

        usual, features = watch.usual, np.concatenate([degc, loads])
        consensus = self.agreement.among(trusted)
        unused_s = agreed_s = np.zeros(self.count)
        if len(unused := consensus.unused):
            # A slow fault has got into what is usual for its sensor; a jump or a loss has not.
            kept = np.full(self.count, math.exp(-elapsed_s / OFFSET_FADES_S))
            kept[[sensor for sensor, _ in faulty] + stuck] = 0.0
            usual, expected = usual.copy(), consensus.expected_degc(usual)
            usual[unused] = expected + kept[unused] * (usual[unused] - expected)
            features[unused] = usual[unused] + consensus.stand_in_weights @ (features - usual)

            if consensus.count and (drifting := fault == Fault.DRIFTING).any():
                # One that has come off ends up at the temperature of the air, for which the coldest stands.
                cold = np.abs(degc - degc[trusted].min()) < _NEAR_THE_AIR_K
                fault[drifting & cold & (features[: self.count] - degc > _NEAR_THE_AIR_K)] = Fault.DETACHED

            waiting = ~trusted & ~was_trusted
            unused_s = (watch.unused_s + elapsed_s) * waiting
            alive = ~lost & ((fault != Fault.STUCK) | (still_s < unused_s))
            if unmoved is not None:
                alive &= ~unmoved
            agrees = alive & self._agrees(consensus, degc, features[: self.count], jump_k)
            credit_s = min(elapsed_s, _MOST_CREDIT_S) * np.where(agrees, 1.0, -_DISTRUST)
            agreed_s = np.maximum(watch.agreed_s + credit_s, 0.0) * waiting
            if (back := agreed_s >= PROBATION_S).any():
                fault[back], jump_k = Fault.NONE, jump_k * ~back
                consensus = self.agreement.among(trusted | back)
        usual = usual - math.expm1(-elapsed_s / USUAL_S) * (features - usual)

        still_residual_k = consensus.residuals_k(smooth_degc)
        if comparable and consensus.trusted.tobytes() == was_trusted.tobytes():
            still_residual_k = np.where(still_s > 0, watch.still_residual_k, still_residual_k)
        else:  # what is usual for a sensor that comes back is no longer its stand-in
            off_k = consensus.residuals_k(degc) - consensus.residuals_k(usual[: self.count])
            usual[: self.count] += off_k * (consensus.trusted & ~was_trusted)
        return Watch(degc, smooth_degc, usual, lost, fault, jump_k, still_s, still_residual_k, unused_s, agreed_s)

    def agree_well(self, watch: Watch) -> bool:
        """Whether every sensor is trusted, and nowhere near its limit."""
        residuals_k = self.agreement.everyone.residuals_k(watch.smooth_degc)
        return bool(watch.trusted.all() and (np.abs(residuals_k) < _AGREES_WELL * self._level_k).all())

    def taken_over(self, watch: Watch, old: "SensorChecks") -> Watch:
        """The watch of `old`, whose residuals meant something else."""
        ours, theirs = (checks.agreement.among(watch.trusted).residuals_k(watch.smooth_degc) for checks in (self, old))
        return watch._replace(still_residual_k=watch.still_residual_k + ours - theirs)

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
        before_k = calm.residuals_k(watch.degc)
        contradicted = np.abs(residuals_k - before_k) > allowed_k
        # One that stood still unnoticed, and leaps to where it belongs, has come back to life.
        contradicted &= (watch.still_s < STUCK_AFTER_S) | (np.abs(residuals_k) > np.abs(before_k) / 2)
        if calm.count < 2:  # one sensor is no majority, so the reading itself must be implausible too
            contradicted &= (calm.count == 1) & (np.abs(residuals_k) > self._isolation.allowed_k(calm, 0.0))
        # A module that has lost its supply reads zero on every channel, and they all agree.
        jumped = leapt & (contradicted | (degc == 0))
        fault[jumped] = Fault.JUMPED
        return np.where(jumped, change_k, jump_k)

    def _agrees(self, consensus: Consensus, degc: Array, stand_ins: Array, jump_k: Array) -> Mask:
        residuals_k = consensus.residuals_k(degc)
        near = np.abs(residuals_k) < _AGREES * self._isolation.allowed_k(
            consensus, consensus.distance(degc, residuals_k)
        )
        return near & ((jump_k == 0) | (np.abs(degc - stand_ins) < _NEAR_ITS_STAND_IN * np.abs(jump_k)))
