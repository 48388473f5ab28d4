"""Difference equations, each on its own sample clock, as `difference_equation/sampled.py` steps them."""

import numpy as np

from ..difference_equation.equation import DifferenceEquation, Equation
from ..difference_equation.sampled import poles_of
from .code import Code

_MOST_PRODUCTS = 50_000  # in one call: some milliseconds in a PLC
_SHORTEST_STEP_S = 5.0  # a block that is called once a second must be able to catch up

# The reference is the first sample. The denominator is a chain of first-order sections with complex poles.
_STEP = """
    IF $Starting THEN
        FOR $i := 0 TO $last DO
            $Past[$i] := 0.0;
        END_FOR;
        FOR $i := 0 TO $last_pole DO
            $Re[$i] := 0.0;
            $Im[$i] := 0.0;
        END_FOR;
        $Phase := 1.0;
        $Before := $drive;
    END_IF;
    $Elapsed := $StepS / $sample_s;
    {first}
    $Phase := $Phase + $Elapsed;
    WHILE $Phase + 1.0E-9 >= 1.0 DO
        $Sum := $Numerator[0] * $Sample;
        FOR $i := 1 TO $last DO
            $j := $count - $i;
            $Past[$j] := $Past[$j - 1];
            $Sum := $Sum + $Numerator[$j] * $Past[$j];
        END_FOR;
        $Past[0] := $Sample;
        $SumIm := 0.0;
        FOR $i := 0 TO $last_pole DO
            $Sum := $Sum + $PoleRe[$i] * $Re[$i] - $PoleIm[$i] * $Im[$i];
            $SumIm := $SumIm + $PoleRe[$i] * $Im[$i] + $PoleIm[$i] * $Re[$i];
            $Re[$i] := $Sum;
            $Im[$i] := $SumIm;
        END_FOR;
        $Output := $Sum;
        $Phase := MAX($Phase - 1.0, 0.0);
        {following}
    END_WHILE;
    IF $Starting THEN
        $Output := 0.0;
    END_IF;
    (* Between samples, the output moves towards that of the next. *)
    {coming}
    FOR $i := 1 TO $last DO
        $Sum := $Sum + $Numerator[$i] * $Past[$i - 1];
    END_FOR;
    FOR $i := 0 TO $last_pole DO
        $Sum := $Sum + $PoleRe[$i] * $Re[$i] - $PoleIm[$i] * $Im[$i];
    END_FOR;
    $Out[$output] := $Out[$output] + $Output + $Phase * ($Sum - $Output);
"""
# A temperature is sampled along the line from the reading before.
_TEMPERATURE = _STEP.format(
    first="""$Slope := ($drive - $Before) / MAX(MAX($Elapsed, 1.0 - $Phase), 1.0E-12);
        $Sample := $Before + $Slope * (1.0 - $Phase);
        $Before := $drive;""",
    following="$Sample := $Sample + $Slope;",
    coming="$Sum := $Numerator[0] * $drive;",
)
# A load is averaged over each sample. `Before` is its integral since the last one.
_LOAD = _STEP.format(
    first="""$Sample := $Before + $drive * (1.0 - $Phase);
        $Before := $Before + $drive * $Elapsed;""",
    following="""$Sample := $drive;
        $Before := $drive * $Phase;""",
    coming="$Sum := $Numerator[0] * ($Before + $drive * (1.0 - $Phase));",
)


def write_equations(code: Code, term: DifferenceEquation) -> None:
    for output in range(term.output_count):
        code.write("$Out[$at] := 0.0;", at=output)
    temperatures = {item.name for item in term.inputs if item.kind == "temperature"}
    for index, equation in enumerate(term.equations):
        code.write("(* Equation $index *)", index=index)
        _write_equation(code.scope(f"E{index}"), equation, equation.input in temperatures)
    products_per_s = sum((2 * len(e.numerator) + 4 * len(e.denominator)) / e.sample_time_s for e in term.equations)
    code.longest_steps_s.append(max(float(round(_MOST_PRODUCTS / products_per_s)), _SHORTEST_STEP_S))


def _write_equation(code: Code, equation: Equation, is_temperature: bool) -> None:
    poles = np.array(poles_of(equation.denominator) or [0j])
    count = len(equation.numerator)
    code.table("Numerator", np.array(equation.numerator) / equation.denominator[0])
    code.table("PoleRe", np.real(poles))
    code.table("PoleIm", np.imag(poles))
    code.declare("Phase Before Output", retained=True)
    code.declare("Past", count, retained=True)
    code.declare("Re Im", len(poles), retained=True)
    code.write(
        _TEMPERATURE if is_temperature else _LOAD,
        drive=code.change(equation.input) if is_temperature else code.seen(equation.input),
        sample_s=float(equation.sample_time_s),
        count=count,
        last=count - 1,
        last_pole=len(poles) - 1,
        output=equation.output,
    )
