"""The `[devices.NAME]` table of the Modbus TCP server."""

from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field, IPvAnyNetwork

from ..device import Device, DeviceTable, Host, Point, host_and_port
from ..memory_map import Slot
from ..modbus.address import CLIENT_WRITES, locate
from ..modbus.settings import ModbusMapSettings


class ModbusServerSettings(ModbusMapSettings):
    """A controller that connects to the daemon, writes its inputs and reads its outputs."""

    reads_back_outputs: ClassVar[bool] = False
    delivery = "pushed"
    may_differ: ClassVar = {"timeout_s": max, "max_connections": max, "byte_order": min}  # each keeps its own order

    host: Host = Field(
        default="127.0.0.1",
        description="The address to listen on. Modbus has no login, so name the machine network's only.",
    )
    port: int = Field(default=5020, ge=1, le=65535, description="The TCP port. Below 1024 it needs privileges.")
    allowed_clients: tuple[IPvAnyNetwork, ...] = Field(
        default=(), description="The IP addresses or networks that may connect. If empty, any may."
    )
    max_connections: int = Field(
        default=8, ge=1, le=256, description="Beyond this many, the connection longest unused is closed."
    )

    def slot(self, point: Point, *, writing: bool) -> Slot:
        if point.unit_id is not None:
            raise ValueError("The server answers to every unit id alike. Remove unit_id.")
        slot = locate(point, unit_id=0, byte_order=self.byte_order, writing=writing)
        if not writing and slot.space.name not in CLIENT_WRITES:
            raise ValueError(
                f"{point.address!r} cannot be written by the controller. Use a holding register or a coil."
            )
        return slot

    def endpoint(self) -> str:
        return host_and_port(self.host, self.port)

    def open_shared(self, tables: Sequence[DeviceTable]) -> Device:
        from .server import ModbusServer
        from .tables import Tables

        return ModbusServer(self.suiting(tables), Tables(*self.slots_of(tables)))
