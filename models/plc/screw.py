"""A ball screw's zones, as `screw/path.py` and `screw/bank.py` step them. Positions count in zones."""

import math

import numpy as np

from ..screw import path
from ..screw.screw import Screw
from ..screw.settings import REFERENCE_FEED_MM_MIN
from .code import Code, minus
from .lags import DECAY

_FEED = """
    $SeenMmMin := 0.0;
    IF $StepS > 0.0 AND MIN($Now, $Before) >= $lowest AND MAX($Now, $Before) <= $highest THEN
        $SeenMmMin := ABS($Now - $Before) * $zone_mm * 60.0 / $StepS;
    END_IF;
    IF $SeenMmMin > $fastest THEN
        $SeenMmMin := 0.0;
    END_IF;
    $FeedMmMin := $feed;
    $Speed := MIN($FeedMmMin, $fastest) / $reference_feed;
    $Heat := 0.0;
    IF $Speed > 1.0E-30 THEN
        $Heat := EXP($power * LN($Speed));
    END_IF;
"""
# Three shares of the heat: over the path seen, at the nut, and over the stretch last worked.
_SHARES = """
    $Nut := LIMIT(0.0, $Now, $zones);
    $Part[0] := 0.0;
    $Part[1] := 0.0;
    IF $SeenMmMin > 0.0 AND $FeedMmMin > 0.0 THEN
        $Size := EXP(0.0 - MIN($StepS, $longest_look) / $worked_s);
        $WorkedLow := MIN($Nut, $Nut + $Size * ($WorkedLow - $Nut));
        $WorkedHigh := MAX($Nut, $Nut + $Size * ($WorkedHigh - $Nut));
        $Part[0] := $Heat * MIN($SeenMmMin / $FeedMmMin, 1.0);
        $Part[1] := ($Heat - $Part[0]) * LIMIT(0.0, ($far_s - $StepS) / $close_to_far_s, 1.0);
    END_IF;
    $Part[2] := $Heat - $Part[0] - $Part[1];
    $OneEnd[0] := $Before;
    $OtherEnd[0] := $Now;
    $OneEnd[1] := $Now;
    $OtherEnd[1] := $Now;
    $OneEnd[2] := $WorkedLow;
    $OtherEnd[2] := $WorkedHigh;
    $Before := $Now;
"""
_SPREAD = """
    FOR $m := 0 TO $last_zone DO
        $Drive[$m] := 0.0;
    END_FOR;
    FOR $k := 0 TO 2 DO
        $Width := LIMIT(1.0, ABS($OtherEnd[$k] - $OneEnd[$k]), $zones);
        $Low := LIMIT(0.0, ($OneEnd[$k] + $OtherEnd[$k] - $Width) / 2.0, $zones - $Width);
        FOR $i := 0 TO $last_zone DO
            $Size := (LIMIT(0.0, $Low + $Width, 1.0) - LIMIT(0.0, $Low, 1.0)) * $Part[$k] / $Width;
            IF $Size > 0.0 THEN
                FOR $m := 0 TO $last_zone DO
                    $Drive[$m] := $Drive[$m] + $Size * $ByZone[$i * $zone_count + $m];
                END_FOR;
            END_IF;
            $Low := $Low - 1.0;
        END_FOR;
    END_FOR;
"""
_MODES = f"""
    FOR $m := 0 TO $last_mode DO
        $RatePerS := $RestPerS[$m] + $Speed * $FeedPerS[$m];
        $Elapsed := $StepS * $RatePerS;
        {DECAY.strip()}
        $Mode[$m] := $Mode[$m] + $Gone * ($Drive[$m] / $RatePerS - $Mode[$m]);
    END_FOR;
    (* The error at the nut, between the two borders next to it. *)
    $Out[0] := 0.0;
    $Distance := $Nut;
    FOR $i := 0 TO $zone_count DO
        IF ABS($Distance) < 1.0 THEN
            $Sum := $ColdUm[$i];
            FOR $m := 0 TO $last_mode DO
                $Sum := $Sum + $ErrorUm[$i * $modes + $m] * $Mode[$m];
            END_FOR;
            $Out[0] := $Out[0] + (1.0 - ABS($Distance)) * $Sum;
        END_IF;
        $Distance := $Distance - 1.0;
    END_FOR;
"""


def write_screw(code: Code, screw: Screw) -> None:
    settings, modes, zones = screw.settings, screw.modes, screw.settings.zones
    count = len(modes.rest_per_s)
    code.table("ByZone", np.diff(modes.by_border, axis=0)[:, :zones])
    code.table("RestPerS", modes.rest_per_s)
    code.table("FeedPerS", modes.feed_per_s)
    code.table("ErrorUm", modes.error_um)
    code.table("ColdUm", settings.cold_um or np.zeros(zones + 1))
    code.declare("Before WorkedLow WorkedHigh", retained=True)
    code.declare("Mode WarmthK", count, retained=True)
    code.declare("Drive", count)
    code.declare("Part OneEnd OtherEnd", 3)
    values = {
        "zones": float(zones),
        "zone_count": zones,
        "last_zone": zones - 1,
        "modes": count,
        "last_mode": count - 1,
        "zone_mm": float(screw.path.zone_mm),
        "lowest": -path.OUTSIDE_ZONES,
        "highest": zones + path.OUTSIDE_ZONES,
        "fastest": path.FASTEST_MM_MIN,
        "reference_feed": REFERENCE_FEED_MM_MIN,
        "power": float(settings.feed_power),
        "longest_look": path.LONGEST_LOOK_S,
        "worked_s": path.WORKED_S,
        "far_s": path.FAR_S,
        "close_to_far_s": path.FAR_S - path.CLOSE_S,
    }
    code.write("$Now := $along / $zone_mm;", along=minus(code.seen(settings.position), screw.path.low_mm), **values)
    _write_start(code, screw)
    feed = f"ABS({code.seen(settings.feed)}) * $scale" if settings.feed else "$SeenMmMin"
    code.write(_FEED.replace("$feed", feed), scale=float(settings.feed_scale), **values)
    code.write(_SHARES, **values)
    code.write(_SPREAD, **values)
    temperatures = {item.name for item in screw.inputs if item.kind == "temperature"}
    for mode, lag in enumerate(settings.lags, zones):
        source = f"ABS({code.seen(lag.input)})" if lag.input else "$Heat"
        if lag.input in temperatures:
            source = f"({code.change(lag.input)} + $WarmthK[{mode}])"
        code.sum(f"$Drive[{mode}]", [(1 / lag.time_constant_s, source)])
    code.write(_MODES, **values)
    if settings.fixed == "both" and settings.growth_um:
        code.write("(* Pretension takes up the first of the growth. *)")
        code.sum("$Sum", [(abs(settings.growth_um) * free, f"$Mode[{at}]") for at, free in enumerate(modes.free[-1])])
        code.write("$Sum := MIN($Sum, $most);", most=float(settings.pretension_um))
        code.sum("$Out[0]", [(-math.copysign(1 / zones, settings.growth_um), "$Sum * $Nut")], add=True)


def _write_start(code: Code, screw: Screw) -> None:
    settings, warm = screw.settings, screw.settings.warm_start
    code.write(
        """
        IF $Starting THEN
            $Before := $Now;
            $WorkedLow := 0.0;
            $WorkedHigh := $zones;
            FOR $m := 0 TO $last DO
                $Mode[$m] := 0.0;
                $WarmthK[$m] := 0.0;
            END_FOR;
        """,
        zones=float(settings.zones),
        last=len(screw.modes.rest_per_s) - 1,
    )
    if warm:
        above = {name: minus(f"{code.seen(name)} - {code.seen(warm.air)}", k) for name, k in warm.rested_k.items()}
        most_k = float(warm.most_k)
        code.write(
            """
            (* A warm start: how far a sensor stands above the air tells the heat in the screw. *)
            $Size := MIN($above, $most);
            $Share := LIMIT(0.0, $Size / $rested - 1.0, 1.0);
            """,
            above=above[warm.sensor],
            most=most_k,
            rested=float(warm.rested_below_k),
        )
        per_k = screw.modes.even * warm.growth_um_per_k / (settings.growth_um or math.inf)
        per_k[settings.zones :] = [0.0 if lag.input else warm.heat_per_k for lag in settings.lags]
        for mode in np.flatnonzero(per_k).tolist():
            code.sum(f"$Mode[{mode}]", [(per_k[mode], "$Share * $Size")])
        for mode, lag in enumerate(settings.lags, settings.zones):
            if lag.input in above:
                code.write(
                    "$WarmthK[$at] := $Share * LIMIT(0.0, $above, $most);\n$Mode[$at] := $WarmthK[$at];",
                    at=mode,
                    above=above[lag.input],
                    most=most_k,
                )
    code.write("END_IF;")
