"""Tells which columns of a table say what series a row is of, if any do."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...primitives.units import fold
from ..clock.choice import read_clock
from ..clock.counted import is_epoch
from ..clock.names import is_clock_name
from ..clock.stamps import Floats
from ..clock.table_clock import holds_stamps, numbers_in
from ..run import ReadOptions, RunError, matches
from .cells import BLANK, NUMBER, kind
from .fields import Field, Table
from .heading_units import split_heading

_THINGS = (
    "series|channel|chan|ch|sensor|probe|tag|variable|var|signal|entity|field|measurement|metric|topic|item|dataitem"
    "|thermocouple|mote|mac|room|slave|logger|station|serial"
    "|point|datapoint|device|node|parameter|symbol|key|label|location|kanal|messstelle|fühler|capteur|通道|传感器"
)
_SERIES = re.compile(rf"(?:{_THINGS})(?:name|id|path|no|nr|number|index|key|address)?|name|tags|id|address|rom|feedid")
_VALUE = re.compile(
    r"(?:var|tag|item|sensor|process|measured|numeric|num|float|real|double|last)?val(?:ue)?|state|reading"
    r"|(?:mess|ist)?wert|valeur|valor|valore|値|值|数值"
)
# These divide a log into stretches of time, or describe a series; they are not its name.
_NO_SERIES = re.compile(r"(?:run|test|trial|file|day|batch|phase|step|stop|direction|mode|state|comment|note)\w*")
_MOST_UNNAMED_VALUES = 3  # a wider table with a column of words is taken as wide, unless that is headed as a name
_IN_TURN_SHARE = 0.4  # of the rows: series that are logged in turn change about this often, or more
_UNSEEN = r"\x1b\[[0-9;]*m|\x00"  # a terminal's colour codes, and the padding of a fixed-width export
_ROWS_FOR_A_HINT = 600
_ROUGHER = 3.0  # times: how much further the values of different series lie apart than those of one


def bare_word(heading: str) -> str:
    return re.sub(r"[\W_]", "", fold(split_heading(heading)[0]))


def names_a_series(heading: str) -> bool:
    return bool(_SERIES.fullmatch(bare_word(heading)))


def names_a_value(heading: str) -> bool:
    return bool(_VALUE.fullmatch(bare_word(heading)))


def note_of_series(table: Table, options: ReadOptions) -> list[str]:
    """A column that is not headed as a name, but whose few values take turns while the readings leap with them."""
    head = replace(table, fields=[Field(field.heading, field.cells.head(_ROWS_FOR_A_HINT)) for field in table.fields])
    rows = len(head.fields[0].cells)
    for number, key in enumerate(head.fields, 1):
        count = key.cells.n_unique()
        if options.series or not 2 <= count <= rows / 3 or (key.cells != key.cells.shift()).sum() < 0.8 * (rows - 1):
            continue
        has_unit = key.heading.unit or split_heading(key.heading.text)[1].name
        if has_unit or not (is_worded(key) or (_first_numbers(key) % 1 == 0).all()):
            continue
        groups = _groups([key])
        own = np.argsort(groups, kind="stable")
        for field in (f for f in head.fields if f is not key and not is_clock(f, options) and not is_worded(f)):
            numbers = _first_numbers(field)
            along = _middle(np.abs(np.diff(numbers[own]))[np.diff(groups[own]) == 0])
            if _middle(np.abs(np.diff(numbers))) > _ROUGHER * along > 0:
                title = key.heading.text or f"column {number}"
                return [
                    f"The readings leap with {title!r}. If it says which sensor a row is of, give --series {title!r}."
                ]
    return []


def has_fractions(field: Field) -> bool:
    """Such a column holds readings, even if it is headed `probe` or `room`."""
    numbers = _first_numbers(field)
    return bool((numbers[np.isfinite(numbers)] % 1).any())


def numbers_channels(field: Field) -> bool:
    """A column with no heading that counts 1, 2, 3, 1, 2, 3."""
    numbers = _unheaded_numbers(field)
    if not 2 <= (count := len(np.unique(numbers))) <= len(numbers) / 3:
        return False
    return bool(numbers[0] in (0, 1) and (numbers == numbers[0] + np.arange(len(numbers)) % count).all())


def _unheaded_numbers(field: Field) -> Floats:
    return np.zeros(0) if field.heading.text else _first_numbers(field)


def _first_numbers(field: Field) -> Floats:
    """Roughly, and with no error: NaN for any cell that is not a plain number."""
    text = field.cells.head(_ROWS_FOR_A_HINT).cast(pl.String, strict=False).str.strip_chars().str.replace(",", ".")
    numbers = text.cast(pl.Float64, strict=False).to_numpy()
    return np.where(np.abs(numbers) < 1e19, numbers, np.nan)


def is_clock(field: Field, options: ReadOptions) -> bool:
    text = field.heading.text
    chosen = options.time is not None and matches(options.time, text)
    return (
        chosen
        or is_epoch(_unheaded_numbers(field))
        or holds_stamps(field.cells)
        or is_clock_name(text)
        or fold(text) in ("t", "ts")
    )


def is_worded(field: Field) -> bool:
    """Whether next to none of its cells are numbers."""
    if field.cells.dtype != pl.String:
        return False
    cells = field.cells.drop_nulls()
    kinds = [found for cell in cells.gather_every(len(cells) // 200 + 1) if (found := kind(cell)) != BLANK]
    share = 0.0 if names_a_value(field.heading.text) else 0.5  # on/off and other states stand among the values
    return kinds.count(NUMBER) <= share * len(kinds)


def labels(field: Field) -> pl.Series:
    """A name may stand on the first row of its block only."""
    cells = field.cells.cast(pl.String).str.replace_all(_UNSEEN, "").str.strip_chars().replace("", None)
    cells = cells.str.strip_suffix(".0") if field.cells.dtype != pl.String else cells
    starts_blocks = cells.null_count() > len(cells) / 2 and cells.drop_nulls().is_unique().all()
    return (cells.fill_null(strategy="forward") if starts_blocks else cells).fill_null("")


def _groups(keys: list[Field]) -> NDArray[np.uint32]:
    joined = pl.select(pl.concat_str([labels(key) for key in keys], separator="\0")).to_series()
    return joined.rank("dense").to_numpy()


def find_keys(
    table: Table, candidates: list[Field], values: list[Field], headed: bool, options: ReadOptions
) -> list[Field]:
    """The columns that together say which series a row is of."""
    rows, keys, count = len(table.lines), [], 1
    candidates = [field for field in candidates if not _NO_SERIES.fullmatch(bare_word(field.heading.text))]
    if not values or not candidates:
        return []
    # Names before numbers, and columns that are headed as names before others.
    candidates.sort(key=lambda f: (not names_a_series(f.heading.text), not is_worded(f), -f.cells.n_unique()))
    for field in candidates:
        says_so = names_a_series(field.heading.text)
        if not says_so and len(values) > _MOST_UNNAMED_VALUES:
            continue
        groups = _groups([*keys, field])
        if groups.max() <= count or groups.max() > max(0.75 * rows, 2):
            continue
        earlier = _groups(keys) if keys else np.zeros(rows, dtype=np.uint32)
        if (says_so and (headed or keys)) or _run_side_by_side(table, field, groups, earlier, values, options):
            keys, count = [*keys, field], int(groups.max())
    first = candidates[0]
    alone = headed and len(values) == 1 and names_a_series(first.heading.text) and is_worded(first)
    return keys or ([first] if alone and labels(first).n_unique() == 1 and labels(first)[0] else [])


def _run_side_by_side(
    table: Table,
    key: Field,
    groups: NDArray[np.uint32],
    earlier: NDArray[np.uint32],
    values: list[Field],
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
        if (way * steps > 0).sum() > 0.9 * len(steps) and stands.sum() >= max(_IN_TURN_SHARE * len(stands), 1):
            return True
    # A reading in whole degrees flickers between two numbers, but not with every row.
    says_so = names_a_series(key.heading.text) and (is_worded(key) or changes.sum() >= 0.9 * neighbours.sum())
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
