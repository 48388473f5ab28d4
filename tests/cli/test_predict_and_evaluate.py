import json
import re

import pytest
from thermcomp.models import save_model

from ..models.estimator.rig import typed
from ..outside import thermcomp

pytestmark = pytest.mark.slow
LOG = "time_min,bearing,air,dz_um\n0,20,20,0\n30,21,20,2\n60,,20,5\n90,23,20,9\n"


@pytest.fixture
def files(tmp_path):
    save_model(typed(), tmp_path / "model.json")
    (tmp_path / "run.csv").write_text(LOG)
    return tmp_path / "model.json", tmp_path / "run.csv"


def test_predict_writes_a_row_for_each_row_and_a_column_named_as_the_target(files, tmp_path):
    done = thermcomp("predict", *files, "--out", tmp_path / "out.csv")
    assert (done.returncode, done.stdout) == (0, "")
    assert (tmp_path / "out.csv").read_text() == "time_s,dz_um\n0,0\n1800,2\n3600,2\n5400,6\n"


def test_predict_never_writes_over_its_run(files):
    assert thermcomp("predict", *files, "--out", files[1]).returncode == 1
    assert files[1].read_text() == LOG


def test_predict_names_a_missing_input_and_writes_nothing(files, tmp_path):
    files[1].write_text(LOG.replace("bearing", "head"))
    done = thermcomp("predict", *files, "--out", tmp_path / "out.csv")
    assert done.returncode == 1
    assert "needs 'bearing'" in done.stderr
    assert not (tmp_path / "out.csv").exists()


def test_evaluate_prints_nothing_but_json_and_writes_a_report(files, tmp_path):
    done = thermcomp("evaluate", *files, "--json", "--probe-every", "60min", "--report", tmp_path / "report.html")
    figures = json.loads(done.stdout)["runs"][0]["targets"]["dz_um"]
    assert (figures["rmse_um"], figures["peak_um"]) == pytest.approx((1.5, 3))
    assert figures["uncompensated"]["mae_um"] == 4
    assert "dz_um" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_evaluate_shows_the_error_without_and_with_compensation(files):
    assert "9.00 → 3.00" in thermcomp("evaluate", *files, encoding="utf-8").stdout


def test_a_probe_interval_without_a_unit_is_refused(files):
    done = thermcomp("evaluate", *files, "--probe-every", "60")
    assert done.returncode == 1
    assert "--probe-every" in done.stderr


def test_evaluate_says_what_it_left_out_held_and_did_not_use(files):
    files[1].write_text(LOG + "".join(f"{minute},,20,{minute / 10}\n" for minute in range(120, 300, 30)))
    said = thermcomp("evaluate", *files, encoding="utf-8").stdout
    assert re.search(r"0 of 10 rows left out; [1-6] held; not used at times: bearing", said), said


def test_a_probe_corrects_the_rows_after_its_own(files, tmp_path):
    (tmp_path / "probes.csv").write_text("time_min,dz_um\n30,5\n")
    thermcomp("predict", *files, "--probes", tmp_path / "probes.csv", "--out", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "time_s,dz_um\n0,0\n1800,2\n3600,5\n5400,9\n"
