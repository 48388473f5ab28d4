import csv
import math

import pytest
from thermcomp.recordings import read_run, write_csv

from .runs import contents

NAMES = ["=SUM(A1:A9)", "+z", "-x", "@home", "'=quoted", 'a,"b"']


def test_names_stay_text_in_a_spreadsheet_and_read_back_as_they_were(tmp_path):
    write_csv(path := tmp_path / "out.csv", ["time_s", *NAMES], [[0, *[-1.5] * 6], [1, math.nan, *[None] * 5]])
    header, first, _ = csv.reader(path.read_text().splitlines())
    assert not any(cell[0] in "=+-@" for cell in header)
    assert first[1] == "-1.5"
    assert contents(read_run(path)) == dict.fromkeys(NAMES, ("", [-1.5, None]))


def test_failure_on_the_way_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(ZeroDivisionError):
        write_csv(path, ["a"], ([1 / n] for n in (1, 0)))
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_input_is_never_written_over(tmp_path):
    (source := tmp_path / "log.csv").write_text("old")
    (link := tmp_path / "link.csv").symlink_to(source)
    with pytest.raises(ValueError, match="is an input"):
        write_csv(link, ["a"], [], inputs=[source])
    with pytest.raises(ValueError, match="part of the run"):
        write_csv(tmp_path / "new.csv", ["a"], [], inputs=[tmp_path])
    assert source.read_text() == "old"
