"""Stage 2: what offset the controller really has."""

from math import isfinite, nan

from ..offset import follow_controller
from ..work import Work


def read_back(work: Work) -> None:
    rules, readings = work.rules, work.readings
    work.channels = []
    for rule, before in zip(rules.channels, work.before.channels, strict=True):
        applied_um = readings.applied_um.get(rule.name, nan)
        # In shadow the offset is imagined: the controller is only asked where it begins.
        imagined = rules.shadow and isfinite(before.written_um) and isfinite(applied_um)
        channel, event = follow_controller(
            rule,
            before,
            before.written_um if imagined else applied_um,
            work.dt_s,
            rules.cycle_s,
            enabled=rule.axis not in readings.disabled,
            confirmed=rule.name not in readings.unconfirmed,
            trusted=work.before.valid,
        )
        work.channels.append(channel._replace(applied_um=applied_um) if imagined else channel)
        if event:
            work.events.append(event)
