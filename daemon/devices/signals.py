"""Between the devices' raw numbers and the step: scale, unit, fault values and status bits, converted once."""

import ctypes
from collections.abc import Mapping
from math import isfinite, nan

from ...adapters import Reading
from ...config import Site
from ...config.scaling import Scaling, length_scaling, slope_scaling
from ...config.signals import InputSignal
from ...primitives.units import conversion
from ..step.cycle import Command, Outputs, Readings
from ..step.rules import default_max_age_s
from .polling import Poller, poller_for

_UNREAD = Reading.bad("no answer")

Raw = Mapping[str, Reading]  # by the key of the signal's table in the site file


class Wiring:
    """Turns raw numbers into `Readings` in °C, µm and mm, and `Outputs` into raw numbers, as a site file says."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._max_age_s = default_max_age_s(site)
        self._inputs = []
        # Thermocouples last: they need their cold junctions.
        for name, item in sorted(site.inputs.items(), key=lambda pair: pair[1].cold_junction is not None):
            _, factor, shift = conversion(item.unit)
            scaling = item.scale * factor, item.offset * factor + shift
            extras = item if item.status or item.sensor else None
            self._inputs.append((name, f"inputs.{name}", _as_stored(item.fault_values), *scaling, extras))
        self._writes: dict[str, tuple[str, str, Scaling]] = {}
        self._readbacks: list[tuple[str, str, Scaling, tuple[float, ...]]] = []
        self._pivots: dict[str, tuple[str, str, float]] = {}
        for name, axis in site.axes.items():
            key = f"axes.{name}"
            faults = _as_stored(axis.readback.fault_values if axis.readback else ())
            for suffix, _, point in axis.points():
                self._writes[name + suffix] = axis.device, key + suffix, length_scaling(axis)
                read = length_scaling(point.readback or point)
                self._readbacks.append((name + suffix, f"{key}{suffix}.readback", read, faults))
            if slope := axis.slope:
                name, key = f"{name}.slope", f"{key}.slope"
                self._writes[name] = slope.device, key, slope_scaling(axis, slope)
                self._readbacks.append((name, f"{key}.readback", slope_scaling(axis, slope.readback or slope), ()))
                if slope.reference:
                    raw = length_scaling(slope.reference).raw(slope.reference_mm * 1000)
                    self._pivots[name] = slope.reference.device, f"{key}.reference", raw
        self._enables = [(name, f"axes.{name}.enable", axis.enable) for name, axis in site.axes.items() if axis.enable]
        self._counters = [(name, key) for name, (key, _) in site.counters().items()]
        self._probed_at = [
            (axis, f"probe.position.{axis}", length_scaling(signal), _as_stored(signal.fault_values))
            for axis, signal in site.probe.position.items()
        ]
        flags = {
            "probe.request": site.probe.request,
            "valid": site.valid,
            "ready": site.ready,
            "heartbeat": site.heartbeat,
        }
        self._flags = [(index, signal.device, key) for index, (key, signal) in enumerate(flags.items()) if signal]
        self._probes = [
            (axis, f"probe.errors.{axis}", length_scaling(signal), _as_stored(signal.fault_values))
            for axis, signal in site.probe.errors.items()
        ]
        self._toggles = site.heartbeat is not None and site.stored_type(site.heartbeat) == "bool"

    def poller(self, patience_s: float, *, inputs_only: bool = False) -> Poller:
        """Does no I/O yet."""
        return poller_for(self.site, patience_s, inputs_only=inputs_only)

    def inputs(self, raw: Raw) -> dict[str, Reading]:
        values: dict[str, Reading] = {}
        for name, key, fault_values, gain, shift, extras in self._inputs:
            reading = raw.get(key, _UNREAD)
            count, problem, age_s = reading
            if problem is None:
                if count in fault_values:
                    reading = Reading.bad(f"its module sends the fault value {count:g}")
                elif extras is None:
                    reading = tuple.__new__(Reading, (count * gain + shift, None, age_s))  # twice as quick
                else:
                    scaled = Reading(count * gain + shift, None, age_s)
                    reading = _with_extras(extras, scaled, raw.get(f"{key}.status", _UNREAD), values)
            values[name] = reading
        return values

    def readings(
        self,
        raw: Raw,
        failed: Mapping[str, str],
        commands: tuple[Command, ...] = (),
        *,
        saved_revision: int | None = None,
        save_problem: str = "",
        utc_s: float | None = None,
    ) -> Readings:
        """`failed` holds the reason for each output whose last write was not confirmed."""
        number = self._number
        applied_um = {name: scaling.value(number(raw, key, faults)) for name, key, scaling, faults in self._readbacks}
        disabled = []
        for axis, key, flag in self._enables:
            if not isfinite(bits := number(raw, key)):  # Not knowing is a fault, while a machine that is off is none.
                applied_um |= {name: nan for name in applied_um if name == axis or name.startswith(f"{axis}.")}
            if not isfinite(bits) or not flag.is_good(bits):
                disabled.append(axis)
        probe_um = self._lengths_um(raw, self._probes) if self._probes else {}
        probe_at_mm = {}
        if self._probed_at:  # A probe whose position cannot be read is waited for.
            probe_at_mm = {axis: um / 1000 for axis, um in self._lengths_um(raw, self._probed_at).items()}
            probe_um = probe_um if len(probe_at_mm) == len(self._probed_at) else {}
        return Readings(
            self.inputs(raw),
            applied_um,
            tuple(disabled),
            {key.removeprefix("axes."): problem for key, problem in failed.items()} if failed else {},
            {name: number(raw, key) for name, key in self._counters} if self._counters else {},
            probe_um,
            commands,
            probe_at_mm,
            number(raw, "heartbeat.readback"),
            saved_revision,
            save_problem,
            utc_s,
        )

    def _lengths_um(self, raw: Raw, signals: list[tuple[str, str, Scaling, tuple[float, ...]]]) -> dict[str, float]:
        values_um = [(axis, scaling.value(self._number(raw, key, faults))) for axis, key, scaling, faults in signals]
        return {axis: um for axis, um in values_um if isfinite(um)}

    def _number(self, raw: Raw, key: str, fault_values: tuple[float, ...] = ()) -> float:
        count, problem, age_s = raw.get(key, _UNREAD)
        # A probe result or counter that is pushed to us stays true until the next.
        stale = age_s > self._max_age_s and key.startswith("axes.")
        return nan if problem or stale or count in fault_values else count

    def writes(self, outputs: Outputs) -> dict[str, dict[str, float]]:
        """Raw values by device and key."""
        writes: dict[str, dict[str, float]] = {}
        if not outputs.write:
            return writes
        for name, offset_um in outputs.offsets_um.items():
            if pivot := self._pivots.get(name):
                writes.setdefault(pivot[0], {})[pivot[1]] = pivot[2]
            device, key, scaling = self._writes[name]
            writes.setdefault(device, {})[key] = scaling.raw(offset_um) + 0.0  # never -0.0
        heartbeat = outputs.heartbeat % 2 if self._toggles else outputs.heartbeat
        flags = outputs.probe_now, outputs.valid, outputs.ready, heartbeat
        for index, device, key in self._flags:
            writes.setdefault(device, {})[key] = float(flags[index])
        return writes


def _as_stored(fault_values: tuple[float, ...]) -> tuple[float, ...]:
    """With their nearest float32 too: -999.9 does not come back from one as -999.9."""
    return (*fault_values, *(ctypes.c_float(value).value for value in fault_values if value % 1 or abs(value) > 2**32))


def _with_extras(item: InputSignal, reading: Reading, status: Reading, others: Mapping[str, Reading]) -> Reading:
    if item.status:
        if status.problem or not isfinite(status.value):
            return Reading.bad(f"its status cannot be read: {status.problem}")
        if not item.status.is_good(status.value):
            return Reading.bad(f"its status is {int(status.value):#x}")
    if item.sensor is None:
        return reading
    from ...adapters.transducers import rtd_degc, thermocouple_degc

    if item.cold_junction is None:
        degc, age_s = rtd_degc(reading.value, float(item.sensor.removeprefix("pt"))), reading.age_s
    else:
        junction = others[item.cold_junction] if isinstance(item.cold_junction, str) else Reading(item.cold_junction)
        if junction.problem:
            return Reading.bad(f"its cold junction is bad: {junction.problem}")
        degc = thermocouple_degc(item.sensor[-1].upper(), reading.value, junction.value)
        age_s = max(reading.age_s, junction.age_s)
    if not isfinite(degc):
        return Reading.bad(f"{reading.value:g} is beyond what a {item.sensor} can give")
    return Reading(degc, None, age_s)
