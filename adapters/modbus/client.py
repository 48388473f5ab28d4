"""Blocks of memory as Modbus requests, and the checks that a reply is the one that was asked for."""

import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from pymodbus.pdu import ModbusPDU, bit_message, register_message
from pymodbus.pdu.register_message import WriteMultipleRegistersRequest, WriteSingleRegisterRequest
from pymodbus.pdu.utils import unpack_bitstring

from ..memory_map import Block, Limits, LimitsBySpace, Space
from ..polled import AddressRefused, Refused, RequestFailed, Unanswered
from .address import WIDTHS
from .line import EXCEPTION_BIT, Line

MAX_WRITTEN_REGISTERS = 123  # in one request, by the Modbus specification
MAX_BITS = 1968  # likewise
DEVICE_FAILURE = 4  # the exception

# What is written to which register, in turn, to start a coupler's watchdog again (Beckhoff's BK9000 manual).
WATCHDOG_RESETS = {"bk9000": ((0x1121, 0xBECF), (0x1121, 0xAFFE))}
_WATCHDOG_ADVICE = (
    "device failure. A bus coupler says this once its watchdog has run out: reset the watchdog or restart the "
    'coupler. On a Beckhoff BK9000, watchdog_reset = "bk9000" lets the daemon do that.'
)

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
    DEVICE_FAILURE: (AddressRefused, _WATCHDOG_ADVICE),
    5: (Refused, "still working on an earlier request."),
    6: (Refused, "device busy."),
    10: (Unanswered, "the gateway has no path to the unit. Check unit_id."),
    11: (Unanswered, "the unit does not answer the gateway. Check unit_id and the serial line."),
}


def _encoded(request: ModbusPDU) -> bytes:
    return bytes([request.function_code]) + request.x_encode()


@lru_cache(maxsize=1024)  # the same few are sent in every cycle
def _read_request(table: str, start: int, size: int) -> tuple[bytes, bytes]:
    """The request, and how its reply begins: the function, and the count of bytes."""
    width = WIDTHS[table]
    request = _encoded(_READS[table](address=start // width, count=size // width))
    return request, bytes([request[0], size if width == 2 else (size + 7) // 8])


class UnitRules(NamedTuple):
    """What one unit takes, as its table says."""

    max_registers: int
    max_gap: int
    write_functions: str
    watchdog_reset: str | None = None

    def limits(self, *, writing: bool) -> dict[str, Limits]:
        if writing and self.write_functions == "single":
            return {table: Limits(width) for table, width in WIDTHS.items()}
        registers = min(self.max_registers, MAX_WRITTEN_REGISTERS) if writing else self.max_registers
        sizes = {1: min(16 * registers, MAX_BITS), 2: 2 * registers}
        return {table: Limits(sizes[width], self.max_gap * width) for table, width in WIDTHS.items()}


class ModbusLink:
    """`units` holds the rules of single units, by id. The other arguments are for all the rest."""

    def __init__(
        self,
        line: Line,
        max_registers: int,
        max_gap: int,
        write_functions: str,
        units: Mapping[int, UnitRules] | None = None,
    ) -> None:
        self._line = line
        self._rules = UnitRules(max_registers, max_gap, write_functions)
        self._units = units or {}

    def read_limits(self) -> LimitsBySpace:
        return self._limits(writing=False)

    def write_limits(self) -> LimitsBySpace:
        return self._limits(writing=True)

    def _limits(self, *, writing: bool) -> LimitsBySpace:
        return self._rules.limits(writing=writing) | {
            Space(table, unit_id): limits
            for unit_id, rules in self._units.items()
            for table, limits in rules.limits(writing=writing).items()
        }

    async def read(self, block: Block) -> bytes:
        table, unit_id = block.space
        request, begins = _read_request(table, block.start, block.size)
        reply = await self._line.ask(unit_id, request, begins)
        if reply[0] & EXCEPTION_BIT and await self._reset_watchdog(unit_id, reply):
            reply = await self._line.ask(unit_id, request, begins)
        if len(reply) != 2 + begins[1] or not reply.startswith(begins):
            raise self._failure(block, request, reply, f"does not hold the {begins[1]} bytes that were asked for")
        return reply[2:] if WIDTHS[table] == 2 else bytes(unpack_bitstring(reply[2:])[: block.size])

    async def write(self, block: Block, data: bytes) -> None:
        table, unit_id = block.space
        width = WIDTHS[table]
        single = len(data) == width and self._units.get(unit_id, self._rules).write_functions != "multiple"
        if width == 1:
            kind = bit_message.WriteSingleCoilRequest if single else bit_message.WriteMultipleCoilsRequest
            request = _encoded(kind(address=block.start, bits=[bool(bit) for bit in data]))
        else:
            kind = WriteSingleRegisterRequest if single else WriteMultipleRegistersRequest
            request = _encoded(kind(address=block.start // 2, registers=struct.unpack(f">{len(data) // 2}H", data)))
        # All four functions confirm with the request's first five bytes: function, address, value or count.
        reply = await self._line.ask(unit_id, request, request[:5])
        if reply != request[:5]:
            # The coupler has dropped its outputs, so this write is not repeated: the next cycle reads them first.
            if await self._reset_watchdog(unit_id, reply):
                raise Refused(f"the watchdog of unit {unit_id} at {self._line.endpoint} had run out, and was reset")
            raise self._failure(block, request, reply, "confirms something other than what was written")

    def close(self) -> None:
        self._line.close()

    async def _reset_watchdog(self, unit_id: int, reply: bytes) -> bool:
        """Whether the reply told of a watchdog that had run out, and the coupler took the reset."""
        kind = self._units.get(unit_id, self._rules).watchdog_reset
        if kind is None or reply[0] < EXCEPTION_BIT or reply[1:] != bytes([DEVICE_FAILURE]):
            return False
        for address, value in WATCHDOG_RESETS[kind]:
            request = _encoded(WriteSingleRegisterRequest(address=address, registers=[value]))
            if await self._line.ask(unit_id, request, request) != request:
                return False
        return True

    def _failure(self, block: Block, request: bytes, reply: bytes, otherwise: str) -> RequestFailed:
        address = f"{block.space.name}:{block.start // WIDTHS[block.space.name]}"
        unit = f"unit {block.space.unit_id} at {self._line.endpoint}"
        if len(reply) == 2 and reply[0] == request[0] | EXCEPTION_BIT:
            kind, meaning = _EXCEPTIONS.get(reply[1], (Refused, "see the device's manual."))
            if reply[1] == DEVICE_FAILURE and self._units.get(block.space.unit_id, self._rules).watchdog_reset:
                meaning = "device failure, which resetting its watchdog did not end. Look at its lamps and its manual."
            return kind(f"{unit} refused {address} with exception {reply[1]}: {meaning}")
        # Some devices cut a long read short instead of refusing it, and do answer its halves.
        kind = AddressRefused if request[0] == reply[0] == _READS[block.space.name].function_code else Refused
        return kind(f"the reply of {unit} for {address} {otherwise}")
