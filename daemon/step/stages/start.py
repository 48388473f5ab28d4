"""Stage 3: take the reference, or carry on from the saved one, once enough has been read."""

from math import inf

from ....models import EstimatorState
from ....models.estimator.sensors.readings import AGREEING_SAMPLES
from ..faults import Event
from ..work import Work


def start_up(work: Work) -> None:
    if work.running:
        return
    rules, columns, inputs = work.rules, work.active.columns, work.inputs
    work.waited_s += work.dt_s
    awaited = {f"input {rules.inputs[c].name}": inputs[c].problem for c in columns if inputs[c].problem}
    if work.estimator is None:
        unread = [rule.name for rule, channel in zip(rules.channels, work.channels, strict=True) if channel.unread_s]
        awaited |= {f"the controller's offset for axis {name}": "" for name in unread}
    settling = any(inputs[column].agreeing for column in columns)
    settling_s = AGREEING_SAMPLES * max(rule.max_age_s for rule in rules.inputs) if settling else 0.0
    if awaited and (work.estimator is None or work.waited_s <= max(rules.bridge_s, settling_s)):
        for subject, problem in awaited.items() if work.waited_s > rules.bridge_s else ():  # A few cycles are normal.
            work.fault("waiting", subject, problem)
        return
    work.running, work.dt_s = True, 0.0
    if work.estimator is None:
        _take_reference(work)
    else:
        _carry_on(work, work.estimator)


def _take_reference(work: Work) -> None:
    work.events.append(Event("reference_taken"))
    work.estimator, work.candidate = work.active.estimator.start(work.active.values(work.values)), None
    # The active model does not wait for an input that only the candidate needs.
    if work.trial and work.trial.estimator.can_start(seen := work.trial.values(work.values)):
        work.candidate = work.trial.estimator.start(seen)


def _carry_on(work: Work, saved: EstimatorState) -> None:
    gap_s = None if work.before.gap_s is None else work.before.gap_s + work.waited_s
    work.events.append(Event("carried_on", detail="after an unknown time" if gap_s is None else f"after {gap_s:.0f} s"))
    work.estimator = work.active.estimator.resume(saved, work.active.values(work.values), gap_s)
    if work.trial and work.candidate is not None:
        work.candidate = work.trial.estimator.resume(work.candidate, work.trial.values(work.values), gap_s)
    unseen_s = inf if gap_s is None else gap_s
    work.counters = {name: item._replace(unseen_s=item.unseen_s + unseen_s) for name, item in work.counters.items()}
