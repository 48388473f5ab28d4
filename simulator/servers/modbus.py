"""Modbus TCP: measurements in input registers from 0, and what the daemon writes in holding registers."""

import struct
from collections.abc import Sequence
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from . import LOOPBACK, BlockServer
from .register_map import FIRST_HOLDING

_BIT_FUNCTIONS = (1, 2, 5, 15)
_READ_INPUT_REGISTERS = 4


class MachineServer(BlockServer):
    async def start(self) -> int:
        def words(first: int, memory: bytearray) -> list[SimData]:
            return [SimData(first, count=len(memory) // 2, datatype=DataType.REGISTERS)]

        tables = (
            [SimData(0, values=False, datatype=DataType.BITS)],
            [SimData(0, values=False, datatype=DataType.BITS)],
            words(FIRST_HOLDING, self.registers.outputs.memory),
            words(0, self.registers.inputs.memory),
        )
        self._server = ModbusTcpServer(SimDevice(0, tables, action=self._access), address=(LOOPBACK, 0))
        await self._server.serve_forever(background=True)
        listener: Any = self._server.transport
        return listener.sockets[0].getsockname()[1]

    async def _access(
        self, function: int, first: int, address: int, count: int, words: list[int], written: Sequence[int] | None
    ) -> ExcCodes | None:
        """Keeps pymodbus's copy of the registers and the machine's memory the same."""
        if function in _BIT_FUNCTIONS:
            return ExcCodes.ILLEGAL_ADDRESS
        block = self.registers.inputs if function == _READ_INPUT_REGISTERS else self.registers.outputs
        start = address - first
        if written:
            struct.pack_into(f">{count}H", block.memory, 2 * start, *written)
        words[start : start + count] = struct.unpack_from(f">{count}H", block.memory, 2 * start)
        return None

    async def stop(self) -> None:
        await self._server.shutdown()
