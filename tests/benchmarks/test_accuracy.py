import runpy

import numpy as np
import pytest
from thermcomp.recordings import Column, Run

from ..outside import ROOT


@pytest.fixture
def command():
    return runpy.run_path(str(ROOT / "benchmarks/accuracy.py"))


@pytest.fixture
def data():
    return runpy.run_path(str(ROOT / "benchmarks/accuracy_data.py"))


def lathe_run(x_um, z_um):
    columns = {"PT01": np.full(len(x_um), 20.0), "Disp. X": x_um, "Disp. Z": z_um}
    return Run("run", 60.0 * np.arange(len(x_um)), tuple(Column(name, "", values) for name, values in columns.items()))


def test_a_table_replaces_only_what_stands_between_its_markers(command, tmp_path):
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- mill -->\nold\n<!-- /mill -->\nafter\n")
    assert command["with_table"](page, "mill", r"\1 new") == "before\n<!-- mill -->\n\\1 new\n<!-- /mill -->\nafter\n"
    with pytest.raises(ValueError, match="<!-- lathe -->"):
        command["with_table"](page, "lathe", "new")


def test_the_accuracy_page_has_a_place_for_every_section(command):
    for section in command["SECTIONS"]:
        assert "a new table" in command["with_table"](ROOT / "docs/explanation/accuracy.md", section, "a new table")


def test_only_rows_where_both_gauges_stand_long_or_one_is_over_range_go_unscored(data):
    x_um, z_um = np.arange(90.0), np.arange(90.0)
    x_um[5:30] = 5  # one gauge alone
    x_um[32:42] = z_um[32:42] = 32  # both, but briefly
    x_um[50:70] = z_um[50:70] = 50
    z_um[-1] = 99.999775
    left_out = np.isnan(data["live_um"](lathe_run(x_um, z_um), data["LATHE"])).any(axis=1)
    assert np.flatnonzero(left_out).tolist() == [*range(51, 70), 89]


def test_a_method_is_not_shown_the_measurements_that_score_it(data):
    def predictor(run):
        assert [column.name for column in run.columns] == ["PT01"]
        return np.arange(10.0)[:, None] + [2, -3]

    found = data["scores"](predictor, lathe_run(np.arange(10.0), np.arange(10.0)), data["LATHE"])
    assert [item.rmse_um for item in found] == [2, 3]
