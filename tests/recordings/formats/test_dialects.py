"""Writes a run in a random dialect and reads it back."""

import csv
import io
import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from thermcomp.recordings import RunError

pytestmark = pytest.mark.slow
LATIN = ["head", "Spindle Motor", "Gehäuse", "bed, left", "T1", "Disp. X", "bâti"]
SCRIPTS = {
    **dict.fromkeys(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"], (*LATIN, "主軸", "станина")),
    "cp1252": LATIN,
    "big5": ["主軸溫度", "環境", "立柱", "T1", "位移"],
    "gbk": ["主轴温度", "环境", "立柱", "T1", "位移"],
    "shift_jis": ["主軸温度", "室温", "コラム", "T1", "変位"],
}
# As written, as read, and from the one to the other.
UNITS = [
    ("°C", "degC", 1, 0),
    ("°F", "degC", 1.8, 32),
    ("K", "degC", 1, 273.15),
    ("um", "um", 1, 0),
    ("inch", "mm", 1 / 25.4, 0),
]
DATES = [
    "%Y-%m-%dT%H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    "%Y/%m/%d|%H:%M:%S",
    "%H:%M:%S",
]


def clock_cells(rng, elapsed_s, number):
    start = datetime(2024, rng.choice([1, 2, 6, 7, 12]), rng.randint(1, 28), rng.choice([8, 23]), rng.randint(0, 59), 7)
    moments = [start + timedelta(seconds=s) for s in elapsed_s]
    spelling = rng.choice(DATES)
    return rng.choice(
        [
            (["time_s"], [[str(s)] for s in elapsed_s]),
            (["Time (min)"], [[number(s / 60, 7)] for s in elapsed_s]),
            (["Timestamp"], [[str(1_700_000_000 + s)] for s in elapsed_s]),
            (["Date"], [[number((m - datetime(1899, 12, 30)) / timedelta(days=1), 10)] for m in moments]),
            *[(["Date", "Time"][-1 - spelling.count("|") :], [m.strftime(spelling).split("|") for m in moments])] * 4,
        ]
    )


def random_log(rng):
    """The bytes of a log, its times, and its columns by name."""
    encoding, separator = rng.choice(list(SCRIPTS)), rng.choice(",;\t|")
    decimal = rng.choice(".,")

    def number(value, places):
        return f"{value:.{places}f}".replace(".", decimal)

    step_s = rng.choice([1, 15, 60, 600])
    elapsed_s = [step_s * row for row in range(rng.choice([4, 12, 90]))]
    names, rows = clock_cells(rng, elapsed_s, number)
    units, columns = [""] * len(names), {}
    units_row = rng.random() < 0.3
    for name in rng.sample(SCRIPTS[encoding], rng.randint(1, 5)):
        written, unit, scale, offset = rng.choice(UNITS)
        values = [np.nan if rng.random() < 0.08 else rng.uniform(-5, 60) for _ in elapsed_s]
        absent = rng.choice(["", "NaN", "OPEN", "-9999", number(9.9, 1) + "E+37", "----"])
        for row, value in zip(rows, values, strict=True):
            row.append(absent if np.isnan(value) else number(value * scale + offset, 6))
        names.append(name if units_row else rng.choice(["{} ({})", "{}[{}]"]).format(name, written))
        units.append(written)
        columns[name] = (unit, values)
    if rng.random() < 0.3:
        names, units, rows = ["No.", *names], ["", *units], [[str(i + 1), *row] for i, row in enumerate(rows)]
    for extra in ([], ["# door opened"], [""] * len(names), names):
        if rng.random() < 0.2:
            rows.insert(rng.randrange(1, len(rows)), extra)
    above = [["Warm-up test 3"], ["Operator", "night shift"], ["# exported 2024-01-02"], [], ["Channels", "5"]]
    text = io.StringIO()
    quoting, line_end = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=line_end).writerows(
        [*rng.sample(above, rng.randint(0, 4)), names, *[units] * units_row, *rows]
    )
    return text.getvalue().encode(encoding), elapsed_s, columns


@pytest.mark.parametrize("seed", range(200))
def test_run_in_a_random_dialect_reads_back(read, seed):
    content, elapsed_s, columns = random_log(random.Random(seed))
    run = read(content)
    assert run.time_s == pytest.approx(elapsed_s, abs=1e-3)
    assert [(c.name, c.unit) for c in run.columns] == [(name, unit) for name, (unit, _) in columns.items()]
    for name, (_, values) in columns.items():
        assert run.column(name).values == pytest.approx(values, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize("seed", range(150))
def test_damaged_log_is_read_or_refused_and_never_crashes(read, seed):
    rng = random.Random(seed)
    content = bytearray(random_log(rng)[0][: rng.choice([60, 300, 2000])])
    for _ in range(rng.randint(1, 8)):
        at = rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 1, 9])] = rng.choice(
            [b'"', b"\n", b",", b";", b"\0", b":", b"9" * 30, b"\xff", b""]
        )
    try:
        run = read(bytes(content))
    except RunError as error:
        assert "log.csv" in str(error)
    else:
        assert (np.diff(run.time_s) >= 0).all() and np.isfinite(run.time_s).all()
        assert all(len(c.values) == len(run.time_s) and not np.isinf(c.values).any() for c in run.columns)
