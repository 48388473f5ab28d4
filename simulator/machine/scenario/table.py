"""What every table of a scenario has in common: no unknown keys, and times with their unit."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from ....primitives.units import SECONDS

LONGEST_S = 366 * SECONDS["d"]

Seconds = Annotated[float, Field(ge=0, le=LONGEST_S)]
Duration = Annotated[float, Field(ge=1, le=LONGEST_S)]


def _seconds(key: str, text: Any) -> float:
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*(s|min|h|d)\s*", text) if isinstance(text, str) else None
    if match is None:
        raise ValueError(f'{key} = {text!r} is not a time. Write it with its unit: "30s", "90min", "2h", "3d"')
    return float(match[1]) * SECONDS[match[2]]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _times_with_units(cls, table: Any) -> Any:
        """Any `KEY_s = 5400` may be written `KEY = "90min"`."""
        if not isinstance(table, dict):
            return table
        table = dict(table)
        for key in [key for key in table if f"{key}_s" in cls.model_fields]:
            if f"{key}_s" in table:
                raise ValueError(f"{key} and {key}_s say the same thing. Keep one")
            table[f"{key}_s"] = _seconds(key, table.pop(key))
        return table
