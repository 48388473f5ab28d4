import json
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from thermcomp.models import ModelError, json_text, load_model, model_from_json, model_to_json, save_model

from ..outside import ROOT

EXAMPLES = [*sorted((ROOT / "docs/examples").glob("chen-*.json")), ROOT / "docs/examples/volumetric.json"]
TEXT = """{
  "version": 1,
  "inputs": [{"name": "Säule", "kind": "temperature", "range": [15, 30]}],
  "targets": ["dz_um"],
  "parts": [{"family": "regression", "outputs": ["dz_um"], "parameters": {"terms": {"Säule": 2.5}}}]
}"""
MODEL = model_from_json(TEXT)
SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text()
JSON = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=12)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_text_of_a_loaded_model_is_stable(path):
    text = model_to_json(load_model(path))
    assert model_to_json(model_from_json(text)) == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_file_saved_by_notepad_is_the_same_model(encoding, tmp_path):
    (tmp_path / "m.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert model_to_json(load_model(tmp_path / "m.json")) == model_to_json(MODEL)


def test_a_code_page_is_not_guessed():
    with pytest.raises(ModelError, match=r"line 3: byte 0xE4 is not UTF-8.*save it again"):
        model_from_json(TEXT.encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TEXT, "", "the file is empty"),
        (TEXT, "time_s,T1\n0,20", "line 1, column 1: not valid JSON.*right file"),
        (TEXT, "[1]", "not a thermcomp model"),
        (TEXT, TEXT[:90], "cut short"),
        (TEXT, "[" * 100_000, "nested more than 32 levels"),
        ("2.5", "[" * 40 + "]" * 40, "nested more than 32 levels"),
        ("2.5", "2.5,", "line 5.*Remove the comma"),
        ("2.5", "2,5", "decimal point"),
        ('"version": 1,', '"version": 1, // mine', "no comments"),
        ('"version": 1', '"version": 3, "new": 1', "version = 3: written by a newer thermcomp"),
        ('"version": 1', '"version": "1"', "should be the whole number 1"),
        ('"version": 1', '"version": 1, "version": 1', "'version' is given twice"),
        ("2.5", "NaN", r"parts\[0\].parameters.terms.Säule = NaN: should be a finite number"),
        ("2.5", "1e999", "Infinity: should be a finite number"),
        ("2.5", "9" * 5000, "Infinity: should be a finite number"),
        ("2.5", "true", "Säule = true: should be a valid number"),
        ('"targets"', '"target"', "unknown key 'target'. Did you mean 'targets'"),
        ('"kind"', '"knd"', r"inputs\[0\]: unknown key 'knd'. Did you mean 'kind'"),
        ('"terms"', '"term"', r"parts\[0\].parameters: unknown key 'term'"),
        ('"regression"', '"regresion"', r"parts\[0\]: unknown family 'regresion'. Did you mean 'regression'"),
        ("[15, 30]", "[30, 15]", "lower end first"),
        ("[15, 30]", "[15]", "at least 2 items"),
        ('"range"', '"unit": "degF", "range"', "sees temperatures in degC"),
        ("30]}", '30]}, {"name": "Säule", "kind": "load"}', "input 'Säule' is listed twice"),
        ('"targets": ["dz_um"', '"targets": ["dz_um", "dz_um"', "target 'dz_um' is listed twice"),
        ('"outputs": ["dz_um"', '"outputs": ["dy_um"', "the output 'dy_um' is not a target"),
        ('["dz_um"]', '["dz_um", "dy_um"]', "2 outputs are named, but the parameters give 1"),
        ('"outputs"', '"along": {"position": "Säule"}, "outputs"', 'not an input of the kind "position"'),
        ('"targets"', '"estimator": {"bands": 1}, "targets"', "estimator: unknown key 'bands'"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(old, new, message):
    with pytest.raises(ModelError, match=f"^shop.json: .*{message}"):
        model_from_json(TEXT.replace(old, new), "shop.json")


@pytest.mark.slow
@given(st.sampled_from(EXAMPLES), st.data(), JSON)
def test_any_value_anywhere_gives_a_model_that_runs_or_a_message(path, data, value):
    place = document = json.loads(path.read_bytes())
    while True:
        key = data.draw(st.sampled_from(list(place) if isinstance(place, dict) else range(len(place))))
        if not isinstance(place[key], dict | list) or not data.draw(st.integers(0, 5)):
            break
        place = place[key]
    place[key] = value
    try:
        model = model_from_json(json.dumps(document))
    except ModelError as error:
        assert str(error).startswith("model: ")
        return
    row = np.zeros(len(model.inputs))
    with np.errstate(all="ignore"):
        assert len(model.step(model.start(row), row, row, 1.0)[1].error_um) == len(model.targets)


def test_a_missing_file_a_folder_and_an_endless_file_are_refused(tmp_path):
    for path, message in ((tmp_path / "m.json", "no such file"), (tmp_path, "directory"), ("/dev/zero", "16 MB")):
        with pytest.raises(ModelError, match=message):
            load_model(path)


@given(JSON)
def test_the_layout_is_the_same_json(value):
    assert json.loads(json_text.layout(value)) == value


def test_short_lists_stay_on_one_line_and_long_ones_fill_their_lines():
    lines = model_to_json(replace(MODEL, origin={"many": np.arange(100)})).splitlines()
    assert any('"range": [15.0, 30.0]' in line for line in lines)
    assert len(lines) < 25 and max(map(len, lines)) <= 110


def test_a_figure_that_could_not_be_computed_and_an_odd_file_name_can_be_saved(tmp_path):
    save_model(replace(MODEL, validation={"fit": np.nan}, origin={"run": "\udce4.csv"}), tmp_path / "m.json")
    model = load_model(tmp_path / "m.json")
    assert (model.validation, model.origin) == ({"fit": None}, {"run": "\udce4.csv"})


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    path = tmp_path / "m.json"
    path.write_text("old")
    with pytest.raises(ModelError, match="was not written: estimator"):
        save_model(replace(MODEL, estimator={"bands": 1}), path)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ModelError, match="was not written: No space left"):
        save_model(MODEL, path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_saving_into_a_missing_folder_names_it(tmp_path):
    with pytest.raises(ModelError, match=r"there is no folder .*absent"):
        save_model(MODEL, tmp_path / "absent/m.json")


def test_saving_keeps_a_link_and_the_files_permissions(tmp_path):
    (tmp_path / "real.json").touch(0o640)
    (tmp_path / "link.json").symlink_to("real.json")
    save_model(MODEL, tmp_path / "link.json")
    assert load_model(tmp_path / "real.json").targets == ("dz_um",)
    assert (tmp_path / "real.json").stat().st_mode & 0o777 == 0o640
