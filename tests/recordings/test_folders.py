import pytest
from thermcomp.recordings import ReadOptions, RunError, read_run, read_runs

from .runs import contents, times, told

ELAPSED = "time_s,a\n0,1.5\n30,2.5\n60,3.5\n"
DATED = "when,a\n2024-03-04 23:59:30,1.5\n2024-03-05 00:00:00,2.5\n2024-03-05 00:00:30,3.5\n"


def folder(parent, name="test", **files):
    (path := parent / name).mkdir()
    for stem, text in files.items():
        (path / f"{stem}.csv").write_text(text)
    return path


@pytest.mark.parametrize(
    ("log", "probe"),
    [
        (ELAPSED, "Time (min);dz\n0,5;7\n0,75;8\n"),
        (ELAPSED, "Time,dz\n00:00:30,7\n00:00:45,8\n"),
        (DATED, "Date,Time,dz\n03/05/2024,00:00:00,7\n03/05/2024,00:00:15,8\n"),
        (DATED, "Date,Time,dz\n05/03/2024,00:00:00,7\n05/03/2024,00:00:15,8\n"),
        (DATED.replace(":00,", ":10,").replace(":30,", ":40,"), "Time,dz\n00:00:10,7\n00:00:25,8\n"),
        (DATED, "epoch,dz\n1709596800,7\n1709596815,8\n"),
        (
            "time_s,utc,a\n0,2024-03-04T23:59:30Z,1.5\n30,,2.5\n60,,3.5\n",
            "when,dz\n2024-03-05T01:00:00+01:00,7\n2024-03-05T01:00:15+01:00,8\n",
        ),
    ],
)
def test_log_and_probe_file_are_joined_on_their_clocks(tmp_path, log, probe):
    run = read_run(folder(tmp_path, log=log, probe=probe))
    assert times(run) == [0, 30, 45, 60]
    assert contents(run) == {"a": ("", [1.5, 2.5, None, 3.5]), "dz": ("", [None, 7, 8, None])}


def test_files_that_follow_each_other_continue_their_columns(tmp_path):
    run = read_run(
        folder(tmp_path, z="time_s,Head Top,dz (um)\n0,1,2\n10,3,4\n", a="time_s,DZ (mm),headtop\n20,0.006,5\n")
    )
    assert contents(run) == {"Head Top": ("", [1, 3, 5]), "dz": ("um", [2, 4, 6])}


def test_probe_readings_at_one_time_stay_apart(tmp_path):
    run = read_run(folder(tmp_path, log=ELAPSED, probe="time_s,y_mm,dz\n30,0,7\n30,100,8\n"))
    assert (times(run), contents(run)["dz"][1]) == ([0, 30, 30, 60], [None, 7, 8, None])


def test_two_loggers_with_the_same_channel_names_stay_apart(tmp_path):
    run = read_run(folder(tmp_path, left=DATED, right=DATED.replace(".5", ".7")))
    assert list(contents(run)) == ["a", "a right.csv"]


def test_folder_of_separate_runs_is_refused(tmp_path):
    with pytest.raises(RunError, match=r"separate runs.*test/\*"):
        read_run(folder(tmp_path, one=ELAPSED, two=ELAPSED.replace(".5", ".7")))


@pytest.mark.parametrize("probe", ["time_s,dz\n0,7\n60,8\n", "when,dz\n2024-03-05 08:00:00,7\n2024-03-05 08:01:00,8\n"])
def test_clocks_that_do_not_line_up_are_joined_only_when_told(tmp_path, probe):
    path = folder(tmp_path, log=DATED, probe=probe)
    with pytest.raises(RunError, match="--align-starts"):
        read_run(path)
    assert contents(read_run(path, ReadOptions(align_starts=True)))["dz"][1] == [7, None, 8]


def test_other_files_are_passed_over_and_told(tmp_path):
    path = folder(tmp_path, log=ELAPSED)
    (path / "notes.txt").write_text("The door was open.\nSpeed 8000\n")
    (path / "model.json").write_text("{}")
    assert "model.json, notes.txt" in told(read_run(path))


def test_log_that_cannot_be_read_is_never_passed_over(tmp_path):
    with pytest.raises(RunError, match=r"probe\.csv"):
        read_run(folder(tmp_path, log=ELAPSED, probe="dz\n1\n2\n"))


def test_runs_of_one_name_are_told_apart(tmp_path):
    paths = [folder(tmp_path, day, log=ELAPSED) / "log.csv" for day in ("monday", "friday")]
    assert [run.name for run in read_runs(paths)] == ["monday/log.csv", "friday/log.csv"]
