"""Units written in the cells, after each number, and the signs for thousands that dashboards put there."""

from typing import Literal, NamedTuple

import polars as pl

from ...primitives.units import known_unit
from ..run import RunError

WITH_UNIT = r"^([-+]?[\d.,]*\d)\s*([^\d\s.,].*)$"
MULTIPLES = {"K": 1e3, "k": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9}
# Dashboards change the prefix with the size of each value. The column is read in the first unit of its kind.
_PREFIXED = (
    {"um": 1.0, "mm": 1e3},
    {"rpm": 1.0},
    {"W": 1.0, "kW": 1e3},
    {"V": 1.0, "mV": 1e-3},
    {"A": 1.0, "mA": 1e-3},
    {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0},
)
_MACHINE_K = (200.0, 600.0)  # a column of kelvin lies in here

MeaningOfK = Literal["kelvin", "thousands"] | None


class UnclearUnitError(RunError):
    """A column's cells can be read in two units."""


class Cells(NamedTuple):
    text: pl.Series  # the numbers alone
    unit: str = ""
    factors: pl.Series | None = None  # what brings each to that unit
    note: str = ""


def without_unit(text: pl.Series, k_means: MeaningOfK = None) -> Cells:
    """`k_means` is what the column's heading, or the user, says of a `K` after a number."""
    endings = text.str.extract(WITH_UNIT, 2)
    written = endings.drop_nulls().unique().sort().head(50).to_list()
    units = {ending: unit for ending in written if (unit := known_unit(ending))}
    multiples = {ending: MULTIPLES[ending] for ending in written if ending in MULTIPLES}
    if not (units or multiples):
        return Cells(text)
    numbers = text.str.extract(WITH_UNIT, 1).zip_with(endings.is_in([*units, *multiples]).fill_null(False), text)

    def factors(of: dict[str, float]) -> pl.Series:
        return endings.replace_strict(of, default=1.0, return_dtype=pl.Float64)

    if multiples and units.keys() <= multiples.keys() and _are_multiples(numbers, endings, k_means):
        sign = next(iter(multiples))
        note = f"{sign!r} after a number is read as times {multiples[sign]:,.0f}; such numbers are rounded."
        return Cells(numbers, "", factors(multiples), note)
    if len(set(units.values())) == 1:
        return Cells(numbers, next(iter(units)))
    for sizes in _PREFIXED:
        if units and all(unit.name in sizes for unit in units.values()):
            return Cells(numbers, next(iter(sizes)), factors({e: sizes[u.name] * u.scale for e, u in units.items()}))
    raise RunError(f"its cells are in several units ({', '.join(units)}). Export it in one.")


def _are_multiples(numbers: pl.Series, endings: pl.Series, k_means: MeaningOfK) -> bool:
    """A dashboard writes 900 and then 1.50 K. It never writes 0.5 K, and gives a unit in every cell or in none."""
    sizes = numbers.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).abs()
    signed = endings.is_in(list(MULTIPLES)).fill_null(False)
    marked, bare = (sizes.filter(which).drop_nulls().drop_nans().to_numpy() for which in (signed, ~signed))
    signs = set(endings.filter(signed))
    if len(signs) > 1 or signs & {"Mil", "Bil"}:
        return True
    if not len(marked) or marked.min() < 1 or marked.max() > 1000 or k_means == "kelvin":
        return False
    if signs == {"M"}:  # or metres
        return len(bare) > 0
    if k_means == "thousands":
        return True
    if _MACHINE_K[0] <= marked.min() and marked.max() <= _MACHINE_K[1] and not len(bare[bare < _MACHINE_K[0]]) > 0:
        return False
    if not len(bare):
        raise UnclearUnitError("a K that may be kelvin or thousands")
    return True
