"""Numbers that arrive as text."""

import math
import re

from .device import Reading

# Stricter than float(), which also takes "nan", "1_000" and the digits of other scripts.
_DECIMAL = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def reading_from_text(text: str) -> Reading:
    if _DECIMAL.fullmatch(text) and math.isfinite(value := float(text)):
        return Reading(value)
    return Reading.bad(f"found {text[:40]!r}, expected a number like 21.5")
