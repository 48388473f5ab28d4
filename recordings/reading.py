"""From a path to a run."""

from pathlib import Path

import numpy as np
import polars as pl

from .csv_writer import from_text
from .run import Column, ReadOptions, Run, RunError
from .units import SECONDS, split_heading


def _read_file(path: Path, options: ReadOptions) -> Run:
    if path.suffix == ".xlsx":
        from python_calamine import CalamineWorkbook

        rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
        headings, values = [str(cell) for cell in rows[0]], np.array(rows[1:], dtype=float)
    else:
        frame = pl.read_csv(path.read_bytes(), infer_schema=False)
        headings, values = frame.columns, frame.cast(pl.Float64, strict=False).to_numpy()
    columns = []
    for heading, cells in zip(headings, values.T, strict=True):
        name, unit = split_heading(from_text(heading))
        columns.append(Column(name, unit.name, cells * unit.scale + unit.offset, heading))
    if options.period_s:
        return Run(path.name, np.arange(len(values)) * options.period_s, tuple(columns))
    clock = Run(path.name, values[:, 0], tuple(columns)).column(options.time or columns[0].name)
    time_unit = "s" if clock.name == "time_s" else clock.unit or options.time_unit
    if time_unit not in SECONDS:
        raise RunError(f"{path.name}: {clock.name!r} names no unit. Give --time-unit s, min or h.")
    return Run(path.name, clock.values * SECONDS[time_unit], tuple(c for c in columns if c is not clock))


def read_run(path: Path, options: ReadOptions) -> Run:
    if not path.is_dir():
        return _read_file(path, options)
    parts = [_read_file(file, options) for file in sorted(path.glob("*.csv"))]
    time_s = np.unique(np.concatenate([part.time_s for part in parts]))
    columns = []
    for part in parts:
        for column in part.columns:
            values = np.full(len(time_s), np.nan)
            values[np.searchsorted(time_s, part.time_s)] = column.values
            columns.append(Column(column.name, column.unit, values, column.heading))
    return Run(path.name, time_s, tuple(columns))


def read_runs(paths: list[Path], options: ReadOptions) -> list[Run]:
    return [read_run(path, options) for path in paths]
