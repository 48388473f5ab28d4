"""From a path to runs: interprets each table of a file or folder, and joins what belongs to one test."""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from . import limits
from .clock.table_clock import NoClockError, UnclearClockError
from .formats.detection import read_tables
from .interpreting import interpret
from .joining import Reading, join, share_columns
from .run import ReadOptions, Run, RunError, located
from .table.fields import NotALogError, Table, choose_parts, some

_LOG_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".xlsm", ".ods", ".parquet", ".lvm", ".tdms")
_OTHER_ENDINGS = (".json", ".toml", ".html", ".md", ".pdf", ".png", ".jpg", ".svg", ".ngc", ".tdms_index", ".bak")
_NOTE_BYTES = 4096  # a text file with no clock is a note if it is this small, and a log otherwise


def read_runs(paths: list[Path], options: ReadOptions) -> list[Run]:
    runs = [(path, reading.run) for path in paths for reading in read(path, options)]
    names = [run.name for _, run in runs]
    # day1/log.csv and day2/log.csv must not both be called log.csv in a report.
    return [
        replace(run, name=f"{path.parent.name}/{run.name}") if names.count(run.name) > 1 and path.parent.name else run
        for path, run in runs
    ]


def read_run(path: Path, options: ReadOptions) -> Run:
    first, *others = read(path, options)
    if others:
        names = some((reading.run.name for reading in (first, *others)), 30)
        raise RunError(f"{path}: holds several runs: {names}. Choose one with --sheet, by name or number.")
    return first.run


def read(path: Path, options: ReadOptions, *, lenient: bool = False) -> list[Reading]:
    """The runs at a path. If `lenient`, a table with an unclear clock is given by row, with `clock_error` set."""
    if _is_history(history := path / "history.sqlite" if path.is_dir() else path):
        return _read_history(history, options)
    return [_read_folder(path, options, lenient)] if path.is_dir() else _read_file(path, options, lenient)


def _is_history(path: Path) -> bool:
    with suppress(OSError):  # reading it as a log then says what is wrong
        if path.is_file():
            with path.open("rb") as file:
                return file.read(15) == b"SQLite format 3"
    return False


def _read_history(path: Path, options: ReadOptions) -> list[Reading]:
    from .history.tables import history_runs

    runs = history_runs(path)
    with located(path):
        chosen = choose_parts([run.name for run in runs], options.sheet, "run")
    return [Reading(run, {run.name: {"format": "thermcomp history"}}) for run in runs if run.name in chosen]


def _read_folder(folder: Path, options: ReadOptions, lenient: bool) -> Reading:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "~$")))
    with located(folder):
        limits.check(len(entries), limits.FILES_IN_FOLDER, "files")
        size = sum(entry.stat().st_size for entry in entries if entry.is_file() and entry.suffix not in _OTHER_ENDINGS)
        limits.check(size, limits.FILE_BYTES, "bytes")
    parts, passed = [], []
    for entry in entries:
        if not entry.is_file() or entry.suffix.lower() in _OTHER_ENDINGS:
            passed.append(entry.name)
            continue
        try:
            parts += _read_file(entry, options, lenient and entry.suffix.lower() in _LOG_ENDINGS)
        except NotALogError as error:
            if entry.suffix.lower() in _LOG_ENDINGS or (
                isinstance(error, NoClockError) and entry.stat().st_size > _NOTE_BYTES
            ):
                raise
            passed.append(entry.name)
    if not parts:
        hint = f" If each folder in it is a run, give {folder}/*." if any(e.is_dir() for e in entries) else ""
        raise RunError(f"{folder}: the folder holds no log.{hint}")
    if unclear := [part for part in parts if part.clock_error]:
        return unclear[0]
    with located(folder):
        reading = join(folder.resolve().name, parts, options)
    return _with_notes(reading, [f"Left out {some(passed)}: not a log, or a folder."] if passed else [])


def _read_file(path: Path, options: ReadOptions, lenient: bool) -> list[Reading]:
    with located(path):
        tables = read_tables(path, options)
    several = len({table.part for table in tables}) > 1
    sheets: dict[str, list[Reading]] = {}
    failures: list[tuple[Table, RunError]] = []
    for table in tables:
        label = f"[{table.part}]" if several else ""
        try:
            with located(f"{path}{label}"):
                reading = interpret(path.name + label, table, options)
            sheets.setdefault(reading.run.name, []).append(reading)
        except (NotALogError, UnclearClockError) as error:
            failures.append((table, error))
    notes = []
    # A sheet of settings or results beside the logs has no clock, and fewer rows than they have.
    longest = max((len(r.run.time_s) for readings in sheets.values() for r in readings), default=0)
    with located(path):
        runs = [join(name, _numbered(readings), options) for name, readings in sheets.items()]
    for table, error in sorted(failures, key=lambda failure: -len(failure[0].lines)):
        if isinstance(error, NotALogError) and several and len(table.lines) < longest:
            notes.append(f"Left out {table.part!r}: it has no clock, or no readings.")
        elif lenient and isinstance(error, UnclearClockError):
            with located(path):
                return [replace(interpret(path.name, table, options, by_row=True), clock_error=str(error))]
        else:
            raise error
    if not any(share_columns(a, b) for a, b in combinations(runs, 2)):
        if len(runs) > 1:
            notes.append(f"{some(sheets)} have different columns, and are joined as one test (--sheet).")
        with located(path):
            runs = [join(path.name, runs, options)]
    return [_with_notes(runs[0], notes), *runs[1:]]


def _with_notes(reading: Reading, notes: list[str]) -> Reading:
    return replace(reading, run=replace(reading.run, notes=(*reading.run.notes, *notes)))


def _numbered(readings: list[Reading]) -> list[Reading]:
    if len(readings) == 1:
        return readings
    return [replace(r, run=replace(r.run, name=f"part {i}")) for i, r in enumerate(readings, 1)]
