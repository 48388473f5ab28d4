"""Blocks of memory as Modbus requests, and the checks that a reply is the one that was asked for."""

import struct

from pymodbus.pdu import ModbusPDU, bit_message, register_message
from pymodbus.pdu.register_message import WriteMultipleRegistersRequest, WriteSingleRegisterRequest
from pymodbus.pdu.utils import unpack_bitstring

from ..memory_map import Block, Limits
from ..polled import AddressRefused, Refused, RequestFailed, Unanswered
from .address import WIDTHS
from .line import Line

MAX_WRITTEN_REGISTERS = 123  # in one request, by the Modbus specification
MAX_BITS = 1968  # likewise

_READS: dict[str, type[ModbusPDU]] = {
    "coil": bit_message.ReadCoilsRequest,
    "discrete": bit_message.ReadDiscreteInputsRequest,
    "holding": register_message.ReadHoldingRegistersRequest,
    "input": register_message.ReadInputRegistersRequest,
}

_EXCEPTIONS: dict[int, tuple[type[RequestFailed], str]] = {
    1: (AddressRefused, "illegal function. Check the table, and for a write, write_functions."),
    2: (AddressRefused, "illegal address. Check the table, and that the address counts from 0."),
    3: (AddressRefused, "illegal value, or too many registers. Check the type and max_registers."),
    4: (AddressRefused, "device failure."),
    5: (Refused, "still working on an earlier request."),
    6: (Refused, "device busy."),
    10: (Unanswered, "the gateway has no path to the unit. Check unit_id."),
    11: (Unanswered, "the unit does not answer the gateway. Check unit_id and the serial line."),
}


def _encoded(request: ModbusPDU) -> bytes:
    return bytes([request.function_code]) + request.x_encode()


class ModbusLink:
    def __init__(self, line: Line, max_registers: int, max_gap: int, write_functions: str) -> None:
        self._line = line
        self._max_registers = max_registers
        self._max_gap = max_gap
        self._write_functions = write_functions

    def read_limits(self) -> dict[str, Limits]:
        return self._limits(self._max_registers)

    def write_limits(self) -> dict[str, Limits]:
        if self._write_functions == "single":
            return {table: Limits(width) for table, width in WIDTHS.items()}
        return self._limits(min(self._max_registers, MAX_WRITTEN_REGISTERS))

    def _limits(self, registers: int) -> dict[str, Limits]:
        sizes = {1: min(16 * registers, MAX_BITS), 2: 2 * registers}
        return {table: Limits(sizes[width], self._max_gap * width) for table, width in WIDTHS.items()}

    async def read(self, block: Block) -> bytes:
        width = WIDTHS[block.space.name]
        request = _encoded(_READS[block.space.name](address=block.start // width, count=block.size // width))
        size = block.size if width == 2 else (block.size + 7) // 8
        begins = bytes([request[0], size])
        reply = await self._line.ask(block.space.unit_id, request, begins)
        if len(reply) != 2 + size or not reply.startswith(begins):
            raise self._failure(block, request, reply, f"does not hold the {size} bytes that were asked for")
        return reply[2:] if width == 2 else bytes(unpack_bitstring(reply[2:])[: block.size])

    async def write(self, block: Block, data: bytes) -> None:
        width = WIDTHS[block.space.name]
        single = len(data) == width and self._write_functions != "multiple"
        if width == 1:
            kind = bit_message.WriteSingleCoilRequest if single else bit_message.WriteMultipleCoilsRequest
            request = _encoded(kind(address=block.start, bits=[bool(bit) for bit in data]))
        else:
            kind = WriteSingleRegisterRequest if single else WriteMultipleRegistersRequest
            request = _encoded(kind(address=block.start // 2, registers=struct.unpack(f">{len(data) // 2}H", data)))
        # All four functions confirm with the request's first five bytes: function, address, value or count.
        reply = await self._line.ask(block.space.unit_id, request, request[:5])
        if reply != request[:5]:
            raise self._failure(block, request, reply, "confirms something other than what was written")

    def close(self) -> None:
        self._line.close()

    def _failure(self, block: Block, request: bytes, reply: bytes, otherwise: str) -> RequestFailed:
        address = f"{block.space.name}:{block.start // WIDTHS[block.space.name]}"
        unit = f"unit {block.space.unit_id} at {self._line.endpoint}"
        if len(reply) == 2 and reply[0] == request[0] | 0x80:
            kind, meaning = _EXCEPTIONS.get(reply[1], (Refused, "see the device's manual."))
            return kind(f"{unit} refused {address} with exception {reply[1]}: {meaning}")
        # Some devices cut a long read short instead of refusing it, and do answer its halves.
        kind = AddressRefused if request[0] == reply[0] == _READS[block.space.name].function_code else Refused
        return kind(f"the reply of {unit} for {address} {otherwise}")
