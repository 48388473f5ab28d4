"""From a table's fields to a run's columns: names, units, and which fields are no measurements."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...primitives.units import CELSIUS, KELVIN, NO_UNIT, SECONDS, Unit, fold, known_unit
from ..clock.names import is_clock_name, is_plainly_clock
from ..clock.table_clock import holds_stamps
from ..run import Column, ReadOptions, RunError, located, matches
from .cell_numbers import Numbers, to_numbers, without_fault_codes
from .cell_units import MeaningOfK, UnclearUnitError
from .cells import BLANK, kind
from .fields import Field, Table, some
from .heading_units import split_heading

_COUNTER = re.compile(
    r"#|n[or°]|id|idx|index|(scan|sweep|sample|record|rec|row|line|reading|point|data|seq|measurement|entry)*"
    r"(number|num|nbr|no|nr|count|counter|index|id|#)?|place|sequence|lfdnr|nummer|unnamed\d*|indexlevel\d*|序号|序號|番号|编号|編號"
)
_EVENT = re.compile(
    r"(?i)(?<![a-z])(alarm|alm|alert|event|message|marker|flag|trigger$|logic|quality|serial.?n|status$|error.?code"
    r"|coupler|host connected|stopped|started|end of file|interval change|button|(bad|good) battery|counter$)"
    r"|报警|警報|警报|アラーム|イベント"
)
_UNIT_COLUMN = re.compile(r"(\w*\d_?)?(units?|einheit)\d*")
_SPEED = re.compile(r"(?i)speed|rpm|feed|drehzahl|vorschub|[转轉]速|回転")
_TEMPERATURE = re.compile(r"(?i)temp|^tc?\d|^t_|[温溫]")
_DIFFERENCE = re.compile(r"(?i)^d_?t|delta|diff|rise|Δ")
# A unit that is not known, but is plainly a temperature or a length, such as 0.1 °C.
_ODD_UNIT = re.compile(
    r"(?i)(?:°|deg\w* ?)(?:[CFKR]|ra\w+)\b(?! ?/)|(?<![a-z/])(?:[uµμm]m|inch)\b(?! ?[/^²³2])|^mK$|rankine"
)
_SWITCH = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}
_LAST_LETTER = re.compile(r"(?i)(?<=[_ ])([a-z]|in)$|(?<=temp)[cfk]$")
_LOWEST = {"c": 0, "f": 45, "k": 200}  # that a machine shop's temperatures go in each unit
_COLDEST_SHOP_K = 150  # lower values in K are differences
_LARGEST_ERROR_INCH = 0.1  # a larger `_in` is an inlet's temperature


@dataclass(frozen=True, eq=False)
class _Channel:
    field: Field
    name: str
    unit: Unit
    numbers: Numbers


def read_channels(table: Table, clock: list[Field], options: ReadOptions) -> tuple[list[Column], dict[str, str]]:
    """The measured columns, and the other fields' names with the reason for leaving each out."""
    labels = _bracketed_labels(table.fields)
    beside = _units_beside(table.fields)
    channels, left_out = [], {}
    for position, field in enumerate(table.fields):
        if field in clock:
            continue
        text = field.heading.text
        name, unit = (text, NO_UNIT) if text in labels else split_heading(text)
        name = name or f"column {position + 1}"
        kept = any(matches(pattern, name, text) for pattern in options.keep)
        if holds_stamps(field.cells):
            left_out[name] = "another clock"
            continue
        unit = unit if unit.name else field.heading.fallback_unit
        cells = _as_numbers(field.cells) if kept else field.cells
        try:
            with located(f"column {name!r}"):
                numbers = to_numbers(cells, options.decimal, table.decimal, _meaning_of_k(field, name, unit, options))
        except UnclearUnitError:
            left_out[name] = "unclear"
            continue
        written = numbers.unit or field.heading.unit or beside.get(position, "")
        if kind(written.strip("[]()")) != BLANK:
            unit = known_unit(written) or (unit if unit.name else Unit(written.strip("[]() ")))
        channel = _Channel(field, name, unit, numbers)
        if not text and np.isnan(numbers.values).all() and not numbers.unreadable:
            continue  # a separator at the end of each line
        if not kept and (reason := _why_not_measured(channel, position)):
            left_out[name] = reason
        else:
            channels.append(channel)
    channels = [_with_given_unit(channel, options) for channel in _with_lettered_units(channels)]
    return _columns(_named_apart(channels, table.notes), options, table.notes), left_out


def _meaning_of_k(field: Field, name: str, unit: Unit, options: ReadOptions) -> MeaningOfK:
    given = (written for pattern, written in options.units if matches(pattern, name, field.heading.text))
    unit = known_unit(next(given, field.heading.unit)) or unit
    if unit.name:
        return "kelvin" if unit.name == "degC" else "thousands"
    if _TEMPERATURE.search(name) or _DIFFERENCE.search(name):
        return "kelvin"
    return "thousands" if _SPEED.search(name) else None


def _as_numbers(cells: pl.Series) -> pl.Series:
    if cells.dtype != pl.String:
        return cells
    return cells.str.strip_chars().str.to_lowercase().replace({word: str(v) for word, v in _SWITCH.items()})


def _bracketed_labels(fields: list[Field]) -> set[str]:
    """Beside `Coolant (out)`, `Coolant (in)` is not in inches; nor is `Sensor (A)` in amperes beside `Sensor (B)`."""
    found = [m for f in fields if (m := re.fullmatch(r"([^()]*)\((\w{1,3})\)", f.heading.text))]
    labelled = {fold(m[1]) for m in found if not known_unit(m[2])}
    return {m[0] for m in found if fold(m[1]) in labelled and fold(m[2]) not in ("um", "μm", "mm", "rpm")}


def _units_beside(fields: list[Field]) -> dict[int, str]:
    """Hand-held loggers put each reading's unit in a column of its own."""
    positions = [i for i, field in enumerate(fields) if _UNIT_COLUMN.fullmatch(fold(field.heading.text))]
    side = 1 if positions and positions[0] + 1 < len(fields) and holds_stamps(fields[positions[0] - 1].cells) else -1
    beside = {}
    for position in positions:
        words = fields[position].cells.cast(pl.String).str.strip_chars().drop_nulls().unique().sort().head(20)
        units = {known_unit(word): word for word in words if known_unit(word)}
        if len(units) > 1:
            raise RunError(f"column {position + 1} gives several units ({some(units.values())}). Export it in one.")
        beside[position + side] = next(iter(units.values()), "")
    return beside


def _why_not_measured(channel: _Channel, position: int) -> str:
    text, unit, words = channel.field.heading.text, channel.unit.name, channel.numbers.unreadable
    is_event = bool(_EVENT.search(text)) and not _TEMPERATURE.search(text)
    if words and unit not in ("degC", "um", "mm"):
        numbers = np.isfinite(channel.numbers.values).sum()
        if not numbers or (len(words) > 3 and sum(words.values()) > numbers):
            return "alarms or events" if is_event else "text"
    if unit and unit not in SECONDS and known_unit(unit):
        return ""
    values = channel.numbers.values[~np.isnan(channel.numbers.values)]
    steps = np.diff(values)
    counts_up = bool(steps.any() and (steps >= 0).all())
    if (unit in SECONDS and counts_up) or (is_clock_name(text) and (counts_up or is_plainly_clock(text))):
        return "another clock"
    if unit in SECONDS or (values != np.round(values)).any():
        return ""
    if is_event:
        return "alarms or events"
    if text and _COUNTER.fullmatch(re.sub(r"[._:-]", "", fold(text))):
        return "a counter" if (steps < 0).sum() <= len(steps) / 10 else ""
    numbers_rows = position == 0 and len(values) > 2 and values[0] in (0, 1) and (steps == 1).all()
    return "a counter" if numbers_rows and (values[0] == 1 or len(values) > 9 or not text) else ""


def _with_lettered_units(channels: list[_Channel]) -> list[_Channel]:
    """`temp_F` and `dz_in` name a unit, `bearing_f` and `coolant_in` a place: siblings and values tell."""
    endings = [None if channel.unit.name else _LAST_LETTER.search(channel.name) for channel in channels]
    letters = [found[0].lower() if found else "" for found in endings]
    thermal = [letter for letter in letters if letter in _LOWEST]
    all_units = all(letter in ("", "in", *_LOWEST) for letter in letters)
    result = []
    for channel, letter in zip(channels, letters, strict=True):
        is_unit = False
        if letter and len(sizes := np.abs(channel.numbers.values[np.isfinite(channel.numbers.values)])):
            if letter == "in":
                is_unit = np.median(sizes) < _LARGEST_ERROR_INCH
            elif letter in _LOWEST and all_units and (len(thermal) > 1 or _TEMPERATURE.search(channel.name)):
                is_unit = np.percentile(sizes, 5) >= _LOWEST[letter]
        result.append(replace(channel, unit=known_unit(letter)) if is_unit else channel)
    return result


def _with_given_unit(channel: _Channel, options: ReadOptions) -> _Channel:
    for pattern, written in options.units:
        if (unit := known_unit(written)) is None:
            raise RunError(f"--column-unit: {written!r} is not known. Use degC, degF, K, um, mm, inch, rpm or such.")
        if matches(pattern, channel.name, channel.field.heading.text):
            channel = replace(channel, unit=unit)
    return channel


def _named_apart(channels: list[_Channel], notes: list[str]) -> list[_Channel]:
    """Columns of one name get their unit, the logger's other header rows, or a number."""
    groups: dict[str, list[_Channel]] = {}
    for channel in channels:
        groups.setdefault(fold(channel.name), []).append(channel)
    names, taken = {}, set(groups)
    for group in (group for group in groups.values() if len(group) > 1):
        tag_rows = zip(*(c.field.heading.tags for c in group), strict=False)
        choices = [[f"({c.unit.name})" if c.unit.name else "" for c in group], *map(list, tag_rows)]
        for endings in choices:
            apart = [f"{c.name} {ending}".strip() for c, ending in zip(group, endings, strict=True)]
            if len(set(map(fold, apart)) - (taken - {fold(group[0].name)})) == len(group):
                break
        else:
            free = (name for n in count(2) if fold(name := f"{group[0].name} #{n}") not in taken)
            apart = [group[0].name, *(next(free) for _ in group[1:])]
            notes.append(f"{len(group)} columns are named {group[0].name!r}. They are read as {some(apart)}.")
        taken |= set(map(fold, apart))
        names |= dict(zip(group, apart, strict=True))
    return [replace(channel, name=names.get(channel, channel.name)) for channel in channels]


def _columns(channels: list[_Channel], options: ReadOptions, notes: list[str]) -> list[Column]:
    given = [float(word) for word in options.missing if re.fullmatch(r"[-+]?\d+\.?\d*(?i:e[-+]?\d+)?", word)]
    columns, converted = [], dict[str, list[str]]()
    for channel in channels:
        name, unit, numbers = channel.name, channel.unit, channel.numbers
        is_speed = unit.name in ("rpm", "mm/min", "W") or bool(not unit.name and _SPEED.search(name))
        values, codes = without_fault_codes(numbers.values, given, is_speed=is_speed)
        declared = {word: n for word, n in numbers.unreadable.items() if word in options.missing}
        if absent := Counter(numbers.no_reading) + Counter(codes) + Counter(declared):
            notes.append(f"{name}: {_listed(absent)} read as missing.")
        if unreadable := Counter(numbers.unreadable) - Counter(declared):
            notes.append(f"{name}: {_listed(unreadable)} could not be read as a number, and is missing.")
        odd = [unit.name] if unit.name and not known_unit(unit.name) else []
        odd += [] if unit.name else re.findall(r"[(\[]([^()\[\]]*)[)\]]", name)
        if odd := [text for text in odd if _ODD_UNIT.search(text)]:
            notes.append(f"{name}: the unit {odd[0]!r} is not known, so the values are as logged (--column-unit).")
        unused = [tag for tag in channel.field.heading.tags if _ODD_UNIT.search(tag) and not unit.name]
        if unused and not odd:
            notes.append(f"{name}: the header also says {unused[0]!r}, which is not taken as its unit (--column-unit).")
        stated = split_heading(channel.field.heading.text)[1]
        if stated.name in ("degC", "um", "mm") and stated != unit == known_unit(channel.field.heading.unit):
            notes.append(
                f"{name}: read in {channel.field.heading.unit}, but its name gives another unit (--column-unit)."
            )
        if numbers.note:
            notes.append(f"{name}: {numbers.note}")
        if unit == KELVIN and _is_below(values, _COLDEST_SHOP_K):
            notes.append(f"{name}: too low for kelvin, so taken as a difference or as °C, and not converted.")
            unit = CELSIUS
        if (unit.scale, unit.offset) != (1, 0):
            values = values * unit.scale + unit.offset
            converted.setdefault(unit.name, []).append(name)
        columns.append(Column(name, unit.name, np.require(values, requirements="W"), channel.field.heading.text))
    notes += [f"Converted to {unit}: {some(names)}." for unit, names in converted.items()]
    return columns


def _is_below(values: NDArray[np.float64], level: float) -> bool:
    return (values < level).sum() > (values >= level).sum()


def _listed(words: Counter[str]) -> str:
    return some((f"{word[:40]!r} ({times:,}×)" for word, times in words.items()), 3)
