"""Writes a table as CSV, whole or not at all, with users' text kept as text in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from ..primitives import files

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def as_text(text: str) -> str:
    """Puts an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def from_text(text: str) -> str:
    """Undoes `as_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[TextIO]:
    """A text file that takes the place of `path` once it is complete, unless that is one of `inputs`."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {path.parent}. Create it first.")
    is_device = path.exists() and not path.is_file()
    for source in () if is_device else map(Path, inputs):
        if source.is_dir() and source.samefile(path.parent):
            raise ValueError(f"{path} would become part of the run {source}. Write to another folder.")
        if path.exists() and source.exists() and source.samefile(path):
            raise ValueError(f"{path} is an input of this command. Write to another file.")
    with files.replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        try:
            yield text
        finally:
            text.detach()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]], *, inputs: Iterable[Path] = ()) -> None:
    """UTF-8 with commas. None and NaN become empty cells."""
    with replacing(Path(path), inputs) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return as_text(value)
    return "" if value is None or value != value else format(value, ".15g")
