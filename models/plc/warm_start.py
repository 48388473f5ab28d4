"""The heat that is in the machine at the reference, as `transfer/warm_start.py` estimates it."""

from collections.abc import Sequence

import numpy as np

from ..family import Input
from ..transfer.warm_start import _FEWEST_TO_OUTVOTE, _MISFIT_SIGMAS, _ONE_SENSOR_SHARE, LeftoverHeat, WarmStart
from .code import Code, minus

_CENTRE = """
    $Sum := 0.0;
    FOR $i := 0 TO $last DO
        $Sum := $Sum + $Departure[$i];
    END_FOR;
    FOR $i := 0 TO $last DO
        $Departure[$i] := $Departure[$i] - $Sum / $sensors;
    END_FOR;
"""
_PULL = """
    FOR $i := 0 TO $last DO
        $Pull[$i] := 0.0;
        FOR $j := 0 TO $last DO
            $Pull[$i] := $Pull[$i] + $Precision[$i * $count + $j] * $Departure[$j];
        END_FOR;
    END_FOR;
"""
_FIND_SUSPECT = """
    $Largest := 0.0;
    $Sum := 0.0;
    FOR $i := 0 TO $last DO
        $Sum := $Sum + $Pull[$i] * $Departure[$i];
        $Size := $Pull[$i] * $Pull[$i] / $Precision[$i * $count + $i];
        IF $Size > $Largest THEN
            $Largest := $Size;
            $n := $i * $count;
            $m := $i;
        END_IF;
    END_FOR;
"""
# All suspects so far get the values that fit best. Gram-Schmidt in the metric of the precision needs no solver.
_REPLACE_SUSPECT = """
    IF $Largest >= MAX($share * $Sum, $sigmas_squared) THEN
        FOR $i := 0 TO $last DO
            $Way[$k * $count + $i] := 0.0;
        END_FOR;
        $Way[$k * $count + $m] := 1.0;
        FOR $j := 0 TO $k - 1 DO
            $Sum := 0.0;
            FOR $i := 0 TO $last DO
                $Sum := $Sum + $Way[$j * $count + $i] * $Precision[$n + $i];
            END_FOR;
            FOR $i := 0 TO $last DO
                $Way[$k * $count + $i] := $Way[$k * $count + $i] - $Sum * $Way[$j * $count + $i];
            END_FOR;
        END_FOR;
        $Size := 0.0;
        FOR $i := 0 TO $last DO
            $Size := $Size + $Way[$k * $count + $i] * $Precision[$n + $i];
        END_FOR;
        $Size := SQRT(MAX($Size, 1.0E-30));
        FOR $i := 0 TO $last DO
            $Way[$k * $count + $i] := $Way[$k * $count + $i] / $Size;
            $Departure[$i] := $Departure[$i] - $Way[$k * $count + $i] * $Pull[$m] / $Size;
        END_FOR;
    END_IF;
"""
_CONSTANTS = """
    FOR $m := 0 TO $last_mode DO
        $IfStanding[$m] := 0.0;
        FOR $i := 0 TO $last DO
            $IfStanding[$m] := $IfStanding[$m] + $Departure[$i] * $Standing[$i * $modes + $m];
        END_FOR;
        $Start[$m] := $IfStanding[$m];
        IF $IsRunning THEN
            $Start[$m] := 0.0;
            FOR $i := 0 TO $last_feature DO
                $Start[$m] := $Start[$m] + $Departure[$i] * $Running[$i * $modes + $m];
            END_FOR;
        END_IF;
    END_FOR;
    $Misfit := 0.0;
    FOR $i := 0 TO $last DO
        $Own[$i + 1] := $Pull[$i] / $Precision[$i * $count + $i];
        $Misfit := $Misfit + $Own[$i + 1] * $Pull[$i] / $sensors;
    END_FOR;
    $Misfit := SQRT(MAX($Misfit, 1.0));
"""
# View 0 believes every sensor, and view i does without the word of sensor i - 1.
_WARMTH = """
    $Own[0] := 0.0;
    FOR $k := 0 TO $last_output DO
        $Least := 1.0E30;
        $n := 0;
        FOR $i := 0 TO $last_view DO
            $Sum := 0.0;
            $Largest := 0.0;
            FOR $m := $k * $lags TO $k * $lags + $last_lag DO
                $Sum := $Sum + $IfStanding[$m] - $Own[$i] * $Standing[$n + $m];
                $Largest := MAX($Largest, ABS($Sum));
            END_FOR;
            $Least := MIN($Least, $Largest);
            $n := $i * $modes;
        END_FOR;
        $Size := LIMIT(0.0, $Least / MAX($RestedBelow[$k] * $Misfit, 1.0E-9) - 1.0, 1.0);
        $Largest := 1.0;
        FOR $m := $k * $lags TO $k * $lags + $last_lag DO
            $Largest := MAX($Largest, ABS($Start[$m]) / $Most[$m]);
        END_FOR;
        FOR $m := $k * $lags TO $k * $lags + $last_lag DO
            $Start[$m] := $Start[$m] * $Size / $Largest;
        END_FOR;
    END_FOR;
"""
# The median needs no sorting: it is the mean of the readings that have the middle ranks.
_LEFTOVER = """
    $Median := 0.0;
    FOR $i := 0 TO $last DO
        $n := 0;
        FOR $j := 0 TO $last DO
            IF $Left[$j] < $Left[$i] OR ($j < $i AND $Left[$j] <= $Left[$i]) THEN
                $n := $n + 1;
            END_IF;
        END_FOR;
        IF $n >= $lower_middle AND $n <= $upper_middle THEN
            $Median := $Median + $Left[$i] / $middles;
        END_IF;
    END_FOR;
    $Sum := 0.0;
    FOR $i := 0 TO $last DO
        $Left[$i] := $Left[$i] - $Median - $UsualK[$i];
        $Sum := $Sum + ABS($Left[$i]) / $WithinK[$i] / $sensors;
    END_FOR;
    FOR $i := 0 TO $last DO
        $Size := LIMIT(0.0, 2.0 - $Sum, 1.0) * LIMIT(0.0 - $WithinK[$i], $Left[$i], $WithinK[$i]);
        FOR $m := 0 TO $last_mode DO
            $Start[$m] := $Start[$m] + $Size * $LeftGains[$i * $modes + $m];
        END_FOR;
    END_FOR;
"""


def write_leftover_heat(code: Code, leftover: LeftoverHeat, inputs: Sequence[Input]) -> None:
    """Adds to the array `Start`."""
    sensors = [item.name for item in inputs if item.kind == "temperature"]
    count, modes = len(sensors), leftover.gains_um[0].size
    code.table("UsualK", leftover.usual_k)
    code.table("WithinK", leftover.within_k)
    code.table("LeftGains", leftover.gains_um)
    code.declare("Left", count)
    code.write("(* Heat that is left over in a rested machine, from small differences between its sensors. *)")
    for index, name in enumerate(sensors):
        code.write("$Left[$at] := $value;", at=index, value=code.seen(name))
    code.write(
        _LEFTOVER,
        last=count - 1,
        sensors=float(count),
        lower_middle=(count - 1) // 2,
        upper_middle=count // 2,
        middles=2.0 - count % 2,
        modes=modes,
        last_mode=modes - 1,
    )


def write_warm_start(code: Code, warm: WarmStart, inputs: Sequence[Input]) -> None:
    """Sets the array `Start` to what is added to the drive of each mode."""
    sensors = [item.name for item in inputs if item.kind == "temperature"]
    loads = [item.name for item in inputs if item.kind != "temperature"]
    count, (outputs, lags) = len(sensors), warm.most_um.shape
    sizes = {
        "count": count,
        "sensors": float(count),
        "last": count - 1,
        "last_feature": len(inputs),
        "last_view": count if count >= _FEWEST_TO_OUTVOTE else 0,
        "modes": outputs * lags,
        "last_mode": outputs * lags - 1,
        "last_output": outputs - 1,
        "lags": lags,
        "last_lag": lags - 1,
    }
    code.table("Precision", warm._precision)
    code.table("Standing", warm.standing_um - warm.standing_um.mean(axis=0))  # every view has its mean taken away
    code.table("Running", warm.running_um)
    code.table("Most", np.maximum(warm.most_um, 1e-9))
    code.table("RestedBelow", warm.rested_below_um)
    code.declare("Departure", len(inputs) + 1)  # then the loads and a one, as `running_um` takes them
    code.declare("Pull Own", count + 1)
    code.declare("IfStanding", outputs * lags)
    code.declare("IsRunning", kind="BOOL")

    code.write("(* A warm start: the heat that is already in the machine, from the pattern of temperatures. *)")
    for index, (name, rested_k) in enumerate(zip(sensors, warm.rested_k.tolist(), strict=True)):
        code.write("$Departure[$at] := $value;", at=index, value=minus(code.seen(name), rested_k))
    code.write("$IsRunning := FALSE;\n$Departure[$at] := 1.0;", at=len(inputs))
    for index, (name, above) in enumerate(zip(loads, warm.running_above.tolist(), strict=True), count):
        code.write("$Departure[$at] := ABS($load);", at=index, load=code.seen(name))
        code.write("$IsRunning := $IsRunning OR $Departure[$at] > $above;", at=index, above=float(above))
    code.write(_CENTRE, **sizes)
    if suspects := count // 4:
        code.declare("Way", suspects * count)
        code.write("(* A sensor that fits no known pattern gets the value that the others imply. *)")
        code.write("FOR $k := 0 TO $last DO", last=suspects - 1)
        for text in (_PULL, _FIND_SUSPECT, _REPLACE_SUSPECT):
            code.write(text, share=_ONE_SENSOR_SHARE, sigmas_squared=_MISFIT_SIGMAS**2, **sizes)
        code.write("END_FOR;")
        code.write(_CENTRE, **sizes)
    for text in (_PULL, _CONSTANTS, _WARMTH):
        code.write(text, **sizes)
