"""The function block around a model's parts: its interface, the checks of its inputs, and the reference."""

import hashlib
import textwrap
from dataclasses import dataclass, replace
from importlib.metadata import version

from ..estimator.sensors.plausibility.rows import default_rule
from ..family import Input, ModelError
from ..model import Model
from ..model_file import model_to_json
from .code import Code, Variable, indented
from .identifiers import Identifiers, comment_text, legal
from .parts import write_parts

DEFAULT_NAME = "FB_ThermalModel"  # of the function block
_FIXED_NAMES = ("DtS", "TakeReference", "Ok")
# Where the model sets no bound. They keep every product of inputs far inside the range of an LREAL.
_LARGEST = {"temperature": 1e6, "load": 1e9, "position": 1e6}
_LONGEST_DT_S = 1e9
_SETTLED_S = 7 * 86_400.0  # no machine remembers more than a week
_LARGEST_ERROR_UM = 1e9
_WIDTH = 116

_HEADER = """\
{name}: the thermal error of a machine tool, in micrometres, tool against workpiece.
The offset that cancels it is its NEGATIVE. Written by thermcomp {version}: do not edit, but write it again.

Model: {source}, with {families}.
SHA-256 of the model as thermcomp saves it: {digest}

Call it about once a second. Set TakeReference for one call, best on a rested machine, and then touch off. \
Until then Ok is FALSE. An input that is not a number, is outside the range given below, or jumps, clears Ok and \
holds the outputs.

Retain the whole instance across a power cut, or at least its outputs and these variables: {retained}. \
In the first call after it, give the time that the PLC was off as DtS.

The daemon does these things, and this block does NOT: limit the offset and its rate; keep the datum at a re-zero; \
find a sensor that is stuck, loose or drifting, and stand in for it; warn beyond the fitted range; give an error \
band; learn from probes; read the offset back; keep a history. Limit the offset and its rate yourself. \
This is not a safety function."""


@dataclass(frozen=True)
class PlcCode:
    """A function block, and the identifier that each of the model's inputs and targets has in it."""

    text: str  # ASCII
    inputs: dict[str, str]
    outputs: dict[str, str]  # each is the error in µm, tool against workpiece


def plc_code(model: Model, name: str = DEFAULT_NAME, source: str = "") -> PlcCode:
    """The model as IEC 61131-3 Structured Text. `source` is its file's name, for the header.

    Raises ModelError, which names the part, for what cannot be exported.
    """
    if (nearest := legal(name, "FB")) != name or name in Identifiers(*_FIXED_NAMES):
        raise ModelError(
            f"{name[:80]!r} cannot name a function block: it is reserved, or no identifier. "
            f"Use letters, digits and single underscores, such as {nearest if nearest != name else DEFAULT_NAME}."
        )
    identifiers, names = Identifiers(name, *_FIXED_NAMES), [item.name for item in model.inputs]
    found = identifiers.for_all([*names, *model.targets], ["Input"] * len(names) + ["Error"] * len(model.targets))
    inputs = dict(zip(names, found, strict=False))
    outputs = dict(zip(model.targets, found[len(names) :], strict=True))

    code = Code(identifiers, model.inputs)
    body = _body(code, model, inputs, outputs)
    lines = [
        *_header(model, name, source, code.variables),
        f"FUNCTION_BLOCK {name}",
        *_interface(model, inputs, outputs),
        *_section("VAR", "Retain these.", [f"{v.name} : {v.type};" for v in code.variables if v.retained]),
        *_section(
            "VAR", "Tables and working values.", [f"{v.name} : {v.type};" for v in code.variables if not v.retained]
        ),
        "",
        *indented(body),
        "END_FUNCTION_BLOCK",
    ]
    return PlcCode("\n".join(lines) + "\n", inputs, outputs)


def _body(code: Code, model: Model, inputs: dict[str, str], outputs: dict[str, str]) -> list[str]:
    """The parts are written first, since what comes before them depends on what they need."""
    count = len(model.inputs)
    code.declare("ModelNumber BehindS", retained=True)
    code.declare("ReferenceDue", retained=True, kind="BOOL")
    code.declare("AtReference Good GoodAgeS Seen", count, retained=True)
    code.declare("Reading Change", count)
    code.declare("Result", len(model.targets))
    code.declare("Starting Filled", kind="BOOL")
    write_parts(code, model.parts, model.inputs, {name: f"{code['Result']}[{at}]" for at, name in enumerate(outputs)})
    parts = code.lines.copy()
    code.lines.clear()

    _check_inputs(code, model, inputs)
    _advance(code, model)
    code.lines += parts
    code.write("(* Outputs *)")
    for index in range(len(outputs)):
        code.write("Ok := Ok AND ABS($Result[$at]) <= $most;", at=index, most=_LARGEST_ERROR_UM)
    code.write("IF Ok THEN")
    for index, output in enumerate(outputs.values()):
        code.write("$output := $Result[$at];", output=output, at=index)
    code.write("END_IF;\nELSE\nOk := FALSE;\nEND_IF;")
    filled = code["Filled"]
    return [f"IF TakeReference OR NOT {filled} THEN", *code.tables, f"{filled} := TRUE;", "END_IF;", "", *code.lines]


def _check_inputs(code: Code, model: Model, inputs: dict[str, str]) -> None:
    code.table("Plausible", [_plausible(item) for item in model.inputs])
    code.table("FastestPerS", [default_rule(item).max_rate_per_s or 0.0 for item in model.inputs])
    code.write("(* Inputs. A value that is not a number fails every comparison. *)")
    for column, identifier in enumerate(inputs.values()):
        code.write("$Reading[$at] := $input;", at=column, input=identifier)
    code.declare("Believed", kind="BOOL")
    code.write(
        """
        $ReferenceDue := $ReferenceDue OR TakeReference;
        Ok := DtS >= 0.0 AND DtS <= $longest;
        $StepS := 0.0;
        IF Ok THEN
            $StepS := DtS;
        END_IF;
        Ok := Ok OR TakeReference;
        FOR $i := 0 TO $last DO
            $GoodAgeS[$i] := $GoodAgeS[$i] + $StepS;
            $Believed := $Reading[$i] >= $Plausible[2 * $i] AND $Reading[$i] <= $Plausible[2 * $i + 1];
            IF $Believed AND $FastestPerS[$i] > 0.0 AND NOT $ReferenceDue THEN
                $Believed := ABS($Reading[$i] - $Good[$i]) <= $FastestPerS[$i] * MAX($GoodAgeS[$i], 1.0);
            END_IF;
            IF $Believed THEN
                $Good[$i] := $Reading[$i];
                $GoodAgeS[$i] := 0.0;
            END_IF;
            Ok := Ok AND $Believed;
        END_FOR;
        """,
        longest=_LONGEST_DT_S,
        last=len(inputs) - 1,
    )


def _advance(code: Code, model: Model) -> None:
    """Opens an IF that holds once there is a reference."""
    arithmetic = replace(model, estimator={}, origin={}, validation={})
    code.write(
        """
        (* The reference. What was retained from another model does not count as one. *)
        $Starting := $ReferenceDue AND Ok;
        IF $Starting THEN
            $ReferenceDue := FALSE;
            $ModelNumber := $number;
            $StepS := 0.0;
            $BehindS := 0.0;
            FOR $i := 0 TO $last DO
                $AtReference[$i] := $Good[$i];
            END_FOR;
        END_IF;

        IF ABS($ModelNumber - $number) < 0.5 THEN
        """,
        number=1.0 + int(_digest(arithmetic)[:5], 16),  # exact even where a literal is read as a REAL
        last=len(model.inputs) - 1,
    )
    if code.longest_steps_s:
        _catch_up(code, model)
    else:
        code.write("FOR $i := 0 TO $last DO\n$Seen[$i] := $Good[$i];\nEND_FOR;", last=len(model.inputs) - 1)
    code.write(
        """
        FOR $i := 0 TO $last DO
            $Change[$i] := $Seen[$i] - $AtReference[$i];
        END_FOR;
        """,
        last=len(model.inputs) - 1,
    )
    code.lines.append("")


def _catch_up(code: Code, model: Model) -> None:
    code.write(
        """
        (* A long time is worked off over several calls, so that no call overruns the task. *)
        $BehindS := MIN($BehindS + $StepS, $settled);
        $StepS := MIN($BehindS, $longest);
        $Share := 1.0;
        IF $StepS < $BehindS THEN
            $Share := $StepS / $BehindS;
            Ok := FALSE;
        END_IF;
        $BehindS := $BehindS - $StepS;
        """,
        settled=_SETTLED_S,
        longest=min(code.longest_steps_s),
    )
    for column, item in enumerate(model.inputs):
        rest = " - (1.0 - $Share) * ($Good[$at] - $Seen[$at])" if item.kind == "temperature" else ""
        code.write(f"$Seen[$at] := $Good[$at]{rest};", at=column)


def _plausible(item: Input) -> tuple[float, float]:
    rule, largest = default_rule(item), _LARGEST[item.kind]
    return max(rule.low, -largest), min(rule.high, largest)


def _digest(model: Model) -> str:
    return hashlib.sha256(model_to_json(model).encode()).hexdigest()


def _header(model: Model, name: str, source: str, variables: list[Variable]) -> list[str]:
    families = ", ".join(dict.fromkeys(part.term.family for part in model.parts))
    text = _HEADER.format(
        name=name,
        version=version("thermcomp"),
        source=comment_text(source) or "not from a file",
        families=f"parts of these families: {families}" if families else "no parts: its outputs are always zero",
        digest=_digest(model),
        retained=", ".join(variable.name for variable in variables if variable.retained),
    )
    lines = [line for paragraph in text.splitlines() for line in textwrap.wrap(paragraph, _WIDTH) or [""]]
    return ["(*", *(f"   {line}".rstrip() for line in lines), "*)"]


def _interface(model: Model, inputs: dict[str, str], outputs: dict[str, str]) -> list[str]:
    def declared(identifier: str, kind: str, remark: str, name: str = "") -> str:
        was = f"{comment_text(name)}: " if name not in ("", identifier) else ""
        return f"{identifier + ' : ' + kind + ';':<36} (* {was}{remark} *)"

    given = [
        declared("DtS", "LREAL", "seconds since the last call"),
        declared("TakeReference", "BOOL", "TRUE: the thermal error counts from now"),
    ]
    for column, item in enumerate(model.inputs):
        unit = {"temperature": "degC", "position": "mm"}.get(item.kind) or comment_text(item.unit, 20) or "no unit"
        low, high = _plausible(item)
        given.append(declared(inputs[item.name], "LREAL", f"{unit}, {low:g} to {high:g}; index {column}", item.name))
    results = [declared("Ok", "BOOL", "FALSE: the outputs are held")]
    results += [declared(identifier, "LREAL", "error in micrometres", name) for name, identifier in outputs.items()]
    return [*_section("VAR_INPUT", "", given), *_section("VAR_OUTPUT", "", results)]


def _section(keyword: str, remark: str, declarations: list[str]) -> list[str]:
    return [keyword, *(f"    {line}" for line in [f"(* {remark} *)"] * bool(remark) + declarations), "END_VAR"]
