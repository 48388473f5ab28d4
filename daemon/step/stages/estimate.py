"""Stage 4: what the model says."""

from math import isfinite

from ....models import Estimate, EstimatorState
from ....models.estimator.sensors.plausibility.rows import longest_step_s
from ..site_model import ModelLink
from ..work import Work
from .positions import check_positions


def estimate_errors(work: Work) -> None:
    link = work.active
    if work.running and work.estimator is not None:
        work.estimator, work.estimate = _step(work, link, work.estimator)
        if work.trial and work.candidate is not None:
            work.candidate, _ = _step(work, work.trial, work.candidate)
        if link.screws:
            check_positions(work)
    work.errors_um = link.errors_um(work.estimate, work.estimator)
    if work.before.last_known or not isfinite(sum(work.errors_um)):
        _note_last_known(work)


def _step(work: Work, link: ModelLink, state: EstimatorState) -> tuple[EstimatorState, Estimate]:
    seen, dt_s = link.values(work.values), work.dt_s
    if dt_s > work.rules.cycle_s and dt_s > longest_step_s(work.rules.cycle_s):
        state, dt_s = link.estimator.resume(state, seen, dt_s), 0.0
    return link.estimator.step(state, seen, dt_s)


def _note_last_known(work: Work) -> None:
    """A re-zero that comes while an axis has no estimate is placed between this one and the next."""
    before = work.before
    work.last_known = {
        axis: before.last_known.get(axis) or (before.clock_s, before.errors_um[index])
        for axis, index in work.active.offsets.items()
        if not isfinite(work.errors_um[index]) and before.errors_um
    }
