from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from thermcomp.recordings import RunError

from ..runs import contents, times, told


def log(heading, cells):
    return f"{heading};a\n" + "".join(f"{cell};{20.5 + row}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("time_s", [0, 30, 60]),
        ("Time (min)", [0, 0.5, 1]),
        ("Zeit [min]", ["0", "0,5", "1"]),
        ("t/s", [0, 30, 60]),
        ("t_ms", [0, 30000, 60000]),
        ("ElapsedSeconds", [0, 30, 60]),
        ("minutes", [0, 0.5, 1]),
        ("Time in min", [0, 0.5, 1]),
        ("Χρόνος (s)", [0, 30, 60]),
        ("Time", ["0 s", "30 s", "60 s"]),
        ("Time", [1700000000, 1700000030, 1700000060]),
        ("timestamp", [1700000000000, 1700000030000, 1700000060000]),
        ("Time", [45000.5, 45000.5 + 30 / 86400, 45000.5 + 60 / 86400]),
        ("Time", [20240301235930, 20240302000000, 20240302000030]),
        ("Time", ["23:59:30", "00:00:00", "00:00:30"]),
        ("Time", ["11:59:30 PM", "12:00:00 AM", "12:00:30 AM"]),
        ("Time", ["12:59:30", "1:00:00", "1:00:30"]),
        ("Time", ["23:59:30", "24:00:00", "24:00:30"]),
        ("Time", ["0 days 23:59:30", "1 days 00:00:00", "1 days 00:00:30"]),
        ("Time", ["23:59:30", "1.00:00:00", "1.00:00:30"]),
        ("Time", ["00:00.0", "00:30.0", "01:00.0"]),
        ("Time (mm:ss)", ["00:00", "00:30", "01:00"]),
        ("when", ["2024-03-01T23:59:30Z", "2024-03-02T00:00:00Z", "2024-03-02T00:00:30Z"]),
        ("when", ["2024-10-27T02:59:30+02:00", "2024-10-27T02:00:00+01:00", "2024-10-27T02:00:30+01:00"]),
        ("when", ["27 Oct 2024 02:59:30 CEST", "27 Oct 2024 02:00:00 CET", "27 Oct 2024 02:00:30 CET"]),
        ("when", ["3/1/2024 23:59:30", "3/2/2024", "3/2/2024 0:00:30"]),
        ("when", ["01.03.24 23:59:30,5", "02.03.24 00:00:00,5", "02.03.24 00:00:30,5"]),
        ("when", ["1.3.2024 23.59.30", "2.3.2024 0.00.00", "2.3.2024 0.00.30"]),
        ("when", ["31-Mär-2024 23:59:30", "01-Apr-2024 00:00:00", "01-Apr-2024 00:00:30"]),
        ("when", ["Fri Mar  1 23:59:30 2024", "Sat Mar  2 00:00:00 2024", "Sat Mar  2 00:00:30 2024"]),
        ("when", ["March 1, 2024 11:59:30 pm", "March 2, 2024 12:00:00 am", "March 2, 2024 12:00:30 am"]),
        ("when", ["2024/3/1 下午 11:59:30", "2024/3/2 上午 12:00:00", "2024/3/2 上午 12:00:30"]),
        ("when", ["2024年3月1日 23時59分30秒", "2024年3月2日 0時00分00秒", "2024年3月2日 0時00分30秒"]),
        ("when", ["20240301T235930", "20240302T000000", "20240302T000030"]),
        ("when", ["23:59:30 01/03/2024", "00:00:00 02/03/2024", "00:00:30 02/03/2024"]),
        ("Time;Date", ["23:59:30;01/03/2024", "00:00:00;02/03/2024", "00:00:30;02/03/2024"]),
        ("Date;Time", ["20240301;23:59:30", "20240302;00:00:00", "20240302;00:00:30"]),
        ("Date;Time", [f"45000;{1 - 30 / 86400}", "45001;0", f"45001;{30 / 86400}"]),
        ("Year;Month;Day;Hour;Minute;Second", ["2024;3;1;23;59;30", "2024;3;2;0;0;0", "2024;3;2;0;0;30"]),
        ("utc;time_s", ["2024-03-01T10:00:00Z;0", "2024-03-01T09:00:07Z;30", "2024-03-01T09:00:37Z;60"]),
    ],
)
def test_clock_is_read_with_no_flag(read, heading, cells):
    run = read(log(heading, cells))
    assert (times(run), contents(run)) == ([0, 30, 60], {"a": ("", [20.5, 21.5, 22.5])})


@pytest.mark.parametrize(
    ("heading", "cells", "flag", "options", "expected"),
    [
        ("Time", [0, 1, 2], "--time-unit", {"time_unit": "min"}, [0, 60, 120]),
        ("Time", [45000, 45001, 45002], "--time-unit", {"time_unit": "s"}, [45000, 45001, 45002]),
        ("Time", ["00:00", "00:30", "01:00"], "--time-unit", {"time_unit": "h"}, [0, 1800, 3600]),
        ("x", [5, 7, 9], "--time COLUMN", {"time": "X", "time_unit": "s"}, [5, 7, 9]),
        ("b", [1.5, 1.2, 1.9], "--period", {"period_s": 30}, [0, 30, 60]),
        ("Date", ["01/02/2024", "01/03/2024", "01/04/2024"], "--date-order", {"date_order": "mdy"}, [0, 86400, 172800]),
        ("time_s", [0, 10, 20, 0, 10], "line 5", {"time": "none", "period_s": 10}, [0, 10, 20, 30, 40]),
    ],
)
def test_unclear_clock_names_the_flag_that_settles_it(read, heading, cells, flag, options, expected):
    with pytest.raises(RunError, match=flag):
        read(log(heading, cells))
    assert times(read(log(heading, cells), **options)) == expected


def test_minutes_and_seconds_carry_on_past_the_hour(read):
    assert times(read(log("Time", ["59:30.0", "00:00.0", "00:30.0"]))) == [3570, 3600, 3630]


def test_order_of_day_and_month_is_not_asked_where_it_changes_nothing(read):
    assert times(read(log("when", ["01/02/2024 10:00", "01/02/2024 10:01"]))) == [0, 60]


def test_date_order_that_does_not_fit_is_refused(read):
    with pytest.raises(RunError, match="do not all fit --date-order mdy"):
        read(log("when", ["13/02/2024 10:00", "13/02/2024 10:01"]), date_order="mdy")


@pytest.mark.parametrize("step_s", [60, 1800, 3600])
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(
    ("zone", "day", "spelling"),
    [
        ("Europe/Berlin", (2024, 3, 30), "%d.%m.%Y %H:%M:%S"),
        ("Europe/Berlin", (2024, 10, 26), "%Y-%m-%d %H:%M:%S"),
        ("America/New_York", (2024, 3, 9), "%m/%d/%Y %I:%M:%S %p"),
        ("America/New_York", (2024, 11, 2), "%m/%d/%y %H:%M"),
    ],
)
def test_daylight_saving_leaves_no_gap_and_no_step_back(read, zone, day, spelling, given, step_s):
    start, elapsed = datetime(*day, 22, tzinfo=UTC), list(range(0, 12 * 3600, step_s))
    cells = [(start + timedelta(seconds=s)).astimezone(ZoneInfo(zone)).strftime(spelling) for s in elapsed]
    run = read(log("when", cells), time_zone=zone if given else None)
    assert times(run) == elapsed
    assert given or "daylight saving" in told(run)


def test_pause_of_an_hour_on_another_night_stays_a_pause(read):
    cells = [f"2024-03-24 {time}:00" for time in ("01:57", "01:58", "01:59", "03:00", "03:01")]
    assert times(read(log("when", cells)))[3] == 3780


def test_clock_that_kept_no_daylight_saving_can_say_so(read):
    cells = [f"2024-03-31 {time}:00" for time in ("01:57", "01:58", "01:59", "03:00", "03:01")]
    assert times(read(log("when", cells), time_zone="UTC"))[3] == 3780


@pytest.mark.parametrize(
    ("cells", "values"), [([20, 10, 0], [22.5, 21.5, 20.5]), ([0, 20, 10, 30], [20.5, 22.5, 21.5, 23.5])]
)
def test_rows_out_of_order_are_sorted_and_told(read, cells, values):
    run = read(log("time_s", cells))
    assert (times(run), contents(run)["a"][1]) == (sorted(cells), values)
    assert run.notes


def test_rows_that_share_a_minute_are_spread_over_it(read):
    cells = [f"2024-03-01 10:{seconds // 60:02}" for seconds in range(40, 200, 20)]
    assert times(read(log("when", cells))) == list(range(0, 160, 20))


def test_row_with_no_time_is_left_out_and_told(read):
    run = read(log("time_s", [0, "", 20, 30]))
    assert times(run) == [0, 20, 30]
    assert "line 3: no time" in told(run)


def test_unit_in_the_name_beats_the_flag_and_says_so(read):
    run = read(log("time_s", [0, 10]), time_unit="min")
    assert times(run) == [0, 10]
    assert "--time-unit min is not used" in told(run)


def test_unclear_clock_is_no_input_when_a_period_is_given(read):
    assert list(contents(read(log("Time", [0, 1, 2]), period_s=30))) == ["a"]


def test_tables_side_by_side_keep_their_own_clocks(read):
    run = read("time_s,a,time_s,dz\n0,1.5,0,7\n10,2.5,25,8\n20,3.5,,\n30,4.5,,\n")
    assert times(run) == [0, 10, 20, 25, 30]
    assert contents(run)["dz"][1] == [7, None, None, 8, None]
