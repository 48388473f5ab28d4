"""Modbus addresses as a site file writes them: `holding:100`, `input:0x600`, `coil:3`, `input:7.15`."""

import re
from dataclasses import replace

from ..device import Place, Point, refuse_text_keys
from ..memory_map import BYTE_ORDERS, SIZES, Slot, Space

# Bytes of a slot for each address. A coil or discrete input is kept as a whole byte, 0 or 1.
WIDTHS = {"coil": 1, "discrete": 1, "input": 2, "holding": 2}
CLIENT_WRITES = ("coil", "holding")
REGISTER_TYPES = ("bool", "int16", "uint16", "int32", "uint32", "float32", "float64")

_ADDRESS = re.compile(r"([a-z]+):(0x[0-9a-f]{1,8}|[0-9]{1,9})(?:\.([0-9]{1,9}))?")
_MODICON = re.compile(r"([0134])([0-9]{4,5})")
_MODICON_TABLES = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}


def _parse(address: str) -> tuple[str, int, int | None]:
    match = _ADDRESS.fullmatch(address.strip().lower())
    if match and match[1] in WIDTHS:
        return match[1], int(match[2], 16 if "x" in match[2] else 10), int(match[3]) if match[3] else None
    advice = 'Write coil, discrete, input or holding, then the zero-based address: "holding:100".'
    if (old := _MODICON.fullmatch(address.strip())) and int(old[2]) > 0:
        advice = f'A manual that counts from 1 means "{_MODICON_TABLES[old[1]]}:{int(old[2]) - 1}" by it.'
    raise ValueError(f"{address!r} is not a Modbus address. {advice}")


def locate(point: Point, *, unit_id: int, byte_order: str, writing: bool) -> Slot:
    """The point's slot, given the device's byte order for numbers of several registers."""
    refuse_text_keys(point, "Modbus")
    table, address, bit = _parse(point.address)
    width = WIDTHS[table]
    if bit is not None and (width == 1 or bit > 15):
        raise ValueError(f"{point.address!r} names no bit. Registers have bits 0 (lowest) to 15; coils have none.")
    if bit is not None and writing:
        raise ValueError(f"{point.address!r} is one bit of a register. Write a coil or a whole register.")
    allowed = REGISTER_TYPES if width == 2 and bit is None else ("bool",)
    number_type = point.type or ("int16" if "int16" in allowed else "bool")
    if number_type not in allowed:
        raise ValueError(f"{point.address!r} cannot hold type {number_type!r}. Use {', '.join(allowed)}.")
    size = SIZES.get(number_type, width)
    if address + size // width > 0x10000:
        raise ValueError(f"{point.address!r} as {number_type} ends past 65535, the last Modbus address.")
    if point.byte_order is not None and point.byte_order not in BYTE_ORDERS:
        raise ValueError(f"{point.byte_order!r} is not a byte order. Use {', '.join(BYTE_ORDERS)}.")
    if point.byte_order is not None and width == 1:
        raise ValueError(f"{point.address!r} is one bit, and has no byte order. Remove byte_order.")
    order = point.byte_order or (byte_order if size > 2 else "ABCD")
    return Slot(Space(table, unit_id), address * width, size, number_type, order, bit)


def place_of(slot: Slot) -> Place:
    bits = 16 if WIDTHS[slot.space.name] == 2 else 1
    start = slot.start // WIDTHS[slot.space.name] * bits + (slot.bit or 0)
    length = 8 * slot.size if bits == 16 and slot.bit is None else 1
    return Place(f"{slot.space.name} of unit {slot.space.unit_id}", start, start + length, slot.type)


def in_other_byte_orders(slot: Slot, raw: float) -> dict[str, float]:
    """What the registers that gave `raw` mean in the three other orders. Empty for a single register."""
    if slot.size <= 2:
        return {}
    try:
        data = slot.encode(raw)
    except ValueError:
        return {}
    return {order: replace(slot, byte_order=order).decode(data) for order in BYTE_ORDERS if order != slot.byte_order}
