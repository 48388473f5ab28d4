"""Workbooks, Parquet and LabVIEW's files."""

from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import polars as pl
import pytest
from nptdms import ChannelObject, TdmsWriter
from thermcomp.recordings import ReadOptions, RunError, read_run, read_runs

from ..runs import contents, times, told

START = datetime(2024, 3, 1, 23, 59, 30)
STEPS = [timedelta(seconds=s) for s in (0, 30, 60)]
LOG = [["time_s", "a (°C)"], [0, 20.5], [30, 20.6], [60, 20.7]]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := folder / "book.xlsx")
    return path


@pytest.mark.parametrize(
    "clock",
    [
        [[START + step] for step in STEPS],
        [[(START + step).date(), (START + step).time()] for step in STEPS],
        [[time(23, 59, 30)], [time(0)], [time(0, 0, 30)]],
        [[timedelta(hours=23, minutes=59, seconds=30) + step] for step in STEPS],
    ],
)
def test_sheet_with_a_title_a_margin_and_excels_own_times_is_read(tmp_path, clock):
    header = [None, *["Date", "Time"][-len(clock[0]) :], "a (°F)"]
    rows = [
        ["Warm-up test"],
        [],
        header,
        *([None, *cells, v] for cells, v in zip(clock, [68, "OPEN", "77"], strict=True)),
    ]
    run = read_run(workbook(tmp_path, log=rows))
    assert (times(run), contents(run)) == ([0, 30, 60], {"a": ("degC", [20, None, 25])})


def test_each_sheet_with_a_log_is_a_run(tmp_path):
    path = workbook(tmp_path, about=[["Machine", "VMC"], ["Speed", 8000]], slow=LOG, fast=[*LOG, [90, 25]], empty=[])
    runs = read_runs([path])
    assert [(run.name, len(run.time_s)) for run in runs] == [("book.xlsx[slow]", 3), ("book.xlsx[fast]", 4)]
    assert "'about'" in told(runs[0])
    with pytest.raises(RunError, match="--sheet"):
        read_run(path)
    assert len(read_run(path, ReadOptions(sheet="FAST")).time_s) == 4


def test_sheets_with_different_columns_are_one_test(tmp_path):
    run = read_run(workbook(tmp_path, log=LOG, probe=[["time_s", "dz_um"], [0, 0], [60, 4]]))
    assert contents(run) == {"a": ("degC", [20.5, 20.6, 20.7]), "dz_um": ("um", [0, None, 4])}


@pytest.mark.parametrize(
    "clock",
    [
        pl.Series("time_s", [0, 30, 60]),
        pl.Series("when", [START + step for step in STEPS]),
        pl.Series("when", [START + step for step in STEPS]).dt.replace_time_zone("Asia/Tokyo").dt.cast_time_unit("ns"),
        pl.Series("elapsed", STEPS),
        pl.Series("when", [(START + step).time() for step in STEPS]),
    ],
)
def test_parquet_is_read_with_any_type_of_clock(tmp_path, clock):
    frame = pl.DataFrame([clock, pl.Series("a (K)", [293.15, None, 298.15]), pl.Series("nested", [[1], [2], [3]])])
    frame.write_parquet(path := tmp_path / "log [1].parquet")
    run = read_run(path)
    assert (times(run), contents(run)) == ([0, 30, 60], {"a": ("degC", [20, None, 25])})
    assert "nested" in told(run)


def tdms(folder):
    start = np.datetime64("2024-03-01T10:00:00")
    with TdmsWriter(path := folder / "log.tdms") as writer:
        slow = {"wf_increment": 20.0, "wf_start_time": start + np.timedelta64(10, "s"), "unit_string": "mm"}
        fast = {"wf_increment": 10.0, "wf_start_time": start, "unit_string": "Deg F"}
        writer.write_segment(
            [
                ChannelObject("gauge", "dz", np.array([1, 2]), slow),
                ChannelObject("heat", "a", np.array([68.0, 77, 86, 95]), fast),
            ]
        )
    return path


def test_tdms_channels_at_different_rates_are_joined(tmp_path):
    run = read_run(tdms(tmp_path))
    assert times(run) == [0, 10, 20, 30]
    assert contents(run) == {"a": ("degC", [20, 25, 30, 35]), "dz": ("mm", [None, 1, None, 2])}


def test_cut_off_tdms_is_read_and_told(tmp_path):
    path = tdms(tmp_path)
    path.write_bytes(path.read_bytes()[:-8])
    assert "cut off" in told(read_run(path))


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "tdms"])
def test_damaged_file_gets_a_message(tmp_path, kind):
    pl.DataFrame({"time_s": [0, 1], "a": [1, 2]}).write_parquet(tmp_path / "log.parquet")
    path = {"xlsx": workbook(tmp_path, log=LOG), "parquet": tmp_path / "log.parquet", "tdms": tdms(tmp_path)}[kind]
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(RunError, match=path.name):
        read_run(path)


def lvm(*segments):
    head = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n"
    return head + "".join(
        f"\nChannels\t2\nDate\t2024/03/01\nTime\t{began}\nY_Unit_Label\t{units}\nX0\t0.0\nDelta_X\t10.0\n***End_of_Header***\n{rows}"
        for began, units, rows in segments
    )


def test_lvm_segments_follow_each_other(read):
    rows = "X_Value\ta\tComment\n\t68\n\t77\tdoor\n"
    run = read(lvm(("10:00:00", "Deg F", rows), ("10:01:00", "Deg F", rows)))
    assert (times(run), contents(run)) == ([0, 10, 60, 70], {"a": ("degC", [20, 25, 20, 25])})


def test_lvm_with_a_clock_for_each_channel_is_joined(read):
    run = read(lvm(("10:00:00", "V\t\tmm", "X_Value\ta\tX_Value\tb\tComment\n0\t1.5\t0\t7\n10\t2.5\t5\t8\n")))
    assert (times(run), contents(run)) == ([0, 5, 10], {"a": ("V", [1.5, None, 2.5]), "b": ("mm", [7, 8, None])})
