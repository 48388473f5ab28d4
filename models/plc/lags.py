"""A bank of first-order lags, as `transfer/lags.py` steps it."""

import numpy as np

from ..transfer.drives import Drives, Factor
from ..transfer.lags import Lags
from .code import Code, held, minus
from .warm_start import write_leftover_heat, write_warm_start

# Sets Gone to 1 - exp(-Elapsed), and Behind to how far a lag falls behind a drive that moves by one.
# A short step takes the series, where the difference would lose its digits. EXP of far less can stop a PLC.
DECAY = """
    IF $Elapsed < 1.0E-4 THEN
        $Gone := $Elapsed * (1.0 - $Elapsed / 2.0);
        $Behind := $Elapsed * (0.5 - $Elapsed / 3.0);
    ELSE
        $Gone := 1.0 - EXP(0.0 - MIN($Elapsed, 50.0));
        $Behind := $Gone / $Elapsed + $Gone - 1.0;
    END_IF;
"""


def write_lags(code: Code, term: Lags) -> None:
    """Lags with one time constant and one output are one mode. The time constants run fastest."""
    gains_um = term.gains_um.reshape(len(term.drives), -1)
    modes, per_output = gains_um.shape[1], len(term.time_constants_s)
    temperatures = {item.name for item in term.inputs if item.kind == "temperature"}
    code.declare("Drive", len(term.drives))
    code.declare("Smooth Stepped", modes)
    code.declare("Mode Start LastSmooth", modes, retained=True)
    code.table("LagS", term.time_constants_s)
    for index in np.flatnonzero(gains_um.any(axis=1)).tolist():
        product = " * ".join(_factor(code, factor, factor.input in temperatures) for factor in term.drives[index])
        code.write("$Drive[$at] := $product;", at=index, product=product)

    code.write("(* Settled errors. Temperatures move smoothly between two calls, and loads step. *)")
    smooth = Drives(term.drives, term.inputs).smooth
    for stem, chosen in (("Smooth", smooth), ("Stepped", ~smooth)):
        for mode, gains in enumerate(gains_um.T * chosen):
            code.sum(f"${stem}[{mode}]", [(gain, f"$Drive[{index}]") for index, gain in enumerate(gains)])

    code.write("IF $Starting THEN")
    if term.warm_start:
        write_warm_start(code, term.warm_start, term.inputs)
    else:
        code.write("FOR $m := 0 TO $last_mode DO\n$Start[$m] := 0.0;\nEND_FOR;", last_mode=modes - 1)
    if term.leftover:
        write_leftover_heat(code, term.leftover, term.inputs)
    code.write(
        f"""
            FOR $m := 0 TO $last_mode DO
                $Mode[$m] := 0.0;
                $Start[$m] := $Start[$m] - $Smooth[$m];
                $LastSmooth[$m] := $Smooth[$m];
            END_FOR;
        END_IF;
        FOR $i := 0 TO $last_output DO
            $Out[$i] := 0.0;
            FOR $j := 0 TO $last_lag DO
                $m := $i * $per_output + $j;
                $Settled := $Smooth[$m] + $Stepped[$m];
                IF $LagS[$j] > 0.0 THEN
                    $Elapsed := $StepS / MAX($LagS[$j], 1.0E-9);
                    {DECAY.strip()}
                    $Mode[$m] := $Mode[$m] + $Gone * ($Settled + $Start[$m] - $Mode[$m]);
                    $Mode[$m] := $Mode[$m] - $Behind * ($Smooth[$m] - $LastSmooth[$m]);
                    $LastSmooth[$m] := $Smooth[$m];
                ELSIF $Starting THEN
                    $Start[$m] := 0.0 - $Settled;
                ELSE
                    $Mode[$m] := $Settled + $Start[$m];
                END_IF;
                $Out[$i] := $Out[$i] + $Mode[$m];
            END_FOR;
        END_FOR;
        """,
        last_mode=modes - 1,
        last_output=term.output_count - 1,
        last_lag=per_output - 1,
        per_output=per_output,
    )


def _factor(code: Code, factor: Factor, is_temperature: bool) -> str:
    rises = is_temperature and factor.above is None
    value = code.change(factor.input) if rises else minus(code.seen(factor.input), factor.above or 0.0)
    return held(f"ABS({value})" if factor.magnitude else value, factor.low, factor.high)
