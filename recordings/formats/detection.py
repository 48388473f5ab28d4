"""Tells what kind of file a log is, and reads its tables."""

import stat
from dataclasses import replace
from pathlib import Path

from .. import limits
from ..clock.names import is_clock_name
from ..run import ReadOptions, RunError
from ..table.fields import NotALogError, Table
from .decoding import to_utf8
from .delimited import read_delimited
from .lvm import read_lvm
from .parquet import read_parquet
from .tdms import read_tdms

_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_tables(path: Path, options: ReadOptions) -> list[Table]:
    return [part for table in _tables(_load(path), options) for part in _side_by_side(table)]


def _load(path: Path) -> bytes:
    try:
        status = path.stat()
        limits.check(status.st_size, limits.FILE_BYTES, "bytes")
        if stat.S_ISCHR(status.st_mode) or stat.S_ISBLK(status.st_mode):
            raise RunError("this is a device, not a file. Record from it first.")
        with path.open("rb") as file:
            # One look at the start refuses a huge file that is no log before it is loaded.
            if status.st_size > limits.LINE_BYTES and not file.peek(4096).strip(b"\0"):
                raise NotALogError("the file starts with zeros, and is no log. Export it again.")
            data = file.read() if stat.S_ISREG(status.st_mode) else file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise RunError("no such file or folder. Check the path.") from None
    except OSError as error:
        raise RunError(f"cannot be read ({error.strerror}).") from None
    limits.check(len(data), limits.FILE_BYTES, "or more bytes")
    return data


def _tables(data: bytes, options: ReadOptions) -> list[Table]:
    """The content tells the format: loggers' file endings are their own, and often wrong."""
    if data.startswith(_WORKBOOKS):
        from .workbook import read_workbook

        return read_workbook(data, options)
    if data.startswith(b"PAR1"):
        return [read_parquet(data)]
    if data.startswith((b"TDSm", b"TDSh")):
        return read_tdms(data, options)
    if data.startswith(_PACKED):
        raise NotALogError("the file is compressed. Unpack it first.")
    text, encoding, guessed = to_utf8(data, options.encoding)
    del data
    if text[:200].lstrip().lower().startswith((b"<?xml", b"<html", b"<!doctype", b'{"', b"[{")):
        raise NotALogError("this is XML, HTML or JSON, not a table. Export it as CSV, Excel or Parquet.")
    tables = read_lvm(text) if text.startswith(b"LabVIEW Measurement") else [read_delimited(text, options)]
    for table in tables:
        table.facts["encoding"] = encoding
    if guessed:
        note = f"The text is not clean Unicode, and is read as {encoding}. If names look wrong, give --encoding."
        tables[0].notes.append(note)
    return tables


def _side_by_side(table: Table) -> list[Table]:
    """Where the clock's heading comes again over other times, the columns after it are on that clock."""
    clock = next((f for f in table.fields if is_clock_name(f.heading.text)), None)
    starts = [i for i, f in enumerate(table.fields) if clock and f.heading.text == clock.heading.text]
    if clock is None or all(table.fields[i].cells.equals(clock.cells) for i in starts):
        return [table]
    bounds = zip([0, *starts[1:]], [*starts[1:], len(table.fields)], strict=True)
    return [
        replace(table, fields=table.fields[a:b], notes=[] if a else table.notes, facts=dict(table.facts))
        for a, b in bounds
    ]
