import pytest
from thermcomp.models import load_model
from thermcomp.simulator.demo import run_learning_demo

from ..outside import thermcomp

pytestmark = pytest.mark.slow


def test_the_demo_leaves_a_folder_of_other_files_alone(tmp_path):
    (tmp_path / "model.json").write_text("mine")
    done = thermcomp("demo", "--out", tmp_path)
    assert done.returncode == 1 and "new or empty folder" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_learning_demo_gets_better_than_its_first_week_and_than_the_last_probe(tmp_path):
    weeks = run_learning_demo(tmp_path, lambda _: None, weeks=2).weeks()
    assert weeks[1].left_um["z"] < min(weeks[0].left_um["z"], weeks[1].last_probe_um["z"] / 2)
    assert load_model(tmp_path / "learned-model.json").learning.targets["dz_um"].lessons > 40
