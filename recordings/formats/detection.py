"""Tells what kind of file a log is, and reads its tables."""

import stat
from pathlib import Path

from .. import limits
from ..run import ReadOptions, RunError
from ..table.fields import NotALogError, Table
from ..table.side_by_side import split_side_by_side
from ..table.stacked import split_stacked
from .captures import all_lines, divided, is_capture, read_capture, sample_lines, stamp_prefix
from .codesys import is_trace, read_trace
from .decoding import to_utf8
from .delimited import read_delimited
from .influx import is_influx, read_influx
from .lvm import read_lvm
from .named_values import find_splitter, read_named_values
from .parquet import read_parquet
from .tdms import read_tdms
from .twincat import is_scope_export, read_scope_export

_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!")
_NO_TABLE = "this is XML, HTML or JSON, not a table. Export it as CSV, Excel or Parquet."
_TOP_BYTES = 4096  # in which a header would be
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_tables(path: Path, options: ReadOptions) -> list[Table]:
    tables = [part for table in _tables(_load(path), options) for part in split_stacked(table)]
    return [part for table in tables for part in split_side_by_side(table, options)]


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
    if text[:200].lstrip().lower().startswith((b"<?xml", b"<html", b"<!doctype", b"[{", b"{\n", b"{\r")):
        raise NotALogError(_NO_TABLE)
    tables = _text_tables(text, options)
    for table in tables:
        table.facts["encoding"] = encoding
    if guessed:
        note = f"The text is not clean Unicode, and is read as {encoding}. If names look wrong, give --encoding."
        tables[0].notes.append(note)
    return tables


def _text_tables(text: bytes, options: ReadOptions) -> list[Table]:
    """A flag that says how the table is written overrules the search for other layouts."""
    if text.startswith(b"LabVIEW Measurement"):
        return read_lvm(text)
    if is_trace(text):
        return read_trace(text)
    lines = sample_lines(text)
    prefix = stamp_prefix(lines)
    sample = divided(lines, prefix)
    if options.header_line is None and options.separator is None:
        if is_scope_export(text):
            return read_scope_export(text, options)
        if is_influx(text, lines):
            return [read_influx(text)]
        if splitter := find_splitter(sample, text[:_TOP_BYTES].decode(errors="replace").splitlines()):
            return [read_named_values(divided(all_lines(text), prefix), splitter)]
    if text[:200].lstrip().startswith(b'{"'):
        raise NotALogError(_NO_TABLE)
    return [
        read_capture(divided(all_lines(text), prefix), options) if is_capture(sample) else read_delimited(text, options)
    ]
