"""Logs that are not one row per time and one column per channel under a plain header."""

import pytest
from thermcomp.recordings import RunError, limits, read_run

from ..outside import shared
from .layouts import BED, HEAD, LAYOUTS, in_blocks, in_turn, rows
from .runs import contents, times, told


@pytest.mark.slow
@pytest.mark.parametrize("saved", ["plain", "on Windows"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_run_with_no_flag(read, layout, saved):
    text, names = LAYOUTS[layout]
    run = read(text) if saved == "plain" else read(text.replace("\n", "\r\n"), "utf-16")
    assert run.time_s - run.time_s[0] == pytest.approx(range(0, 360, 60), abs=0.01)
    assert [run.column(name).values.tolist() for name in names] == [pytest.approx(HEAD), pytest.approx(BED)]


@pytest.mark.parametrize(
    ("name", "count", "duration_s", "first"),
    [
        ("units-row-dropped.dat", 8, 420, {"Head_Avg": 21.3, "Growth_Avg": 0.0004}),
        ("thousands-as-kelvin.csv", 8, 420, {"head": 21.3, "speed": 0}),
        ("long-in-blocks.csv", 8, 420, {"head": 21.3, "bed": 19.4}),
        ("name-value-pairs.txt", 8, 420, {"head": 21.3, "bed": 19.4}),
        ("clock-per-channel.csv", 7, 180, {"head": 21.3, "growth": 0.4}),
        ("two-clocks-one-name.csv", 6, 300, {"head": 21.3, "bed": 19.3}),
        ("names-inside-rows.log", 8, 0.007, {"head.temp": 21.3, "bed.temp": 19.4}),
        ("serial-arrow.txt", 8, 420.049, {"column 2": 21.3, "column 3": 19.4}),
        ("date-on-first-row-only.csv", 8, 420, {"head": 21.3, "bed": 19.4}),
        ("names-after-hash.csv", 8, 420, {"head": 21.3, "bed": 19.4}),
    ],
)
def test_the_layouts_of_real_exports_are_read(name, count, duration_s, first):
    run = read_run(shared(f"cases/logs/{name}"))
    assert (len(run.time_s), run.time_s[-1] - run.time_s[0]) == (count, pytest.approx(duration_s))
    assert {column: run.column(column).values[0] for column in first} == pytest.approx(first)


def test_series_on_their_own_times_keep_them(read):
    run = read("time_s,tag,value\n0,a,1.5\n20,b,7\n60,a,2.5\n95,b,8\n120,a,3.5\n")
    assert times(run) == [0, 20, 60, 95, 120]
    assert contents(run) == {"a": ("", [1.5, None, 2.5, None, 3.5]), "b": ("", [None, 7, None, 8, None])}


@pytest.mark.parametrize("name", ["a\x00", "\x1b[32ma\x1b[0m"])
def test_padding_and_colour_codes_make_no_series_of_their_own(read, name):
    run = read(f"time_s,tag,value\n0,{name},1.5\n0,b,7\n60,a,2.5\n60,b,8\n120,a,3.5\n120,b,9\n")
    assert contents(run) == {"a": ("", [1.5, 2.5, 3.5]), "b": ("", [7, 8, 9])}


def test_blocks_that_pass_midnight_or_last_an_hour_of_the_night_are_not_moved(read):
    for stamps in (["23:00:00", "23:59:00", "00:58:00"], ["2024-05-13 01:00", "2024-05-13 01:59", "2024-05-13 02:58"]):
        run = read("time,tag,value\n" + "".join(f"{t},{n},{k}\n" for n in "ab" for k, t in enumerate(stamps)))
        assert times(run) == [0, 3540, 7080]


def test_a_series_logged_on_change_is_carried_on_until_it_is_unavailable(read):
    text = rows("{iso}Z|head|{h}").replace("31.5", "31.5|rpm|900").replace("32.8", "32.8|rpm|UNAVAILABLE")
    assert contents(read(text))["rpm"][1] == [900, None, None, None, None, None]
    assert contents(read(text, on_change=("rpm",)))["rpm"][1] == [900, 900, 900, None, None, None]
    wide = read("time_s,a,rpm\n0,1.5,\n1,1.5,900\n2,1.5,\n3,1.5,OPEN\n4,1.5,\n", on_change=("rpm",))
    assert contents(wide)["rpm"][1] == [None, 900, 900, None, None]


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("Quality", 192, 24), ("Status", "Good", "Bad"), ("Validity", 1, 0)]
)
def test_a_reading_of_bad_quality_is_missing(read, heading, good, bad):
    text = in_turn(f"{{d}},{{n}},{{v}},{good}", f"time,tag,value,{heading}\n").replace(f"32.4,{good}", f"0,{bad}")
    assert contents(run := read(text))["head"][1][1:4] == [31.9, None, 32.8]
    assert heading in told(run)


@pytest.mark.parametrize(
    "text",
    [
        rows("{s},{h},{b},idle", "time_s,head,bed,name\n").replace("idle", "cut", 3),
        "time_s,head,bed,job\n" + "".join(f"{60 * k},{HEAD[k]},{BED[k]},{'ab'[k % 2]}\n" for k in range(6)),
        rows("{d},{h},{b},1,A", "time,head,bed,state,name\n"),
        rows("{d},{h},{b},7,mill", "time,head,bed,value,device\n"),
        "time_s,head,bed,room\n" + "".join(f"{60 * k},{HEAD[k]},{BED[k]},2{'011010'[k]}\n" for k in range(6)),
        "time_s,head,bed,probe\n" + "".join(f"{60 * k},{HEAD[k]},{BED[k]},{20 + k % 2 / 4}\n" for k in range(6)),
        rows("{d},OK,{h},OK,{b}", "time,s1,head,s2,bed\n"),
        rows("{d},{h},{b},speed=3000", "time,head,bed,remark\n"),
        rows("{d},{h},2024-05-01 08:00:00,{b}", "time,head,last alarm,bed\n"),
        rows("{s},{h},10{k},{b}", "time_s,head,run time (s),bed\n"),
        rows("{s},{h},{b}", "".join(f"Setting {k}: {k}\n" for k in range(40)) + "time_s,head,bed\n"),
    ],
)
def test_a_wide_table_with_words_or_times_in_it_stays_wide(read, text):
    found = contents(read(text))
    assert (found["head"][1], found["bed"][1]) == (HEAD, BED)


def test_the_series_can_be_named_or_denied(read):
    text = in_turn("{s},{i}00,{v}", "time_s,x,temp\n")
    assert list(contents(read(text, series=("x",)))) == ["x 100", "x 200"]
    assert list(contents(read(in_turn("{s},{n},{v}", "time_s,tag,value\n"), series=("none",)))) == ["value"]
    with pytest.raises(RunError, match="--series 'y' names no column"):
        read(text, series=("y",))


def test_readings_that_leap_with_an_unknown_column_get_a_note(read):
    text = in_turn("{s},{i},{v}", "time_s,box,temp\n")
    assert "--series 'box'" in told(read(text))
    assert "--series" not in told(read(text.replace("box", "x (mm)")))


def test_a_codesys_trace_needs_the_unit_of_its_clock(read):
    text = "[key]; [value]\nFlags; 1\n0.Variable; PRG.head\n0.Data;\n" + rows("; {ms}000; {h}")
    text += "1.Variable; PRG.bed\n1.MinWarningLimit; 0\n1.Data;\n" + rows("; {ms}000; {b}")
    with pytest.raises(RunError, match="--time-unit"):
        read(text)
    run = read(text, time_unit="us")
    assert times(run)[-1] == 300 and contents(run) == {"PRG.head": ("", HEAD), "PRG.bed": ("", BED)}


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (rows("{s} {h} {b}", "time_s spindle head bed\n"), "more words than the rows have cells"),
        (rows("{s},{hf},{b}", "time_s,head,bed\n,type K in °F,type K in °C\n"), "not taken as its unit"),
        (rows("{s},{hf},{b}", "time_s,head (°C),bed\ns,°F,°C\n"), "its name gives another unit"),
    ],
)
def test_a_header_that_is_not_understood_gets_a_note(read, text, note):
    assert note in told(read(text))


def test_a_lone_series_is_known_by_its_name_and_by_its_heading(read):
    run = read(rows("head,{d},{h}", "Series,Time,Value\n"))
    assert run.column("head") is run.column("Value")


def test_stacked_tests_are_not_taken_for_series(read):
    with pytest.raises(RunError, match="the clock goes back"):
        read(in_blocks("{s},{n},{v}", "time_s,run,temp\n", names=("monday", "tuesday")))


@pytest.mark.parametrize(
    "header",
    ["t1 (s),head,t2 (s),bed", "head time (s),head,bed time (s),bed", "time_s,head,time_s.1,bed"],
)
def test_each_channel_keeps_its_own_clock(read, header):
    run = read(f"{header}\n0,1.5,0,7\n60,2.5,25,8\n120,3.5,50,9\n,,75,10\n")
    assert times(run) == [0, 25, 50, 60, 75, 120]
    assert contents(run)["bed"][1] == [7, 8, 9, None, 10, None]


@pytest.mark.parametrize(
    "text",
    [
        rows("{d},{h},2024-05-13 {hm}:30,{b}", "head_time,head,bed_time,bed\n"),
        rows("{h},{d},{b},2024-05-13 {hm}:30", "head,Time,bed,Time\n"),
        rows("2024-05-13,{t},{h},2024-05-13,{hm}:30,{b}", "Date,Time,head,Date,Time,bed\n"),
        rows("{d},{h},2024-05-13 {hm}:30,{b}", "head,,bed,\nTime,Value,Time,Value\n"),
    ],
)
def test_each_channel_keeps_its_own_dates(read, text):
    run = read(text)
    head, bed = (values for _, values in contents(run).values())
    assert times(run) == list(range(0, 360, 30)) and (head[::2], bed[1::2]) == (HEAD, BED)
    assert [column.name.split()[0] for column in run.columns] == ["head", "bed"]


def test_a_date_that_is_typed_once_is_carried_past_midnight(read):
    run = read("Date;Time;a\n30.05.24;23:58;1\n;23:59;2\n;00:01;3\n01.06.24;00:01;4\n;00:02;5\n")
    assert times(run) == [0, 60, 180, 86_580, 86_640]


@pytest.mark.parametrize(
    ("heading", "cells", "unit", "values"),
    [
        ("a", ["0", "900", "1.50 K"], "", [0, 900, 1500]),
        ("speed", ["1.20 K", "3 K", "12 K"], "", [1200, 3000, 12000]),
        ("a", ["900 K", "1.2 Mil", "2 Bil"], "", [9e5, 1.2e6, 2e9]),
        ("a", ["800", "1.5k", "2k"], "", [800, 1500, 2000]),
        ("a", ["900 W", "1.5 kW", "0 W"], "W", [900, 1500, 0]),
        ("a", ["400 nm", "1.2 µm", "1.1 mm"], "um", [0.4, 1.2, 1100]),
        ("a", ["293.15 K", "294.15 K", "295.15 K"], "degC", [20, 21, 22]),
        ("a", ["0.4 K", "1.5 K", "3 K"], "degC", [0.4, 1.5, 3]),
        ("rise", ["1.2 K", "1.5 K", "3 K"], "degC", [1.2, 1.5, 3]),
    ],
)
def test_a_dashboard_s_formatted_numbers_get_their_size(read, heading, cells, unit, values):
    run = read(f"time_s,{heading}\n" + "".join(f"{k},{cell}\n" for k, cell in enumerate(cells)))
    assert contents(run) == {heading: (unit, pytest.approx(values))}


def test_a_k_that_nothing_explains_is_left_out_until_the_unit_is_given(read):
    text = "time_s,a,b\n0,1.2 K,1.5\n1,3 K,2.5\n2,4 K,3.5\n"
    assert list(contents(run := read(text))) == ["b"] and "kelvin or thousands" in told(run)
    assert contents(read(text, units=(("a", "rpm"),)))["a"] == ("rpm", [1200, 3000, 4000])
    assert contents(read(text, units=(("a", "K"),)))["a"] == ("degC", [1.2, 3, 4])


@pytest.mark.parametrize("header", ["time_s,a (0.1 °C),b\n", "time,a,b\ns,degR,mm\n"])
def test_a_temperature_in_a_unit_that_is_not_known_gets_a_note(read, header):
    assert "is not known" in told(read(header + "0,213,1.5\n1,214,2.5\n"))


@pytest.mark.parametrize(
    "line", ["{k}|n{k}|1|a|2", "{k} n{k}=1 a=2", "m,t=n{k} v=1 17155944{k:02}000000000", "{k},n{k},1\n{k},n{k},2"]
)
def test_too_many_series_are_refused(read, monkeypatch, line):
    monkeypatch.setattr(limits, "COLUMNS", 20)
    with pytest.raises(RunError, match="over the limit of 20"):
        read("time_s,tag,value\n" * line.startswith("{k},") + "".join(line.format(k=k) + "\n" for k in range(30)))
