"""The text of a new site file, from a plan and two profiles."""

import math
import re
import textwrap
from collections.abc import Iterator

import tomlkit

from ...models import Input
from ...primitives.units import conversion, unit_name
from .plan import AXIS_LETTERS, Curve, Line, Plan, PlannedAxis, axis_letter
from .profile import Controller, Module, Profile

PLACEHOLDER = "REPLACE"  # marks each line of a new site file that the user must fill in
_RANGE_DEGC = (-10, 150)  # from a cold hall to a hot motor
_BELOW_FIT_K, _ABOVE_FIT_K = 10, 20  # production goes beyond the calibration, mostly upwards
_MAX_RATE_K_PER_S = 2.0  # no part of a machine warms as fast
_NOTES = textwrap.TextWrapper(116, initial_indent="#   ", subsequent_indent="#     ", break_on_hyphens=False)
_REMARK_COLUMN = 38
_REMARKED = re.compile(r'((?:# )?[\w.]+ = (?:"(?:[^"\\]|\\.)*"|[^"#]*?)) +(# .*)')
# For each list of a table over position: the line of an axis's template that gives the form of its addresses.
_POINT_LINES = {
    "addresses": re.compile(r'(?m)^address = "(.*?)"'),
    "readbacks": re.compile(r'(?m)^(?:# )?readback\.address = "(.*?)"'),
}

_HEAD = """\
# A thermcomp site file: one machine. Paths are relative to this file.
#
# 1. Work through every line marked REPLACE. Those values are placeholders, not the vendor's.
# 2. `thermcomp check FILE --connect` reads everything once, and writes nothing. Add --no-model until there is one.
# 3. `thermcomp record FILE` logs a run, and `thermcomp fit` makes the model from it.
# 4. `thermcomp commission FILE --axis NAME` settles an axis's sign and unit, with a dial gauge.
# 5. `thermcomp run FILE --shadow` computes without writing. Without --shadow it moves the machine."""

_LIMITS = """\
limit_um = 100  # REPLACE: a little above the largest drift that you have measured
max_rate_um_per_s = 1.0"""

_READY = """\
# The controller follows the offsets while `valid` is 1, and waits for `ready` before a finishing pass.
# With the PLC block, pass it to Ready, and wait for ReadyToCut."""
_READY_TOLERANCE = "tolerance_um = 2  # how far an axis may be from what the model asks for"

_TAIL = """\
[holding]
limit_s = 600  # holding the offset for longer clears the valid flag
then = "hold"  # or "ramp-to-zero"

[http]
listen = "127.0.0.1:9464"  # status page and metrics; each daemon on a computer needs its own port"""


class _Addresses:
    """As the field `{read:2}` of a template, it gives the next free address and takes two."""

    def __init__(self, first: int) -> None:
        self._next = first

    def __format__(self, size: str) -> str:
        address = self._next
        self._next += int(size)
        return str(address)


class _Device:
    def __init__(self, name: str, profile: Profile) -> None:
        self.name = name
        self._addresses = {"read": _Addresses(profile.first_read), "written": _Addresses(profile.first_written)}

    def fill(self, template: str, **fields: object) -> str:
        return template.strip().format(**self._addresses, **fields)

    def table(self, key: tuple[str, ...], template: str, *more: str, **fields: object) -> str:
        """Users' text goes in `key` and `more`, which are not templates."""
        return "\n".join([_header(*key), _pairs(device=self.name), self.fill(template, **fields), *more])


def site_text(plan: Plan, controller: Controller, module: Module, *, name: str, model_path: str) -> str:
    """A commented site file for these signals, as `thermcomp init` writes it."""
    cnc, sensors = _Device("cnc", controller), _Device("sensors", module)
    top = _pairs(version=1, name=name, cycle_s=controller.cycle_s, model=model_path, state_dir="state")
    blocks = [_HEAD, f"{top}  # the reference, history and control socket", _device_table(cnc, controller)]
    if temperatures := [item for item in plan.inputs if item.kind == "temperature"]:
        blocks.append(_device_table(sensors, module))
    for index, item in enumerate(temperatures):
        unit, channel = divmod(index, module.channels_per_unit)
        key = ("inputs", item.name)
        blocks.append(sensors.table(key, module.temperature, _plausible(item), channel=channel, unit_id=unit + 1))
    blocks += _controller_inputs(plan, controller, cnc)
    for axis in plan.axes:
        blocks += _axis_tables(axis, controller, cnc)
    blocks += [cnc.table(("valid",), controller.valid), cnc.table(("heartbeat",), controller.heartbeat)]
    if controller.ready:
        blocks.append(f"{_READY}\n{cnc.table(('ready',), controller.ready, _READY_TOLERANCE)}")
    blocks.append(_TAIL)
    return "".join(f"{_aligned(line)}\n" for line in _visible("\n\n".join(blocks)).split("\n"))


def _device_table(device: _Device, profile: Profile) -> str:
    notes = {
        "Tested": profile.tested,
        "From manuals only": profile.from_manual,
        "Unconfirmed": profile.unconfirmed,
        "Needs": profile.needs,
    }
    lines = [f"# {profile.title}"]
    for label, note in notes.items():
        if note:
            lines += _NOTES.wrap(f"{label}: {note}")
    return "\n".join([*lines, _header("devices", device.name), device.fill(profile.device)])


def _plausible(item: Input) -> str:
    low, high = _RANGE_DEGC
    if fitted := item.range:
        low, high = min(low, math.floor(fitted[0]) - _BELOW_FIT_K), max(high, math.ceil(fitted[1]) + _ABOVE_FIT_K)
    return _pairs(unit="degC", range=[low, high], max_rate_per_s=_MAX_RATE_K_PER_S)


def _controller_inputs(plan: Plan, controller: Controller, cnc: _Device) -> Iterator[str]:
    loads = [item for item in plan.inputs if item.kind == "load"]
    for item in loads:
        unit = unit_name(item.unit)
        # The controller's own signal serves only where one load alone can be meant.
        alike = [other for other in loads if unit_name(other.unit) == unit]
        alike = [other for other in alike if "spindle" in other.name.casefold()] or (alike if unit == "rpm" else [])
        known = {"rpm": controller.spindle_speed, "%": controller.spindle_load}.get(unit) if alike == [item] else None
        # A model takes a load as it was logged, so a unit that the daemon would convert is left out.
        converted = unit == "degC" or conversion(unit)[0] != unit
        line = _pairs(unit=unit) if unit and not converted else "# Scale it as it was in the calibration runs."
        yield cnc.table(("inputs", item.name), known or controller.signal, line)
    sent_alone = any(axis.reads_position and not (axis.curve or (axis.line and controller.slope)) for axis in plan.axes)
    for item in plan.inputs:
        if item.kind == "position" and (sent_alone or item.name in plan.heated_positions):
            letter = axis_letter(item.name)
            template = (letter and controller.position) or controller.signal
            unit = 'unit = "mm"  # or "inch"; in the coordinates of the calibration runs'
            yield cnc.table(("inputs", item.name), template, unit, axis=letter)
    for gauge in plan.gauges:
        note = "# The measured error, tool against workpiece, for `record` only. Remove this table once the model is\n"
        note += "# fitted, or now if the gauge has a logger of its own.\n"
        yield note + cnc.table(("inputs", gauge), controller.signal, 'unit = "um"')


def _axis_tables(axis: PlannedAxis, controller: Controller, cnc: _Device) -> Iterator[str]:
    template, note = controller.axis, ""
    if axis.name not in AXIS_LETTERS:
        template = controller.unnamed_axis or template
        note = f"# REPLACE: name the axis that cancels {_quoted(axis.target)}, or remove this table.\n"
    points = {key: found[1] for key, line in _POINT_LINES.items() if (found := line.search(template))}
    if axis.curve:
        if "{written:" not in points.get("addresses", ""):
            raise ValueError(f"the profile for {controller.title} has no place for a table. Drop --table.")
        template = re.sub(r"(?m)^(# )?(readback\.)?address = .*\n", "", template)
    yield note + cnc.table(("axes", axis.name), template, _pairs(cancels=axis.target), _LIMITS, axis=axis.name)
    if axis.curve:
        yield _points_table(axis.name, axis.curve, points, cnc)
    if axis.line and controller.slope:
        yield _slope_table(axis.name, axis.line, cnc.fill(controller.slope, axis=axis.name))


def _travel(position: Input) -> str:
    low_mm, high_mm = position.range or (0.0, 0.0)
    return _pairs(travel_mm=[math.floor(low_mm), math.ceil(high_mm)] if low_mm < high_mm else [0, 1000])


def _points_table(axis: str, curve: Curve, templates: dict[str, str], cnc: _Device) -> str:
    remarks = {"addresses": "the block's RequestUm, lowest position first", "readbacks": "its AppliedPointsUm"}
    lines = [
        "# The PLC joins the points by straight lines: deploy/plc/FB_ThermalTable.st does that.",
        f"# The model's {_quoted(curve.position.name)} must be this axis's own position, in machine coordinates.",
        _header("axes", axis, "table"),
        f"{_travel(curve.position)}  # REPLACE: the block's FromMm and ToMm",
    ]
    for key, template in templates.items():
        addresses = [cnc.fill(template, axis=axis) for _ in range(curve.points)]
        lines.append(f"{_pairs(**{key: addresses})}  # REPLACE: {remarks[key]}")
    return "\n".join(lines)


def _slope_table(axis: str, line: Line, address: str) -> str:
    return "\n".join(
        [
            "# The controller adds slope * (position - reference). A geometric profile in the model is not applied.",
            f"# The model's {_quoted(line.position.name)} must be this axis's own position, in machine coordinates.",
            _header("axes", axis, "slope"),
            address,
            _pairs(reference_mm=round(float(line.reference_mm), 3)),
            f"{_travel(line.position)}  # REPLACE: the ends of the whole travel; the limits hold there",
            _LIMITS,
        ]
    )


def _aligned(line: str) -> str:
    match = _REMARKED.fullmatch(line)
    return f"{match[1]:{_REMARK_COLUMN}}  {match[2]}" if match else line


def _header(*names: str) -> str:
    return f"[{tomlkit.key(names).as_string()}]"


def _pairs(**values: object) -> str:
    return tomlkit.dumps(values).rstrip("\n")


def _quoted(text: str) -> str:
    return tomlkit.string(text).as_string()


def _visible(text: str) -> str:
    """Escapes what an editor would not show. Only users' names have any, and those stand in strings."""
    if broken := re.search(r'[^"\n]*[\ud800-\udfff][^"\n]*', text):
        raise ValueError(f"{broken[0]!a} is not valid Unicode, which a site file must be. Rename it.")
    return "".join(c if c.isprintable() or c == "\n" else f"\\U{ord(c):08x}" for c in text)
