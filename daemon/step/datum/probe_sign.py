"""Notices probes that make things worse, as those of the wrong sign do.

A correction should show in the next probe. With the right sign it takes the last miss away; with the wrong one it
doubles it. Each probe adds to the evidence for whichever of the two it is closer to.
"""

from math import isfinite, log, nan

from ..memory import LastProbe
from ..work import Work

_NOISE_UM = 1.0  # differences below this say nothing
_MOST_EVIDENCE = 1.2  # of one probe, since a change of load can mimic either
_ALARM = 2.0
_TRUST = -_MOST_EVIDENCE  # the evidence for the right sign stops here, as a macro may be changed
_ACQUITTAL = -0.7  # the probe after an alarm must be twice as close to the right sign as to the wrong one
_HARMFUL_UM = 8.0  # a smaller miss raises no alarm


def judge_sign(work: Work, axis: str, last: LastProbe, now: LastProbe) -> None:
    """Notes the probe, and drops what the last ones taught if they seem to have the wrong sign."""
    evidence = max(_TRUST, last.wrong_sign + _evidence(last, now.miss_um))
    lessons = last.lessons * (evidence > last.wrong_sign or evidence > 0) + (not now.rejected)
    work.remember("probes", axis, now._replace(wrong_sign=evidence, lessons=lessons))
    if evidence >= _ALARM and abs(now.miss_um) >= _HARMFUL_UM and work.estimator is not None:
        link, index = work.active, work.active.offsets[axis]
        target, old_um = link.model.targets[link.targets[index]], work.errors_um[index]
        work.estimator = link.estimator.forget_correction(link.estimator.undo(work.estimator, lessons + 1), [target])
        work.estimate_again()
        work.remember("probes", axis, LastProbe(now.miss_um, now.moved_um + old_um - work.errors_um[index]))
        work.must_save = True
        work.fault("probe_sign", axis, f"the last showed {now.miss_um:+.1f} um, after {last.miss_um:+.1f} um")


def is_suspected(work: Work, axis: str) -> bool:
    """Whether the axis's probes seem to have the wrong sign."""
    return any(item[:2] == ("probe_sign", axis) for item in work.memory.latched)


def try_again(work: Work, axis: str, miss_um: float) -> None:
    """A drift that doubles from probe to probe raises the alarm too. Dropping the correction then tells them apart."""
    evidence = _evidence(work.memory.probes.get(axis, LastProbe()), miss_um)
    work.remember("probes", axis, None)  # Later probes are too far from that move to judge it.
    if evidence <= _ACQUITTAL:
        latched = tuple(item for item in work.memory.latched if item[:2] != ("probe_sign", axis))
        work.memory = work.memory._replace(latched=latched)


def _evidence(last: LastProbe, miss_um: float) -> float:
    """Above zero it speaks for the wrong sign."""
    if_right_um, if_wrong_um = (abs(miss_um - last.miss_um - sign * last.moved_um) for sign in (1, -1))
    step = log((if_right_um + _NOISE_UM) / (if_wrong_um + _NOISE_UM)) if isfinite(if_right_um) else nan
    return max(-_MOST_EVIDENCE, min(_MOST_EVIDENCE, step)) if isfinite(step) else 0.0
