"""Learning in production against its targets, as Markdown tables. The exit status is 1 if one is missed.

    python benchmarks/learning.py DATA [--only mill lathe folds disturbances requests step probes] [--draws 3]

DATA holds lathe/ (measured) and mill/ (simulated). Each row is predicted before any probe at or after it is told.
"""

import argparse
import sys
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path

import learning_cost as cost
import numpy as np
from accuracy_data import LATHE, MILL, markdown, read
from learning_trials import (
    DAY_S,
    DISTURBANCES,
    HOUR_S,
    WEEK_S,
    Outcome,
    Trial,
    in_band_percent,
    outcomes,
    plain_bias,
    probed,
)
from thermcomp.calibration import fit
from thermcomp.calibration.estimator_tuning.first_model import new_model_for
from thermcomp.models import Array, Model
from thermcomp.simulator import load_scenario
from thermcomp.simulator.bench.learning_run import blank_model, learn_in_production

PARTS = ("mill", "lathe", "folds", "disturbances", "requests", "step", "probes")
FROM_AIR, FROM_NOTHING = "From one day in air", "From nothing"
MILL_MOST_UM = {FROM_AIR: (2.2, 2.8), FROM_NOTHING: (2.6, 4.0)}
LATHE_MOST_UM = (3.0, 2.0)
BAND_PERCENT = (85, 95)
MOST_DISTURBED = 1.25
REQUEST_TOLERANCES_UM = (5.0, 8.0)
SCORED_FROM_S = 2 * WEEK_S

Row = tuple[str, str, str, bool]  # what, the figure, the target, and whether it is met


def _pair(numbers: Array | tuple[float, float], digits: int = 2) -> str:
    return " / ".join(f"{number:.{digits}f}" for number in numbers)


def _at_most(what: str, found: Array, most: Array | tuple[float, float]) -> Row:
    return what, _pair(found), f"at most {_pair(most)}", bool((found <= most).all())


def _band(what: str, percent: Array) -> Row:
    low, high = BAND_PERCENT
    return f"{what}, %", _pair(percent, 0), f"{low} to {high}", bool(((percent >= low) & (percent <= high)).all())


@cache
def _mill(data: Path) -> tuple[Trial, dict[str, Model]]:
    trial = probed(read(data, "mill/production/four-weeks.csv")[0], MILL, 4 * HOUR_S)
    starts = {FROM_AIR: fit(read(data, "mill/air/mixed-speeds.csv"), MILL.targets).model, FROM_NOTHING: None}
    return trial, {name: new_model_for(trial.run, MILL.targets, start)[0] for name, start in starts.items()}


@cache
def _undisturbed(data: Path, name: str) -> Outcome:
    trial, models = _mill(data)
    return outcomes(models[name], [trial])[0]


def mill(data: Path) -> Iterator[Row]:
    trial, models = _mill(data)
    rows = slice(int(np.searchsorted(trial.run.time_s, DAY_S)))
    first_day = Trial(trial.run.rows(rows), trial.true_um[rows], trial.probes_um[rows])
    for name, model in models.items():
        found = _undisturbed(data, name)
        yield _at_most(f"{name}: last two weeks, µm", found.rmse_um(SCORED_FROM_S), MILL_MOST_UM[name])
        weeks = ", ".join(_pair(found.rmse_um(week * WEEK_S, (week + 1) * WEEK_S), 1) for week in range(4))
        yield "week by week, µm", weeks, "", True
        yield _at_most(
            "first day against a plain bias, µm", found.rmse_um(0, DAY_S), plain_bias(model, first_day).rmse_um()
        )
        yield _band("rows in the band", in_band_percent([found]))
        yield _band("the same in the last two weeks", in_band_percent([found], SCORED_FROM_S))
        yield "true measurements rejected", f"{found.rejected} of {np.isfinite(trial.probes_um).sum()}", "", True


def lathe(data: Path) -> Iterator[Row]:
    runs = read(data, "lathe/*.csv")  # the names start with the date
    model, trials = fit(runs[:2], LATHE.targets).model, [probed(run, LATHE, HOUR_S) for run in runs[2:]]
    found = outcomes(model, trials)
    yield _at_most(
        "Two runs as calibration, 30 scored, µm", np.mean([one.rmse_um() for one in found], 0), LATHE_MOST_UM
    )
    unlearned_um = np.mean([one.rmse_um() for one in outcomes(model, trials, learn=False)], 0)
    yield "the same without lasting learning, µm", _pair(unlearned_um), "", True
    yield _at_most("first day against a plain bias, µm", found[0].rmse_um(), plain_bias(model, trials[0]).rmse_um())
    yield _band("rows in the band", in_band_percent(found))


def folds(data: Path) -> Iterator[Row]:
    runs, learning, plain = read(data, "lathe/*.csv"), [], []
    for first in range(4):
        model = fit([run for index, run in enumerate(runs) if index % 4 != first], LATHE.targets).model
        trials = [probed(run, LATHE, HOUR_S) for run in runs[first::4]]
        learning += outcomes(model, trials)
        plain += outcomes(model, trials, learn=False)
    ours_um, plain_um = (np.mean([one.rmse_um() for one in found], 0) for found in (learning, plain))
    yield _at_most("Four folds, against no lasting learning, µm", ours_um, plain_um)
    yield _band("rows in the band", in_band_percent(learning))


def disturbances(data: Path, draws: int) -> Iterator[Row]:
    trial, models = _mill(data)
    for name, model in models.items():
        clean_um = _undisturbed(data, name).rmse_um(SCORED_FROM_S)
        for what, disturbed in DISTURBANCES.items():
            trials = [disturbed(trial, np.random.default_rng(seed)) for seed in range(draws)]
            worst_um = np.max([outcomes(model, [one])[0].rmse_um(SCORED_FROM_S) for one in trials], 0)
            yield _at_most(f"{name}. {what}", worst_um / clean_um, (MOST_DISTURBED, MOST_DISTURBED))


def requests(weeks: int = 6) -> Iterator[Row]:
    """On thermcomp's own simulated mill, which probes whenever the daemon asks."""
    for tolerance_um in REQUEST_TOLERANCES_UM:
        scenario = load_scenario("production").changed(lasts=f"{7 * weeks}d")
        scenario = scenario.model_copy(update={"probe": type(scenario.probe)(tolerance_um=tolerance_um)})
        run = learn_in_production(blank_model(scenario), scenario, lambda _: None)
        week_of, within = run.result.time_s // WEEK_S, np.abs(list(run.result.left_um.values())) <= tolerance_um
        counts = [week.probes for week in run.weeks()]
        held = [f"{100 * within[:, run.working & (week_of == week)].all(axis=0).mean():.0f}" for week in range(weeks)]
        fewer = all(later <= earlier for earlier, later in pairwise(counts))
        yield f"Tolerance {tolerance_um:g} µm: probes", ", ".join(map(str, counts)), "fewer each week", fewer
        yield "all axes within it, % of work", ", ".join(held), "", True


def step() -> Iterator[Row]:
    plain_us, learning_us = cost.step_cost()
    ratio, most = learning_us / plain_us, cost.MOST_STEP_COST
    yield (
        "A step, against one that does not learn",
        f"{ratio:.2f} ({learning_us:.0f} µs)",
        f"at most {most}",
        ratio <= most,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--draws", type=int, default=3, help="of each disturbance; the worst counts")
    parser.add_argument("--probes", type=int, default=100_000)
    options, met = parser.parse_args(), True
    tables = {
        "mill": ("Mill (simulated), a probe every 4 h: Y / Z", mill(options.data)),
        "lathe": ("Lathe in order of date, a probe an hour: X / Z", lathe(options.data)),
        "folds": ("Lathe fully calibrated, a probe an hour: X / Z", folds(options.data)),
        "disturbances": (
            "Mill (simulated), last two weeks, times the undisturbed error: Y / Z",
            disturbances(options.data, options.draws),
        ),
        "requests": ("Probing on request, from nothing (simulated), week by week", requests()),
        "step": ("Cost", step()),
    }
    for title, rows in (tables[part] for part in options.only if part in tables):
        found = list(rows)
        met &= all(row[-1] for row in found)
        cells = [(what, figure, target + ("" if good else " **missed**")) for what, figure, target, good in found]
        print(markdown([title, "Found", "Target"], cells), end="\n\n", flush=True)
    for sensors, targets, probes in (
        ((4, 1, options.probes), (40, 3, min(options.probes, 300))) if "probes" in options.only else ()
    ):
        table, steady = cost.many_probes(probes, sensors, targets)
        met &= steady
        print(
            f"{sensors} sensors and {targets} targets, simulated{'' if steady else ': NOT STEADY'}\n\n{table}\n",
            flush=True,
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
