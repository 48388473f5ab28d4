"""Checks between a site file's tables: devices exist, outputs do not collide, limits fit their registers."""

from collections.abc import Collection, Iterator
from itertools import combinations

from ..adapters import NUMBER_RANGES, Place
from ..primitives.validation import suggestion
from .scaling import Scaling, is_integer, length_scaling, slope_scaling
from .signals import Limited
from .site import Site, Use

HEARTBEAT_MAX = 32767


def address_problems(site: Site, broken: Collection[str] = ()) -> Iterator[str]:
    """`broken` names the tables that were left out for errors of their own."""
    places: dict[str, tuple[Use, Place]] = {}
    unusable: set[int] = set()
    for use in site.uses():
        name = use.signal.device
        if id(use.signal) in unusable or f"devices.{name}" in broken:
            continue
        if name not in site.devices:
            found = f'= "{name}" is not under [devices]' if name else "is missing"
            yield f"{use.key}.device {found}. {suggestion(name, site.devices)}"
            unusable.add(id(use.signal))
            continue
        try:
            places[use.key] = use, site.devices[name].place(use.signal.point, writing=use.writing)
        except ValueError as error:
            yield f"{use.key}: {error}"
            unusable.add(id(use.signal))
    yield from _overlaps(site, list(places.values()))
    yield from _output_problems(site, {key: place for key, (_, place) in places.items()})
    yield from _reference_problems(site, broken)


def _overlaps(site: Site, placed: list[tuple[Use, Place]]) -> Iterator[str]:
    def collide(first: tuple[Use, Place], second: tuple[Use, Place]) -> bool:
        # Two device tables may name one controller.
        ends = [site.devices[use.signal.device].endpoint() for use, _ in (first, second)]
        a, b = first[1], second[1]
        return a.space == b.space and a.start < b.stop and b.start < a.stop and ends[0] == ends[1]

    outputs = [item for item in placed if item[0].writing]
    sources = [item for item in placed if not item[0].writing and not item[0].key.endswith(".readback")]
    for first, second in [*combinations(outputs, 2), *((a, b) for a in outputs for b in sources)]:
        if collide(first, second):
            both = " and ".join(f"{use.key} ({use.signal.address})" for use, _ in (first, second))
            yield f"{both} overlap, so writing one would change the other. Give each an address of its own."


def _output_problems(site: Site, places: dict[str, Place]) -> Iterator[str]:
    for name, axis in site.axes.items():
        key = f"axes.{name}"
        outputs: list[tuple[str, Limited, Scaling, bool]] = [(key, axis, length_scaling(axis), not axis.readback)]
        if slope := axis.slope:
            outputs.append((f"{key}.slope", slope, slope_scaling(axis, slope), not slope.readback))
            if slope.reference and (place := places.get(f"{key}.slope.reference")):
                raw = length_scaling(slope.reference).raw(slope.reference_mm * 1000)
                if not _fits(raw, place.type) or (is_integer(place.type) and abs(raw - round(raw)) > 1e-6):
                    yield f"{key}.slope.reference_mm = {slope.reference_mm:g} does not fit its register. Change it."
        for where, output, scaling, own_readback in outputs:
            if where in places:
                yield from _limit_problems(where, output, scaling, places[where].type)
                yield from _missing_keys(site, where, output)
                if own_readback and not site.devices[output.device].reads_back_outputs:
                    yield f"{where}.readback is missing. On this device only the controller can say what it applies."
                step_um = _least_step_um(output, scaling, places[where])
                if site.ready and site.ready.tolerance_um < step_um:
                    yield (
                        f"ready.tolerance_um = {site.ready.tolerance_um:g} is never reached: {where} may stop "
                        f"{step_um:g} um short. Raise it, or lower that output's dead_band_um or scale."
                    )
    heartbeat = places.get("heartbeat")
    if heartbeat and heartbeat.type != "bool" and not _fits(HEARTBEAT_MAX, heartbeat.type):
        yield f"heartbeat counts to {HEARTBEAT_MAX}. Give it 16 bits or more, or a single bit to toggle."


def _missing_keys(site: Site, where: str, output: Limited) -> Iterator[str]:
    device = site.devices[output.device]
    if output.address.upper().startswith("REPLACE"):  # a profile's placeholder, which is never written
        return
    for key in device.offset_needs:
        if key in type(output).model_fields and key not in output.model_fields_set:
            yield f"{where}.{key} is missing. With {device.protocol} it has no default: take it from the control."


def _least_step_um(output: Limited, scaling: Scaling, place: Place) -> float:
    return max(output.dead_band_um, abs(scaling.gain) / 2 if is_integer(place.type) else 0.0)


def _fits(raw: float, stored_type: str | None) -> bool:
    low, high = NUMBER_RANGES[stored_type or "float64"]
    return low - 1e-6 <= raw <= high + 1e-6


def _limit_problems(where: str, output: Limited, scaling: Scaling, stored_type: str | None) -> Iterator[str]:
    count_um = abs(scaling.gain)
    if not all(_fits(scaling.raw(end), stored_type) for end in (-output.limit_um, output.limit_um)):
        low_um, high_um = sorted(scaling.value(end) for end in NUMBER_RANGES[stored_type or "float64"])
        most_um = min(-low_um, high_um)
        found = f"{where}.limit_um = {output.limit_um:g} does not fit {stored_type} at {count_um:g} um a count"
        if most_um > 0:
            yield f"{found} (at most {most_um:g}). Lower it, or use int32."
        else:
            yield f"{found}: an offset has either sign. Use a signed type."
    elif is_integer(stored_type):
        if count_um > output.limit_um:
            yield f"{where}: one count is {count_um:g} um, more than limit_um. Check its scale, unit and type."
        if abs(scaling.raw(0.0) - round(scaling.raw(0.0))) > 1e-6:
            yield f"{where}.offset = {output.offset:g} leaves no count for zero. Make it a multiple of scale."
    if output.dead_band_um >= output.limit_um:
        yield f"{where}.dead_band_um = {output.dead_band_um:g} would stop every change. Lower it."


def _reference_problems(site: Site, broken: Collection[str]) -> Iterator[str]:
    keys = [use.key for use in site.uses()]
    for key in sorted({key for key in keys if keys.count(key) > 1}):
        yield f"{key} names two things. Rename the one with a dot in its name."
    junctions = [name for name, item in site.inputs.items() if item.inner_unit == "degC" and item.cold_junction is None]
    for name, item in site.inputs.items():
        junction = item.cold_junction
        if isinstance(junction, str) and junction not in junctions and f"inputs.{junction}" not in broken:
            yield (
                f'inputs.{name}.cold_junction = "{junction}" is not a temperature input, '
                f"or is a thermocouple itself. {suggestion(junction, junctions)}"
            )
    probe = site.probe
    by_axis = {"probe.errors": probe.errors, "probe.position": probe.position}
    for key, signals in (by_axis | ({"rezero.axes": site.rezero.axes} if site.rezero else {})).items():
        for axis in signals:
            if axis not in site.axes and f"axes.{axis}" not in broken:
                yield f"{key}.{axis} is not an axis. {suggestion(axis, site.axes)}"
    for axis, signal in probe.position.items():
        if "unit" not in signal.model_fields_set:
            yield f'probe.position.{axis} needs its unit, such as unit = "mm".'
    if bool(probe.errors) != bool(probe.sequence):
        yield "probe needs both sequence and errors, so that each measurement counts once. Add the other."
    if probe.request and probe.tolerance_um is None:
        yield "probe.request needs probe.tolerance_um, to know when to ask. Add it."
    if site.http.token_file and site.http.token_env:
        yield "http has both token_file and token_env. Keep one."
