"""What users stored with a release opens, whole, and does what it did."""

import csv

import numpy as np
import pytest
from thermcomp.models import load_model, save_model

from tests.outside import thermcomp

from . import RELEASES, stored


def each(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parents[1].name}-{path.stem}")


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def changed(old, new, path=""):
    """Keys may be added, and no value may change."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [f"{path}: {old} became {new}"]
    return [line for key in old for line in changed(old[key], new.get(key, "absent"), f"{path}.{key}")]


@each("sites/*.toml")
def test_a_released_site_file_means_the_same(path):
    assert changed(stored.read_json(path.with_name("meanings.json"))[path.name], stored.meaning_of_site(path)) == []


@pytest.mark.slow
@each("models/*.json")
def test_a_released_model_predicts_the_same_also_after_it_is_saved_again(path, tmp_path):
    release = path.parents[1]
    save_model(load_model(path), tmp_path / path.name)
    for model in (path, tmp_path / path.name):
        predicted = stored.prediction(model, release / "run.csv")
        for key, expected in stored.read_json(release / "predictions.json")[path.stem].items():
            np.testing.assert_allclose(predicted[key], expected, atol=1e-3, err_msg=key)


@each_release
def test_a_released_state_resumes_with_the_same_offsets(release, tmp_path):
    machine = stored.copy_of_machine(release, tmp_path)
    assert stored.resumed(machine) == stored.read_json(machine / "resumed.json")


@pytest.mark.slow
@each_release
def test_a_released_history_replays_exactly_and_exports_the_same(release, tmp_path):
    machine = stored.copy_of_machine(release, tmp_path)
    replayed = thermcomp("replay", machine / "site.toml")
    assert "reproduced exactly" in replayed.stdout, replayed.stderr
    thermcomp("export", machine / "site.toml", "--out", tmp_path / "again.csv", check=True)
    old, new = (
        list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
        for path in (machine / "exported.csv", tmp_path / "again.csv")
    )
    assert len(old) > 50 and changed(dict(enumerate(old)), dict(enumerate(new))) == []
