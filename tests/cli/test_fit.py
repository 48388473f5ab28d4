import pytest
from thermcomp.models import load_model

from tests.calibration.rig import changed, miss_um, overwritten, rig_run, rig_runs, write_run
from tests.outside import thermcomp

pytestmark = pytest.mark.slow


@pytest.fixture
def logs(tmp_path):
    runs = rig_runs(3)
    runs[0] = changed(runs[0], "dz_um", overwritten(slice(100, 130), lambda um: um[100]))
    return [write_run(run, tmp_path / f"{run.name}.csv") for run in runs]


def test_fit_writes_a_model_and_a_report_and_says_what_it_decided(logs, tmp_path):
    out, report = tmp_path / "model.json", tmp_path / "report.html"
    done = thermcomp("fit", *logs, "--target", "dz_um", "--out", out, "--report", report, "--max-sensors", 4)
    assert done.returncode == 0 and done.stderr == ""
    for words in ("Temperatures (4)", "Loads (1): speed", "dx_um", "frozen: run-0.csv", "best 2", "left-out"):
        assert words in done.stdout
    model = load_model(out)
    assert miss_um(model, rig_run(20)) < 1 and model.origin["runs"] == [log.name for log in logs]
    assert "run-2.csv" in report.read_text(encoding="utf-8")


def test_a_family_takes_its_settings_and_a_finding_can_be_overruled(logs, tmp_path):
    flags = ["--family", "transfer", "--set", "warm_start=no", "--trust", "frozen", "--ignore", "b*"]
    done = thermcomp("fit", *logs, "--target", "dz_um", "--out", tmp_path / "model.json", *flags)
    model = load_model(tmp_path / "model.json")
    assert "frozen" not in done.stdout and model.parts[0].term.warm_start is None and len(model.inputs) == 5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--target", "dy_um", "--out", "old.json"], "no column 'dy_um'"),
        (["--target", "dz_um", "--out", "run-1.csv"], "would be overwritten"),
        (["--target", "dz_um", "--out", "old.json", "--report", "old.json"], "the same file"),
        (["--target", "dz_um", "--out", "old.json", "--report", "nowhere/report.html"], "cannot be written"),
        (["--target", "dz_um", "--out", "old.json", "--set", "order"], "needs a key and a value"),
    ],
)
def test_bad_input_gets_one_message_and_damages_no_file(logs, tmp_path, flags, message):
    (tmp_path / "old.json").write_text("kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = thermcomp("fit", *logs, *flags, cwd=tmp_path)
    assert done.returncode == 1 and message in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
