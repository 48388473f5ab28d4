"""The `[devices.NAME]` table of an S7 PLC."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from pydantic import Field

from ..device import Device, DeviceSettings, Host, Place, Point, host_and_port, refuse_text_keys
from ..polled import PolledDevice
from .address import locate

_CONNECTION_TYPES = {"pg": 1, "op": 2, "basic": 3}


class S7Settings(DeviceSettings):
    """A Siemens S7-300, 400, 1200 or 1500, or the PLC of a SINUMERIK."""

    may_differ: ClassVar = {"timeout_s": max, "max_gap": min}

    host: Host = Field(description="The name or IP address of the PLC.")
    port: int = Field(default=102, ge=1, le=65535, description="Its TCP port.")
    rack: int = Field(default=0, ge=0, le=7, description="The CPU's rack, from the hardware configuration.")
    slot: int = Field(
        default=1, ge=0, le=31, description="The CPU's slot: usually 1 on an S7-1200 or 1500, 2 on an S7-300."
    )
    connection: Literal["pg", "op", "basic"] = Field(
        default="pg", description="Which of the CPU's connection resources to take: programmer, panel or basic."
    )
    max_gap: int = Field(
        default=64, ge=0, le=460, description="How many unused bytes a read may span to save a request."
    )
    local_tsap: int = Field(default=0x0100, ge=0, le=0xFFFF, description="Our TSAP, if the PLC asks for a certain one.")
    remote_tsap: int | None = Field(
        default=None,
        ge=0,
        le=0xFFFF,
        description="The TSAP of a LOGO! or S7-200, such as 0x0200, in place of rack and slot.",
    )

    @property
    def remote_tsap_in_force(self) -> int:
        of_slot = _CONNECTION_TYPES[self.connection] << 8 | self.rack << 5 | self.slot
        return of_slot if self.remote_tsap is None else self.remote_tsap

    def place(self, point: Point, *, writing: bool) -> Place:
        refuse_text_keys(point, "S7")
        if point.byte_order not in (None, "ABCD"):
            raise ValueError("S7 numbers are always in the order ABCD. Remove byte_order.")
        if point.unit_id is not None:
            raise ValueError("S7 has no units. Remove unit_id; the device's rack and slot choose the CPU.")
        slot = locate(point)
        if writing and slot.space.name == "I":
            raise ValueError(f"{point.address!r} is an input, which the PLC overwrites. Write to a data block.")
        start = 8 * slot.start + (slot.bit or 0)
        return Place(slot.space.name, start, 8 * slot.stop if slot.bit is None else start + 1, slot.type)

    def endpoint(self) -> str:
        return host_and_port(self.host, self.port)

    def open(self, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> Device:
        from .client import S7Link

        read_slots = {name: locate(point) for name, point in reads.items()}
        write_slots = {name: locate(point) for name, point in writes.items()}
        areas = {slot.space.name for slot in (*read_slots.values(), *write_slots.values())}
        return PolledDevice(S7Link(self, areas), read_slots, write_slots, self.timeout_s)
