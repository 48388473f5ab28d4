"""A machine's registers behind each protocol. Every server listens on a free loopback port, behind a gate."""

import importlib
from collections.abc import Mapping
from typing import Protocol

from .register_map import RegisterMap

LOOPBACK = "127.0.0.1"


class Server(Protocol):
    async def start(self) -> int:
        """Returns its port."""
        ...

    async def show(self, raw: Mapping[str, float]) -> None: ...

    def written(self) -> dict[str, float]:
        """What every writable signal holds now."""
        ...

    async def stop(self) -> None: ...


class BlockServer:
    """For protocols that address plain memory."""

    def __init__(self, registers: RegisterMap) -> None:
        self.registers = registers

    async def show(self, raw: Mapping[str, float]) -> None:
        self.registers.inputs.store(raw)
        self.registers.outputs.store(raw)

    def written(self) -> dict[str, float]:
        return self.registers.outputs.fetch()


def server_for(protocol: str, registers: RegisterMap) -> Server:
    """Imports only that protocol's library."""
    return importlib.import_module(f".{protocol}", __package__).MachineServer(registers)
