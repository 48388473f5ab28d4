"""Logs and probe files in, history out."""

from collections.abc import Iterable
from pathlib import Path

from .. import primitives  # noqa: F401  (makes the old module paths work)
from .csv_writer import as_text, write_csv
from .run import Column, ReadOptions, Run, RunError

__all__ = ["Column", "ReadOptions", "Run", "RunError", "as_text", "read_run", "read_runs", "write_csv"]


def read_run(path: Path | str, options: ReadOptions | None = None) -> Run:
    """One run: a file, or a folder of files from one test joined on their clocks."""
    from . import reading  # the daemon imports this package, and must not load a data-frame library

    return reading.read_run(Path(path), options or ReadOptions())


def read_runs(paths: Iterable[Path | str], options: ReadOptions | None = None) -> list[Run]:
    """The runs at these paths. A workbook gives one run for each sheet that holds a log."""
    from . import reading

    return reading.read_runs([Path(path) for path in paths], options or ReadOptions())
