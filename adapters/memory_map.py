"""Numbers laid out in a device's memory, as Modbus and S7 have them, and the requests that cover them."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .device import Reading, fitted

_CODES = {
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "float32": "f",
    "float64": "d",
}
SIZES = {name: struct.calcsize(f">{code}") for name, code in _CODES.items()}

# Each order is big- or little-endian, with or without the two bytes of every word changing places.
BYTE_ORDERS = {"ABCD": (">", False), "CDAB": ("<", True), "BADC": (">", True), "DCBA": ("<", False)}


def _swap_pairs(data: bytes) -> bytes:
    swapped = bytearray(data)
    swapped[0::2], swapped[1::2] = data[1::2], data[0::2]
    return bytes(swapped)


class Space(NamedTuple):
    """A Modbus table of one unit, or an S7 area."""

    name: str
    unit_id: int = 0


@dataclass(frozen=True)
class Slot:
    """One number: `size` bytes from byte `start`. A bool is one bit of them, or all of them as 0 or 1."""

    space: Space
    start: int
    size: int
    type: str
    byte_order: str = "ABCD"
    bit: int | None = None

    @property
    def stop(self) -> int:
        return self.start + self.size

    @property
    def format(self) -> str:
        stored_as = f"uint{8 * self.size}" if self.type == "bool" else self.type
        return BYTE_ORDERS[self.byte_order][0] + _CODES[stored_as]

    @property
    def swapped(self) -> bool:
        return BYTE_ORDERS[self.byte_order][1]

    def encode(self, value: float) -> bytes:
        """Raises ValueError for a value that does not fit."""
        data = struct.pack(self.format, fitted(value, self.type))
        return _swap_pairs(data) if self.swapped else data

    def decode(self, data: bytes) -> float:
        return struct.unpack(self.format, _swap_pairs(data) if self.swapped else data)[0]


class Block:
    """Slots that travel in one request. All that does not depend on the values is worked out once, here."""

    def __init__(self, slots: Mapping[str, Slot]) -> None:
        self.slots = dict(sorted(slots.items(), key=lambda item: item[1].start))
        self.first = next(iter(self.slots.values()))
        self.space = self.first.space
        self.start = self.first.start
        self.size = max(slot.stop for slot in slots.values()) - self.start
        self._any_swapped = any(slot.swapped for slot in slots.values())
        self._layout = [
            (name, struct.Struct(slot.format), slot.start - self.start, slot.swapped, slot.bit)
            for name, slot in self.slots.items()
        ]

    def decode(self, data: bytes) -> dict[str, Reading]:
        swapped_data = _swap_pairs(data) if self._any_swapped else data
        readings = {}
        for name, layout, offset, swapped, bit in self._layout:
            (value,) = layout.unpack_from(swapped_data if swapped else data, offset)
            if bit is not None:
                value = value >> bit & 1
            if math.isfinite(value):
                readings[name] = Reading(float(value))
            else:
                readings[name] = Reading.bad(f"the device holds {value}: a fault, or the wrong type or byte order")
        return readings

    def encode(self, numbers: Mapping[str, float]) -> bytes:
        """The bytes of a block without gaps, from numbers that are known to fit."""
        parts = []
        for name, layout, _, swapped, _ in self._layout:
            data = layout.pack(numbers[name])
            parts.append(_swap_pairs(data) if swapped else data)
        return b"".join(parts)

    def halves(self) -> list["Block"]:
        """Two smaller blocks, or none if every slot covers the same bytes."""
        spans = sorted({(slot.start, slot.stop) for slot in self.slots.values()})
        if len(spans) == 1:
            return []
        lower = set(spans[: len(spans) // 2])
        return [
            Block({name: s for name, s in self.slots.items() if ((s.start, s.stop) in lower) == side})
            for side in (True, False)
        ]


class Limits(NamedTuple):
    """What one request may cover, in bytes."""

    size: int
    gap: int = 0


# By a space's name. An entry for the `Space` itself, that is for one unit, goes first.
LimitsBySpace = Mapping[Any, Limits]


def _runs(slots: Mapping[str, Slot], limits: LimitsBySpace, *, writing: bool) -> Iterable[Block]:
    run: dict[str, Slot] = {}
    space, start, stop = None, 0, 0
    for name, slot in sorted(slots.items(), key=lambda item: (item[1].space, item[1].start, -item[1].size)):
        size, gap = limits.get(slot.space) or limits[slot.space.name]
        near = slot.start == stop if writing else slot.start <= stop + gap
        if slot.space != space or not near or slot.stop - start > size:
            if run:
                yield Block(run)
            run, space, start, stop = {}, slot.space, slot.start, slot.stop
        run[name] = slot
        stop = max(stop, slot.stop)
    if run:
        yield Block(run)


def plan_reads(slots: Mapping[str, Slot], limits: LimitsBySpace) -> list[Block]:
    """Merges neighbours, within the limits of each space. A number is never cut in two."""
    return list(_runs(slots, limits, writing=False))


def plan_writes(slots: Mapping[str, Slot], limits: LimitsBySpace, order: Sequence[str]) -> list[Block]:
    """Merges the slots in `order` that touch. A block goes in its last member's turn; a bit goes alone."""
    whole = {name: slots[name] for name in order if slots[name].bit is None}
    bits = [Block({name: slots[name]}) for name in order if name not in whole]
    blocks = [*_runs(whole, limits, writing=True), *bits]
    return sorted(blocks, key=lambda block: max(map(order.index, block.slots)))
