"""InfluxDB's annotated CSV, its line protocol, and the blocks that its shell prints."""

import csv
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from .. import limits
from ..run import RunError
from ..table.fields import Field, Heading, NotALogError, Table
from .captures import all_lines, are_most

_FLUX_HEADER = re.compile(rb"(?m)^,?result,table,(?=.*\b_time\b)")
_SHELL_HEADER = re.compile(rb"name: .*\n(?:tags: .*\n)?time .*\n----")
_WORD = r"(?:[^\s\\,=\"]|\\.)+"
_FIELD = rf"({_WORD})=(\"(?:[^\"\\]|\\.)*\"|[^\s,\"]+)"
_POINT = re.compile(rf"({_WORD})((?:,{_WORD}={_WORD})*) ({_FIELD}(?:,{_FIELD})*) (?P<time>\d{{10,19}})\s*")
_NOT_DATA = ("", "result", "table", "_start", "_stop", "_time", "_measurement")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")

_Reading = tuple[int, str, dict[str, str], str, str]  # line, time, what names the series, field, value


def is_influx(data: bytes, sample: list[str]) -> bool:
    points = sum(bool(found := _POINT.fullmatch(line)) and not found[1][0].isdigit() for line in sample)
    return bool(
        _FLUX_HEADER.search(data[:8192])
        or _SHELL_HEADER.match(data[:8192].replace(b"\r", b""))
        or are_most(points, sample)
    )


def read_influx(data: bytes) -> Table:
    """One row for each reading. A series is named by those of its tags, measurement and field that tell it apart."""
    lines = all_lines(data)
    read = _annotated if _FLUX_HEADER.search(data[:8192]) else _printed if data.startswith(b"name: ") else _points
    series: dict[tuple[tuple[str, str], ...], int] = {}
    rows = []
    try:
        for line, time, tags, field, value in read(lines):
            rows.append((line, time, series.setdefault((*tags.items(), ("_field", field)), len(series)), value))
            limits.check_shape(len(rows), 1)
            limits.check(len(series), limits.COLUMNS, "series")
    except csv.Error as error:
        raise RunError(f"the InfluxDB export cannot be split into cells ({error}). Export it again.") from None
    if not rows:
        raise NotALogError("the InfluxDB export holds no readings. Check the query's time range.")
    names = _names([dict(tags) for tags in series])
    numbers, times, which, values = zip(*rows, strict=True)
    columns = {"time": pl.Series(times), "name": pl.Series(names).gather(list(which)), "value": pl.Series(values)}
    fields = [Field(Heading(heading), cells) for heading, cells in columns.items()]
    table = Table(fields, np.array(numbers), decimal="point", facts={"format": "InfluxDB"}, names_in_rows=True)
    return table if data.endswith(b"\n") or read is _points else _without_last_line(table, lines)


def _without_last_line(table: Table, lines: list[str]) -> Table:
    if table.lines[-1] == len(lines) and re.search(r"\d$", lines[-1]):
        table.notes.append(f"Line {len(lines)}, the last, has no line end: its number may be cut off.")
    return table


def _names(series: list[dict[str, str]]) -> list[str]:
    keys = sorted({key for tags in series for key in tags}, key=lambda key: (key[0] == "_", key == "_measurement", key))
    telling: list[str] = []

    def distinct(by: list[str]) -> int:
        return len({tuple(tags.get(key) for key in by) for tags in series})

    while distinct(telling) < distinct(keys):
        telling.append(max(keys, key=lambda key: distinct([*telling, key])))
    names = []
    for tags in series:
        # Home Assistant writes the unit as the measurement, and calls every field `value`.
        unit = tags.get("_measurement", "") if "entity_id" in tags else ""
        alone = tags.get("entity_id") or (tags.get("_measurement") if tags["_field"] == "value" else "")
        name = " ".join(tags[key] for key in keys if key in telling and key in tags) or alone or tags["_field"]
        names.append(f"{name} ({unit})" if unit and unit not in name and tags["_field"] == "value" else name)
    limits.check_names(names)
    return names


def _annotated(lines: list[str]) -> Iterator[_Reading]:
    """Each block has a header of its own. After a `pivot`, the fields are columns."""
    header: list[str] = []
    grouped: list[str] = []
    for line, text in enumerate(lines, 1):
        row = next(csv.reader([text])) if '"' in text else text.split(",")
        if text.startswith("#group"):
            grouped = row
        elif "result" in row[:2] and "_time" in row:
            header = row
        elif text.strip(", ") and not text.startswith("#") and header:
            if len(row) != len(header):
                raise RunError(f"line {line} has {len(row)} cells, but its header {len(header)}. Export it again.")
            cells = dict(zip(header, row, strict=True))
            tags = {key: cell for key, cell in cells.items() if key not in _NOT_DATA or key == "_measurement"}
            if "_value" in cells:
                value, field = tags.pop("_value"), tags.pop("_field", "value")
                yield line, cells["_time"], tags, field, value
                continue
            keys = {key for key, flag in zip(header, grouped, strict=False) if flag == "true"}
            fields = [key for key, cell in tags.items() if key not in keys and (not cell or _NUMBER.fullmatch(cell))]
            values = [(field, tags.pop(field)) for field in fields]
            yield from ((line, cells["_time"], tags, field, value) for field, value in values if value)


def _points(lines: list[str]) -> Iterator[_Reading]:
    for line, text in enumerate(lines, 1):
        if found := _POINT.fullmatch(text):
            tags = {key: tag.replace("\\", "") for key, tag in re.findall(rf"({_WORD})=({_WORD})", found[2])}
            tags["_measurement"] = found[1].replace("\\", "")
            for field, value in re.findall(_FIELD, found[3]):
                yield line, found["time"], tags, field.replace("\\", ""), re.sub(r"(?<=\d)[iu]$", "", value)
        elif text.strip() and not text.startswith(("#", "CREATE ")) and line < len(lines):
            raise RunError(f"line {line} is not InfluxDB's line protocol with a time. Fix or delete that line.")


def _printed(lines: list[str]) -> Iterator[_Reading]:
    """Columns are aligned under their dashes, and a missing value is blank."""
    tags: dict[str, str] = {}
    columns: list[tuple[str, slice]] = []
    for line, text in enumerate(lines, 1):
        if text.startswith("name: "):
            tags, columns = {"_measurement": text[6:].strip()}, []
        elif text.startswith("tags: "):
            tags = tags | dict(re.findall(r"([^=, ]+)=([^,]*)", text[6:]))
        elif text.startswith("----"):
            starts = [found.start() for found in re.finditer("-+", text)]
            places = map(slice, starts, [*starts[1:], None])
            columns = [(lines[line - 2][place].strip(), place) for place in places]
        elif columns and text.strip():
            (_, time), *cells = ((name, text[place].strip()) for name, place in columns)
            words = {name: cell for name, cell in cells if cell and not _NUMBER.fullmatch(cell)}
            yield from ((line, time, tags | words, name, cell) for name, cell in cells if cell and name not in words)
