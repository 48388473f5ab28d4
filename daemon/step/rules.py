"""What the step needs of a site file, with defaults filled in. No address, no secret: history keeps a copy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ...config import Site
from ...config.model_match import find_name
from ...config.scaling import Scaling, is_integer, length_scaling, slope_scaling
from ...config.signals import Axis, InputSignal, Limited, Scaled
from ...models import Model
from ...models.estimator.sensors.readings import NO_BOUND, InputRule
from ...models.estimator.sensors.rows import default_bridge_s
from ...primitives.temperature import FASTEST_K_PER_S, PLAUSIBLE_DEGC
from ...primitives.units import conversion

# Each default time is at least three cycles, so that one missed cycle is no fault.
_LEAST_CYCLES = 3
_MAX_AGE_S = 10.0  # the slowest temperature modules scan in a few seconds
_SETTLE_S = 0.5  # a register shows a write within a PLC scan
_READBACK_SETTLE_S = 2.0  # an NC takes the offset over in its own time
_READBACK_TOLERANCE_UM = 0.5  # and may report it in whole µm
_HALF_COUNT = 0.51  # a rounded value is at most this far off
_FLOAT_TOLERANCE_UM = 0.06  # controllers round to 0.1 µm


@dataclass(frozen=True, slots=True)
class ChannelRule:
    """One number that moves the machine: an axis's offset, or the effect of its slope at the end of travel."""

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


@dataclass(frozen=True, slots=True)
class Rules:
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

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        rules: dict[str, Any] = {
            **saved,
            "inputs": tuple(InputRule(**item) for item in saved["inputs"]),
            "channels": tuple(ChannelRule(**item) for item in saved["channels"]),
            "live_counters": tuple(saved["live_counters"]),
        }
        return cls(**rules)


def rules_for(site: Site, model: Model | None = None, *, shadow: bool = False) -> Rules:
    """The model only tells which of the inputs that name no unit are temperatures."""
    modelled = model.inputs if model else ()
    temperatures = {find_name(item.name, site.inputs) for item in modelled if item.kind == "temperature"}
    counters = {"probe": site.probe.sequence, "rezero": site.rezero}
    return Rules(
        cycle_s=site.cycle_s,
        inputs=tuple(_input_rule(site, name, item, name in temperatures) for name, item in site.inputs.items()),
        channels=tuple(rule for name, axis in site.axes.items() for rule in _channel_rules(site, name, axis)),
        bridge_s=default_bridge_s(site.cycle_s) if site.holding.bridge_s is None else site.holding.bridge_s,
        hold_limit_s=site.holding.limit_s,
        ramp_to_zero=site.holding.then == "ramp-to-zero",
        probe_tolerance_um=site.probe.tolerance_um,
        probe_interval_s=site.probe.min_interval_s,
        probe_max_age_s=site.probe.max_age_s,
        live_counters=tuple(
            name for name, signal in counters.items() if signal and site.devices[signal.device].delivery == "live"
        ),
        shadow=shadow,
    )


def default_max_age_s(site: Site) -> float:
    return max(_MAX_AGE_S, _LEAST_CYCLES * site.cycle_s)


def _input_rule(site: Site, name: str, item: InputSignal, modelled_as_temperature: bool) -> InputRule:
    unit = item.inner_unit or ("degC" if modelled_as_temperature else "")
    _, factor, shift = conversion(item.unit)
    low, high = PLAUSIBLE_DEGC if unit == "degC" else (-NO_BOUND, NO_BOUND)
    if item.range:
        low, high = (end * factor + shift for end in item.range)
    default_rate = FASTEST_K_PER_S if unit == "degC" else None
    rate = item.max_rate_per_s * factor if item.max_rate_per_s else default_rate
    scaling = f"{item.scale * factor:.9g} * raw + {item.offset * factor + shift:.9g} {item.sensor or ''}".strip()
    return InputRule(name, unit, low, high, rate, item.max_age_s or default_max_age_s(site), scaling)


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
        )

    read_um = abs(length_scaling(axis.readback or axis).gain)
    rules = [rule(name, axis, length_scaling(axis), axis.readback, read_um, None)]
    if slope:
        read_um = abs(slope_scaling(axis, slope.readback or slope).gain)
        rules.append(rule(f"{name}.slope", slope, slope_scaling(axis, slope), slope.readback, read_um, slope.reach_mm))
    return rules
