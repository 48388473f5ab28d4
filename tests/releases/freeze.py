"""Adds this version's fixtures and listing, from simulated data only. Run it once, on the commit that is released."""

import asyncio
import contextlib
import re
import shutil
import sqlite3
import sys
import tempfile
import tomllib
from pathlib import Path

from thermcomp.adapters import PROTOCOLS
from thermcomp.calibration import fit
from thermcomp.calibration.selection.candidates import FITTERS
from thermcomp.config import load_site
from thermcomp.models import load_model, save_model
from thermcomp.models.family import FAMILIES
from thermcomp.recordings import Column, Run, write_csv
from thermcomp.simulator import Scenario, SimulatedMill, calibration_runs, load_scenario, record_run, screw_runs
from thermcomp.simulator.bench.closed_loop import compensate

from tests.outside import ROOT, thermcomp

from . import HERE, stored, surface
from .live_surface import live

INPUTS = ["spindle_bearing", "head_front", "column_front", "ambient", "spindle_speed"]
WORK = [{"lasts": "5min"}, {"lasts": "3h", "spindle_rpm": 9000, "cutting_kw": 2, "feed_mm_min": 9000}]
MOVING_GAUGES = {"gauges": {"follow_tool": True}, "geometric_error": True}
CYCLE_S, STOPPED_AT_S = 60, 6000
# Where a protocol's sample has no axis, because the protocol cannot take an offset.
AXIS = """
[devices.controller]
protocol = "modbus-tcp"
host = "127.0.0.1"

[axes.z]
cancels = "dz_um"
device = "controller"
address = "holding:100"
type = "int16"
scale = 0.1
unit = "um"
limit_um = 150
max_rate_um_per_s = 1.0
"""


def sites(folder):
    samples = {path.parent.name: path.read_text(encoding="utf-8") for path in ROOT.glob("adapters/*/sample.toml")}
    for name, text in samples.items():
        whole = f'version = 1\nmodel = "model.json"\n\n{text}{AXIS * ("[axes." not in text)}'
        (folder / f"{name}.toml").write_text(whole, encoding="utf-8")
    paths = sorted(folder.glob("*.toml"))
    assert {device.protocol for path in paths for device in load_site(path).devices.values()} == set(PROTOCOLS)
    stored.write_json(folder / "meanings.json", {path.name: stored.meaning_of_site(path) for path in paths})


def models(folder):
    runs = calibration_runs(2, 120)
    made = {family: fit(runs, ["dz_um"], inputs=INPUTS, family=family).model for family in FITTERS}
    days = [load_scenario("calibration").changed(seed=seed, **MOVING_GAUGES) for seed in (1, 2)]
    moving = [record_run(day, 120, f"moving-{day.seed}") for day in days]
    inputs = ["y_nut", "ambient", "y_feed"]
    made["position"] = fit(moving, ["dy_um"], inputs=inputs, position="y_mm", family="transfer").model
    made["screw"] = fit(screw_runs(), ["dy_um"], inputs=["y_feed", "ambient"], position="y_mm", family="screw").model
    for path in ROOT.glob("docs/examples/*.json"):
        if not {part.term.family for part in load_model(path).parts} <= {*FITTERS, "profile", "screw"}:
            made[path.stem] = load_model(path)
    assert {part.term.family for model in made.values() for part in model.parts} == set(FAMILIES)

    # The typed examples name their own inputs, which get the mill's readings of that kind.
    run = record_run(load_scenario("shift").changed(lasts="4h", **MOVING_GAUGES), 120)
    like = {"temperature": ("head_front", "column_front"), "load": ("spindle_speed",), "position": ("y_mm",)}
    columns = {name: run.column(name) for name in ("dy_um", "dz_um")}
    for model in made.values():
        for index, item in enumerate(model.inputs):
            source = run.find(item.name) or run.column(like[item.kind][index % len(like[item.kind])])
            columns.setdefault(item.name, Column(item.name, item.unit or source.unit, source.values))
    write_run(folder.parent / "run.csv", Run("run", run.time_s, tuple(columns.values())))
    for name, model in made.items():
        save_model(model, folder / f"{name}.json")
    results = {name: stored.prediction(folder / f"{name}.json", folder.parent / "run.csv") for name in made}
    stored.write_json(folder.parent / "predictions.json", results)


def write_run(path, run):
    header = ["time (s)", *(f"{column.name} ({column.unit})" for column in run.columns)]
    write_csv(path, header, zip(run.time_s, *(column.values.round(2) for column in run.columns), strict=True))


def machine(folder, scratch):
    """The real daemon, stopped in mid-cut after a probe, a re-zero and another probe."""
    events = {"probe": {"every": "40min"}, "rezeros": [{"at": "1h"}], "controller": {"heartbeat_timeout": "200s"}}
    day = Scenario.model_validate({"duty": WORK, **events})
    mill = SimulatedMill(day.changed(lasts_s=STOPPED_AT_S))
    trace = asyncio.run(compensate(mill, load_model(folder.parent / "models/transfer.json"), scratch, cycle_s=CYCLE_S))
    state = shutil.copytree(load_site(scratch / "site.toml").state_dir, folder / "state", ignore=lambda *_: ["lock"])
    with contextlib.closing(sqlite3.connect(next(state.glob("history.*")))) as history:
        history.execute("pragma wal_checkpoint(truncate)")
    shutil.copy(scratch / "model.json", folder)
    text = re.sub(r"(?m)^state_dir = .*", 'state_dir = "state"', (scratch / "site.toml").read_text(encoding="utf-8"))
    (folder / "site.toml").write_text(text, encoding="utf-8")

    site, run, saved = load_site(folder / "site.toml"), record_run(day), stored.read_json(state / "state.json")["saved"]
    rows = slice(round(saved["time_s"] / CYCLE_S) + 1, None)
    following = {
        "now": [saved["epoch"], saved["time_s"] + CYCLE_S, saved["utc_s"] + CYCLE_S],
        "applied_um": {axis: round(float(trace.offset_um[axis][-1]), 1) for axis in site.axes},
        "counters": {"probe": len(mill.probe.times_s), "rezero": 1},
        "inputs": {name: run.column(name).values[rows].round(2).tolist() for name in site.inputs},
    }
    stored.write_json(folder / "next-readings.json", following)
    copy = stored.copy_of_machine(folder.parent, scratch)
    thermcomp("export", copy / "site.toml", "--out", folder / "exported.csv", check=True)
    stored.write_json(folder / "resumed.json", stored.resumed(copy))


def main():
    release = HERE / tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    if (release / "surface.json").exists():
        sys.exit(f"{release} is frozen already, and must not change. Raise the version in pyproject.toml first.")
    shutil.rmtree(release, ignore_errors=True)  # what an attempt that failed has left
    for name in ("sites", "models", "machine"):
        (release / name).mkdir(parents=True)
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        sites(release / "sites")
        models(release / "models")
        machine(release / "machine", Path(one))
        stored.write_json(release / "live-surface.json", live(release, Path(other)))
    listed = surface.modules() | surface.python(surface.public_names()) | surface.commands() | surface.site_keys()
    stored.write_json(release / "surface.json", listed | surface.codes())
    print(f"Wrote {release}. Commit it.")


if __name__ == "__main__":
    main()
