"""Probing on demand against probing at a fixed interval, on the simulated mill.

    python benchmarks/probing.py [--scenario day] [--days 8] [--tolerance 1 1.5 2]

Each day starts cold, with its own seed. The fixed interval that is compared is chosen with hindsight: the longest
that keeps all axes within the tolerance for as much of the time as probing on demand did. The next longer one,
which does not, is shown too.
"""

import argparse
from functools import cache
from pathlib import Path

import numpy as np
from thermcomp.models import Array, Model, load_model
from thermcomp.simulator import Bench, fit_mill, load_scenario

INTERVALS_MIN = (480, 360, 240, 180, 150, 120, 90, 75, 60, 45, 30, 20, 15, 10)


@cache
def run_days(model: Model, scenario: str, days: int, **probe: float) -> tuple[int, Array]:
    """The number of probes, and the error left on the worst axis in each cycle."""
    scenarios = [load_scenario(scenario).changed(seed=seed, probe=probe) for seed in range(days)]
    results = [Bench(model, day, cycle_s=60).run() for day in scenarios]
    worst_um = [np.abs(list(result.left_um.values())).max(axis=0) for result in results]
    return sum(len(result.probe_times_s) for result in results), np.concatenate(worst_um)


def compare(model: Model, scenario: str, days: int, tolerance_um: float) -> None:
    def show(how: str, **probe: float) -> None:
        probes, worst_um = run_days(model, scenario, days, **probe)
        print(
            f"  {how:15}{probes:5d} probes, within for {held(**probe):6.2f} %, peak {worst_um.max():.2f} um", flush=True
        )

    def held(**probe: float) -> float:
        return 100 * float(np.mean(run_days(model, scenario, days, **probe)[1] <= tolerance_um))

    print(f"Tolerance {tolerance_um:g} um, {days} simulated days of {scenario}")
    show("never")
    show("on demand", tolerance_um=tolerance_um)
    as_good = (n for n in INTERVALS_MIN if held(every_s=60 * n) >= held(tolerance_um=tolerance_um))
    minutes = next(as_good, INTERVALS_MIN[-1])
    for shown in INTERVALS_MIN[: INTERVALS_MIN.index(minutes) + 1][-2:]:
        show(f"every {shown} min", every_s=60 * shown)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenario", default="day")
    parser.add_argument("--days", type=int, default=8)
    parser.add_argument("--tolerance", type=float, nargs="+", default=[1.0, 1.5, 2.0], help="in um")
    parser.add_argument("--model", type=Path, help="a model of the simulated mill; by default one is fitted")
    options = parser.parse_args()
    model = load_model(options.model) if options.model else fit_mill()
    for tolerance_um in options.tolerance:
        compare(model, options.scenario, options.days, tolerance_um)


if __name__ == "__main__":
    main()
