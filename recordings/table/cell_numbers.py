"""From a column's cells to numbers: decimal signs, units in cells, and what loggers write for no reading."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..run import RunError
from .cell_units import MeaningOfK, without_unit
from .cells import COMMA_NUMBER, NO_READING, POINT_NUMBER, RESPELLINGS

# What loggers and converters give for an open sensor or one out of range.
_NINES = (999.9, 999.99, 999.999, 999.9999, 9999.9, 9999.99, 9999.999, 99999.9, *(10**n - 1 for n in range(3, 10)))
_CODES = (*_NINES, 888.88, 8888, 6999, 7999, 32767, 32768, 3276.7, 3276.8, 65535, 6553.5, 2**31 - 1, 2**31)
_FAULT_CODES = np.array([*_CODES, *(-code for code in _CODES), -99.9, -99.99, -99.999, -99.9999, -127, -327.68])
_LOW_CODE, _HIGH_CODE = -99, 888  # no fault code lies between these
_OVERLOAD = 1e30  # SCPI instruments send 9.9e37


@dataclass(frozen=True, eq=False)
class Numbers:
    values: NDArray[np.float64]
    unit: str = ""  # written in the cells, after each number
    no_reading: dict[str, int] = field(default_factory=dict)  # loggers' words, and how often
    unreadable: dict[str, int] = field(default_factory=dict)  # any other text
    note: str = ""


def to_numbers(cells: pl.Series, chosen: str | None, usual: str | None, k_means: MeaningOfK = "kelvin") -> Numbers:
    """`chosen` is the decimal sign that the user gave, and `usual` the one that the file uses elsewhere."""
    if cells.dtype != pl.String:
        return Numbers(cells.cast(pl.Float64).to_numpy())
    if "comma" not in (chosen, usual):
        values = cells.cast(pl.Float64, strict=False)
        if values.null_count() == cells.null_count():
            return Numbers(values.to_numpy())
    # A sensor gives few distinct readings, so each is worked out once.
    counted = cells.rename("cell").drop_nulls().value_counts(name="times")
    text, unit, factors, scaled = without_unit(_tidy(counted["cell"]), k_means)
    parsed, note = _parse(text, chosen, usual)
    if factors is not None:
        parsed, note = parsed * factors, f"{note} {scaled}".strip()
    values = cells.replace_strict(counted["cell"], parsed, default=None, return_dtype=pl.Float64)
    words = counted.with_columns(pl.col("cell").str.strip_chars()).filter(parsed.is_null()).filter(pl.col("cell") != "")
    words = words.group_by("cell").sum().sort("times", "cell", descending=[True, False])
    known = words["cell"].str.contains(NO_READING)
    return Numbers(values.to_numpy(), unit, dict(words.filter(known).rows()), dict(words.filter(~known).rows()), note)


def _tidy(cells: pl.Series) -> pl.Series:
    text = cells.str.normalize("NFKC").str.strip_chars()
    for pattern, replacement in RESPELLINGS:
        text = text.str.replace_all(pattern, replacement)
    return text


def _parse(text: pl.Series, chosen: str | None, usual: str | None) -> tuple[pl.Series, str]:
    point, comma = text.str.contains(POINT_NUMBER), text.str.contains(COMMA_NUMBER)
    proven = [sign for sign, only in (("point", point & ~comma), ("comma", comma & ~point)) if only.any()]
    doubtful = text.filter(point & comma & text.str.contains("[.,]")).sort()  # such as 1,234
    own = proven[0] if len(proven) == 1 else None
    sign, note = chosen or own or usual, ""
    if len(doubtful) and not chosen:
        example = doubtful[0]
        if sign is None and (proven or doubtful.str.contains(",").any()):
            raise RunError(f"{example!r} can be read two ways. Give --decimal comma or --decimal point.")
        if not own and sign and ("," if sign == "point" else ".") in example:
            note = f"{example!r} is read as thousands, since the file has decimal {sign}s. If not, give --decimal."
    as_point = text.str.replace_all(",", "", literal=True).cast(pl.Float64, strict=False)
    as_comma = text.str.replace_many([".", ","], ["", "."]).cast(pl.Float64, strict=False)
    take_comma = comma if sign == "comma" else comma & ~point
    return pl.select(pl.when(take_comma).then(as_comma).when(point).then(as_point)).to_series(), note


def without_fault_codes(
    values: NDArray[np.float64], given: list[float], *, is_speed: bool
) -> tuple[NDArray[np.float64], dict[str, int]]:
    """Blanks the numbers that stand for no reading. A code near the column's other values is a reading."""
    lowest, highest = np.fmin.reduce(values, initial=0.0), np.fmax.reduce(values, initial=0.0)
    if lowest > _LOW_CODE and highest < _HIGH_CODE and not given:
        return values, {}
    suspects = np.unique(values[(values <= _LOW_CODE) | (values >= _HIGH_CODE)])
    with np.errstate(over="ignore"):  # a logger may have held the code as a 32-bit float
        codes = suspects[np.isin(suspects.astype(np.float32), _FAULT_CODES.astype(np.float32))]
    faults = [*given, *suspects[np.abs(suspects) >= _OVERLOAD][:100]]
    if is_speed:
        codes = codes[(codes < 0) | (codes >= 32767)]
    if len(codes):
        ordinary = values[~np.isin(values, [*codes, *faults])]
        faults += [code for code in codes if not (np.abs(ordinary - code) < abs(code) / 2).any()]
    found = {f"{code:.10g}": count for code in faults if (count := int((values == code).sum()))}
    blank = np.isin(values, faults) | (np.abs(values) >= _OVERLOAD) if found else False
    return np.where(blank, np.nan, values), found
