"""Parquet files."""

import numpy as np
import polars as pl

from .. import limits
from ..run import RunError
from ..table.fields import Field, Heading, Table, some


def read_parquet(data: bytes) -> Table:
    try:
        scan = pl.scan_parquet(data)
        schema = scan.collect_schema()
        limits.check_shape(scan.select(pl.len()).collect().item(), len(schema))
        limits.check_names(schema)
        flat = [i for i, dtype in enumerate(schema.values()) if not dtype.is_nested() and dtype != pl.Binary]
        frame = scan.select(pl.nth(flat)).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        reason = str(error).splitlines()[0]
        raise RunError(f"the Parquet file is damaged or cut off ({reason}). Export it again.") from None
    fields = [Field(Heading(cells.name.strip()), _plain(cells)) for cells in frame]
    table = Table(fields, np.arange(1, frame.height + 1), facts={"format": "Parquet"})
    if nested := [name for name in schema if name not in frame.columns]:
        table.notes.append(f"Left out {some(nested)}: nested or binary columns are not read.")
    return table


def _plain(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_temporal():
        return cells
    return cells.cast(pl.Float64 if cells.dtype.is_numeric() else pl.String)
