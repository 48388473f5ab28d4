"""Does the daemon stay right through a year of shop life? All on the simulated mill.

    python benchmarks/endurance.py [--days 365] [--faults 10000] [--kills 100] [--seed 0] [--explain 10]

The year runs twice on the bench, with faults and without. Then the real process is killed again and again.
Limit, rate and error are those that the simulated machine sees. Exits 1 if a target is missed.
"""

import argparse
import asyncio
import json
import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from endurance_plan import DAY_S, KINDS, LOADS, SENSORS, WORK, Plan, plan_year
from endurance_year import SERIOUS_UM, WORST_UM, excess_um, explain, is_misled, live
from thermcomp.calibration import fit
from thermcomp.config import Site, load_site
from thermcomp.models import Model, load_model, save_model
from thermcomp.simulator import TARGETS, Scenario, SimulatedMill, calibration_runs
from thermcomp.simulator.bench.closed_loop import daemon_process, site_for
from thermcomp.simulator.servers.simulation import Simulation
from thermcomp.simulator.servers.site_writer import write_site

KILLS_CYCLE_S = 10.0
# Tight enough that the mill's drift presses on both. A change by the controller that is within the
# read-back tolerance goes unseen and adds to the next step, so that is set below one count.
LIMITS = {"limit_um": 60.0, "max_rate_um_per_s": 0.1, "readback_tolerance_um": 0.05}
UNSEEN_UM = 2.0  # in the year: the coarsest read-back


class Check(NamedTuple):
    what: str
    found: float
    most: float = math.inf


def limit_checks(mill: SimulatedMill, site: Site, unseen_um: float = 0.0) -> list[Check]:
    axis = site.axes["z"]
    step_um = axis.max_rate_um_per_s * site.cycle_s + unseen_um
    return [
        Check("largest offset, um", mill.controller.largest_offset_um, axis.limit_um),
        Check("largest step in a cycle, um", mill.controller.largest_step_um, step_um),
    ]


def shop_model() -> Model:
    """Four sensors, and the loads that a controller knows anyway."""
    return fit(calibration_runs(), list(TARGETS), inputs=[*SENSORS, *LOADS], family="transfer").model


def endure_year(model: Model, plan: Plan, cycle_s: float, explained: int) -> list[Check]:
    for twin, life in zip(live(model, plan, cycle_s, False), live(model, plan, cycle_s, True), strict=True):
        excess = excess_um(life, twin)
        print(
            f"day {life.bench.machine.time_s / DAY_S:.0f}: worse in {np.mean(excess > SERIOUS_UM):.3%}, by up to "
            f"{excess.max():.0f} um; ready in {life.ready.mean():.1%}, the twin in {twin.ready.mean():.2%}",
            file=sys.stderr,
        )
    if explained:
        print(*explain(plan, life, twin, explained), sep="\n")
    told_true = excess * ~is_misled(plan, life)
    return [
        Check("working cycles", len(excess)),
        Check("faults that began in a shift", sum(plan.in_shift(span.from_s) for span in plan.faults)),
        Check(f"ready and over {SERIOUS_UM:g} um worse than the twin, %", 100 * np.mean(excess > SERIOUS_UM), 0.1),
        Check("  of which not after a falsified probe, %", 100 * np.mean(told_true > SERIOUS_UM)),
        Check("ready and worse than the twin by, um", excess.max(), WORST_UM),
        Check("  not after a falsified probe, um", told_true.max()),
        Check("not ready, %", 100 * np.mean(~life.ready), 20),
        Check("not ready on the twin, %", 100 * np.mean(~twin.ready), 1),
        *(
            Check(f"RMSE of the worst axis while ready{name}, um", np.sqrt(np.mean(left_um**2, axis=0)).max())
            for name, left_um in (("", life.left_um[life.ready]), (", twin", twin.left_um[twin.ready]))
        ),
        *limit_checks(life.bench.machine, life.bench.site, UNSEEN_UM),
        Check("references lost", life.references - 1, 0),
        *(Check(f"operator's {chore}", count) for chore, count in sorted(life.chores.items())),
    ]


async def endure_kills(model: Model, kills: int, seed: int, folder: Path) -> list[Check]:
    random = np.random.default_rng(seed)
    duty = [{"lasts": "5min"}, {"lasts": "12h", **WORK}]
    mill = SimulatedMill(Scenario.model_validate({"seed": seed, "duty": duty, "probe": {"every": "20min"}}))
    site_path, model_path, log_path = folder / "site.toml", folder / "model.json", folder / "daemon.log"
    save_model(model, model_path)
    references, unreadable, died, start_up_s = set(), 0, 0, 0.0
    now = asyncio.get_running_loop().time
    async with Simulation(mill, speed=math.inf, forever=True) as simulation:
        document = site_for(simulation, site_path, model, model_path, cycle_s=KILLS_CYCLE_S)
        document["axes"] = {axis: table | LIMITS for axis, table in document["axes"].items()}
        write_site(site_path, document)
        site = load_site(site_path)

        async def writing(daemon: asyncio.subprocess.Process) -> None:
            beat = mill.controller.registers["heartbeat"]
            async with asyncio.timeout(120):
                while mill.controller.registers["heartbeat"] == beat and daemon.returncode is None:
                    await asyncio.sleep(0.005)

        for kill in range(kills):
            async with daemon_process(site_path, log_path) as daemon:
                if kill % 4 == 3:  # late in its start, when it opens its state and history
                    await asyncio.sleep(start_up_s * random.uniform(0.7, 1.0))
                else:
                    began_s = now()
                    await writing(daemon)
                    start_up_s = now() - began_s
                    await asyncio.sleep(random.uniform(0, 0.4))
                if daemon.returncode is None:
                    daemon.kill()
                died += await daemon.wait() != -9
            await simulation.advance(KILLS_CYCLE_S)  # A restart takes time, in which the controller takes a write.
            try:
                saved = json.loads((site.state_dir / "state.json").read_bytes())
                references.add(tuple(saved["state"]["estimator"]["reference"]))
            except (OSError, ValueError, KeyError, TypeError):
                unreadable += 1
        async with daemon_process(site_path, log_path) as daemon:  # the last state has to load, too
            await writing(daemon)
            died += daemon.returncode is not None

    log = log_path.read_text()
    return [
        *limit_checks(mill, site),
        Check("references lost", max(len(references), log.count("reference was taken")) - 1, 0),
        Check("unreadable states or histories", unreadable + log.count("is damaged"), 0),
        Check("daemons that failed by themselves", died + log.count("Traceback"), 0),
        Check("offsets not as the daemon expected", log.count("is not what was written"), 0),
        Check("simulated hours", mill.time_s / 3600),
    ]


def report(title: str, checks: list[Check]) -> bool:
    print(title)
    broken = [check for check in checks if not check.found <= check.most + 1e-9]
    for check in checks:
        bound = "" if check.most == math.inf else f"  at most {check.most:.4g}"
        print(f"  {check.what:50}{round(check.found, 3):9g}{bound}{'  BROKEN' if check in broken else ''}", flush=True)
    return not broken


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=float, default=365)
    parser.add_argument("--faults", type=int, help="by default 10,000 a year")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, metavar="KIND", help="only these faults")
    parser.add_argument("--cycle", type=float, default=50, help="of the year, in seconds")
    parser.add_argument("--explain", type=int, default=0, metavar="N", help="tell of the N worst stretches")
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", type=Path, help="a model of the simulated mill; by default one is fitted")
    options = parser.parse_args()
    model = load_model(options.model) if options.model else shop_model()
    kept = True
    if options.days:
        faults = round(options.days * 10_000 / 365) if options.faults is None else options.faults
        plan = plan_year(options.days, faults, options.seed, tuple(options.kinds))
        checks = endure_year(model, plan, options.cycle, options.explain)
        kept &= report(f"{options.days:g} simulated days with {faults} random faults", checks)
    if options.kills:
        with tempfile.TemporaryDirectory() as folder:
            checks = asyncio.run(endure_kills(model, options.kills, options.seed, Path(folder)))
        kept &= report(f"{options.kills} SIGKILLs of `thermcomp run` on the simulated mill", checks)
    return 0 if kept else 1


if __name__ == "__main__":
    sys.exit(main())
