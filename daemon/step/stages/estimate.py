"""Stage 4: what the model says."""

from ....models import Estimate, EstimatorState
from ....models.estimator.sensors.rows import longest_step_s
from ..site_model import ModelLink
from ..work import Work


def estimate_errors(work: Work) -> None:
    if work.running and work.estimator is not None:
        work.estimator, work.estimate = _step(work, work.active, work.estimator)
        if work.trial and work.candidate is not None:
            work.candidate, _ = _step(work, work.trial, work.candidate)


def _step(work: Work, link: ModelLink, state: EstimatorState) -> tuple[EstimatorState, Estimate]:
    seen, dt_s = link.values(work.values), work.dt_s
    if dt_s > longest_step_s(work.rules.cycle_s):
        state, dt_s = link.estimator.resume(state, seen, dt_s), 0.0
    return link.estimator.step(state, seen, dt_s)
