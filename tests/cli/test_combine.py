import pytest
from thermcomp.models import Estimator, load_model, new_model, save_model

from ..models.made_up_runs import errors_at
from ..outside import ROOT, thermcomp

pytestmark = pytest.mark.slow

DRIFT, POSITIONING = (ROOT / f"docs/examples/chen-{name}.json" for name in ("spindle-drift", "y-positioning"))


def test_two_files_become_one_model_with_both_targets(tmp_path):
    done = thermcomp("combine", DRIFT, POSITIONING, "--out", tmp_path / "sum.json")
    assert done.returncode == 0, done.stderr
    model = load_model(tmp_path / "sum.json")
    values = [1.0 * (item.name == "T3") + 100 * (item.name == "y_mm") for item in model.inputs]
    dx_um, dy_um = errors_at(model, values, [0] * len(values)).error_um
    assert (dx_um, dy_um) == pytest.approx((7.527 - 0.149, 7.7442 + 0.0465))


def test_component_models_become_a_volumetric_one(tmp_path):
    (tmp_path / "tilt.json").write_text(DRIFT.read_text().replace("dx_um", "EAS"))
    flags = ["--volumetric", "XYFZ", "--tool-length", "200", *(f"--position={axis}" for axis in "xyz")]
    done = thermcomp("combine", tmp_path / "tilt.json", *flags, "--out", tmp_path / "volume.json")
    assert done.returncode == 0, done.stderr
    errors = errors_at(load_model(tmp_path / "volume.json"), [1] + [0] * 8, [0] * 9)
    assert errors.error_um == pytest.approx([0, -0.586 * 0.2, 0])


@pytest.mark.parametrize(
    ("second", "out", "message"),
    [(POSITIONING, "mine.json", "would be overwritten"), ("mine.json", "sum.json", "given twice")],
)
def test_a_slip_on_the_command_line_damages_nothing(second, out, message, tmp_path):
    (tmp_path / "mine.json").write_bytes(DRIFT.read_bytes())
    done = thermcomp("combine", "mine.json", second, "--out", out, cwd=tmp_path)
    assert done.returncode == 1 and message in done.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [DRIFT.read_bytes()]


def test_a_sum_learns_if_one_of_its_models_does(tmp_path):
    drift = load_model(DRIFT)
    save_model(new_model(drift.inputs, drift.targets, drift), tmp_path / "learns.json")
    for first, learns in ((DRIFT, False), ("learns.json", True)):
        assert thermcomp("combine", first, POSITIONING, "--out", "sum.json", cwd=tmp_path).returncode == 0
        assert Estimator(load_model(tmp_path / "sum.json")).learns is learns
