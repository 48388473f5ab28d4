"""Stage 3: take the reference, or carry on from the saved one, once enough has been read."""

from math import inf, isfinite

from ....models import EstimatorState
from ....models.estimator.sensors.plausibility.readings import AGREEING_SAMPLES
from ..datum.doubt import doubt
from ..faults import Event
from ..work import Work

_LATE_REFERENCE_S = 180.0  # an input that no model reads yet may come this much after the others
_REBOOT_S = 120.0  # the shortest stop that can lose the clock
_GUESS_UM = 5.0  # any stop at work costs about this much, whether its length is known or not


def start_up(work: Work) -> None:
    if not work.running and _enough_is_read(work):
        work.running, work.dt_s = True, 0.0
        if work.estimator is None or work.memory.renew:
            _take_reference(work)
        else:
            _carry_on(work, work.estimator)
    if work.running and work.estimator is not None and work.estimator.age_s <= _LATE_REFERENCE_S:
        for rule, value in zip(work.rules.inputs, work.values, strict=True):
            if rule.name not in work.memory.reference and isfinite(value):
                work.remember("reference", rule.name, value)


def _enough_is_read(work: Work) -> bool:
    rules, link, inputs = work.rules, work.active, work.inputs
    work.waited_s += work.dt_s
    fresh = work.estimator is None or work.memory.renew
    awaited = {f"input {rules.inputs[c].name}": inputs[c].problem or "" for c in link.columns if inputs[c].problem}
    if fresh:
        if not awaited and not link.estimator.can_start(link.values(work.values)):
            awaited["plausible temperatures"] = "their module does not seem to measure yet"
        unread = [rule.name for rule, channel in zip(rules.channels, work.channels, strict=True) if channel.unread_s]
        awaited |= {f"the controller's offset for axis {name}": "" for name in unread}
    settling = any(inputs[column].agreeing for column in link.columns)
    settling_s = AGREEING_SAMPLES * max(rule.max_age_s for rule in rules.inputs) if settling else 0.0
    if not awaited or not (fresh or work.waited_s <= max(rules.bridge_s, settling_s)):
        return True
    for subject, problem in awaited.items():
        work.fault("waiting", subject, problem, listed=work.waited_s > rules.bridge_s)  # A few cycles are normal.
    return False


def _take_reference(work: Work) -> None:
    work.events.append(Event("reference_taken"))
    work.estimator = work.active.estimator.start(work.active.values(work.values), carried=work.estimator)
    work.candidate, work.memory, work.must_save = None, work.memory._replace(renew=False), True
    # The active model does not wait for an input that only the candidate needs.
    if work.trial and work.trial.estimator.can_start(seen := work.trial.values(work.values)):
        work.candidate = work.trial.estimator.start(seen)


def _carry_on(work: Work, saved: EstimatorState) -> None:
    gap_s = None if work.before.gap_s is None else work.before.gap_s + work.waited_s
    work.events.append(Event("carried_on", detail="after an unknown time" if gap_s is None else f"after {gap_s:.0f} s"))
    work.estimator = work.active.estimator.resume(saved, work.active.values(work.values), gap_s)
    if gap_s is None and "off" not in work.axes:
        _doubt_the_guess(work, saved, work.estimator)
    if work.trial and work.candidate is not None:
        work.candidate = work.trial.estimator.resume(work.candidate, work.trial.values(work.values), gap_s)
    if work.rules.edition == 1:  # which did not follow the counters while it was starting
        unseen_s = inf if gap_s is None else gap_s
        work.counters = {name: item._replace(unseen_s=item.unseen_s + unseen_s) for name, item in work.counters.items()}


def _doubt_the_guess(work: Work, saved: EstimatorState, guessed: EstimatorState) -> None:
    """A gap of unknown length is guessed as for a machine at rest. One that is at work may have had a short one."""
    link, values = work.active, work.active.values(work.values)
    if any(item.kind == "load" and abs(value) > 0 for item, value in zip(link.model.inputs, values, strict=True)):
        ends = (link.estimator.step(s, values, 0.0) for s in (guessed, link.estimator.resume(saved, values, _REBOOT_S)))
        guessed_um, short_um = (link.errors_um(estimate, state) for state, estimate in ends)
        for axis, index in link.offsets.items():
            if abs(guessed_um[index] - short_um[index]) > _GUESS_UM:
                doubt(work, axis, "the machine is at work, and the clock cannot tell how long the daemon was down", 0.0)
