import zipfile

import openpyxl
import polars as pl
import pytest
from thermcomp.recordings import RunError, limits, read_run


def test_limits_are_well_above_a_month_of_64_channels():
    rows = 31 * 86400
    limits.check_shape(3 * rows, 65)
    assert 3 * rows * 65 * len("20.125,") < limits.FILE_BYTES


def test_file_over_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**40)  # sparse: reading it would never end
    with pytest.raises(RunError, match="bytes are over the limit"):
        read_run(path)


@pytest.mark.parametrize(
    ("text", "what"),
    [
        ("a," * 50_000 + "\n" + "1," * 50_000 + "\n", "columns"),
        ("a " * 50_000 + "\n" + "1 " * 50_000 + "\n", "columns"),
        ("x" * 3_000_000, "bytes in one line"),
        (f"time_s,{'x' * 600}\n0,1\n1,2\n", "characters"),
    ],
    ids=["commas", "spaces", "line", "name"],
)
def test_text_past_a_limit_is_refused(read, text, what):
    with pytest.raises(RunError, match=f"{what}.* over the limit"):
        read(text)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_too_many_rows_are_refused(tmp_path, monkeypatch, kind):
    getattr(pl.DataFrame({"time_s": range(11), "a": range(11)}), f"write_{kind}")(path := tmp_path / "log")
    monkeypatch.setattr(limits, "ROWS", 10)
    with pytest.raises(RunError, match="11 rows are over the limit"):
        read_run(path)


def bomb(folder):
    with zipfile.ZipFile(path := folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 30_000_000)
    return path


def test_workbook_that_unpacks_to_too_much_is_refused(tmp_path):
    with pytest.raises(RunError, match="unpacked bytes are over the limit"):
        read_run(bomb(tmp_path))


def test_workbook_that_understates_its_size_is_refused(tmp_path):
    path = bomb(tmp_path)
    path.write_bytes(path.read_bytes().replace((30_000_000).to_bytes(4, "little"), (1000).to_bytes(4, "little")))
    with pytest.raises(RunError, match="CRC"):
        read_run(path)


@pytest.mark.parametrize("cell", ["XFD1048576", "ZZ1000000"])
def test_stray_cell_in_a_far_corner_is_refused(tmp_path, cell):
    book = openpyxl.Workbook()
    book.active["A1"], book.active[cell] = "time_s", 1
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(RunError, match="over the limit"):
        read_run(path)
