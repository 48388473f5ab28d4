"""Real exports, and small files written here in the manner of other loggers."""

# ruff: noqa: E501 (a logger's line is kept whole)

import math

import pytest
from thermcomp.recordings import ReadOptions, read_run
from thermcomp.recordings.clock.calendar_time import spelled
from thermcomp.recordings.reading import read as read_with_facts

from ...outside import shared
from ..runs import contents, times

REAL = [
    ("keysight-utf16.csv", 22, 5, "2023-03-06 12:03:09.378", [19.592, math.nan, 19.506], 62.983),
    ("keysight-resaved.csv", 1026, 16, "2024-04-19 14:37:37.233", [16.22, 15.966], 2049.984),
    ("graphtec-gl820.csv", 10, 9, "2025-11-19 17:58:21", [5.0, 7.7, 6.1], 0.9),
    ("yokogawa-gp10.GTD", 1440, 10, "2023-08-28 10:16:30", [20.4, 20.8], 14390),
    ("labview-decimal-comma.lvm", 10, 2, "2013-02-19 09:51:40.727", [0.914018, 1.204792], 9 * 3.90625e-5),
    ("labview-comments.lvm", 9, 3, "2020-08-07 09:47:02.101", [1.833787, 5.479238], 9.723275),
    ("labview.tdms", 2000, 7, "2016-12-15 22:35:21", [-0.184027], 1999 * 2e-5),
    ("picolog.csv", 309, 9, None, [0.029847], 308),
    ("hobo-fahrenheit.csv", 52, 3, "2021-04-08 21:00:00", [(65.788 - 32) / 1.8], 43673),
    ("hobo-semicolon.txt", 101, 2, "2014-09-12 08:00:00", [7.015, 3.089], 706597),
]


@pytest.mark.parametrize(("name", "rows", "columns", "start", "first", "duration_s"), REAL)
def test_real_export_is_read_with_no_flag(name, rows, columns, start, first, duration_s):
    (reading,) = read_with_facts(shared(f"data/loggers/{name}"), ReadOptions())
    run = reading.run
    assert (len(run.time_s), len(run.columns)) == (rows, columns)
    assert (reading.calendar_s and spelled(reading.calendar_s)) == start
    assert [c.values[0] for c in run.columns[: len(first)]] == pytest.approx(first, abs=1e-6, nan_ok=True)
    assert run.time_s[-1] - run.time_s[0] == pytest.approx(duration_s)


def test_published_workbook_is_read_with_no_flag():
    run = read_run(shared("data/spindle/data.xlsx"))
    assert (len(run.time_s), run.time_s[1]) == (11115, 15)
    assert [run.column(name).unit for name in ("spindle", "ch1(um)", "T16")] == ["rpm", "um", "degC"]


# Each gives two channels in °C, at 0, 10 and 20 s; the second has lost its last reading.
IN_THE_MANNER_OF = {
    "Campbell TOA5": (
        ["T(1)", "T(2)"],
        """"TOA5","Mill","CR1000","123","CR1000.Std.32","CPU:a.CR1","456","Fast"
"TIMESTAMP","RECORD","T(1)","T(2)"
"TS","RN","Deg C","Deg C"
"","","Smp","Avg"
"2024-03-01 10:00:00",17,20.5,21
"2024-03-01 10:00:10",18,20.6,21.2
"2024-03-01 10:00:20",19,20.7,"NAN"
""",
    ),
    "Hioki": (
        ["CH1-1", "CH1-2"],
        """"File name","AUTO0001.CSV","V 1.28"
"Title comment",""
"Trigger Time","'24-03-01 10:00:00"
"CH","CH1-1","CH1-2",
"Mode","Tc","Tc",
"Range","100C","100C",
"Comment","","",
"Scaling","OFF","OFF",
"Ratio","1.00000E+00","1.00000E+00",
"Offset","0.00000E+00","0.00000E+00",
"Time","CH1-1[C]","CH1-2[C]","Event",
0.000000000E+00, 2.05000E+01, 2.10000E+01,0,
1.000000000E+01, 2.06000E+01, 2.12000E+01,0,
2.000000000E+01, 2.07000E+01,BURNOUT,1,
""",
    ),
    "Yokogawa, date and time apart": (
        ["head", "bed"],
        """"Sampling Interval",10.000,"sec"
"Start Time","2024/03/01","10:00:00",0.000
,,"Ch.","CH001","CH002"
,,"Tag","head","bed"
,,"Unit","^C","^C"
"Date","Time","sec",,
"2024/03/01","10:00:00",0.000,20.5,21.0
"2024/03/01","10:00:10",0.000,20.6,21.2
"2024/03/01","10:00:20",0.000,20.7,+OVER
""",
    ),
    "Yokogawa with no tags": (
        ["0001", "0002"],
        "YREC\nTime Zone\t540\nCh\t0001\t0002\tMessage\nCh Id\t\t\t\nTag\t\t\t\nUnit\t°C\t°C\t\nType\tMeas\tMeas\tMessage\n"
        "Kind\tInst\tInst\tCount\nSampling Data\n2024/03/01 10:00:00\t20.5\t21.0\t0\n2024/03/01 10:00:10\t20.6\t21.2\t0\n"
        "2024/03/01 10:00:20\t20.7\t999999999\t0\n",
    ),
    "Yokogawa with one tag": (
        ["head", "0002"],
        "Ch\t0001\t0002\nCh Id\t\t\nTag\thead\t\nUnit\t°C\t°C\nType\tMeas\tMeas\nSampling Data\n"
        "2024/03/01 10:00:00\t20.5\t21.0\n2024/03/01 10:00:10\t20.6\t21.2\n2024/03/01 10:00:20\t20.7\t-999999999\n",
    ),
    "Keysight BenchVue": (
        ["101", "102"],
        """Address,USB0::0x2A8D::INSTR
Model,DAQ970A
Channels,Function,Range
101,Temperature,Auto
102,Temperature,Auto

Scan Sweep Time (Sec),Scan Number,101 (°C),102 (°C)
2024-03-01 10:00:00.120,1,20.5,21.0
2024-03-01 10:00:10.120,2,20.6,21.2
2024-03-01 10:00:20.120,3,20.7,9.9E+37
""",
    ),
    "Keysight, a time for each channel": (
        ["101", "102"],
        """Scan,101(Time stamp),101(C),102(Time stamp),102(C)
1,3/1/2024 10:00:00:007,20.5,3/1/2024 10:00:00:060,21.0
2,3/1/2024 10:00:10:007,20.6,3/1/2024 10:00:10:060,21.2
3,3/1/2024 10:00:20:007,20.7,3/1/2024 10:00:20:060,+9.90000000E+37
""",
    ),
    "Keysight, seconds for each channel": (
        ["101", "102"],
        "Scan,101(Seconds),101(C),102(Seconds),102(C)\n1,0,20.5,0.05,21.0\n2,10,20.6,10.05,21.2\n3,20,20.7,20.05,9.9E+37\n",
    ),
    "Graphtec, semicolons": (
        ["CH1", "CH2"],
        """Model;GL240
CH;Signal name;Input;Range;Filter;Span
CH1;"CH 1";TEMP;TC_K;Off;+100,0;0,0;[degC]
CH2;"CH 2";TEMP;TC_K;Off;+100,0;0,0;[degC]
Data
Number;Date;Time;us;CH1;CH2;Alarm;AlarmOut
NO.;Date;Time;us;degC;degC;A1234567890;A1234
1;2024/03/01;10:00:00;0;+ 20,5;+ 21,0;LLLLLLLLLL;LLLL
2;2024/03/01;10:00:10;0;+ 20,6;+ 21,2;LLLLLLLLLL;LLLL
3;2024/03/01;10:00:20;0;+ 20,7;+++++++;LLLLLLLLLL;LLLL
""",
    ),
    "HOBO, title and twelve hours": (
        ["Temp (head)", "Temp (bed)"],
        """"Plot Title: 1234"
"#","Date","Time, GMT-05:00","Temp, °F (LGR S/N: 1, SEN S/N: 2, LBL: head)","Temp, °F (LGR S/N: 1, SEN S/N: 3, LBL: bed)","Stopped (LGR S/N: 1)"
1,03/01/24,12:59:50 PM,68.9,69.8,
2,03/01/24,01:00:00 PM,69.08,70.16,
3,03/01/24,01:00:10 PM,69.26,-888.88,Logged
""",
    ),
    "HOBOconnect": (
        ["Ch:1 - Temperature", "Ch:2 - Temperature"],
        """#,Date-Time (CET),Ch:1 - Temperature   (°C),Ch:2 - Temperature   (°C),Button Down,Host Connected,End of File
1,03/01/2024 10:00:00 +0100,20.5,21.0,,,
2,03/01/2024 10:00:10 +0100,20.6,21.2,,,
3,03/01/2024 10:00:20 +0100,20.7,,,,Logged
""",
    ),
    "Pico": (
        ["Channel A", "Channel B"],
        "Time\tChannel A\tChannel B\n(ms)\t(°C)\t(°C)\n\n0\t20.5\t21\n10000\t20.6\t21.2\n20000\t20.7\t∞\n",
    ),
    "Fluke, units in cells": (
        ["T1", "T2"],
        """FLUKE 54-II,V1.0
Reading,T1,T2,Start Time,Description
1,20.5 °C,21.0 °C,3/1/2024 10:00:00 AM,Interval
2,20.6 °C,21.2 °C,3/1/2024 10:00:10 AM,Interval
3,20.7 °C,OL,3/1/2024 10:00:20 AM,Stopped
""",
    ),
    "Testo": (
        ["Kanal 1", "Kanal 2"],
        """Gerätename: testo 176;;;
Startzeit: 01.03.2024 10:00:00;;Minimum;Maximum
Kanal 1 [°C];;20,5;20,7
Kanal 2 [°C];;21,0;21,2

id;Datum/Uhrzeit;Kanal 1[°C];Kanal 2[°C]
1;01.03.2024 10:00:00;20,5;21,0
2;01.03.2024 10:00:10;20,6;21,2
3;01.03.2024 10:00:20;20,7;----
""",
    ),
    "Omega, units in columns": (
        ["Value", "Value #2"],
        "Place\tDate\tTime\tValue\tUnit\tValue\tUnit\n1\t2024/03/01\t10:00:00\t00000020.5\tDEGREE C\t69.8\tDEGREE F\n"
        "2\t2024/03/01\t10:00:10\t00000020.6\tDEGREE C\t70.16\tDEGREE F\n3\t2024/03/01\t10:00:20\t20.7\tDEGREE C\t- - - -\tDEGREE F\n",
    ),
    "Lascar, serial number in the first row": (
        ["Celsius", "dew point"],
        """Mill 3,Time,Celsius(°C),High Alarm,dew point(°C),Serial Number
1,01/03/2024 10:00:00,20.5,40.0,21.0,010023456
2,01/03/2024 10:00:10,20.6,40.0,21.2
3,01/03/2024 10:00:20,20.7,40.0,
""",
    ),
    "Dewesoft": (
        ["AI 1", "AI 2"],
        "Data info\nFile name: C:\\a.dxd\nStart time: 3/1/2024 10:00:00.000\nSample rate: 0.1\n\nEvents\nEvent Type\tEvent\tTime\tComment\n"
        "1\tstoring started\t0.000\t\n2\tstoring stopped\t20.000\t\n\nData1\nTime (s)\tAI 1 (°C)\tAI 2 (°C)\n0\t20.5\t21\n10\t20.6\t21.2\n20\t20.7\tNaN\n",
    ),
    "a script with aligned columns": (
        ["head top", "bed"],
        "# rig 4\n# date time           head top (C)   bed (C)\n2024-03-01 10:00:00   20.5   21.0\n"
        "2024-03-01 10:00:10   20.6   21.2\n2024-03-01 10:00:20   20.7   -127.00\n",
    ),
    "a period in the header only": (
        ["a", "b"],
        "Sampling interval,10 s\n\na (K),b (K)\n293.65,294.15\n293.75,294.35\n293.85,\n",
    ),
}


@pytest.mark.parametrize("kind", IN_THE_MANNER_OF)
def test_other_loggers_give_their_channels_and_nothing_else(read, kind):
    (first, second), text = IN_THE_MANNER_OF[kind]
    run = read(text)
    assert contents(run) == {first: ("degC", [20.5, 20.6, 20.7]), second: ("degC", [21.0, 21.2, None])}
    assert times(run) == [0, 10, 20]
