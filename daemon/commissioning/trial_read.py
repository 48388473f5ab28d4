"""Reads everything that a site file names once, writes nothing, and says what looks wrong."""

import asyncio
import contextlib
import math
import time
from typing import NamedTuple

from ...adapters import Reading
from ...config import Site
from ...config.signals import Signal
from ..devices.signals import Wiring
from ..step.rules import InputRule, Rules, default_max_age_s

# A float in the wrong byte order is mostly tiny or huge, and tiny passes for a plausible zero.
_ORDINARY = (1e-9, 1e9)
_LOOK_AGAIN_S = 0.2  # too short for a person to notice


class Finding(NamedTuple):
    key: str
    device: str
    address: str
    raw: float
    value: float
    unit: str
    problem: str | None


async def trial_read(site: Site, rules: Rules) -> list[Finding]:
    wiring = Wiring(site)
    raw, device_problems = await _read_once(site, wiring)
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
            (value, problem, _), unit = readings.inputs[rule.name], rule.unit
            problem = problem or _range_problem(rule, value)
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


async def _read_once(site: Site, wiring: Wiring) -> tuple[dict[str, Reading], dict[str, str | None]]:
    """The readings and each device's problem. Values that are pushed to us get the time in which they are due."""
    pushing = [name for name, device in site.devices.items() if device.delivery != "polled"]
    awaited = [key for key, signal, writing in site.uses() if signal.device in pushing and not writing]
    awaited = [key for key in awaited if key.startswith(("inputs.", "axes."))]
    deadline_s = time.monotonic() + default_max_age_s(site)
    async with contextlib.aclosing(wiring.poller(math.inf)) as poller:
        await poller.listen()
        while True:
            raw, problems = await poller.read(), poller.problems
            waiting = any(raw[key].problem for key in awaited) or any(problems[name] for name in pushing)
            if not waiting or time.monotonic() > deadline_s:
                return raw, problems
            await asyncio.sleep(_LOOK_AGAIN_S)


def _range_problem(rule: InputRule, value: float) -> str | None:
    if rule.low <= value <= rule.high:
        return None
    return f"outside {rule.low:g} to {rule.high:g} {rule.unit}; check scale, type and unit"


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
