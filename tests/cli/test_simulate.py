import csv
import signal
import socket
import subprocess
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest
from thermcomp.models import save_model

from ..outside import THERMCOMP, free_port, shared, thermcomp
from ..simulator.cases import one_sensor_model

pytestmark = pytest.mark.slow


@contextmanager
def simulating(folder, *arguments):
    """Yields once it listens, with what it has said so far as `.said`."""
    command = [*THERMCOMP, "simulate", "--port", "0", "--status", f"127.0.0.1:{free_port()}", *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.said = ""
            while "another terminal" not in process.said:
                line = process.stderr.readline()
                assert line, process.said
                process.said += line
            yield process
        finally:
            process.kill()


def columns(path):
    with path.open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array([[float(cell or "nan") for cell in row] for row in rows]).T, strict=True))


@pytest.fixture
def folder(tmp_path):
    save_model(one_sensor_model(-3.5), tmp_path / "model.json")
    return tmp_path


def test_a_model_fitted_on_lathe_runs_compensates_another_over_modbus(tmp_path):
    runs = sorted(shared("data/lathe").glob("_20200[67]*.csv"))
    unseen = runs.pop(7)
    targets = ["--target", "Disp. X", "--target", "Disp. Z"]
    for arguments in (
        ["fit", *runs, *targets, "--family", "transfer", "--out", "model.json"],
        ["predict", "model.json", unseen, "--out", "predicted.csv"],
    ):
        done = thermcomp(*arguments, "--time-unit", "min", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    with simulating(tmp_path, "--replay", unseen, "--time-unit", "min", "--fast", "--out", "got.csv") as simulator:
        assert thermcomp("run", "site.toml", cwd=tmp_path).returncode == 0
        report, _ = simulator.communicate()
    print(report)
    assert simulator.returncode == 0 and "Disp. Z" in report

    got, predicted = columns(tmp_path / "got.csv"), columns(tmp_path / "predicted.csv")
    site = tomllib.loads((tmp_path / "site.toml").read_text())
    for axis, table in site["axes"].items():
        most_um = table["max_rate_um_per_s"] * site["cycle_s"]
        limited_um = [0.0]
        for error_um in predicted[table["cancels"]]:
            limited_um.append(np.clip(-error_um, limited_um[-1] - most_um, limited_um[-1] + most_um))
        assert got[f"{axis}_offset_um"] == pytest.approx(limited_um[1:], abs=table["scale"])
        before_um, after_um = (np.sqrt(np.nanmean(got[f"{axis}_{name}_um"] ** 2)) for name in ("error", "left"))
        assert after_um < 0.6 * before_um


def test_with_no_model_the_site_file_is_ready_to_run(tmp_path):
    with simulating(tmp_path, "--fast", "--duration", "1h") as simulator:
        assert thermcomp("run", "site.toml", cwd=tmp_path).returncode == 0
        report, _ = simulator.communicate()
    before_um, after_um = map(float, report.splitlines()[-1].split()[2:4])
    assert "Simulated" in report and before_um > 5 * after_um


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_in_real_time_it_answers_a_check_and_stops_cleanly(folder, stop):
    with simulating(folder, "--model", "model.json", "--forever") as simulator:
        checked = thermcomp("check", "site.toml", "--connect", cwd=folder)
        simulator.send_signal(stop)
        assert simulator.communicate() == ("", "") and simulator.returncode == 0
    assert checked.returncode == 0 and "spindle_bearing" in checked.stdout
    assert "clock" not in tomllib.loads((folder / "site.toml").read_text())


def test_a_site_file_is_replaced_only_while_unedited_or_by_force(folder):
    def simulate(*arguments):
        with simulating(folder, "--model", "model.json", *arguments) as simulator:
            return simulator.said

    site = folder / "site.toml"
    simulate()
    simulate("--cycle", "2s")
    site.write_text(edited := site.read_text().replace("cycle_s = 2.0", "cycle_s = 3.0"))
    assert "run site.new.toml" in simulate() and site.read_text() == edited
    simulate("--force")
    assert "cycle_s = 1.0" in site.read_text()


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["--scenario", "night"], "neither a file nor a built-in"),
        (["--protocol", "focas", "--library", "absent.so"], "needs FANUC's library"),
        (["--speed", "0"], "above zero"),
        (["--replay", "absent.csv"], "absent.csv"),
        (["--replay", "log.csv", "--seed", "1"], "Drop --scenario"),
        (["--model", "lathe.json"], "not a model of the simulated mill"),
        (["--model", "model.json", "--out", "model.json"], "another file"),
        (["--model", "model.json", "--port", "{busy}"], "already in use"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(folder, arguments, told):
    save_model(one_sensor_model(sensor="PT10"), folder / "lathe.json")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with socket.create_server(("127.0.0.1", 0)) as taken:
        filled = [argument.format(busy=taken.getsockname()[1]) for argument in arguments]
        done = thermcomp("simulate", "--port", "0", *filled, cwd=folder, timeout=120)
    assert done.returncode == 1 and told in done.stderr and done.stderr.count("\n") == 1
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
