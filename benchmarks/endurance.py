"""Does the daemon keep its limits, its reference and its state? All on the simulated mill.

    python benchmarks/endurance.py [--days 30] [--faults 1000] [--kills 100] [--seed 0]

Limit and rate are checked by the simulated controller, on what it applies. Exits 1 if a promise is broken.
"""

import argparse
import asyncio
import json
import math
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from thermcomp.config import Site, load_site
from thermcomp.daemon import Command
from thermcomp.models import Model, load_model, save_model
from thermcomp.simulator import Bench, Scenario, SimulatedMill, fit_mill
from thermcomp.simulator.bench.closed_loop import daemon_process, site_for
from thermcomp.simulator.machine.scenario import FAULT_KINDS
from thermcomp.simulator.machine.structure import AXES, SENSORS
from thermcomp.simulator.servers.simulation import Simulation
from thermcomp.simulator.servers.site_writer import write_site

DAY_S, CYCLE_S = 86_400.0, 10.0
# Tight enough that the mill's drift presses on both. A change by the controller that is within the
# read-back tolerance goes unseen and adds to the next step, so that is set below one count.
LIMITS = {"limit_um": 60.0, "max_rate_um_per_s": 0.1, "readback_tolerance_um": 0.05}
WORK = {"random_every": "20min", "spindle_rpm": 12000, "cutting_kw": 4.5, "feed_mm_min": 18000}
TWO_SHIFTS = [{"lasts": "10min"}, {"lasts": "950min", **WORK}, {"lasts": "8h"}]
DAEMON_FAULTS = ("restart", "restart with the clock lost", "stall")
OPERATOR_EVERY_S = 1800.0  # how soon somebody clears an alarm that has stopped an axis
_SUBJECTS = {"sensor": SENSORS, "axis": AXES, "device": ("plc", "module")}
_SIZES = {"by_k": 12, "k_per_h": 6, "offset_um": 100, "by_um": 300}


class Check(NamedTuple):
    what: str
    found: float
    most: float = math.inf


def limit_checks(mill: SimulatedMill, site: Site) -> list[Check]:
    axis = site.axes["z"]
    return [
        Check("largest offset, um", mill.controller.largest_offset_um, axis.limit_um),
        Check("largest step in a cycle, um", mill.controller.largest_step_um, axis.max_rate_um_per_s * site.cycle_s),
    ]


def random_fault(kind: str, at_s: float, lasts_s: float, random: np.random.Generator) -> list[dict[str, Any]]:
    subject, size_key, _, momentary = FAULT_KINDS[kind]
    fault: dict[str, Any] = {"kind": kind, "at_s": at_s} | ({} if momentary else {"lasts_s": lasts_s})
    if subject:
        fault[subject] = str(random.choice(_SUBJECTS[subject]))
    if size_key in _SIZES and kind != "spike":
        fault[size_key] = random.uniform(-1, 1) * _SIZES[size_key]
    if abs(fault.get("offset_um", 0)) > LIMITS["limit_um"]:  # only the operator can bring that back
        return [fault, {"kind": "drop", "axis": fault["axis"], "at_s": at_s + lasts_s + CYCLE_S}]
    return [fault]


def endure_faults(model: Model, days: float, count: int, seed: int) -> list[Check]:
    random = np.random.default_rng(seed)
    faults, interruptions = [], []
    for at_s in np.sort(random.uniform(600, days * DAY_S, count)).tolist():
        kind = str(random.choice([*FAULT_KINDS, *DAEMON_FAULTS]))
        lasts_s = math.exp(random.uniform(math.log(CYCLE_S), math.log(3600)))
        if kind in DAEMON_FAULTS:
            interruptions.append((at_s, kind, lasts_s))
        else:
            faults += random_fault(kind, at_s, lasts_s, random)
    rounds = [(at_s, "operator", 0.0) for at_s in np.arange(600, days * DAY_S, OPERATOR_EVERY_S).tolist()]
    keys = {"seed": seed, "lasts_s": days * DAY_S, "duty": TWO_SHIFTS, "faults": faults}
    scenario = Scenario.model_validate(keys | {"sensors": {"own_device": True}, "probe": {"every": "2h"}})
    bench = Bench(model, scenario, cycle_s=CYCLE_S, site={"axes": dict.fromkeys(AXES, LIMITS)})

    references = set()
    for at_s, kind, lasts_s in sorted(interruptions + rounds):
        bench.advance(at_s - bench.machine.time_s)
        references.add(bench.state.estimator and bench.state.estimator.reference.tobytes())
        if kind == "stall":
            bench.stall(lasts_s)
        elif kind != "operator":
            bench.restart(lasts_s, gap_known=kind == "restart")
        elif any(channel.lock for channel in bench.state.channels):
            bench.command(Command("clear"))
    result = bench.run()

    before_um, after_um = (np.abs(list(um.values())).max(axis=0) for um in (result.error_um, result.left_um))
    return [
        *limit_checks(bench.machine, bench.site),
        Check("references lost", max(len(references), len(result.times_of("reference_taken"))) - 1, 0),
        Check("restarts", sum(kind != "stall" for _, kind, _ in interruptions)),
        *(Check(f"cycles {mode}, %", 100 * n / len(result.modes)) for mode, n in Counter(result.modes).most_common()),
        Check("median error of the worst axis without, um", float(np.median(before_um))),
        Check("median error of the worst axis with, um", float(np.median(after_um)), float(np.median(before_um)) / 3),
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
        document = site_for(simulation, site_path, model, model_path, cycle_s=CYCLE_S)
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
            await simulation.advance(CYCLE_S)  # A restart takes time, in which the controller takes the last write.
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
        print(f"  {check.what:45}{check.found:9.4g}{bound}{'  BROKEN' if check in broken else ''}", flush=True)
    return not broken


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--model", type=Path, help="a model of the simulated mill; by default one is fitted")
    options = parser.parse_args()
    model = load_model(options.model) if options.model else fit_mill()
    kept = True
    if options.days:
        checks = endure_faults(model, options.days, options.faults, options.seed)
        kept &= report(f"{options.days:g} simulated days with {options.faults} random faults", checks)
    if options.kills:
        with tempfile.TemporaryDirectory() as folder:
            checks = asyncio.run(endure_kills(model, options.kills, options.seed, Path(folder)))
        kept &= report(f"{options.kills} SIGKILLs of `thermcomp run` on the simulated mill", checks)
    return 0 if kept else 1


if __name__ == "__main__":
    sys.exit(main())
