"""When the sensors disagree: which of them is at fault."""

from enum import IntEnum

import numpy as np

from ...family import Array, Mask
from .agreement import Agreement, Consensus
from .settings import Sensors

# A reading that has stood exactly still for this long...
SUSPICIOUS_AFTER_S = 120.0  # is the first suspect in a disagreement,
STUCK_AFTER_S = 600.0  # is checked for how far the others have moved meanwhile,
FROZEN_AFTER_S = 1800.0  # and no longer confirms another that stands still.
MOST_NOVELTY = 3.0  # limits widen at most this much when the others are far from the calibration
_DEVIATIONS = 6.0  # allowed for the doubt that missing sensors add


class Fault(IntEnum):
    NONE = 0
    JUMPED = 1
    STUCK = 2
    DRIFTING = 3
    DETACHED = 4
    DISAGREES = 5  # from the moment that it was first seen, or seen again


class FaultIsolation:
    def __init__(self, sensors: Sensors, agreement: Agreement, ranges_degc: Array) -> None:
        self._agreement = agreement
        self._level_k = np.array([limits.level_k for limits in sensors.limits])
        self._stuck_k = np.array([limits.stuck_k for limits in sensors.limits])
        self._usual_distance = sensors.usual_distance
        self._ranges_degc = ranges_degc

    def allowed_k(self, consensus: Consensus, distance: Array | float) -> Array:
        """Each sensor's limit. The others know less if they are few, or themselves far from the calibration."""
        added_k2 = np.maximum(consensus.variance_k2 - self._agreement.everyone.variance_k2, 0.0)
        novelty = np.minimum(np.maximum(distance / self._usual_distance, 1.0), MOST_NOVELTY**2)
        return np.sqrt((self._level_k**2 + _DEVIATIONS**2 * added_k2) * novelty)

    def faulty_sensors(
        self, degc: Array, trusted: Mask, still_s: Array, still_residual_k: Array | None, leniency: float = 1.0
    ) -> list[tuple[int, Fault]]:
        """One at a time, since a single fault shows in the residuals of all its neighbours.

        `still_residual_k` is each residual when its reading last changed, among the same sensors.
        """
        faulty: list[tuple[int, Fault]] = []
        trusted = trusted.copy()
        while (consensus := self._agreement.among(trusted)).count > 1:
            residuals_k = consensus.residuals_k(degc)
            stuck = np.zeros(len(degc))
            if still_residual_k is not None and not faulty:
                stuck = np.abs(residuals_k - still_residual_k) / self._stuck_k * (still_s > STUCK_AFTER_S)
            excess = np.maximum(np.abs(residuals_k) / self._level_k, stuck) * trusted
            if excess.max() <= leniency:
                break
            evidence = residuals_k**2 / consensus.variance_k2 * trusted
            without_each = consensus.distance(degc, residuals_k) - evidence
            allowed = leniency * self.allowed_k(consensus, without_each) / self._level_k
            # A sensor that explains little of the disagreement is a bystander, unless it is grossly off.
            suspects = excess > allowed * np.where(evidence > without_each / 2, 1.0, 2.0)
            sensor = self._likeliest(consensus, degc, evidence, suspects, (stuck > allowed) & trusted)
            if sensor is None:
                break
            still = trusted & (still_s >= SUSPICIOUS_AFTER_S)
            if not still[sensor] and self._explains_better(still, trusted, degc, without_each[sensor]):
                return faulty + self._frozen(still, trusted, degc, leniency)
            faulty.append((sensor, Fault.STUCK if still[sensor] else Fault.DRIFTING))
            trusted[sensor] = False
        still = trusted & (still_s > FROZEN_AFTER_S)
        return faulty + self._frozen(still, trusted, degc, leniency) if np.count_nonzero(still) > 1 else faulty

    def _likeliest(self, consensus: Consensus, degc: Array, evidence: Array, suspects: Mask, stuck: Mask) -> int | None:
        """The suspect that best explains the disagreement, if there is no likelier cause."""
        if not suspects.any():
            return None
        if consensus.count == 2:  # word against word
            low, high = self._ranges_degc.T
            odd = np.flatnonzero(stuck if stuck.any() else consensus.trusted & ((degc < low) | (degc > high)))
            return int(odd[0]) if len(odd) == 1 else None
        likeliest = int(evidence.argmax())
        if suspects[likeliest]:
            return likeliest
        without = self._agreement.among(consensus.trusted & (np.arange(len(degc)) != likeliest))
        unexplained = suspects & (without.residuals_k(degc) ** 2 / without.variance_k2 > evidence / 2)
        return int((evidence * unexplained).argmax()) if unexplained.any() else None

    def _explains_better(self, group: Mask, trusted: Mask, degc: Array, distance: float) -> bool:
        """Whether leaving out the group leaves less than `distance`, at Akaike's price for each member."""
        rest = self._agreement.among(trusted & ~group)
        return rest.count > 1 and bool(rest.distance(degc, rest.residuals_k(degc)) + 2 * (group.sum() - 1) < distance)

    def _frozen(self, still: Mask, trusted: Mask, degc: Array, leniency: float) -> list[tuple[int, Fault]]:
        """The sensors of a module that has hung confirm each other, so only moving ones may judge them."""
        moving = self._agreement.among(trusted & ~still)
        if moving.count < 2:
            return []
        residuals_k = moving.residuals_k(degc)
        off = np.abs(residuals_k) > leniency * self.allowed_k(moving, moving.distance(degc, residuals_k))
        return [(sensor, Fault.STUCK) for sensor in np.flatnonzero(still & off).tolist()]
