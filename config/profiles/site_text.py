"""The text of a new site file, from a plan and two profiles."""

import math
import re
import textwrap
from collections.abc import Iterator

from ...models import Input
from ..units import conversion, unit_name
from .plan import AXIS_LETTERS, Line, Plan, PlannedAxis, axis_letter
from .profile import Controller, Module, Profile

PLACEHOLDER = "REPLACE"
_REMARK_COLUMN = 38
_REMARKED = re.compile(r'((?:# )?[\w.]+ = (?:"(?:[^"\\]|\\.)*"|[^"#]*?)) +(# .*)')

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

    def table(self, key: str, template: str, *more: str, **fields: object) -> str:
        """Users' text goes in `key` and `more`, which are not templates."""
        return "\n".join([f"[{key}]", f'device = "{self.name}"', self.fill(template, **fields), *more])


def site_text(plan: Plan, controller: Controller, module: Module, *, name: str, model_path: str) -> str:
    cnc, sensors = _Device("cnc", controller), _Device("sensors", module)
    top = ["version = 1", f"name = {_quoted(name)}", f"cycle_s = {controller.cycle_s}"]
    top += [f"model = {_quoted(model_path)}", 'state_dir = "state"  # the reference, history and control socket']
    blocks = [_HEAD, "\n".join(top), _device_table(cnc, controller)]
    if temperatures := [item for item in plan.inputs if item.kind == "temperature"]:
        blocks.append(_device_table(sensors, module))
    for index, item in enumerate(temperatures):
        unit, channel = divmod(index, module.channels_per_unit)
        key = f"inputs.{_key(item.name)}"
        blocks.append(sensors.table(key, module.temperature, *_plausible(item), channel=channel, unit_id=unit + 1))
    blocks += _controller_inputs(plan, controller, cnc)
    for axis in plan.axes:
        blocks += _axis_tables(axis, controller, cnc)
    blocks += [cnc.table("valid", controller.valid), cnc.table("heartbeat", controller.heartbeat), _TAIL]
    return "".join(f"{_aligned(line)}\n" for line in "\n\n".join(blocks).split("\n"))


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
            lines += textwrap.wrap(
                f"{label}: {note}", 116, initial_indent="#   ", subsequent_indent="#     ", break_on_hyphens=False
            )
    return "\n".join([*lines, f"[devices.{device.name}]", device.fill(profile.device)])


def _plausible(item: Input) -> list[str]:
    low, high = item.range or (20.0, 20.0)
    ends = [min(-10, math.floor(low) - 10), max(150, math.ceil(high) + 20)]
    return ['unit = "degC"', f"range = {ends}", "max_rate_per_s = 2.0"]


def _controller_inputs(plan: Plan, controller: Controller, cnc: _Device) -> Iterator[str]:
    loads = [item for item in plan.inputs if item.kind == "load"]
    for item in loads:
        unit = unit_name(item.unit)
        # The controller's own signal serves only where one load alone can be meant.
        rivals = [other for other in loads if unit_name(other.unit) == unit]
        rivals = [other for other in rivals if "spindle" in other.name.casefold()] or (rivals if unit == "rpm" else [])
        known = {"rpm": controller.spindle_speed, "%": controller.spindle_load}.get(unit) if rivals == [item] else None
        # A model takes a load as it was logged, so a unit that the daemon would convert is left out.
        converted = unit == "degC" or conversion(unit)[0] != unit
        line = f"unit = {_quoted(unit)}" if unit and not converted else "# Scale it as it was in the calibration runs."
        yield cnc.table(f"inputs.{_key(item.name)}", known or controller.signal, line)
    if any(axis.reads_position and not (axis.line and controller.slope) for axis in plan.axes):
        for item in (item for item in plan.inputs if item.kind == "position"):
            letter = axis_letter(item.name)
            template = (letter and controller.position) or controller.signal
            unit = 'unit = "mm"  # or "inch"; in the coordinates of the calibration runs'
            yield cnc.table(f"inputs.{_key(item.name)}", template, unit, axis=letter)
    for gauge in plan.gauges:
        note = "# The measured error, tool against workpiece, for `record` only. Remove this table once the model is\n"
        note += "# fitted, or now if the gauge has a logger of its own.\n"
        yield note + cnc.table(f"inputs.{_key(gauge)}", controller.signal, 'unit = "um"')


def _axis_tables(axis: PlannedAxis, controller: Controller, cnc: _Device) -> Iterator[str]:
    template, note = controller.axis, ""
    if axis.name not in AXIS_LETTERS:
        template = controller.unnamed_axis or template
        note = f"# REPLACE: name the axis that cancels {_quoted(axis.target)}, or remove this table.\n"
    cancels = f"cancels = {_quoted(axis.target)}"
    yield note + cnc.table(f"axes.{axis.name}", template, cancels, _LIMITS, axis=axis.name)
    if axis.line and controller.slope:
        yield _slope_table(axis.name, axis.line, cnc.fill(controller.slope, axis=axis.name))


def _slope_table(axis: str, line: Line, address: str) -> str:
    low_mm, high_mm = line.position.range or (0.0, 0.0)
    travel_mm = [math.floor(low_mm), math.ceil(high_mm)] if low_mm < high_mm else [0, 1000]
    return "\n".join(
        [
            "# The controller adds slope * (position - reference). A geometric profile in the model is not applied.",
            f"# The model's {_quoted(line.position.name)} must be this axis's own position, in machine coordinates.",
            f"[axes.{axis}.slope]",
            address,
            f"reference_mm = {round(float(line.reference_mm), 3)}",
            f"travel_mm = {travel_mm}  # REPLACE: the ends of the whole travel; the limits hold there",
            _LIMITS,
        ]
    )


def _aligned(line: str) -> str:
    match = _REMARKED.fullmatch(line)
    return f"{match[1]:{_REMARK_COLUMN}}  {match[2]}" if match else line


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _quoted(name)


def _quoted(text: str) -> str:
    """A TOML string on one line, with nothing unseen in it, so that it is safe in a comment too."""
    if any("\ud800" <= character <= "\udfff" for character in text):
        raise ValueError(f"{text!a} is not valid Unicode, which a site file must be. Rename it.")
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped) + '"'
