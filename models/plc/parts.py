"""Adds a model's parts up by target, as `Model.step` does, and joins error components at the tool tip."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..family import Input, ModelError
from ..model import Along, Part
from ..position.kinematics import COMPONENTS, Kinematics
from ..position.volume import Volume
from ..schema import inside
from .code import Code, held, minus
from .diagram import write_diagram
from .equations import write_equations
from .identifiers import comment_text
from .lags import write_lags
from .screw import write_screw
from .static import write_network, write_polynomial, write_profile


def write_parts(code: Code, parts: Sequence[Part], inputs: Sequence[Input], results: Mapping[str, str]) -> None:
    """`results` holds the variable of each target."""
    for result in results.values():
        code.write("$result := 0.0;", result=result)
    for index, part in enumerate(parts):
        family, own = part.term.family, code.scope(f"P{index}")
        with inside(f"parts[{index}] ({family}) cannot be exported"):
            if family not in _WRITERS:
                raise ModelError(f"there is no PLC code for this family. Fit one of: {', '.join(_WRITERS)}.")
            code.lines += ["", f"(* Part {index}: {family}, for {comment_text(', '.join(part.outputs))} *)"]
            own.declare("Out", len(part.outputs))
            _WRITERS[family](own, part.term)
            lever = _lever(own, part.along, inputs) if part.along else ""
            for at, (name, scale) in enumerate(zip(part.outputs, part.scale or [1.0] * len(part.outputs), strict=True)):
                own.sum(results[name], [(scale, f"$Out[{at}]{lever}")], add=True)
    code.lines.append("")


def _lever(code: Code, along: Along, inputs: Sequence[Input]) -> str:
    travel_mm = next(item.range for item in inputs if item.name == along.position)
    position = code.seen(along.position)
    position = held(position, *travel_mm) if travel_mm and along.power > 1 else position
    code.write("$LeverM := $distance / 1000.0;", distance=minus(position, along.from_mm))
    return " * $LeverM" * along.power


def _write_volume(code: Code, volume: Volume) -> None:
    named = {*volume.constants, *(name for part in volume.parts for name in part.outputs)}
    used = [name for name in COMPONENTS if name in named]
    code.declare(" ".join(used))
    write_parts(code, volume.parts, volume.inputs, {name: code[name] for name in used})
    code.write("(* The components, at the tool tip *)")
    for name, constant in volume.constants.items():
        code.sum(code[name], [(constant, "")], add=True)
    tool = [(1.0, code.seen(volume.tool_length_input))] if volume.tool_length_input else []
    code.sum("$ToolMm", [(volume.tool_length_mm, ""), *tool])

    # The tip's error is linear in each component and each length, so unit values give all the factors.
    lengths = [*map(code.seen, volume.positions), "$ToolMm"]
    kinematics, units = Kinematics(volume.layout, volume.lever_mm), np.eye(5, 4)
    terms: list[list[tuple[float, str]]] = [[], [], []]
    for name in used:
        component = np.tile(np.array(COMPONENTS) == name, (5, 1)).astype(float)
        *moved, still = kinematics.tip_error_um(component, units[:, :3], units[:, 3:])
        for axis, found in enumerate(terms):
            found.append((still[axis], code[name]))
            by_length = zip(np.round(np.array(moved)[:, axis] - still[axis], 12), lengths, strict=True)
            found += [(factor, f"{code[name]} * {length}") for factor, length in by_length]
    for axis, found in enumerate(terms):
        code.sum(f"$Out[{axis}]", found)


# Each sets the array `Out` to its term's outputs.
_WRITERS: dict[str, Callable[[Code, Any], None]] = {
    "transfer": write_lags,
    "difference-equation": write_equations,
    "heat-sources": write_lags,
    "regression": write_polynomial,
    "neural": write_network,
    "diagram": write_diagram,
    "profile": write_profile,
    "volumetric": _write_volume,
    "screw": write_screw,
}
