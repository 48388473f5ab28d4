"""Lives through a plan on the bench, and sets the run with faults beside its twin."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from endurance_plan import DAY_S, HOUR_S, LIMIT_UM, MINUTE_S, START_HOUR, Plan, Span
from numpy.typing import NDArray
from thermcomp.daemon import Command
from thermcomp.models import Model
from thermcomp.simulator import Bench, Scenario
from thermcomp.simulator.machine.structure import AXES

RATE_UM_PER_S = 0.2
OPERATOR_EVERY_S = 30 * MINUTE_S  # how soon somebody sees that `ready` is 0
SERIOUS_UM, WORST_UM = 10.0, 30.0  # more error than the twin's
_BUSY_AROUND_SHIFT_S = 45 * MINUTE_S  # while things are switched on and off
_IDLE_CYCLES = 10  # at night only every tenth cycle is run, which the daemon takes for late cycles and not for a gap
_TELLS_EVERY_S = 28 * DAY_S
_DOWN = ("pc", "restart", "restart-no-clock", "stall")


@dataclass
class Life:
    """Rows are the cycles of the shifts."""

    bench: Bench
    time_s: NDArray[np.float64]
    ready: NDArray[np.bool_]
    left_um: NDArray[np.float64]  # (rows, axes)
    said: list[tuple[str, ...]]  # the daemon's standing faults
    chores: Counter[str]
    references: int


@dataclass
class Shop:
    """The PC's power, the faults that strike the daemon, and an operator who does what it asks."""

    bench: Bench
    model: Model
    active: list[Span] = field(default_factory=list)
    killed: set[str] = field(default_factory=set)
    replaced: set[str] = field(default_factory=set)  # sensors that wait for a new reference
    chores: Counter[str] = field(default_factory=Counter)

    def cycle(self, starting: list[Span], next_in_s: float) -> bool:
        """True if the daemon ran."""
        bench, time_s = self.bench, self.bench.machine.time_s
        ended = [span for span in self.active if span.to_s <= time_s]
        self.active = [span for span in self.active if span.to_s > time_s] + starting
        self.replaced |= {span.detail.split()[0] for span in ended if span.kind == "replaced"}
        kinds = {span.kind for span in self.active}
        down = kinds.intersection(_DOWN)
        self.killed |= down - {"stall"}
        bench.disk_full = "full-disk" in kinds
        if self.killed and not down:
            bench.restart(gap_known="restart-no-clock" not in self.killed)
            self.killed = set()
        if not down:
            if any(span.kind == "reload" for span in starting):
                bench.reload(self.model)
            if ("pause" in kinds) != bench.state.memory.paused:
                bench.command(Command("pause" if "pause" in kinds else "resume"))
        bench.cycle(next_in_s, running=not down)
        return not down

    def operator_looks(self, ready: bool) -> None:
        """Gives a replaced sensor its reference. While `ready` is 0, clears a locked axis and runs the probe."""
        bench = self.bench
        if self.replaced and not self.killed:
            for sensor in self.replaced:
                bench.command(Command("reference", subject=sensor))
            self.chores["new references"] += len(self.replaced)
            self.replaced = set()
        if not ready and (bench.state.memory.latched or any(channel.lock for channel in bench.state.channels)):
            bench.command(Command("clear"))
            self.chores["clears"] += 1
        if not ready and bench.machine.working:
            bench.machine.touch()
            self.chores["probes"] += 1


def live(model: Model, plan: Plan, cycle_s: float, with_faults: bool) -> Iterator[Life]:
    """The life so far, every few weeks and at the end."""
    limits = {"limit_um": LIMIT_UM, "max_rate_um_per_s": RATE_UM_PER_S}
    scenario = Scenario.model_validate(plan.scenario(cycle_s, with_faults))
    bench = Bench(model, scenario, cycle_s=cycle_s, site={"axes": dict.fromkeys(AXES, limits)})
    shop, mill = Shop(bench, model), bench.machine
    coming = sorted([*plan.switched_off, *(plan.faults if with_faults else ())], reverse=True)
    probes_s = sorted(plan.probes_s, reverse=True)
    rows, said, shared, looks_s = [], [], {}, 0.0
    tells_s = _TELLS_EVERY_S

    def so_far() -> Life:
        result = bench.result()
        left_um = np.column_stack(list(result.left_um.values()))[rows]
        references = len(result.times_of("reference_taken"))
        return Life(bench, result.time_s[rows], result.ready[rows], left_um, said, shop.chores, references)

    for row, (working, next_in_s) in enumerate(_cycles(plan, cycle_s)):
        time_s, starting = mill.time_s, []
        if time_s >= tells_s:
            tells_s += _TELLS_EVERY_S
            yield so_far()
        while coming and coming[-1].from_s <= time_s:
            starting.append(coming.pop())
        while probes_s and probes_s[-1] <= time_s:
            if probes_s.pop() and mill.working:
                mill.touch()
        if working and time_s >= looks_s:
            shop.operator_looks(mill.controller.ready)
            looks_s = time_s + OPERATOR_EVERY_S
        running = shop.cycle(starting, next_in_s)
        if working:
            codes = tuple(sorted({code for code, _ in bench.state.conditions})) if running else ("not running",)
            rows.append(row)
            said.append(shared.setdefault(codes, codes))
    yield so_far()


def _cycles(plan: Plan, cycle_s: float) -> Iterator[tuple[bool, float]]:
    """For each: whether it is in a shift, and the time to the next."""
    time_s, end_s = 0.0, plan.days * DAY_S
    for shift in [*plan.shifts, Span(end_s + HOUR_S, end_s + HOUR_S)]:
        while time_s < min(shift.to_s + _BUSY_AROUND_SHIFT_S, end_s):
            idle = time_s + _IDLE_CYCLES * cycle_s <= shift.from_s - _BUSY_AROUND_SHIFT_S
            next_in_s = _IDLE_CYCLES * cycle_s if idle else cycle_s
            yield shift.from_s <= time_s < shift.to_s, next_in_s
            time_s += next_in_s


def excess_um(life: Life, twin: Life) -> NDArray[np.float64]:
    """By how much the worst axis's error exceeds the twin's. Zero while `ready` is 0."""
    return np.where(life.ready, (np.abs(life.left_um) - np.abs(twin.left_um)).max(axis=1), 0.0)


def is_misled(plan: Plan, life: Life) -> NDArray[np.bool_]:
    """For each row, whether the last probe was falsified. One false probe cannot be told from a true one."""
    touched_s = np.array([-np.inf, *life.bench.machine.probe.times_s])
    false = np.zeros(len(touched_s), dtype=bool)
    for span in plan.faults:
        if span.kind in ("chip", "probe-sign"):
            false |= (span.from_s <= touched_s) & (touched_s < span.to_s)
    return false[np.searchsorted(touched_s, life.time_s, side="right") - 1]


def explain(plan: Plan, life: Life, twin: Life, most: int) -> Iterator[str]:
    """The worst stretches of excess with what came before them, and what the daemon said while not ready."""
    excess = excess_um(life, twin)
    rows = np.flatnonzero(excess > SERIOUS_UM)
    stretches = np.split(rows, np.flatnonzero(np.diff(life.time_s[rows]) > 20 * MINUTE_S) + 1) if len(rows) else []
    for stretch in sorted(stretches, key=lambda rows: -excess[rows].sum())[:most]:
        at_s, peak = life.time_s[stretch[0]], stretch[excess[stretch].argmax()]
        before = [span for span in plan.faults if span.from_s <= at_s <= span.to_s + HOUR_S][-4:]
        day, hour = divmod(at_s / HOUR_S + START_HOUR, 24)
        axis = AXES[(np.abs(life.left_um[peak]) - np.abs(twin.left_um[peak])).argmax()]
        yield (
            f"day {day:.0f} at {hour:.2f} h ({at_s:.0f} s): {axis} {excess[peak]:.0f} um, {len(stretch)} cycles, "
            f"said {'+'.join(life.said[stretch[0]]) or 'nothing'}; minutes from then: "
            + ", ".join(f"{s.kind} {s.detail} {(s.from_s - at_s) / 60:.0f}..{(s.to_s - at_s) / 60:.0f}" for s in before)
        )
    for name, each in (("with faults", life), ("twin", twin)):
        shares: dict[str, float] = defaultdict(float)
        for row in np.flatnonzero(~each.ready):
            shares["+".join(each.said[row]) or "nothing"] += 100 / len(each.ready)
        largest = sorted(shares.items(), key=lambda item: -item[1])[:most]
        yield f"not ready, {name}: " + ", ".join(f"{said} {share:.2f} %" for said, share in largest)
