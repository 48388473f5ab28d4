import pytest
from thermcomp.recordings import RunError

from ..runs import contents, times, told

CLEAN = "time_s,a,b\n0,20.5,1.25\n10,20.6,2.25\n20,20.7,3.25\n30,20.8,4.50\n"
VALUES = {"a": ("", [20.5, 20.6, 20.7, 20.8]), "b": ("", [1.25, 2.25, 3.25, 4.5])}
SAME_AS_CLEAN = {
    "no last line end": CLEAN.strip(),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "Excel's separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "a separator ends each row": CLEAN.replace("5\n", "5,\n").replace("0\n", "0,\n"),
    "spaces around cells": CLEAN.replace(",", " , "),
    "quotes after spaces": CLEAN.replace(",20.5,", ', "20.5",'),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "a title with an inch mark": 'Test of a 5" bar, 2024\n\n' + CLEAN,
    "a title of the table's width": "Machine,VMC 850,Hall 2\n" + CLEAN,
    "settings with numbers": "Gain,1,1\nOffset,0,0\n" + CLEAN,
    "a commented header": "# rig 4\n# " + CLEAN,
    "comments below the header": CLEAN.replace("b\n", "b\n# cold, door shut, no load\n"),
    "a comment among the rows": CLEAN.replace("10,", "# door opened, 2, 3, 4, 5\n10,"),
    "a remark among the rows": CLEAN.replace("10,", "paused\n10,"),
    "the header again": CLEAN.replace("20,", "time_s,a,b\n20,"),
    "a summary": CLEAN + "\nAverage,20.65,2.8\nEnd of data\n",
    "padding of a memory card": CLEAN + "\0" * 500,
    "decimal commas in quotes": 'time_s,a,b\n0,"20,5","1,25"\n10,"20,6","2,25"\n20,"20,7","3,25"\n30,"20,8","4,5"\n',
    "a cut-off last line": CLEAN + "40,20",
    "a cut-off last number": CLEAN + "40,20.9,5.",
    "a last number that lost a digit": CLEAN + "40,20.9,5.2",
    "a row number first": ",time_s,a,b\n0,0,20.5,1.25\n1,10,20.6,2.25\n2,20,20.7,3.25\n3,30,20.8,4.5\n",
}


@pytest.mark.parametrize("kind", SAME_AS_CLEAN)
def test_ordinary_file_gives_the_clean_result(read, kind):
    run = read(SAME_AS_CLEAN[kind])
    assert (times(run), contents(run)) == ([0, 10, 20, 30], VALUES)


@pytest.mark.parametrize(
    ("kind", "note"),
    [("a cut-off last line", "line 6, the last"), ("a remark among the rows", "line 3"), ("a summary", "lines 7, 8")],
)
def test_rows_left_out_are_named(read, kind, note):
    assert note in told(read(SAME_AS_CLEAN[kind]))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("utf-16", ["時間", "主軸", "Gehäuse"]),
        ("utf-16-be", ["time", "Шпиндель", "b"]),
        ("utf-32", ["time", "a", "b"]),
        ("cp1252", ["Zeit", "Gehäuse", "Ständer"]),
        ("cp1252", ["temps", "arrière", "bâti"]),
        ("cp1251", ["время", "шпиндель", "станина"]),
        ("big5", ["時間", "主軸溫度", "環境"]),
        ("big5", ["時間", "t1", "t2"]),
        ("gbk", ["时间", "主轴温度", "环境"]),
        ("gbk", ["时间", "t1", "t2"]),
        ("shift_jis", ["時間", "主軸温度", "コラム"]),
        ("shift_jis", ["時間", "t1", "t2"]),
        ("cp949", ["시간", "주축", "베드"]),
    ],
)
def test_names_come_out_right_in_any_encoding(read, encoding, names):
    run = read("{} (s),{} (°F),{}\n0,68,1.5\n10,77,2.5\n".format(*names), encoding)
    assert contents(run) == {names[1]: ("degC", [20, 25]), names[2]: ("", [1.5, 2.5])}


def test_guessed_code_page_is_told_and_can_be_overruled(read):
    text = "time_s,vřeteno\n0,1\n1,2\n"
    assert "--encoding" in told(read(text, "cp1250"))
    assert read(text, "cp1250", encoding="cp1250").columns[0].name == "vřeteno"


def test_stray_byte_does_not_garble_utf8(read):
    run = read("time_s,a (°F),note\n0,68,".encode() + b"caf\xe9\n1,77,\n")
    assert contents(run) == {"a": ("degC", [20, 25])}


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("−1.5", -1.5),
        ("(1.5)", -1.5),
        ("1.5-", -1.5),
        ("１２.５", 12.5),
        ("1 200.5", 1200.5),
        ('"1,200.5"', 1200.5),
        ("'3.5", 3.5),
    ],
)
def test_other_spellings_of_a_number_are_read(read, cell, value):
    assert read(f"time_s,a\n0,{cell}\n1,2.5\n").columns[0].values[0] == value


def test_comma_that_may_be_thousands_is_asked_about(read):
    text = "time_s\ta\n0\t1,200\n1\t1,300\n"
    with pytest.raises(RunError, match=r"'a'.*1,200.*--decimal"):
        read(text)
    assert read(text, decimal="comma").columns[0].values[0] == 1.2
    assert read(text, decimal="point").columns[0].values[0] == 1200


def test_other_columns_settle_what_a_point_means(read):
    assert contents(read("time_s;a;rpm\n0;20,5;0\n1;20,6;12.000\n"))["rpm"] == ("rpm", [0, 12000])


def test_short_and_long_rows_are_told(read):
    rows = [f"{i},20.5,1.5" for i in range(100)]
    rows[70], rows[80] = "70,20.5", "80,20.581,20.5,1.5"
    run = read("time_s,a,b\n" + "\n".join(rows) + "\n")
    assert 80 not in run.time_s
    assert "line 82: more cells" in told(run)
    assert "Too few cells on line 72" in told(run)


def test_word_far_down_a_column_is_missing_and_told(read):
    run = read("time_s,a\n" + "".join(f"{i},{'about 20' if i == 900 else 20.5}\n" for i in range(1000)))
    assert contents(run)["a"][1][899:902] == [20.5, None, 20.5]
    assert "'about 20' (1×) could not be read" in told(run)


def test_line_break_in_a_quoted_cell_loses_no_row(read):
    assert times(read('time_s,a,note\n0,1.5,"two\nlines"\n1,2.5,\n2,3.5,x\n')) == [0, 1, 2]


def test_log_with_no_header_has_numbered_columns(read):
    assert contents(read("10:00:00,1.5,2.5\n10:00:10,1.6,2.6\n")) == {
        "column 2": ("", [1.5, 1.6]),
        "column 3": ("", [2.5, 2.6]),
    }


def test_header_of_numbers_is_named_by_its_line(read):
    assert list(contents(read("101,102\n1.5,2.5\n1.6,2.6\n", header_line=1, period_s=1))) == ["101", "102"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time_s,a\n", "no rows of numbers"),
        ("time_s,a,b\n0,20,5,21,5\n1,20,6,21,6\n", "Decimal commas"),
        (CLEAN + "time_s,b,a\n40,5.25,20.9\n", "line 6 is a new header"),
        (CLEAN.replace("20.6", '"20.6'), "line 3"),
        (bytes(range(256)) * 9, "binary"),
        (b"\x1f\x8b\x08" + bytes(40), "compressed"),
        ('{"time": [1, 2]}', "JSON"),
    ],
)
def test_file_that_cannot_be_read_gets_its_cause(read, content, message):
    with pytest.raises(RunError, match=rf"log\.csv: .*{message}"):
        read(content)
