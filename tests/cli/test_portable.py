"""Engineers calibrate on Windows laptops. This holds what can be held on Linux; Windows itself is not tried."""

import os

import pytest

from tests.releases import RELEASES
from tests.restricted import restricted

POSIX_ONLY = ["fcntl", "grp", "posix", "pty", "pwd", "readline", "resource", "syslog", "termios", "tty"]


@pytest.mark.slow
def test_calibrating_needs_nothing_of_posix_and_no_locale(tmp_path):
    text = (RELEASES[0] / "run.csv").read_text(encoding="utf-8").replace("head_front", "Kopf ä 主軸")
    (tmp_path / "run.csv").write_text(text, encoding="utf-8")
    inputs = ["--input", "Kopf*", "--input", "spindle_*", "--input", "ambient"]
    commands = [
        ["inspect", "run.csv", "--json"],
        ["inspect", "run.csv"],
        [
            "fit",
            "run.csv",
            "--target",
            "dz_um",
            *inputs,
            "--family",
            "transfer",
            "--out",
            "m.json",
            "--report",
            "r.html",
        ],
        ["evaluate", "m.json", "run.csv", "--probe-every", "1h", "--learn"],
        ["predict", "m.json", "run.csv", "--out", "predicted.csv"],
        ["new-model", "run.csv", "--target", "dz_um", "--from", "m.json", "--out", "new.json"],
        ["new-model", RELEASES[0] / "machine/site.toml", "--target", "dz_um", "--out", "of-site.json"],
        ["plc-code", "new.json", "--out", "model.st"],
    ]
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    # A file of ours that is opened with no encoding is an error.
    flags = ["-X", "warn_default_encoding"]
    results = restricted(POSIX_ONLY, commands, flags, cwd=tmp_path, env=ascii_only)
    assert [status for status, _ in results] == [0] * len(commands), results
    assert all("主軸" in (tmp_path / name).read_text(encoding="utf-8") for name in ("m.json", "r.html", "new.json"))
