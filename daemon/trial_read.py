"""Reads everything that a site file names once, writes nothing, and says what looks wrong."""

import asyncio
import contextlib
import math
import time
from typing import NamedTuple

from ..adapters import Reading
from ..config import Site
from ..config.signals import Signal
from .rules import InputRule, Rules, default_max_age_s
from .wiring import Wiring

# A float in the wrong byte order is mostly tiny or huge, and tiny passes for a plausible zero.
_ORDINARY = (1e-9, 1e9)


class Finding(NamedTuple):
    key: str
    signal: Signal
    raw: float
    value: float
    unit: str
    problem: str | None


async def trial_read(site: Site, rules: Rules) -> list[Finding]:
    wiring = Wiring(site)
    raw = await _read_once(site, wiring)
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
        elif key.startswith(("probe.", "rezero")) and site.devices[signal.device].protocol == "mqtt":
            problem = None  # Nothing is published until somebody measures.
        findings.append(Finding(key, signal, count, value, unit, _with_byte_order_hint(site, signal, count, problem)))
    return findings


async def _read_once(site: Site, wiring: Wiring) -> dict[str, Reading]:
    """Values that are pushed to us are given the time in which they are due."""
    pushing = {name for name, device in site.devices.items() if device.protocol in ("mqtt", "modbus-server")}
    awaited = [
        use.key for use in site.uses() if use.signal.device in pushing and use.key.startswith(("inputs", "axes"))
    ]
    deadline_s = time.monotonic() + default_max_age_s(site)
    async with contextlib.AsyncExitStack() as stack:
        poller = wiring.poller(math.inf)
        stack.push_async_callback(poller.close)
        await poller.listen()
        while True:
            raw = await poller.read()
            if time.monotonic() > deadline_s or not any(key in raw and raw[key].problem for key in awaited):
                return raw
            await asyncio.sleep(0.2)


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
