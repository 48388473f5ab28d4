"""Long tables: one row for each series and time, as databases, historians and dashboards export them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...primitives.units import fold
from .. import limits
from ..clock.choice import field_named, read_clock
from ..clock.names import is_clock_name
from ..clock.stamps import Floats
from ..clock.table_clock import holds_stamps, numbers_in
from ..run import ReadOptions, RunError, matches
from .cells import BLANK, NUMBER, kind
from .fields import Field, Heading, Table, some
from .heading_units import split_heading

_THINGS = (
    "series|channel|chan|ch|sensor|probe|tag|variable|var|signal|entity|field|measurement|metric|topic|item|dataitem"
    "|point|datapoint|device|node|parameter|symbol|key|label|location|kanal|messstelle|fühler|capteur|通道|传感器"
)
_SERIES = re.compile(rf"(?:{_THINGS})(?:name|id|path|no|nr|number|index|key|address)?|name|tags|id|address|rom|feedid")
_VALUE = re.compile(
    r"(?:var|tag|item|sensor|process|measured|numeric|num|float|real|double|last)?val(?:ue)?|state|reading"
    r"|(?:mess|ist)?wert|valeur|valor|valore|値|值|数值"
)
_UNIT = re.compile(r"(?:eng(?:ineering)?)?units?|unitofmeasure(?:ment)?|uom|eu|einheit|单位|単位")
_QUALITY = re.compile(r"(?:opc|data)?quality(?:code|string)?|qualität|status(?:code)?|validity|valid|good|questionable")
# These divide a log into stretches of time, or describe a series; they are not its name.
_NO_SERIES = re.compile(r"(?:run|test|trial|file|day|batch|phase|step|stop|direction|mode|state|comment|note)\w*")
_BAD = r"(?i)^\s*(?:bad|invalid|uncertain|error|fault|fail|stale|comm|not.?connected|no.?data)"
_OPC_GOOD = 192  # OPC's qualities from here to 255 are good
_MOST_UNNAMED_VALUES = 3  # a wider table with a column of words is taken as wide, unless that is headed as a name
_IN_TURN_SHARE = 0.4  # of the rows: series that are logged in turn change about this often, or more
_ROUGHER = 3.0  # times: how much further the values of different series lie apart than those of one


@dataclass(frozen=True, eq=False)
class Series:
    table: Table  # the clock, and this series' values under its name
    heading: str  # of the long table's column of values, if this is the only series in it


def _word(heading: str) -> str:
    return re.sub(r"[\W_]", "", fold(split_heading(heading)[0]))


def names_a_series(heading: str) -> bool:
    return bool(_SERIES.fullmatch(_word(heading)))


def names_a_value(heading: str) -> bool:
    return bool(_VALUE.fullmatch(_word(heading)))


def split_series(table: Table, options: ReadOptions) -> list[Series] | None:
    """None for a table with one column per channel."""
    if [fold(name) for name in options.series] == ["none"]:
        return None
    named = [field_named(table, name, "--series") for name in options.series]
    maybe = [f for f in table.fields if f.cells.dtype == pl.String or names_a_series(f.heading.text)]
    if not (named or any(not holds_stamps(field.cells) for field in maybe)):
        return None
    clock = [field for field in table.fields if field not in named and _is_clock(field, options)]
    others = [field for field in table.fields if field not in clock and field not in named]
    units = [field for field in others if _UNIT.fullmatch(_word(field.heading.text))][:1]
    quality = [field for field in others if _QUALITY.fullmatch(_word(field.heading.text))]
    others = [field for field in others if field not in (*units, *quality)]
    headed = [field for field in others if names_a_value(field.heading.text)]
    headed = [field for field in headed if not _is_worded(field) or len(headed) == 1 == len(others) - _names(others)]
    numeric = [f for f in others if f not in headed and not _is_worded(f) and not names_a_series(f.heading.text)]
    if table.names_in_rows:
        named, headed = table.fields[1:2], table.fields[2:]
    candidates = [field for field in others if field not in (*headed, *numeric)]
    keys = named or _find_keys(table, candidates, headed or numeric, bool(headed), options)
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
    return sum(not names_a_value(f.heading.text) and (names_a_series(f.heading.text) or _is_worded(f)) for f in fields)


def _is_clock(field: Field, options: ReadOptions) -> bool:
    text = field.heading.text
    chosen = options.time is not None and matches(options.time, text)
    return chosen or holds_stamps(field.cells) or is_clock_name(text) or fold(text) in ("t", "ts")


def _is_worded(field: Field) -> bool:
    """Whether next to none of its cells are numbers."""
    if field.cells.dtype != pl.String:
        return False
    cells = field.cells.drop_nulls()
    kinds = [found for cell in cells.gather_every(len(cells) // 200 + 1) if (found := kind(cell)) != BLANK]
    share = 0.0 if names_a_value(field.heading.text) else 0.5  # on/off and other states stand among the values
    return kinds.count(NUMBER) <= share * len(kinds)


def _labels(field: Field) -> pl.Series:
    """A name may stand on the first row of its block only."""
    cells = field.cells.cast(pl.String).str.strip_chars().replace("", None)
    cells = cells.str.strip_suffix(".0") if field.cells.dtype != pl.String else cells
    starts_blocks = cells.null_count() > len(cells) / 2 and cells.drop_nulls().is_unique().all()
    return (cells.fill_null(strategy="forward") if starts_blocks else cells).fill_null("")


def _groups(keys: list[Field]) -> NDArray[np.uint32]:
    joined = pl.select(pl.concat_str([_labels(key) for key in keys], separator="\0")).to_series()
    return joined.rank("dense").to_numpy()


def _find_keys(
    table: Table, candidates: list[Field], values: list[Field], headed: bool, options: ReadOptions
) -> list[Field]:
    """The columns that together say which series a row is of."""
    rows, keys, count = len(table.lines), [], 1
    candidates = [field for field in candidates if not _NO_SERIES.fullmatch(_word(field.heading.text))]
    if not values or not candidates:
        return []
    # Names before numbers, and columns that are headed as names before others.
    candidates.sort(key=lambda f: (not names_a_series(f.heading.text), not _is_worded(f), -f.cells.n_unique()))
    for field in candidates:
        says_so = names_a_series(field.heading.text)
        if not says_so and len(values) > _MOST_UNNAMED_VALUES:
            continue
        groups = _groups([*keys, field])
        if groups.max() <= count or groups.max() > max(0.75 * rows, 2):
            continue
        earlier = _groups(keys) if keys else np.zeros(rows, dtype=np.uint32)
        if (says_so and (headed or keys)) or _run_side_by_side(table, groups, earlier, values, says_so, options):
            keys, count = [*keys, field], int(groups.max())
    first = candidates[0]
    alone = headed and len(values) == 1 and names_a_series(first.heading.text) and _is_worded(first)
    return keys or ([first] if alone and _labels(first).n_unique() == 1 and _labels(first)[0] else [])


def _run_side_by_side(
    table: Table,
    groups: NDArray[np.uint32],
    earlier: NDArray[np.uint32],
    values: list[Field],
    says_so: bool,
    options: ReadOptions,
) -> bool:
    """Whether groups of rows cover the same time, unlike the phases of one log. `earlier` are those already found."""
    order, own = np.argsort(earlier, kind="stable"), np.argsort(groups, kind="stable")
    neighbours, within = np.diff(earlier[order]) == 0, np.diff(groups[own]) == 0
    changes = neighbours & (np.diff(groups[order]) != 0)
    if (time_s := _times(table, options)) is not None:
        steps = np.diff(time_s[own])[within]
        way = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
        # The clock stands or goes back where the next series begins, but moves on within each.
        stands = way * np.diff(time_s[order])[changes] <= 0
        if (way * steps > 0).mean() > 0.9 and stands.mean() >= _IN_TURN_SHARE:
            return True
    if (
        changes.sum() <= groups.max()
        or changes.sum() < (_IN_TURN_SHARE / 4 if says_so else _IN_TURN_SHARE) * neighbours.sum()
    ):
        return False
    rougher = []
    for field in values:
        numbers = numbers_in(table, field, options)
        across, along = np.abs(np.diff(numbers[order]))[changes], np.abs(np.diff(numbers[own]))[within]
        rougher.append(_middle(across) > (1 if says_so else _ROUGHER) * _middle(along))
    in_turn = changes.sum() >= _IN_TURN_SHARE * neighbours.sum()
    return (says_so and in_turn) or all(rougher)


def _middle(sizes: Floats) -> float:
    return float(np.median(known)) if len(known := sizes[np.isfinite(sizes)]) else 0.0


def _times(table: Table, options: ReadOptions) -> Floats | None:
    """Only their order matters here. Whatever is unclear about the clock is reported when it is read in earnest."""
    try:
        clock = read_clock(table, replace(options, time_unit=options.time_unit or "s", period_s=None))
    except RunError:
        return None
    return clock.time_s if clock.fields else None


def _good_rows(table: Table, quality: list[Field], options: ReadOptions) -> NDArray[np.bool_]:
    """Historians go on writing the last value, or zero, while a tag is bad."""
    good = np.ones(len(table.lines), dtype=bool)
    for field in quality:
        word, text = _word(field.heading.text), field.cells.cast(pl.String).str.to_lowercase()
        codes = np.zeros(len(good)) if _is_worded(field) else numbers_in(table, field, options)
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


def _split(
    table: Table, keys: list[Field], units: list[Field], clock: list[Field], values: list[Field]
) -> list[Series]:
    names = pl.select(pl.concat_str([_labels(key) for key in keys], separator=" ").str.strip_chars()).to_series()
    if len(keys) == 1 and not _is_worded(keys[0]):
        names = f"{keys[0].heading.text} " + names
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
