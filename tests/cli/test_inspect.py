import json
import os

import pytest
from thermcomp.primitives.units import parse_duration

from ..outside import thermcomp

pytestmark = pytest.mark.slow

LOG = "Time;[red]$a_{$ (°F);dz_um;Alarm\n0;;0;0\n1;68;1,5;0\n2;77;2,5;0\n"


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.csv").write_text(LOG, encoding="utf-16")
    return path


def test_json_holds_rows_duration_and_columns(log):
    done = thermcomp("inspect", log, "--json", "--time-unit", "min")
    result = json.loads(done.stdout)
    assert (done.returncode, result["rows"], result["duration_s"]) == (0, 3, 120)
    assert [(c["name"], c["unit"], c["first"], c["missing"]) for c in result["columns"]] == [
        ("[red]$a_{$", "degC", None, 1),
        ("dz_um", "um", 0, 0),
    ]
    assert result["left_out"] == [{"name": "Alarm", "reason": "alarms or events"}]


def test_a_terminal_that_knows_only_ascii_still_gets_the_result(tmp_path):
    (path := tmp_path / "log.csv").write_text("time_s,Fräse\n0,20\n1,21\n", encoding="utf-8")
    done = thermcomp("inspect", path, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (done.returncode, r"Fr\xe4se" in done.stdout) == (0, True)


def test_unclear_clock_still_shows_and_draws_the_columns_and_then_fails(log, tmp_path):
    done = thermcomp("inspect", log, "--plot", tmp_path / "plot.svg")
    assert done.returncode == 1 and "--time-unit" in done.stderr
    assert all(word in done.stdout for word in ("utf-16", "semicolon", "3 rows", "[red]$a_{$"))
    assert "[red]$a_{$" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(("text", "seconds"), [("30s", 30), ("60min", 3600), ("1h30min", 5400), ("0,5 h", 1800)])
def test_duration_is_read_as_typed(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["30", "0s", "-5s", "soon", ""])
def test_duration_with_no_unit_or_no_length_is_refused(text):
    with pytest.raises(ValueError, match=r"--period.*30s"):
        parse_duration(text, "--period")
