"""What does each way into the controller leave of a ball screw's growth? In closed loop, on the simulated mill.

    python benchmarks/screw_closed_loop.py [--hours 2] [--cycles 0.2 1 10] [--days 10] [--model MODEL.json]

Y works one stretch at a time, on a day that the fit has not seen. The error is taken along the path that the axis
travels between two cycles, and along the whole screw, as a move to another stretch would meet it. A second run, with
a limit and a rate that are too tight, shows that both hold at every position. Exits 1 if they do not.
Last, a model starts from the screw's dimensions alone, and a probe each hour teaches it through days of one shift.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from thermcomp.calibration import fit
from thermcomp.models import Model, load_model, new_model, screw_from_datasheet
from thermcomp.simulator import Bench, Scenario, load_scenario, screw_runs
from thermcomp.simulator.machine.structure import TRAVEL_MM

Y = 1
LOOK_EVERY_S = 37.0  # no multiple of a stroke's time
PATH_POINTS = 5
SCREW_MM = [(400.0, at_mm, 200.0) for at_mm in np.linspace(0, TRAVEL_MM[Y], 21).tolist()]
TIGHT_LIMIT_UM, TIGHT_RATE_UM_PER_S, TIGHT_CYCLE_S = 10.0, 0.05, 10.0
DIAMETER_MM, LEAD_MM = 40.0, 12.0  # the mill's screw has that diameter; its friction knows no lead
PROBED_AT_MM = {"no probe": (), "one position": (250,), "two positions": (450, 50), "three positions": (450, 50, 250)}
WEEK_CYCLE_S, NIGHT_CYCLE_S, WEEK_LOOK_EVERY_S = 10.0, 600.0, 600.0


class Way(NamedTuple):
    name: str
    controller: dict[str, Any]
    rate_um_per_s: float = 1.0


WAYS = (
    Way("One offset, 1 µm/s", {"takes_slope": False}),
    Way("One offset, 50 µm/s", {"takes_slope": False}, 50.0),
    Way("Offset and slope", {}),
    Way("Table, 6 points", {"table_points": 6}),
    Way("Table, 11 points", {"table_points": 11}),
)


def screw_model() -> Model:
    return fit(screw_runs(), ["dy_um"], position="y_mm", inputs=["y_feed", "ambient"], family="screw").model


def day(way: Way, **keys: Any) -> Scenario:
    scenario = load_scenario("screws")
    rest, work = scenario.duty
    duty = [rest, work.model_copy(update={"feed_mm_min": (0, work.feed_mm_min[Y], 0), "random_every_s": 1200})]
    return scenario.changed(duty=duty, controller=way.controller, **keys)


def errors_um(model: Model, way: Way, hours: float, cycle_s: float) -> list[NDArray[np.float64]]:
    """On the path, and on the whole screw. Each has a row without compensation, and one with it."""
    bench = Bench(model, day(way), cycle_s=cycle_s, site={"axes": {"y": {"max_rate_um_per_s": way.rate_um_per_s}}})
    mill, path_um, screw_um = bench.machine, [], []
    for look_s in np.arange(LOOK_EVERY_S, hours * 3600, LOOK_EVERY_S):
        bench.advance(look_s - mill.time_s)  # The controller still applies what was written before this last move.
        if mill.load.feed_mm_min[Y]:
            for pairs, points_mm in ((path_um, mill.slides.path_mm(PATH_POINTS)), (screw_um, SCREW_MM)):
                pairs += [(mill.error_um(at_mm)[Y], mill.left_um(at_mm)[Y]) for at_mm in points_mm]
    return [np.array(path_um).T, np.array(screw_um).T]


def pressed(model: Model, way: Way, hours: float) -> tuple[float, float]:
    """The largest offset and the largest step that the controller applies at any position, in µm.

    Half way, the controller loses its power, and all has to ramp back.
    """
    limits: dict[str, Any] = {"limit_um": TIGHT_LIMIT_UM, "max_rate_um_per_s": TIGHT_RATE_UM_PER_S}
    axis = limits | ({} if way.controller else {"slope": limits})
    cut = {"kind": "power-cut", "device": "plc", "at_s": hours * 1800, "lasts_s": 60}
    bench = Bench(model, day(way, faults=[cut]), cycle_s=TIGHT_CYCLE_S, site={"axes": {"y": axis}})
    controller, offsets_um, powered = bench.machine.controller, [], []
    while bench.machine.time_s < hours * 3600:
        bench.cycle()
        offsets_um.append([controller.applied_um(at_mm)[Y] for at_mm in SCREW_MM])
        powered.append(controller.power != "off")
    return float(np.abs(offsets_um).max()), float(np.abs(np.diff(offsets_um, axis=0)[powered[1:]]).max())


def cell(errors: NDArray[np.float64]) -> str:
    return f"{np.sqrt(np.mean(errors**2)):.1f} / {np.abs(errors).max():.1f}"


def accuracy_lines(model: Model, hours: float, cycles_s: list[float]) -> Iterator[str]:
    heads = [*(f"On the path, cycle {cycle_s:g} s" for cycle_s in cycles_s), f"Whole screw, {cycles_s[0]:g} s"]
    yield f"| Simulated: RMSE / peak, µm | {' | '.join(heads)} |\n|---|{'--:|' * len(heads)}"
    for way in WAYS:
        found = [errors_um(model, way, hours, cycle_s) for cycle_s in cycles_s]
        columns = [*(path_um for path_um, _ in found), found[0][1]]
        if way is WAYS[0]:
            yield f"| No compensation | {' | '.join(cell(um[0]) for um in columns)} |"
        yield f"| {way.name} | {' | '.join(cell(um[1]) for um in columns)} |"


def datasheet_model() -> Model:
    sizes = {"length_mm": TRAVEL_MM[Y], "diameter_mm": DIAMETER_MM, "lead_mm": LEAD_MM}
    guess = screw_from_datasheet("dy_um", "y_mm", **sizes, fixed="low", feed="y_feed", air="ambient")
    return new_model(guess.inputs, guess.targets, guess)


def week_um(model: Model, probed_at_mm: tuple[float, ...], days: int) -> list[NDArray[np.float64]]:
    """For each day of one shift, on the whole screw: a row without compensation, and one with it."""
    probe = {"every": "1h", "positions_mm": [(400, at_mm, 200) for at_mm in probed_at_mm]} if probed_at_mm else {}
    work = day(WAYS[-1]).duty[1].model_copy(update={"lasts_s": days * 86_400})
    week = {
        "duty": [work],
        "probe": probe,
        "week": {"from_hour": 6, "to_hour": 14, "days": 7},
        "ambient": {"start_hour": 5},
    }
    bench = Bench(model, day(WAYS[-1]).changed(**week), cycle_s=WEEK_CYCLE_S)
    mill, pairs, look_s = bench.machine, [[] for _ in range(days)], 0.0
    while not mill.finished:
        bench.cycle(WEEK_CYCLE_S if mill.working or mill.time_s < 60 else NIGHT_CYCLE_S)
        if mill.working and mill.time_s >= look_s:
            look_s = mill.time_s + WEEK_LOOK_EVERY_S
            pairs[int(mill.time_s // 86_400)] += [(mill.error_um(at)[Y], mill.left_um(at)[Y]) for at in SCREW_MM]
    return [np.array(each).T for each in pairs]


def datasheet_lines(fitted: Model, days: int) -> Iterator[str]:
    shown = sorted({0, min(1, days - 1), days - 1})
    yield f"| Simulated, whole screw: RMSE / peak, µm | {' | '.join(f'Day {number + 1}' for number in shown)} |"
    yield f"|---|{'--:|' * len(shown)}"
    rows = [(f"From its dimensions, {name}", datasheet_model(), at_mm) for name, at_mm in PROBED_AT_MM.items()]
    for index, (name, model, at_mm) in enumerate([*rows, ("Fitted on three days with a laser, no probe", fitted, ())]):
        found = week_um(model, at_mm, days)
        if index == 0:
            yield f"| No compensation | {' | '.join(cell(found[number][0]) for number in shown)} |"
        yield f"| {name} | {' | '.join(cell(found[number][1]) for number in shown)} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--cycles", type=float, nargs="+", default=[0.2, 1, 10], help="in seconds, up to 10")
    parser.add_argument("--days", type=int, default=10, help="of learning from the screw's dimensions")
    parser.add_argument("--model", type=Path, help="of the mill's Y screw; by default one is fitted")
    options = parser.parse_args()
    model = load_model(options.model) if options.model else screw_model()
    for line in accuracy_lines(model, options.hours, options.cycles):
        print(line, flush=True)
    most_step_um, kept = TIGHT_RATE_UM_PER_S * TIGHT_CYCLE_S, True
    print(f"\nAt any position, with a limit of {TIGHT_LIMIT_UM:g} um and {most_step_um:g} um a cycle:")
    for way in WAYS[1:]:
        offset_um, step_um = pressed(model, way, options.hours)
        held = offset_um <= TIGHT_LIMIT_UM + 1e-6 and step_um <= most_step_um + 1e-6
        print(
            f"  {way.name.removesuffix(', 50 µm/s'):20}{offset_um:6.2f} um{step_um:6.2f} um{'' if held else '  BROKEN'}"
        )
        kept &= held
    print()
    for line in datasheet_lines(model, options.days) if options.days else ():
        print(line, flush=True)
    return 0 if kept else 1


if __name__ == "__main__":
    sys.exit(main())
