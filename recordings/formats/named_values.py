"""Lines that name each of their values: `head=21.3`, `Head: 21.3 °C`, `head 21.3`, MTConnect's `|head|21.3`, JSON."""

import re
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from ...primitives.units import fold, known_unit
from .. import limits
from ..clock.names import is_clock_name
from ..table.cells import BLANK, NUMBER, STAMP, TEXT, decimal_signs, kind
from ..table.fields import Field, Heading, NotALogError, Table, some
from ..table.headings import read_preamble
from ..table.series_keys import names_a_series, names_a_value
from .captures import Lines, are_most

Pairs = list[tuple[str, str]]
Splitter = Callable[[str], Pairs]
_Reading = tuple[int, Heading | None, str, str, str]  # line, clock, time, name and value

_SIGNED = re.compile(r"([^:=]*)([:=]?)\s*")
_VALUE = re.compile(
    r"\d+[-/.]\d+[-/.]\d+[ T]\d+:[\d:.]+(?:Z|[-+][\d:]+)?|\d+:\d\d:[\d.]+|[-+]?\d+,\d+(?![\d.]|,\d|\w*[:=])[^\s,;|]*"
    r"|(?>[^\s,;|:=]+)(?!\s*[:=])"
)
_UNIT = re.compile(r" ?((?>deg(?:rees?)? [CF]\b|[^\s,;|:=]+))(?!\s*[:=])")
_BETWEEN = re.compile(r"[,;|\t]|\s{2}")
_STATES = {"on", "off", "ok", "true", "false", "yes", "no"}
_CONDITIONS = {"normal", "warning", "fault"}  # of MTConnect; the rest of such a line is codes and text
_JSON_SIGNS = str.maketrans("", "", "\"'{}")
_FEWEST_READINGS = 4  # of the commonest name, before one that comes only once counts as a device's greeting


def _signed_pairs(text: str) -> Pairs:
    """A word before a colon that has no value, as in `bed: temp=60`, becomes part of the names after it."""
    text = text.translate(_JSON_SIGNS).replace(": Sending state ", ": ")
    pairs: Pairs = []
    section, at = "", 0
    while (found := _SIGNED.match(text, at)) and found[2]:
        *others, name = _BETWEEN.split(found[1].strip())
        if any(kind(cell) == NUMBER and not known_unit(cell.strip(" .0123456789")) for cell in others):
            return []  # a table's row with a remark in it
        name, at = re.sub(r"^(?:ok |\(|(?:[^\w@]\S*|[\d.]+\S*)\s+)*", "", name.strip()), found.end()
        if not re.search(r"[^\W\d]|@", name):
            return []  # the colon of a time
        value = _VALUE.match(text, at)
        if not value or not (found[2] == "=" or _is_value(name, value[0], text[value.end() :])):
            section = name
            continue
        reading, at = value[0], value.end()
        if kind(reading) == NUMBER and (unit := _UNIT.match(text, at)) and known_unit(unit[1]):
            reading, at = f"{reading} {unit[1]}", unit.end()
        pairs.append((name if is_clock_name(name) else f"{section} {name}".strip(), reading))
    return [] if any(kind(cell) == NUMBER for cell in re.split(r"[,;|\t]", text[at:])[1:]) else pairs


def _is_value(name: str, word: str, after: str) -> bool:
    ends = not after.strip() or bool(_BETWEEN.match(after))
    return kind(word) != TEXT or ends or fold(word) in _STATES or word[0].isdigit() or names_a_series(name)


def _barred_pairs(text: str) -> Pairs:
    cells = [cell.strip() for cell in text.strip().removeprefix("|").split("|")]
    pairs: Pairs = []
    for name, value in zip(cells[::2], cells[1::2], strict=False):
        if fold(value) in _CONDITIONS or kind(name) != TEXT or name.startswith("@"):
            break
        pairs.append((name, value))
    return pairs


def _alternating_pairs(text: str) -> Pairs:
    """Names and numbers in turn, with the number's unit if it has one."""
    text = text.strip(" \t,;")
    separator = next((sign for sign in "\t;" if sign in text), "," if re.search(r",\s*[^\d\s]|\D,", text) else None)
    cells = [cell.strip(' "') for cell in text.split(separator)][::-1]
    pairs: Pairs = []
    while len(cells) > 1 and kind(cells[-1]) == TEXT and kind(cells[-2]) in (NUMBER, BLANK):
        name, value = cells.pop(), cells.pop()
        if cells and known_unit(cells[-1]) and (len(cells) == 1 or kind(cells[-2]) == TEXT):
            value = f"{value} {cells.pop()}"
        pairs.append((name, value))
    names = {name for name, _ in pairs}
    return [] if cells or len(names) < len(pairs) or all(fold(name) in _STATES for name in names) else pairs


def find_splitter(sample: Lines, top: list[str]) -> Splitter | None:
    """How the sample's lines divide into names and values, if they do. `top` is the file's first lines."""
    for splitter in (_signed_pairs, _barred_pairs, _alternating_pairs):
        lines = [[name for name, value in splitter(text) if kind(value) == NUMBER] for text in sample.texts]
        seen = Counter(name for names in lines for name in names)
        # Each of a logger's settings comes once.
        recurring = sum(any(seen[name] > 1 for name in names) for names in lines)
        if splitter is _barred_pairs:  # an adapter sends many words between its numbers
            fits = recurring > 0 and are_most(sum(bool(re.match(r"\|[^\d|]", t)) for t in sample.texts), sample.texts)
        else:
            fits = are_most(recurring, sample.texts)
        if splitter is _alternating_pairs:
            on_epoch = sample.clock is not None and bool(re.fullmatch(r"\d{10}(?:\.\d+)?", max(sample.stamps)))
            fits &= sample.marked or on_epoch or max(map(len, lines), default=0) > 1
        if fits and (splitter is _signed_pairs or not any(map(_is_header, top))):
            return splitter
    return None


def _is_header(line: str) -> bool:
    """One that names the clock and a channel. `time,name1,value1,name2,value2` names none."""
    cells = [cell.strip(' "#') for cell in re.split(r"[,;|\t]" if re.search(r"[,;|\t]", line) else " +", line)]
    others = [cell.rstrip("0123456789_ ") for cell in cells[1:] if cell and not is_clock_name(cell)]
    plain = all(names_a_series(cell) or names_a_value(cell) for cell in others) and len(others) > 2
    return is_clock_name(cells[0]) and bool(others) and not plain and NUMBER not in map(kind, cells)


def _readings(lines: Lines, splitter: Splitter) -> Iterator[_Reading]:
    """A pair may give the line's time, or say which sensor the others are of."""
    for line, (stamp, text) in enumerate(zip(lines.stamps, lines.texts, strict=True), 1):
        clock, pairs, sensor = lines.clock, [], ""
        for name, value in splitter(text):
            if not lines.clock and not stamp and (is_clock_name(name) or name == "ts" or kind(value) == STAMP):
                clock, stamp = Heading("time" if name == "ts" else name), value
            elif names_a_series(name) and splitter is _signed_pairs:
                sensor += f"{name} {value} " if kind(value) == NUMBER else f"{value} "
            else:
                pairs.append((name, value))
        seen = Counter[str]()
        for name, value in pairs:
            seen[name] += 1
            label = sensor.strip() if sensor and names_a_value(name) else sensor + name
            yield line, clock, stamp, label + (f" #{seen[name]}" if seen[name] > 1 else ""), value


def _with_line_subjects(readings: list[_Reading]) -> list[_Reading]:
    """In `Sensor 1 C: 21 F: 70` and `Sensor 2 C: 19 F: 66`, the first words belong to every name of their line."""
    firsts = {line: name.rpartition(" ") for line, _, _, name, _ in reversed(readings)}
    subjects: dict[tuple[str, str], set[str]] = {}
    for line, _, _, name, _ in readings:
        subjects.setdefault((firsts[line][2], name), set()).add(firsts[line][0])
    return [
        (
            line,
            clock,
            stamp,
            f"{firsts[line][0]} {name}".strip() if len(subjects[firsts[line][2], name]) > 1 else name,
            value,
        )
        for line, clock, stamp, name, value in readings
    ]


def read_named_values(lines: Lines, splitter: Splitter) -> Table:
    """One row for each reading where there is a clock, and one for each round of the names where there is none."""
    readings = _with_line_subjects(list(_readings(lines, splitter)))
    counts = Counter(name for *_, name, _ in readings)
    limits.check(len(counts), limits.COLUMNS, "names")
    limits.check(len(readings), limits.ROWS, "readings")
    limits.check_names(counts)
    lone = [name for name, count in counts.items() if count == 1 and max(counts.values()) >= _FEWEST_READINGS]
    if not (readings := [reading for reading in readings if reading[3] and reading[3] not in lone]):
        raise NotALogError("no named values were found. If this is a table, give --separator.")
    numbers, clocks, stamps, names, values = zip(*readings, strict=True)
    if clock := next(filter(None, clocks), None):
        columns = {clock: [stamp or None for stamp in stamps], Heading("name"): names, Heading("value"): values}
        fields = [Field(heading, pl.Series(cells, dtype=pl.String)) for heading, cells in columns.items()]
        table = Table(fields, np.array(numbers), names_in_rows=True)
    else:
        table = _in_rounds(numbers, names, values)
    signs = decimal_signs(values[:500])
    table.decimal = signs.pop() if len(signs) == 1 else None
    table.facts["format"] = "text with the names inside the rows"
    table.notes += [f"Left out {some(lone)}: named only once."] if lone else []
    read_preamble([[text] for text in lines.texts[: min(numbers[0], limits.LINES_ABOVE_DATA)]], table)
    return table


def _in_rounds(lines: tuple[int, ...], names: tuple[str, ...], values: tuple[str, ...]) -> Table:
    by_line: dict[int, dict[str, str]] = {}
    for line, name, value in zip(lines, names, values, strict=True):
        by_line.setdefault(line, {})[name] = value
    rows: list[tuple[int, dict[str, str]]] = []
    for line, cells in by_line.items():
        if not rows or not rows[-1][1].keys().isdisjoint(cells):
            rows.append((line, {}))
        rows[-1][1].update(cells)
    limits.check_shape(len(rows), len(set(names)))
    fields = [
        Field(Heading(name), pl.Series([cells.get(name) for _, cells in rows], dtype=pl.String))
        for name in dict.fromkeys(names)
    ]
    return Table(fields, np.array([line for line, _ in rows]))
