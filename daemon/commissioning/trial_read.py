"""Reads everything that a site file names once, writes nothing, and says what looks wrong."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...adapters import Reading
from ...config import Site
from ...config.signals import Signal
from ..devices.polling import poller_for
from ..devices.signals import Wiring
from ..step.rules import InputRule, Rules, default_max_age_s

# A float in the wrong byte order is mostly tiny or huge, and tiny passes for a plausible zero.
_ORDINARY = (1e-9, 1e9)
_LOOK_AGAIN_S = 0.2  # too short for a person to notice
_TELL_AFTER_S = 2.0  # before the user starts to wonder
_PATIENCE_S = 3600.0  # a device's own timeouts end the wait long before


class Finding(NamedTuple):
    key: str
    device: str
    address: str
    raw: float
    value: float
    unit: str
    problem: str | None


async def trial_read(site: Site, rules: Rules, tell: Callable[[str], None] | None = None) -> list[Finding]:
    """`tell` is told when a long wait begins."""
    wiring = Wiring(site)
    raw, device_problems = await _read_once(site, tell)
    readings = wiring.readings(raw, {})
    inputs = {f"inputs.{rule.name}": rule for rule in rules.inputs}
    channels = {f"axes.{rule.name}.readback": rule for rule in rules.channels}
    findings = []
    for key, signal, writing in site.uses():
        if writing:
            continue
        count, problem, _ = raw[key]
        value, unit = count, ""
        if rule := inputs.get(key):
            (value, problem, age_s), unit = readings.inputs[rule.name], rule.unit
            problem = problem or _range_problem(rule, value) or _age_problem(rule, age_s)
        elif channel := channels.get(key):
            value, unit = readings.applied_um[channel.name], "um"
            if abs(value) > channel.limit_um + channel.tolerance_um:
                problem = f"beyond limit_um = {channel.limit_um:g}; check address, scale and unit"
        elif key.startswith(("probe.", "rezero")) and site.devices[signal.device].delivery != "polled":
            problem = None  # Nothing is sent until somebody measures.
        problem = _with_byte_order_hint(site, signal, count, problem)
        findings.append(Finding(key, signal.device, signal.address, count, value, unit, problem))
    named = {finding.device for finding in findings if finding.problem}
    for name, problem in device_problems.items():
        if problem and name not in named:
            findings.append(Finding(f"devices.{name}", name, "", math.nan, math.nan, "", problem))
    return findings


async def _read_once(
    site: Site, tell: Callable[[str], None] | None
) -> tuple[dict[str, Reading], dict[str, str | None]]:
    """The readings and each device's problem. A value that has not come yet gets the time in which it is due."""
    pushing = [name for name, device in site.devices.items() if device.delivery != "polled"]
    usual_s, began_s = default_max_age_s(site), time.monotonic()
    async with contextlib.aclosing(poller_for(site, _PATIENCE_S, read_only=True)) as poller:
        await poller.listen()
        while True:
            raw, problems = await poller.read(), poller.problems
            due_s = _due_s(site, raw) | {name: usual_s for name in pushing if problems[name]}
            if any(problems[name] for name in pushing if site.devices[name].delivery == "live"):
                due_s = {key: min(wait_s, usual_s) for key, wait_s in due_s.items()}  # nothing comes without a broker
            waited_s = time.monotonic() - began_s
            last = max(due_s, key=due_s.__getitem__, default=None)
            if last is None or waited_s > due_s[last]:
                return raw, problems
            if tell and waited_s > _TELL_AFTER_S:
                tell(f"Waiting for {last}, for up to {due_s[last]:g} s.")
                tell = None
            await asyncio.sleep(_LOOK_AGAIN_S)


def _due_s(site: Site, raw: Mapping[str, Reading]) -> dict[str, float]:
    """By key of each value that may yet come: how long it may take, in all."""
    usual_s, due_s = default_max_age_s(site), {}
    own_s = {f"inputs.{name}": item.max_age_s for name, item in site.inputs.items()}
    for key, signal, writing in site.uses():
        if writing or not key.startswith(("inputs.", "axes.")):
            continue
        _, problem, age_s = raw[key]
        max_age_s = own_s.get(key) or own_s.get(key.removesuffix(".status")) or usual_s
        if problem and site.devices[signal.device].delivery != "polled":
            due_s[key] = min(usual_s, max_age_s) if age_s else max_age_s  # with an age, something has come
        elif not problem and age_s > max_age_s:  # by time stamps, which a change of the value can disprove
            due_s[key] = max_age_s
    return due_s


def _range_problem(rule: InputRule, value: float) -> str | None:
    if rule.low <= value <= rule.high:
        return None
    return f"outside {rule.low:g} to {rule.high:g} {rule.unit}; check scale, type and unit"


def _age_problem(rule: InputRule, age_s: float) -> str | None:
    if age_s <= rule.max_age_s:
        return None
    return f"{age_s:.0f} s old, more than max_age_s = {rule.max_age_s:g}; check its source, or raise max_age_s"


def _with_byte_order_hint(site: Site, signal: Signal, raw: float, problem: str | None) -> str | None:
    def ordinary(value: float) -> bool:
        return _ORDINARY[0] <= abs(value) <= _ORDINARY[1]

    if not math.isfinite(raw) or raw == 0 or (ordinary(raw) and not problem):
        return problem
    others = site.devices[signal.device].in_other_byte_orders(signal.point, raw)
    if not others:
        return problem
    choices = ", ".join(
        f'byte_order = "{order}" gives {value:.7g}' for order, value in others.items() if ordinary(value)
    )
    if problem:
        return f"{problem}; if the byte order is wrong, {choices}" if choices else problem
    return f"{raw:.3g} looks like a wrong byte order: {choices or 'check the type and the address too'}"
