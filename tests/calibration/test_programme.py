"""The programme is judged by what LinuxCNC's own interpreter makes of it."""

import re
import subprocess
from collections import Counter
from itertools import pairwise

import pytest
from thermcomp.calibration.programme import Plan, g_code, speed_range, stages

from ..outside import program, thermcomp


def interpreted(folder, *arguments):
    """The machine's actions, as (name, numbers)."""
    assert thermcomp("programme", *arguments, "--out", folder / "p.ngc").returncode == 0
    (folder / "tool.tbl").touch()
    done = subprocess.run(
        [program("rs274"), "-g", "-t", "tool.tbl", "p.ngc"],
        cwd=folder,
        capture_output=True,
        text=True,
        env={"HOME": str(folder)},
    )
    assert done.returncode == 0, done.stderr
    calls = re.findall(r"([A-Z_]+)\((.*)\)", done.stdout)
    return [(name, [float(n) for n in re.findall(r"-?\d+\.?\d*", text)]) for name, text in calls]


@pytest.mark.slow
def test_linuxcnc_runs_it_for_the_hours_given_within_the_speeds_and_moves_no_axis(tmp_path):
    actions = interpreted(tmp_path, "--hours", 4, "--max-rpm", 8000, "--min-rpm", 500)
    names = [name for name, _ in actions]
    speeds = {numbers[-1] for name, numbers in actions if name == "SET_SPINDLE_SPEED"}
    assert sum(numbers[0] for name, numbers in actions if name == "DWELL") == 4 * 3600
    assert len(speeds) > 5 and min(speeds) >= 500 and max(speeds) == 8000
    assert not {"STRAIGHT_FEED", "STRAIGHT_TRAVERSE", "ARC_FEED"} & set(names)
    assert names.index("PROGRAM_STOP") < names.index("START_SPINDLE_CLOCKWISE")
    assert [name for name in names if "SPINDLE_TURNING" in name or "START_SPINDLE" in name][
        -1
    ] == "STOP_SPINDLE_TURNING"


@pytest.mark.slow
def test_axes_stay_within_their_travel_and_feed_and_end_where_they_began(tmp_path):
    actions = interpreted(
        tmp_path, "--hours", 2, "--speed", 3000, "--travel", "y=-300", "--travel", "X=100", "--max-feed", 5000
    )
    ends = [tuple(numbers[:3]) for name, numbers in actions if name == "STRAIGHT_FEED"]
    assert set(ends) == {(0, 0, 0), (0, -300, 0), (100, 0, 0)} and ends[-1] == (0, 0, 0)
    seconds, feed, at = 0, 0, (0, 0, 0)
    for name, numbers in actions:
        if name == "SET_FEED_RATE":
            feed = numbers[0]
            assert feed <= 5000
        elif name == "DWELL":
            seconds += numbers[0]
        elif name == "STRAIGHT_FEED":
            seconds += 60 * sum(abs(a - b) for a, b in zip(at, numbers[:3], strict=True)) / feed
            at = numbers[:3]
    assert seconds == pytest.approx(7200, abs=2)


@pytest.mark.slow
def test_stretches_are_worked_one_at_a_time_and_the_axis_ends_where_it_began(tmp_path):
    flags = "--hours 4 --speed 3000 --travel Y=-300 --max-feed 5000 --stretches"
    ends_mm = [numbers[1] for name, numbers in interpreted(tmp_path, *flags.split()) if name == "STRAIGHT_FEED"]
    strokes = Counter(tuple(sorted(map(round, pair))) for pair in pairwise(ends_mm))
    worked = {stroke for stroke, count in strokes.items() if count > 20}
    assert worked == {(-100, 0), (-200, -100), (-300, -200), (-300, 0)} and ends_mm[-1] == 0


@pytest.mark.parametrize("hours", [0.5, 3.3, 168])
@pytest.mark.parametrize("speeds", [(1000,), (1000, 2000), speed_range(None, 24000)])
def test_stages_fill_the_time_with_the_speeds_given(hours, speeds):
    planned = stages(Plan(speeds, hours))
    assert sum(stage.duration_s for stage in planned) == round(hours * 3600)
    assert min(stage.duration_s for stage in planned) > 0
    assert {stage.rpm for stage in planned} <= {0, *speeds}
    assert planned[0].rpm == planned[-1].rpm == 0


def test_seed_alone_decides_the_spectrum():
    one, again, other = (stages(Plan(speed_range(None, 8000), 6, seed)) for seed in (1, 1, 2))
    assert one == again != other


@pytest.mark.parametrize(("dialect", "dwell"), [("fanuc", "G4 X600.0"), ("siemens", "G4 F600.0")])
def test_other_controls_get_their_own_dwell_in_seconds(dialect, dwell):
    text = g_code(Plan((1000,), 4), dialect)
    assert dwell in text and "G4 P" not in text


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"hours": float("nan")}, "--hours"),
        ({"speeds_rpm": (0,)}, "--max-rpm"),
        ({"feed_mm_min": 1000}, "--travel"),
        ({"travel_mm": {"Y": 100}}, "--max-feed"),
        ({"travel_mm": {"A": 100}, "feed_mm_min": 1000}, "X, Y or Z"),
        ({"travel_mm": {"Y": 1}, "feed_mm_min": 100_000}, "strokes"),
        ({"travel_mm": {"Y": 9000}, "feed_mm_min": 10}, "one stroke"),
    ],
)
def test_plan_that_cannot_be_run_names_its_flag(change, flag):
    with pytest.raises(ValueError, match=flag):
        g_code(Plan(**{"speeds_rpm": (1000,), "hours": 4, **change}))
