"""The calibration programme: what the machine does while it is recorded, as plain G-code.

ISO 230-3 tests a spindle at a constant speed or over a spectrum of speeds, and then lets it cool. Chen, Yuan and Ni
(1996) fit on runs and stops at several speeds, and check on random speeds with stops between. One programme has
all of these, so that a fit sees how heat depends on speed, and both the quick and the slow responses.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

Dialect = Literal["linuxcnc", "fanuc", "siemens"]

HOURS = (0.5, 168.0)
MOST_RPM = 200_000
MOST_STROKES = 200_000
_STAIRS = 4  # speeds on the way up
_LONGEST_DWELL_S = 600  # every control takes this much
_LONGEST_STAGE_S = 1800  # of the spectrum: about the time constant of a spindle
_STOP_CHANCE = 0.3  # of a stop after a stage of the spectrum
# The stretches that are worked in turn, as shares of the travel. Where only one is warm, a fit sees the screw's zones.
_STRETCHES = ((0.0, 1.0), (0.0, 1 / 3), (1 / 3, 2 / 3), (2 / 3, 1.0))
_FEED_SHARES = (0.3, 0.6, 1.0)
_FEEDS_MM_MIN = (10, 120_000)  # from creeping to the rapid of a linear motor
_TRAVELS_MM = (1, 20_000)
# The staircase comes first because it is also a gentle warm-up for cold bearings.
_SHARES = {
    "reference": 0.02,
    "staircase": 0.2,
    "top speed": 0.2,
    "cooling": 0.18,
    "spectrum": 0.28,
    "last cooling": 0.12,
}
_DWELL = {"linuxcnc": "G4 P{:.1f}", "fanuc": "G4 X{:.1f}", "siemens": "G4 F{:.1f}"}


@dataclass(frozen=True)
class Plan:
    speeds_rpm: tuple[int, ...]  # the speeds that may be used; the highest is held for a fifth of the time
    hours: float
    seed: int = 1
    travel_mm: dict[str, float] = field(default_factory=dict)  # by axis: out from where it stands, and back
    feed_mm_min: float | None = None  # the highest
    stretches: bool = False  # work one stretch of the travel at a time

    def __post_init__(self) -> None:
        if not HOURS[0] <= self.hours <= HOURS[1]:
            raise ValueError(f"--hours {self.hours:g} is outside {HOURS[0]:g} to {HOURS[1]:g}. Four or more work best.")
        if not self.speeds_rpm or not 0 < min(self.speeds_rpm) <= max(self.speeds_rpm) <= MOST_RPM:
            raise ValueError(f"Speeds must be from 1 to {MOST_RPM:,} rpm. Check --max-rpm, --min-rpm and --speed.")
        for axis, travel_mm in self.travel_mm.items():
            if axis not in ("X", "Y", "Z") or not _TRAVELS_MM[0] <= abs(travel_mm) <= _TRAVELS_MM[1]:
                raise ValueError(f"--travel {axis}={travel_mm:g}: give X, Y or Z and 1 to 20,000 mm, as in Y=-300.")
        if bool(self.travel_mm) != (self.feed_mm_min is not None):
            raise ValueError("Axis motion needs both --travel, as in Y=-300, and --max-feed in mm/min.")
        if self.stretches and not self.travel_mm:
            raise ValueError("--stretches divides the way of an axis. Give that with --travel, as in Y=-300.")
        if self.feed_mm_min is not None and not _FEEDS_MM_MIN[0] <= self.feed_mm_min <= _FEEDS_MM_MIN[1]:
            raise ValueError(f"--max-feed {self.feed_mm_min:g} is outside 10 to 120,000 mm/min.")


@dataclass(frozen=True)
class Stage:
    phase: str
    duration_s: int
    rpm: int = 0
    axis: str = ""  # the one that moves, if any
    feed_mm_min: int = 0
    stretch: tuple[float, float] = (0.0, 1.0)  # that it works, as shares of the travel


def speed_range(min_rpm: int | None, max_rpm: int) -> tuple[int, ...]:
    """Ten even steps up to `max_rpm`, from a tenth of it unless `min_rpm` is given."""
    lowest = max(1, max_rpm // 10) if min_rpm is None else min_rpm
    if not 0 < lowest <= max_rpm:
        raise ValueError(f"Speeds from {lowest} to {max_rpm} rpm make no range. Check --min-rpm and --max-rpm.")
    return tuple(sorted({round(lowest + (max_rpm - lowest) * step / 9) for step in range(10)}))


def stages(plan: Plan) -> list[Stage]:
    """They fill the plan's hours. The same plan gives the same stages."""
    rng, speeds = random.Random(plan.seed), sorted(set(plan.speeds_rpm))
    time_s = {phase: round(share * plan.hours * 3600) for phase, share in _SHARES.items()}
    lower = speeds[:-1] or speeds
    stairs = sorted({lower[(2 * step + 1) * len(lower) // (2 * _STAIRS)] for step in range(_STAIRS)})
    planned = [
        Stage("reference", time_s["reference"]),
        *(Stage("staircase", time_s["staircase"] // len(stairs), rpm) for rpm in stairs),
        Stage("top speed", time_s["top speed"], speeds[-1]),
        Stage("cooling", time_s["cooling"]),
        *_spectrum(speeds, time_s["spectrum"], rng),
    ]
    planned.append(Stage("last cooling", round(plan.hours * 3600) - sum(stage.duration_s for stage in planned)))
    return list(_with_motion(planned, plan, rng)) if plan.travel_mm else planned


def _spectrum(speeds: list[int], left_s: int, rng: random.Random) -> Iterator[Stage]:
    """Every speed comes once before any comes again, with stops between."""
    longest_s = min(_LONGEST_STAGE_S, left_s // 6)
    deck: list[int] = []
    rpm = 0
    while left_s:
        deck = deck or rng.sample(speeds, len(speeds))
        rpm = 0 if rpm and (len(speeds) == 1 or rng.random() < _STOP_CHANCE) else deck.pop()
        duration_s = rng.randint(longest_s // 4, longest_s)
        duration_s = left_s if left_s - duration_s < longest_s // 4 else duration_s
        yield Stage("spectrum", duration_s, rpm)
        left_s -= duration_s


def _with_motion(planned: list[Stage], plan: Plan, rng: random.Random) -> Iterator[Stage]:
    """Feeds are drawn apart from speeds, or a fit could not tell the screw's heat from the spindle's."""
    assert plan.feed_mm_min is not None
    deck: list[tuple[str, float]] = []
    choices = [("", 0.0), *((axis, share) for axis in plan.travel_mm for share in _FEED_SHARES)]
    stretches: dict[str, list[tuple[float, float]]] = {}
    for stage in planned:
        if stage.phase in ("staircase", "top speed", "spectrum"):
            deck = deck or rng.sample(choices, len(choices))
            axis, share = deck.pop()
            stage = replace(stage, axis=axis, feed_mm_min=math.floor(share * plan.feed_mm_min))
            if axis and plan.stretches:
                stretches[axis] = stretches.get(axis) or rng.sample(_STRETCHES[1:], 3) + list(_STRETCHES[:1])
                stage = replace(stage, stretch=stretches[axis].pop(0))
        yield stage


def g_code(plan: Plan, dialect: Dialect = "linuxcnc") -> str:
    """No loops, variables or subprogrammes. Axes move only by increments that sum to zero in each stage."""

    def comment(text: str) -> str:
        return f"; {text.upper()}" if dialect == "siemens" else f"({text.upper()})"

    moves = [f"{axis} moves {mm:+g} mm from where it stands and back" for axis, mm in plan.travel_mm.items()]
    remarks = [
        f"thermcomp calibration, {plan.hours:g} h, up to {max(plan.speeds_rpm)} rpm, seed {plan.seed}",
        "start on a cold machine with compensation off",
        "the tool, mandrel or chuck must be rated for the top speed",
        *(
            [*moves, "the way must be clear of gauges and fixtures", "restart only from the top"]
            if moves
            else ["no axis moves"]
        ),
    ]
    lines = [*map(comment, remarks), "G71 G90 G94" if dialect == "siemens" else "G21 G90 G97", "M5"]
    # On a Fanuc lathe G94 may be a facing cycle, so it is written only where a feed needs it.
    lines += ["G94"] if moves and dialect != "siemens" else []
    lines += [comment("start the recording, then press cycle start"), "M0"]
    elapsed_s = strokes = 0
    for stage in stages(plan):
        lines.append(comment(f"{elapsed_s / 60:.0f} min - {stage.phase}"))
        lines.append(f"S{stage.rpm} M3" if stage.rpm else "M5")
        still_s = float(stage.duration_s)
        if stage.axis:
            lead_mm, end_mm = (round(share * plan.travel_mm[stage.axis], 3) for share in stage.stretch)
            travel_mm = end_mm - lead_mm
            lead_s, round_trip_s = (2 * abs(mm) / stage.feed_mm_min * 60 for mm in (lead_mm, travel_mm))
            trips = max(int((stage.duration_s - lead_s) / round_trip_s), 0)
            if (strokes := strokes + 2 * trips) > MOST_STROKES:
                raise ValueError(
                    f"That is over {MOST_STROKES:,} strokes. Give a longer --travel or a lower --max-feed."
                )
            ways_mm = filter(None, [lead_mm, *[travel_mm, -travel_mm] * trips, -lead_mm])
            if trips:
                lines += [f"G91 F{stage.feed_mm_min}.", *(f"G1 {stage.axis}{mm:.3f}" for mm in ways_mm), "G90"]
                still_s -= lead_s + trips * round_trip_s
        whole, rest_s = divmod(round(still_s, 1), _LONGEST_DWELL_S)
        lines += [_DWELL[dialect].format(s) for s in [*[_LONGEST_DWELL_S] * int(whole), rest_s] if s > 0]
        elapsed_s += stage.duration_s
    if moves and not strokes:
        raise ValueError("No stage is long enough for one stroke. Give a shorter --travel or a higher --max-feed.")
    lines.append("M30")
    framed = {"linuxcnc": ["%", *lines, "%"], "fanuc": ["%", "O2303", *lines, "%"], "siemens": lines}
    return "\n".join(framed[dialect]) + "\n"
