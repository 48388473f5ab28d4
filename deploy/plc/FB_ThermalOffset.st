(* The controller's half of thermcomp: it checks heartbeat, valid flag, limit and rate again, and keeps
   the last good offset when one of them fails. Call one instance per axis in every scan of a cyclic task.
   Version 2. See docs/how-to/plc-block.md. *)
FUNCTION_BLOCK FB_ThermalOffset
VAR_INPUT
    Heartbeat : UINT;               (* from thermcomp: 1 to 32767 and round, a step each of its cycles *)
    Valid : BOOL;                   (* from thermcomp *)
    RequestUm : LREAL;              (* from thermcomp, scaled to micrometres *)
    LimitUm : LREAL;                (* at least limit_um *)
    MaxRateUmPerS : LREAL;          (* a little above max_rate_um_per_s *)
    ScanS : LREAL;                  (* this task's cycle time *)
    TimeoutS : LREAL := 5.0;        (* at least three of thermcomp's cycles *)
    Enable : BOOL := TRUE;          (* FALSE keeps the offset still, with no warning *)
    Clear : BOOL := FALSE;          (* zeroes the offset AT ONCE: only when the NC has dropped it itself *)
    FollowToZero : BOOL := FALSE;   (* without Valid, still follow towards zero: for then = "ramp-to-zero" *)
    Ready : BOOL := FALSE;          (* from thermcomp; it only decides ReadyToCut, and may be left unwired *)
    ToleranceUm : LREAL := 2.0;     (* tolerance_um of the site file's ready *)
END_VAR
VAR_OUTPUT
    AppliedUm : LREAL;              (* to the NC, and to thermcomp's readback *)
    HeartbeatLost : BOOL;
    NotValid : BOOL;
    OverLimit : BOOL;
    TooFast : BOOL;
    BadSettings : BOOL;
    Warning : BOOL;                 (* any of the five: tell the operator *)
    ReadyToCut : BOOL;              (* wait for this before a finishing pass *)
END_VAR
VAR
    LastHeartbeat : UINT;
    Counting : BOOL;
    Alive : BOOL;
    SilentS : LREAL;
    TowardsZero : BOOL;
    Follow : BOOL;
    StepUm : LREAL;
END_VAR

BadSettings := NOT (LimitUm > 0.0 AND MaxRateUmPerS > 0.0 AND ScanS > 0.0 AND TimeoutS > ScanS);

(* Only a change from one count to another is a sign of life. A value left over from before a restart
   is not, and a zero means that a coupler has cleared its outputs. *)
Counting := Heartbeat >= 1 AND Heartbeat <= 32767;
IF NOT Counting THEN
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

(* The comparisons are written so that a request that is not a number fails them.
   A live thermcomp is never further ahead than it could ramp in one timeout. *)
HeartbeatLost := NOT Alive;
NotValid := NOT Valid;
OverLimit := NOT (ABS(RequestUm) <= LimitUm);
TooFast := Enable AND NOT (ABS(RequestUm - AppliedUm) <= MaxRateUmPerS * TimeoutS);
Warning := BadSettings OR HeartbeatLost OR NotValid OR OverLimit OR TooFast;

TowardsZero := RequestUm * AppliedUm >= 0.0 AND ABS(RequestUm) <= ABS(AppliedUm);
Follow := Enable AND Alive AND (Valid OR (FollowToZero AND TowardsZero));
StepUm := MaxRateUmPerS * ScanS;

IF Clear THEN
    AppliedUm := 0.0;
ELSIF Follow AND NOT (BadSettings OR OverLimit OR TooFast) THEN
    AppliedUm := LIMIT(AppliedUm - StepUm, RequestUm, AppliedUm + StepUm);
END_IF;

(* A flag left over from a thermcomp that has stopped must not release a cut. *)
ReadyToCut := Ready AND NOT (Warning OR Clear) AND ABS(RequestUm - AppliedUm) <= ToleranceUm;
END_FUNCTION_BLOCK
