"""What the step needs of a site file, with defaults filled in. No address, no secret: history keeps a copy."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from ...config import Site
from ...config.model_match import find_name
from ...config.scaling import Scaling, is_integer, length_scaling, slope_scaling
from ...config.signals import Axis, InputSignal, Limited, Scaled
from ...config.site import READY_TOLERANCE_UM
from ...models import Input, Model
from ...models.estimator.sensors.plausibility.readings import NO_BOUND, InputRule
from ...models.estimator.sensors.plausibility.rows import default_bridge_s, default_rule
from ...primitives.temperature import FASTEST_K_PER_S, PLAUSIBLE_DEGC
from ...primitives.units import conversion

# Of the step's behaviour. History names it, so that cycles replay under the rules of their time. 1 is release 0.1.
EDITION = 2

# Each default time is at least three cycles, so that one missed cycle is no fault.
_LEAST_CYCLES = 3
_MAX_AGE_S = 10.0  # the slowest temperature modules scan in a few seconds
_SETTLE_S = 0.5  # a register shows a write within a PLC scan
_READBACK_SETTLE_S = 2.0  # an NC takes the offset over in its own time
_READBACK_TOLERANCE_UM = 0.5  # and may report it in whole µm
_COARSEST_UM = 2.6  # 0.0001 inch: a read-back may prove this coarse without the site file saying so
_HALF_COUNT = 0.51  # a rounded value is at most this far off
_FLOAT_TOLERANCE_UM = 0.06  # controllers round to 0.1 µm


@dataclass(frozen=True, slots=True)
class ChannelRule:
    """One number that moves the machine, in µm: an offset, a point of a table, or a slope at the end of travel."""

    name: str
    axis: str
    target: str
    limit_um: float
    max_rate_um_per_s: float
    dead_band_um: float = 0.0
    count_um: float = 0.0  # zero for a float
    tolerance_um: float = _FLOAT_TOLERANCE_UM
    settle_s: float = 0.0
    rewrite: bool = True
    reference_mm: float | None = None  # where the controller applies a line: its pivot
    reach_mm: float | None = None  # set for the line's slope only
    levers: Sequence[float] = ()  # the share of that slope which acts at each end of the travel, with its sign
    at_mm: float | None = None  # set for the points of a table only
    ready_um: float = READY_TOLERANCE_UM
    coarsest_um: float = 0.0
    has_readback: bool = False
    has_enable: bool = False
    scaling: str = ""  # how the site file turns this into raw: a datum taken with another is in doubt
    place: int = 0  # a checksum of where it is written, for the same purpose


@dataclass(frozen=True, slots=True)
class Rules:
    """A site file's limits and times, in s and µm. `rules_for` makes them."""

    cycle_s: float
    inputs: tuple[InputRule, ...]
    channels: tuple[ChannelRule, ...]
    bridge_s: float = 5.0
    hold_limit_s: float = 600.0
    ramp_to_zero: bool = False
    probe_tolerance_um: float | None = None
    probe_interval_s: float = 600.0
    probe_max_age_s: float = 900.0
    live_counters: tuple[str, ...] = ()  # those whose very first value is news, not a leftover
    shadow: bool = False
    probe_delay_s: float = 0.0
    rezero_retained: bool = False
    watches_heartbeat: bool = False
    heartbeat_toggles: bool = False
    learning_frozen: bool = False
    input_places: Sequence[int] = ()  # as `ChannelRule.place`, by input
    edition: int = EDITION

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        rules: dict[str, Any] = {
            "edition": 1,
            **{item.name: saved[item.name] for item in fields(cls) if item.name in saved},
            "inputs": tuple(InputRule(**item) for item in saved["inputs"]),
            "channels": tuple(ChannelRule(**item) for item in saved["channels"]),
            "live_counters": tuple(saved["live_counters"]),
        }
        return cls(**rules)


def rules_for(site: Site, model: Model | None = None, *, shadow: bool = False) -> Rules:
    """The model only tells which inputs are temperatures, and how hot they were when it was fitted."""
    modelled = model.inputs if model else ()
    temperatures = {find_name(item.name, site.inputs): item for item in modelled if item.kind == "temperature"}
    return Rules(
        cycle_s=site.cycle_s,
        inputs=tuple(_input_rule(site, name, item, temperatures.get(name)) for name, item in site.inputs.items()),
        channels=tuple(rule for name, axis in site.axes.items() for rule in _channel_rules(site, name, axis)),
        bridge_s=default_bridge_s(site.cycle_s) if site.holding.bridge_s is None else site.holding.bridge_s,
        hold_limit_s=site.holding.limit_s,
        ramp_to_zero=site.holding.then == "ramp-to-zero",
        probe_tolerance_um=site.probe.tolerance_um,
        probe_interval_s=site.probe.min_interval_s,
        probe_max_age_s=site.probe.max_age_s,
        live_counters=tuple(
            name for name, (_, signal) in site.counters().items() if site.devices[signal.device].delivery == "live"
        ),
        shadow=shadow,
        probe_delay_s=site.probe.delay_s,
        rezero_retained=bool(site.rezero and site.rezero.retained),
        watches_heartbeat=site.watches_heartbeat and not shadow,
        heartbeat_toggles=site.heartbeat is not None and site.stored_type(site.heartbeat) == "bool",
        learning_frozen=site.learning.frozen,
        input_places=tuple(_place(site, item) for item in site.inputs.values()),
    )


def default_max_age_s(site: Site) -> float:
    return max(_MAX_AGE_S, _LEAST_CYCLES * site.cycle_s)


def _input_rule(site: Site, name: str, item: InputSignal, temperature: Input | None) -> InputRule:
    unit = item.inner_unit or ("degC" if temperature else "")
    _, factor, shift = conversion(item.unit)
    low, high = PLAUSIBLE_DEGC if unit == "degC" else (-NO_BOUND, NO_BOUND)
    if temperature and unit == "degC":
        low, high = default_rule(temperature).low, default_rule(temperature).high
    if item.range:
        low, high = (end * factor + shift for end in item.range)
    default_rate = FASTEST_K_PER_S if unit == "degC" else None
    rate = item.max_rate_per_s * factor if item.max_rate_per_s else default_rate
    scaling = f"{item.scale * factor:.9g} * raw + {item.offset * factor + shift:.9g} {item.sensor or ''}".strip()
    return InputRule(name, unit, low, high, rate, item.max_age_s or default_max_age_s(site), scaling)


def _place(site: Site, signal: Scaled) -> int:
    place = site.devices[signal.device].place(signal.point, writing=False)
    return zlib.crc32(f"{place.space} {place.start}".encode())


def _channel_rules(site: Site, name: str, axis: Axis) -> list[ChannelRule]:
    slope = axis.slope

    def rule(
        key: str, output: Limited, scaling: Scaling, readback: Scaled | None, read_um: float, reach_mm: float | None
    ) -> ChannelRule:
        stored_type = site.stored_type(output)
        count_um = abs(scaling.gain) if is_integer(stored_type) else 0.0
        # Where only the server knows the type, it may round to whole counts.
        may_round = stored_type is None and abs(scaling.gain) <= 1
        tolerance_um = _HALF_COUNT * (abs(scaling.gain) if may_round else count_um) or _FLOAT_TOLERANCE_UM
        settle_s = max(_READBACK_SETTLE_S if readback else _SETTLE_S, _LEAST_CYCLES * site.cycle_s)
        if readback:
            tolerance_um = max(tolerance_um, _READBACK_TOLERANCE_UM, read_um * is_integer(site.stored_type(readback)))
        # Without a [ready] table nothing has checked that the offset can come so close.
        reachable_um = max(READY_TOLERANCE_UM, output.dead_band_um + (axis.readback_tolerance_um or tolerance_um))
        return ChannelRule(
            name=key,
            axis=name,
            target=axis.cancels,
            limit_um=output.limit_um,
            max_rate_um_per_s=output.max_rate_um_per_s,
            dead_band_um=output.dead_band_um,
            count_um=count_um,
            tolerance_um=axis.readback_tolerance_um or tolerance_um,
            settle_s=settle_s if axis.settle_s is None else axis.settle_s,
            rewrite=axis.write == "every-cycle",
            reference_mm=slope.reference_mm if slope else None,
            reach_mm=reach_mm,
            ready_um=site.ready.tolerance_um if site.ready else reachable_um,
            coarsest_um=0.0 if axis.readback_tolerance_um else _COARSEST_UM,
            has_readback=readback is not None,
            has_enable=axis.enable is not None,
            scaling=f"{scaling.gain:.9g} * raw + {scaling.shift:.9g}",
            place=_place(site, output),
        )

    read_um = abs(length_scaling(axis.readback or axis).gain)
    rules = [rule(name, axis, length_scaling(axis), axis.readback, read_um, None)]
    if axis.table:
        return [replace(rules[0], name=name + suffix, at_mm=at_mm) for suffix, at_mm, _ in axis.points()]
    if slope:
        read_um = abs(slope_scaling(axis, slope.readback or slope).gain)
        line = rule(f"{name}.slope", slope, slope_scaling(axis, slope), slope.readback, read_um, slope.reach_mm)
        rules.append(replace(line, levers=tuple((mm - slope.reference_mm) / slope.reach_mm for mm in slope.travel_mm)))
    return rules
