import json
from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration import predict
from thermcomp.calibration.estimator_tuning.first_model import new_model_for
from thermcomp.models import ModelError, load_model, save_model
from thermcomp.recordings import Column, write_csv

from ..models.estimator.rig import shift, typed
from ..outside import thermcomp


def day(seed):
    return shift(seed, 8).rows(slice(None, None, 6))


def saved(path, run, names=None, every=1):
    columns = [column for column in run.columns if names is None or column.name in names]
    header = ["time_s", *(f"{c.name} [{c.unit}]" if c.unit == "degC" else c.name for c in columns)]
    write_csv(path, header, np.column_stack([run.time_s, *(c.values for c in columns)])[::every].tolist())
    return path


def rmse_um(model, run):
    return np.sqrt(np.mean((predict(model, run)["dz_um"] - run.column("dz_um").values) ** 2))


@pytest.mark.slow
def test_a_model_from_a_log_learns_from_a_probes_file_and_carries_that_to_another_day(tmp_path):
    run = shift(0, 30).rows(slice(None, None, 6))
    log = saved(tmp_path / "log.csv", run, ["air", "bearing", "head", "nut", "spindle_rpm"])
    probes = saved(tmp_path / "probes.csv", run, ["dz_um"], every=20)
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    assert "speed: spindle_rpm" in thermcomp("new-model", log, "--target", "dz_um", "--out", first).stdout
    done = thermcomp("predict", first, log, "--probes", probes, "--out", tmp_path / "out.csv", "--learned", second)
    assert done.returncode == 0, done.stderr
    assert rmse_um(load_model(second), day(50)) < 0.2 * rmse_um(load_model(first), day(50))


@pytest.mark.slow
def test_a_released_model_learns_only_after_new_model(tmp_path):
    old, new = tmp_path / "old.json", tmp_path / "new.json"
    save_model(typed(), old)
    logs = [saved(tmp_path / f"{seed}.csv", day(seed)) for seed in range(3)]
    refused = thermcomp("evaluate", old, *logs, "--probe-every", "1h", "--learn")
    assert (refused.returncode, "new-model" in refused.stderr) == (1, True)
    assert thermcomp("new-model", logs[0], "--target", "dz_um", "--from", old, "--out", new).returncode == 0
    assert predict(load_model(new), day(9)).error_um == pytest.approx(predict(typed(), day(9)).error_um)
    last = [
        json.loads(thermcomp("evaluate", new, *logs, "--probe-every", "1h", "--json", *flag).stdout)["runs"][-1]
        for flag in ([], ["--learn"])
    ]
    assert last[1]["targets"]["dz_um"]["rmse_um"] < 0.7 * last[0]["targets"]["dz_um"]["rmse_um"]


@pytest.mark.slow
def test_a_site_file_names_the_inputs_and_the_targets(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(SITE, encoding="utf-8")
    done = thermcomp("new-model", site, "--out", tmp_path / "model.json")
    assert done.returncode == 0, done.stderr
    model = load_model(tmp_path / "model.json")
    assert model.targets == ("dz_um",)
    assert [(one.name, one.kind) for one in model.learning.signals] == [("head", "temperature"), ("spindle", "speed")]


def test_a_gauge_in_the_log_is_never_an_input():
    run = day(0)
    run = replace(run, columns=(*run.columns, Column("dx_um", "um", run.column("dz_um").values / 2)))
    assert not {"dx_um", "dz_um"} & {item.name for item in new_model_for(run, ["dz_um"])[0].inputs}


def test_a_load_that_the_log_never_shows_can_still_be_learned():
    run = day(0)
    run = replace(run, columns=(*run.columns, Column("coolant_on", "", np.zeros(len(run.time_s)))))
    kinds = {one.name: one.kind for one in new_model_for(run, ["dz_um"])[0].learning.signals}
    assert kinds["coolant_on"] == "switch"


def test_an_input_of_the_old_model_that_the_log_lacks_is_named():
    with pytest.raises(ModelError, match="no column 'motor 2'"):
        new_model_for(day(0), ["dz_um"], typed({"dz_um": {"motor 2": 1.0}}, ["motor 2"]))


SITE = """
version = 1
model = "model.json"

[devices.plc]
protocol = "modbus-tcp"
host = "127.0.0.1"

[inputs.head]
device = "plc"
address = "holding:0"
unit = "degC"
scale = 0.1

[inputs.spindle]
device = "plc"
address = "holding:1"
unit = "rpm"

[axes.z]
cancels = "dz_um"
device = "plc"
address = "holding:100"
unit = "um"
limit_um = 100
max_rate_um_per_s = 0.5
"""
