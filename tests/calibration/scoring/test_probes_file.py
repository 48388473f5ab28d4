import numpy as np
import pytest
from thermcomp.calibration.scoring.probes_file import read_probes
from thermcomp.recordings import ReadOptions, RunError

from tests.models.estimator.rig import typed

MODEL = typed({"dy_um": {"bearing": 1.0}, "dz_um": {"bearing": 2.0}})
RUN = "time_s,bearing,air\n" + "".join(f"{1000 + 60 * row},{20 + row / 10},20\n" for row in range(121))
DATED = "time,bearing,air\n" + "".join(f"2026-03-02 {8 + row // 60:02}:{row % 60:02}:00,21,20\n" for row in range(121))
RIGHT = {30: [1.5, -4.0], 60: [2.5, -8.0], 90: [3.5, -12.0]}


@pytest.fixture
def read(tmp_path):
    def read(text, run=RUN, **options):
        (tmp_path / "run.csv").write_text(run, encoding="utf-8")
        (tmp_path / "probes.csv").write_text(text, encoding="utf-8")
        return read_probes(tmp_path / "probes.csv", MODEL, tmp_path / "run.csv", ReadOptions(**options))

    return read


def by_row(probes):
    return {int(row): probes.um[row].round(9).tolist() for row in np.flatnonzero(np.isfinite(probes.um).any(axis=1))}


@pytest.mark.parametrize(
    "text",
    [
        "time_s,dy_um,dz_um\n2800,1.5,-4\n4600,2.5,-8\n6400,3.5,-12\n",
        "time_s,dz_um,dy_um\n4600,-8,2.5\n6400,-12,3.5\n2800,-4,1.5\n",
        "time_s,dy_um,dz_um\n6400,3.5,-12\n4600,2.5,-8\n2800,1.5,-4\n",
        "time_s;dy_um;dz_um\n2800;1,5;-4\n4600;2,5;-8\n6400;3,5;-12\n",
        "time_s,dy_um,dz_um\n2800,1.5,\n2800,,-4\n4600,2.5,\n4600,,-8\n6400,3.5,\n6400,,-12\n",
        "time_s,dy_um,dz_um\n2800,1.5,-4\n2800,1.5,-4\n4600,2.5,-8\n6400,3.5,-12\n",
        "time_s,dy_um [mm],dz_um [mm]\n2800,0.0015,-0.004\n4600,0.0025,-0.008\n6400,0.0035,-0.012\n",
        "time_s,dy_mm,dz_mm\n2800,0.0015,-0.004\n4600,0.0025,-0.008\n6400,0.0035,-0.012\n",
        "time_min,dy_um,dz_um\n46.6667,1.5,-4\n76.6667,2.5,-8\n106.6666,3.5,-12\n",
    ],
    ids=["plain", "unsorted", "backwards", "semicolons", "a row each", "twice", "mm", "named mm", "minutes"],
)
def test_probes_land_on_their_rows_however_the_file_is_written(read, text):
    assert by_row(read(text)) == RIGHT


def test_unsorted_dates_land_on_their_rows(read):
    text = "time,dy_um,dz_um\n2026-03-02 09:00:00,2.5,-8\n2026-03-02 08:30:00,1.5,-4\n2026-03-02 09:30:00,3.5,-12\n"
    assert by_row(read(text, DATED)) == RIGHT


def test_one_probe_is_enough(read):
    assert by_row(read("time_s,dy_um,dz_um\n2800,1.5,-4\n")) == {30: RIGHT[30]}


def test_a_probe_between_rows_never_changes_the_row_before_or_at_it(read):
    assert [*by_row(read("time_s,dy_um,dz_um\n2810,1.5,-4\n4650,2.5,-8\n"))] == [30, 61]


def test_probes_outside_the_run_are_left_out_and_counted(read):
    probes = read("time_s,dy_um,dz_um\n10,9,9\n2800,1.5,-4\n9000,9,9\n")
    assert by_row(probes) == {30: RIGHT[30]}
    assert "2 of 3 probes are outside the run" in probes.warnings[0]


def test_minutes_that_are_called_seconds_are_warned_of(read):
    run = "time_s,bearing,air\n" + "".join(f"{60 * row},21,20\n" for row in range(300))
    assert "same unit" in read("time_s,dy_um,dz_um\n60,1,2\n120,2,4\n240,3,5\n", run).warnings[0]


def test_a_missing_target_is_named_and_the_other_is_used(read):
    probes = read("time_s,dz_um\n2800,-4\n4600,-8\n")
    assert np.isnan(probes.um[:, 0]).all()
    assert probes.um[[30, 60], 1].tolist() == [-4, -8]
    assert "no measurement of dy_um" in probes.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time_s,dy_um,dz_um\n", "probes file has"),
        ("time_s,dy_um,dz_um\n2800,,\n4600,,\n", "probes file has|no measurement"),
        ("time_s,dx_um\n2800,1\n4600,2\n", "no column 'dy_um' or 'dz_um'"),
        ("dy_um,dz_um\n1.5,-4\n2.5,-8\n", "clock"),
        ("time_s,dy_um,dz_um\n20000,1.5,-4\n30000,2.5,-8\n", "same unit"),
        ("time_s,dy_um,dz_um\n2800,0.0015,-0.004\n4600,0.0025,-0.008\n6400,0.0035,-0.012\n", "another unit"),
        ("time_s,dy_um,dz_um\n2800,1500,-4000\n4600,2500,-8000\n6400,3500,-12000\n", "another unit"),
        ("time_s,dy_um [degC]\n2800,1.5\n4600,2.5\n", "no length"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(RunError, match=cause) as caught:
        read(text)
    assert "probes" in str(caught.value)


def test_the_unit_can_be_given(read):
    text = "time_s,dy_um,dz_um\n2800,0.0015,-0.004\n4600,0.0025,-0.008\n6400,0.0035,-0.012\n"
    assert by_row(read(text, units=(("d?_um", "mm"),))) == RIGHT
