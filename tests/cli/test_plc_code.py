import pytest

from ..outside import ROOT, thermcomp
from ..structured_text import FunctionBlock

pytestmark = pytest.mark.slow
MODEL = ROOT / "tests/releases/0.1.0/models/regression.json"


def test_it_writes_a_block_and_says_which_names_changed(tmp_path):
    (tmp_path / "mill.json").write_text(MODEL.read_text().replace("dz_um", "Z drift"))
    done = thermcomp("plc-code", "mill.json", "--out", "mill.st", "--name", "FB_Mill", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "'Z drift' is called Z_drift" in done.stdout
    block = FunctionBlock(text := (tmp_path / "mill.st").read_text())
    assert block.name == "FB_MILL" and block.names("VAR_OUTPUT") == ["OK", "Z_DRIFT"] and "mill.json" in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "mill.json"], "would be overwritten"),
        (["--out", "nowhere/mill.st"], "nowhere/mill.st was not written"),
        (["--out", "mill.st", "--name", "my mill"], "such as my_mill"),
    ],
)
def test_a_slip_on_the_command_line_damages_nothing(flags, message, tmp_path):
    (tmp_path / "mill.json").write_bytes(MODEL.read_bytes())
    done = thermcomp("plc-code", "mill.json", *flags, cwd=tmp_path)
    assert done.returncode == 1 and message in done.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [MODEL.read_bytes()]
