"""Time and memory of reading a clean log, against the library underneath.

    python benchmarks/reading.py [--rows 100000 1000000] [--channels 16] [--kinds csv dated parquet xlsx]

Each reading runs in a process of its own, and the fastest of three counts. Time is CPU time, summed over threads.
Memory is the peak above what the imports took. Both sides end with one numpy array per channel.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
from python_calamine import CalamineWorkbook
from thermcomp.recordings import ReadOptions, reading

KINDS = ("csv", "dated", "parquet", "xlsx")
MOST_WORKBOOK_ROWS = 100_000  # writing a larger one takes minutes


def write_log(path: Path, kind: str, rows: int, channels: int) -> None:
    rng = np.random.default_rng(1)
    seconds = pl.Series("time_s", np.arange(rows))
    clock = (
        (seconds.cast(pl.Duration("ms")) * 1000 + datetime(2024, 1, 5)).rename("when") if kind == "dated" else seconds
    )
    values = (pl.Series(f"T{i} (degC)", np.round(25 + rng.normal(0, 2, rows), 3)) for i in range(channels))
    frame = pl.DataFrame([clock, *values])
    if kind == "parquet":
        frame.write_parquet(path)
    elif kind == "xlsx":
        from openpyxl import Workbook

        book = Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in (frame.columns, *frame.rows()):
            sheet.append(row)
        book.save(path)
    else:
        frame.write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")


def with_library(path: Path, kind: str) -> int:
    if kind == "xlsx":
        return len(np.array(CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()[1:]))
    frame = pl.read_parquet(path) if kind == "parquet" else pl.read_csv(path, try_parse_dates=kind == "dated")
    return len([cells.to_numpy() for cells in frame][-1])


def with_thermcomp(path: Path, _kind: str) -> int:
    return len(reading.read_run(path, ReadOptions()).time_s)


def peak_mb() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def measure_here(side: str, kind: str, path: str) -> None:
    before_mb, before_s = peak_mb(), time.process_time()
    rows = (with_library if side == "library" else with_thermcomp)(Path(path), kind)
    print(json.dumps([time.process_time() - before_s, peak_mb() - before_mb, rows]))


def measure(side: str, kind: str, path: Path, rows: int) -> tuple[float, float]:
    command = [sys.executable, __file__, "--one", side, kind, str(path)]
    seconds, megabytes, read = min(json.loads(subprocess.check_output(command)) for _ in range(3))
    if read != rows:
        raise SystemExit(f"{side} read {read} of {rows} rows")
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--channels", type=int, default=16)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.one:
        measure_here(*given.one)
        return
    print(
        "| File | Rows | thermcomp s | Library s | Ratio | thermcomp MB | Library MB |\n|---|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for kind in given.kinds:
            for rows in (n for n in given.rows if kind != "xlsx" or n <= MOST_WORKBOOK_ROWS):
                write_log(path := Path(folder, f"log.{kind}"), kind, rows, given.channels)
                (ours_s, ours_mb), (peer_s, peer_mb) = (measure(s, kind, path, rows) for s in ("thermcomp", "library"))
                figures = f"{ours_s:.3f} | {peer_s:.3f} | {ours_s / peer_s:.2f} | {ours_mb:.0f} | {peer_mb:.0f}"
                print(f"| {kind} | {rows:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
