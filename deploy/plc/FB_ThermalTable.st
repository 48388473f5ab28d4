(* FB_ThermalOffset for an axis whose offset is a table over position, such as a ball screw's. It makes the same
   checks on every point, and joins the points by straight lines at the axis's position. Each point keeps to the
   limit and the rate, so every position between them does. Call one instance per axis in every scan of a cyclic
   task. Version 1. See docs/how-to/plc-block.md. *)
TYPE
    ThermalPoints : ARRAY[1..16] OF LREAL;
END_TYPE

FUNCTION_BLOCK FB_ThermalTable
VAR_INPUT
    Heartbeat : UINT;               (* from thermcomp: 1 to 32767 and round, a step each of its cycles *)
    Valid : BOOL;                   (* from thermcomp *)
    Ready : BOOL;                   (* from thermcomp *)
    RequestUm : ThermalPoints;      (* from thermcomp, scaled to micrometres, lowest position first *)
    Points : INT;                   (* how many are used: 2 to 16, evenly spaced *)
    FromMm : LREAL;                 (* the position of the first point *)
    ToMm : LREAL;                   (* and of the last *)
    PositionMm : LREAL;             (* where the axis is, without this offset *)
    LimitUm : LREAL;                (* at least limit_um *)
    MaxRateUmPerS : LREAL;          (* a little above max_rate_um_per_s *)
    ScanS : LREAL;                  (* this task's cycle time *)
    TimeoutS : LREAL := 5.0;        (* at least three of thermcomp's cycles *)
    ToleranceUm : LREAL := 2.0;     (* tolerance_um of the site file's ready *)
    Enable : BOOL := TRUE;          (* FALSE keeps the table still, with no warning *)
    Homed : BOOL := TRUE;           (* FALSE while PositionMm is not to be believed *)
    Clear : BOOL := FALSE;          (* zeroes the table AT ONCE: only when the NC has dropped the offset itself *)
    FollowToZero : BOOL := FALSE;   (* without Valid, still follow towards zero: for then = "ramp-to-zero" *)
END_VAR
VAR_OUTPUT
    AppliedUm : LREAL;              (* to the NC: the offset at PositionMm *)
    AppliedPointsUm : ThermalPoints;    (* to thermcomp's readback *)
    HeartbeatLost : BOOL;
    NotValid : BOOL;
    OverLimit : BOOL;
    TooFast : BOOL;
    BadSettings : BOOL;
    BadPosition : BOOL;
    Warning : BOOL;                 (* any of the six: tell the operator *)
    ReadyToCut : BOOL;              (* wait for this before a finishing pass *)
END_VAR
VAR
    LastHeartbeat : UINT;
    Alive : BOOL;
    SilentS : LREAL;
    TowardsZero : BOOL;
    Follow : BOOL;
    Arrived : BOOL;
    Returning : BOOL;
    StepUm : LREAL;
    TableUm : LREAL;
    Spans : LREAL;
    Place : LREAL;
    Used : INT;
    k : INT;
END_VAR

BadSettings := NOT (LimitUm > 0.0 AND MaxRateUmPerS > 0.0 AND ScanS > 0.0 AND TimeoutS > ScanS
    AND Points >= 2 AND Points <= 16 AND ToMm > FromMm);
BadPosition := NOT (Homed AND ABS(PositionMm) <= 1.0E6);
Used := 0;
IF NOT BadSettings THEN
    Used := Points;
END_IF;

(* Only a change from one count to another is a sign of life. *)
IF Heartbeat < 1 OR Heartbeat > 32767 THEN
    Alive := FALSE;
    LastHeartbeat := 0;
ELSIF Heartbeat <> LastHeartbeat THEN
    Alive := LastHeartbeat <> 0;
    LastHeartbeat := Heartbeat;
    SilentS := 0.0;
ELSIF SilentS < TimeoutS THEN
    SilentS := SilentS + ScanS;
ELSE
    Alive := FALSE;
END_IF;

(* One bad point keeps them all. A request that is not a number fails the comparisons. *)
HeartbeatLost := NOT Alive;
NotValid := NOT Valid;
OverLimit := FALSE;
TooFast := FALSE;
TowardsZero := TRUE;
FOR k := 1 TO Used DO
    OverLimit := OverLimit OR NOT (ABS(RequestUm[k]) <= LimitUm);
    TooFast := TooFast OR (Enable AND NOT (ABS(RequestUm[k] - AppliedPointsUm[k]) <= MaxRateUmPerS * TimeoutS));
    TowardsZero := TowardsZero AND RequestUm[k] * AppliedPointsUm[k] >= 0.0
        AND ABS(RequestUm[k]) <= ABS(AppliedPointsUm[k]);
END_FOR;
Warning := BadSettings OR BadPosition OR HeartbeatLost OR NotValid OR OverLimit OR TooFast;

Follow := Enable AND Alive AND (Valid OR (FollowToZero AND TowardsZero)) AND NOT (Clear OR OverLimit OR TooFast);
StepUm := MaxRateUmPerS * ScanS;
IF Clear THEN
    AppliedUm := 0.0;
    FOR k := 1 TO 16 DO
        AppliedPointsUm[k] := 0.0;
    END_FOR;
END_IF;
Arrived := TRUE;
Spans := -1.0;
FOR k := 1 TO Used DO
    IF Follow THEN
        AppliedPointsUm[k] := LIMIT(AppliedPointsUm[k] - StepUm, RequestUm[k], AppliedPointsUm[k] + StepUm);
    END_IF;
    Arrived := Arrived AND ABS(RequestUm[k] - AppliedPointsUm[k]) <= ToleranceUm;
    Spans := Spans + 1.0;
END_FOR;

(* Without a position the offset stays. It then returns to the table at the rate, so that homing makes no jump. *)
IF BadSettings OR BadPosition THEN
    Returning := TRUE;
ELSE
    Place := Spans * (PositionMm - FromMm) / (ToMm - FromMm);
    TableUm := AppliedPointsUm[1];
    FOR k := 2 TO Used DO
        TableUm := TableUm + LIMIT(0.0, Place, 1.0) * (AppliedPointsUm[k] - AppliedPointsUm[k - 1]);
        Place := Place - 1.0;
    END_FOR;
    Returning := Returning AND ABS(TableUm - AppliedUm) > StepUm;
    IF Returning THEN
        AppliedUm := LIMIT(AppliedUm - StepUm, TableUm, AppliedUm + StepUm);
    ELSE
        AppliedUm := TableUm;
    END_IF;
END_IF;

ReadyToCut := Ready AND Arrived AND NOT (Warning OR Clear OR Returning);
END_FUNCTION_BLOCK
