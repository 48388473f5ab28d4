"""Uses a release's stored files. The release's own code wrote down these results, and ours must give the same.

The imports are those of the first release, so that this runs on every one.
"""

import json
import shutil

import numpy as np
from thermcomp.adapters import Reading
from thermcomp.calibration import predict
from thermcomp.config import load_setup, load_site
from thermcomp.daemon import Compensator, Readings, rules_for
from thermcomp.daemon.clocks import Stamp
from thermcomp.daemon.state_folder import StateFolder
from thermcomp.models import load_model
from thermcomp.recordings import read_run

EVERY_NTH_ROW = 10


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def write_json(path, entries):
    """One entry to a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def meaning_of_site(path):
    """Every value, with the defaults filled in."""
    site = load_site(path)
    values = site.model_dump() | {"devices": {name: device.model_dump() for name, device in site.devices.items()}}
    return json.loads(json.dumps(values, default=str).replace(str(path.parent), "."))


def prediction(model_path, run_path):
    predicted = predict(load_model(model_path), read_run(run_path))
    return {
        key: np.nan_to_num(getattr(predicted, key)[::EVERY_NTH_ROW], nan=-1.0).round(5).tolist()
        for key in ("error_um", "band_um")
    }


def copy_of_machine(release, folder):
    """Opening a state folder writes to it."""
    return shutil.copytree(release / "machine", folder / "machine")


def resumed(machine):
    """The offsets and events of a daemon that starts on this state and is given the next readings."""
    setup, following = load_setup(machine / "site.toml"), read_json(machine / "next-readings.json")
    compensator = Compensator(rules_for(setup.site, setup.model), setup.model)
    now, applied_um = Stamp(*following["now"]), following["applied_um"]
    offsets_um = []
    with StateFolder(setup.site.state_dir) as folder:
        state, events = folder.load(compensator, now)
    for cycle, row in enumerate(zip(*following["inputs"].values(), strict=True)):
        inputs = dict(zip(following["inputs"], map(Reading, row), strict=True))
        readings = Readings(inputs, applied_um, counters=following["counters"])
        state, outputs = compensator.step(state, readings, now.time_s + cycle * setup.site.cycle_s)
        applied_um = {**applied_um, **outputs.offsets_um}
        offsets_um.append([round(um, 4) for um in applied_um.values()])
        events += outputs.events
    return {"offsets_um": offsets_um, "trouble": [event.code for event in events if event.level != "info"]}
