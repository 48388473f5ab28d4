"""S7 addresses in Siemens notation: `DB10.DBD4`, `DB10.DBX0.3`, `MW20`, `%I0.1`, `QB2`."""

import re

from ..device import Point
from ..memory_map import SIZES, Slot, Space

MAX_BYTE = 2**21 - 1  # a request has 24 bits for the address of a bit

_ADDRESS = re.compile(
    r"%?(?:DB(?P<db>[0-9]{1,9})\.DB(?=[XBWD])|(?P<area>[MIEQA]))"
    r"(?P<width>[XBWD]?) ?(?P<byte>[0-9]{1,9})(?:\.(?P<bit>[0-9]{1,9}))?"
)
_GERMAN = {"E": "I", "A": "Q"}
# The first is the default. Siemens has no letter for eight bytes, so an LREAL is named by its start.
_TYPES = {
    "X": ("bool",),
    "B": ("uint8", "int8", "bool", "float64"),
    "W": ("int16", "uint16", "bool"),
    "D": ("float32", "int32", "uint32", "float64"),
}
_WIDTHS = {"X": 1, "B": 1, "W": 2, "D": 4}


def locate(point: Point) -> Slot:
    """The point's slot, in a space named `DB10`, `M`, `I` or `Q`."""
    match = _ADDRESS.fullmatch(point.address.strip().upper())
    if not match:
        raise ValueError(
            f'{point.address!r} is not an S7 address. Write it like "DB10.DBD4", "DB10.DBX0.3", "MW20" or '
            '"I0.1". Symbolic names cannot be reached.'
        )
    width, start = match["width"] or "X", int(match["byte"])
    bit = int(match["bit"]) if match["bit"] else None
    if (width == "X") != (bit is not None) or (bit or 0) > 7:
        raise ValueError(
            f'{point.address!r} is neither a bit from 0 to 7, like "M10.3" or "DB1.DBX10.3", '
            'nor a byte, word or double word, like "MW10".'
        )
    if match["db"] and not 1 <= int(match["db"]) <= 0xFFFF:
        raise ValueError(f"{point.address!r} names no data block. They are numbered from 1 to 65535.")
    if width == "D" and point.type is None:
        raise ValueError(f'{point.address!r} may be a REAL or a DINT. Add type = "float32" or type = "int32".')
    number_type = point.type or _TYPES[width][0]
    if number_type not in _TYPES[width]:
        raise ValueError(f"{point.address!r} cannot hold type {number_type!r}. Use {', '.join(_TYPES[width])}.")
    size = SIZES.get(number_type, _WIDTHS[width])
    if start + size - 1 > MAX_BYTE:
        raise ValueError(f"{point.address!r} ends past byte {MAX_BYTE}, the last that S7 can address.")
    area = f"DB{int(match['db'])}" if match["db"] else _GERMAN.get(match["area"], match["area"])
    return Slot(Space(area), start, size, number_type, bit=bit)
