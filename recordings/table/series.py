"""Long tables: one row for each series and time, as databases, historians and dashboards export them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...primitives.units import fold
from .. import limits
from ..clock.choice import field_named
from ..clock.table_clock import holds_stamps, numbers_in
from ..run import ReadOptions, RunError, matches
from .fields import Field, Heading, Table, some
from .heading_units import split_heading
from .series_keys import (
    bare_word,
    find_keys,
    has_fractions,
    is_clock,
    is_worded,
    labels,
    names_a_series,
    names_a_value,
    numbers_channels,
)

_UNIT = re.compile(r"(?:eng(?:ineering)?)?units?|unitofmeasure(?:ment)?|uom|eu|einheit|单位|単位")
_QUALITY = re.compile(r"(?:opc|data)?quality(?:code|string)?|qualität|status(?:code)?|validity|valid|good|questionable")
_BAD = r"(?i)^\s*(?:bad|invalid|uncertain|error|fault|fail|stale|comm|not.?connected|no.?data)"
_OPC_GOOD = 192  # OPC's qualities from here to 255 are good
_SLIP_SHARE = 0.25  # of the rows of a name's usual spelling


@dataclass(frozen=True, eq=False)
class Series:
    table: Table  # the clock, and this series' values under its name
    heading: str  # of the long table's column of values, if this is the only series in it


def split_series(table: Table, options: ReadOptions) -> list[Series] | None:
    """None for a table with one column per channel."""
    if [fold(name) for name in options.series] == ["none"]:
        return None
    named = [field_named(table, name, "--series") for name in options.series]
    numbered = [field for field in table.fields[:3] if numbers_channels(field)]
    maybe = [f for f in table.fields if f.cells.dtype == pl.String or names_a_series(f.heading.text)] + numbered
    if not (named or any(not holds_stamps(field.cells) for field in maybe)):
        return None
    clock = [field for field in table.fields if field not in named and is_clock(field, options)]
    others = [field for field in table.fields if field not in clock and field not in named]
    units = [field for field in others if _UNIT.fullmatch(bare_word(field.heading.text))][:1]
    quality = [field for field in others if _QUALITY.fullmatch(bare_word(field.heading.text))]
    others = [field for field in others if field not in (*units, *quality)]
    headed = [field for field in others if names_a_value(field.heading.text)]
    headed = [field for field in headed if not is_worded(field) or len(headed) == 1 == len(others) - _names(others)]
    measured = [field for field in others if field not in headed and has_fractions(field)]
    headed = [field for field in headed if not (measured and bare_word(field.heading.text) == "state")]
    numeric = [f for f in others if f not in headed and not is_worded(f)]
    numeric = [f for f in numeric if f in measured or not names_a_series(f.heading.text)]
    numeric = [field for field in numeric if field not in numbered]
    if table.names_in_rows:
        named, headed = table.fields[1:2], table.fields[2:]
    candidates = [field for field in others if field not in (*headed, *numeric)]
    keys = named or find_keys(table, candidates, headed or numeric, bool(headed) and not measured, options)
    if not keys:
        return None
    kept = [field for field in others if any(matches(pattern, field.heading.text) for pattern in options.keep)]
    values = [field for field in dict.fromkeys([*(headed or numeric), *kept]) if field not in keys]
    if not values:
        raise RunError(f"no column beside {keys[0].heading.text!r} holds readings. Check --series.")
    titles = some(repr(field.heading.text or f"column {table.fields.index(field) + 1}") for field in keys)
    if not table.names_in_rows:
        table.facts["series"] = f"named by {titles}"
        table.notes.append(f"Each row holds one series, named by {titles}: they are read as columns (--series).")
    if unused := [f.heading.text for f in others if f not in (*keys, *values) and f.heading.text]:
        table.notes.append(f"Left out {some(unused)}: not the series' values. --keep reads them.")
    good = _good_rows(table, quality, options)
    return _split(table, keys, units, clock, [_only(field, good) for field in values])


def _names(fields: list[Field]) -> int:
    """How many of these columns are headed as a series' name, or hold no numbers."""
    return sum(not names_a_value(f.heading.text) and (names_a_series(f.heading.text) or is_worded(f)) for f in fields)


def _good_rows(table: Table, quality: list[Field], options: ReadOptions) -> NDArray[np.bool_]:
    """Historians go on writing the last value, or zero, while a tag is bad."""
    good = np.ones(len(table.lines), dtype=bool)
    for field in quality:
        word, text = bare_word(field.heading.text), field.cells.cast(pl.String).str.to_lowercase()
        codes = np.zeros(len(good)) if is_worded(field) else numbers_in(table, field, options)
        bad = text.str.contains(_BAD).fill_null(False).to_numpy()
        if word in ("validity", "valid", "good", "questionable"):
            bad = text.is_in(["1", "1.0", "true"] if word == "questionable" else ["0", "0.0", "false"])
            bad = bad.fill_null(False).to_numpy()
        elif (codes == _OPC_GOOD).any():
            bad = bad | (codes < _OPC_GOOD)
        elif not bad.any() and text.drop_nulls().n_unique() > 1:
            found = some(field.cells.drop_nulls().unique(maintain_order=True).head(6))
            table.notes.append(f"{field.heading.text!r} has several values ({found}). All rows are taken as good.")
        if bad.any():
            table.notes.append(f"{bad.sum():,} readings are bad by {field.heading.text!r}, and read as missing.")
        good &= ~bad
    return good


def _only(field: Field, good: NDArray[np.bool_]) -> Field:
    """A bad reading stays a reading, so that --on-change does not carry the last one across it."""
    if good.all():
        return field
    return Field(
        field.heading,
        field.cells.clone().scatter(np.flatnonzero(~good), "bad" if field.cells.dtype == pl.String else np.nan),
    )


def _in_one_spelling(names: pl.Series, table: Table) -> pl.Series:
    """`Head` among many `head` is a slip of the pen. Two spellings that are both common are two series."""
    counts = names.alias("name").value_counts(sort=True)
    usual: dict[str, tuple[str, int]] = {}
    slips = {}
    for name, count in counts.head(limits.COLUMNS).iter_rows():
        common, common_count = usual.setdefault(fold(name).rstrip("."), (name, count))
        if count <= _SLIP_SHARE * common_count:
            slips[name] = common
    table.notes += [f"Read {some(f'{slip!r} as {name!r}' for slip, name in slips.items())}."] if slips else []
    return names.replace(slips) if slips else names


def _split(
    table: Table, keys: list[Field], units: list[Field], clock: list[Field], values: list[Field]
) -> list[Series]:
    names = pl.select(pl.concat_str([labels(key) for key in keys], separator=" ").str.strip_chars()).to_series()
    if len(keys) == 1 and not is_worded(keys[0]):
        names = f"{keys[0].heading.text or 'series'} " + names
    names = _in_one_spelling(names, table)
    unit = units[0].cells.cast(pl.String).str.strip_chars().replace("", None) if units else pl.lit(None, pl.String)
    frame = pl.DataFrame({"name": names}).with_columns(unit=unit).with_row_index()
    frame = frame.with_columns(pl.col("unit").fill_null(strategy="forward").fill_null(strategy="backward").over("name"))
    # WinCC marks the starts and ends of its runtime with rows of its own.
    frame = frame.filter(~pl.col("name").str.starts_with("$RT_"))
    groups = frame.group_by("name", "unit", maintain_order=True).agg("index")
    limits.check(len(groups) * len(values), limits.COLUMNS, "series")
    limits.check_names(groups["name"])
    series = []
    for name, unit, rows in zip(*groups.get_columns(), strict=True):
        fields = [Field(field.heading, field.cells.gather(rows)) for field in clock]
        for field in values:
            bare, stated = split_heading(field.heading.text)
            label = f"{name} {bare}".strip() if len(values) > 1 or not name else name
            written = unit if unit and field is values[0] else field.heading.unit
            # The heading's own unit holds for a series that names none.
            heading = Heading(label, written, fallback_unit=stated)
            fields.append(Field(heading, field.cells.gather(rows)))
        own = replace(table, fields=fields, lines=table.lines[rows.to_numpy()], notes=[], names_in_rows=False)
        series.append(Series(own, values[0].heading.text if len(groups) == 1 == len(values) else ""))
    return series
