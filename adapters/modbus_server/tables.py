"""What the server holds, and what a controller may do with it."""

import time
from collections.abc import Mapping, Sequence

from pymodbus.constants import ExcCodes

from ..device import Reading
from ..memory_map import Block, Slot
from ..modbus.address import WIDTHS

TABLE_OF_FUNCTION = {
    1: "coil",
    2: "discrete",
    3: "holding",
    4: "input",
    5: "coil",
    6: "holding",
    15: "coil",
    16: "holding",
    23: "holding",
}

Cell = tuple[str, int]  # table and address


def _cells(slot: Slot) -> list[Cell]:
    width = WIDTHS[slot.space.name]
    return [(slot.space.name, address) for address in range(slot.start // width, slot.stop // width)]


class Tables:
    """An address has no value until somebody gives it one, so neither side ever sees a false zero."""

    def __init__(self, inputs: Mapping[str, Slot], outputs: Mapping[str, Slot]) -> None:
        self._inputs = {name: (Block({name: slot}), _cells(slot)) for name, slot in inputs.items()}
        self._outputs = {name: (slot, _cells(slot)) for name, slot in outputs.items()}
        input_cells = {cell for _, cells in self._inputs.values() for cell in cells}
        output_cells = {cell for _, cells in self._outputs.values() for cell in cells}
        self._mapped = input_cells | output_cells
        self._writable = input_cells - output_cells
        # A request that began or ended before one of these would cut a number in two.
        self._continuations = {c for slot in (*inputs.values(), *outputs.values()) for c in _cells(slot)[1:]}
        self._values: dict[Cell, bytes] = {}
        self._written_at: dict[Cell, float] = {}

    def readings(self) -> dict[str, Reading]:
        now = time.monotonic()
        readings = {}
        for name, (block, cells) in self._inputs.items():
            if not self._writable.issuperset(cells):
                readings[name] = Reading.bad("its address is also an output's. Give it one of its own.")
            elif cells[0] not in self._written_at:
                readings[name] = Reading.bad("the controller has not written {}:{} yet".format(*cells[0]))
            else:
                reading = block.decode(b"".join(self._values[cell] for cell in cells))[name]
                readings[name] = reading._replace(age_s=now - self._written_at[cells[0]])
        return readings

    def offer(self, name: str, value: float) -> None:
        """Sets an output. Raises ValueError for a value that does not fit."""
        slot, cells = self._outputs[name]
        data, width = slot.encode(value), WIDTHS[slot.space.name]
        self._values.update((cell, data[n * width : (n + 1) * width]) for n, cell in enumerate(cells))

    def _whole_numbers(self, function: int, address: int, count: int, within: set[Cell]) -> list[Cell]:
        """The cells of a request, or none if it strays outside `within` or takes a part of a number."""
        *cells, after = [(TABLE_OF_FUNCTION[function], address + n) for n in range(count + 1)]
        whole = cells and cells[0] not in self._continuations and after not in self._continuations
        return cells if whole and within.issuperset(cells) else []

    def serves(self, function: int, address: int, count: int) -> bool:
        """Whether these addresses can be read, once they have values."""
        return bool(self._whole_numbers(function, address, count, self._mapped))

    # pymodbus's requests call these two, by these names.

    async def async_getValues(
        self, device_id: int, function: int, address: int, count: int = 1
    ) -> list[int] | ExcCodes:
        if not (cells := self._whole_numbers(function, address, count, self._mapped)):
            return ExcCodes.ILLEGAL_ADDRESS
        if any(cell not in self._values for cell in cells):
            return ExcCodes.DEVICE_BUSY
        return [int.from_bytes(self._values[cell]) for cell in cells]

    async def async_setValues(
        self, device_id: int, function: int, address: int, values: Sequence[int]
    ) -> ExcCodes | None:
        if not (cells := self._whole_numbers(function, address, len(values), self._writable)):
            return ExcCodes.ILLEGAL_ADDRESS
        now = time.monotonic()
        for cell, value in zip(cells, values, strict=True):
            self._values[cell] = int(value).to_bytes(WIDTHS[cell[0]])
            self._written_at[cell] = now
        return None
