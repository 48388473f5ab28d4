"""The `[devices.NAME]` tables of the three Modbus client protocols."""

import os
from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, cast

from pydantic import Field

from ..device import Device, DeviceSettings, DeviceTable, Host, Place, Point, host_and_port
from ..memory_map import Slot
from ..polled import PolledDevice
from .address import CLIENT_WRITES, in_other_byte_orders, locate, place_of

if TYPE_CHECKING:
    from .client import UnitRules
    from .line import Line, Opener


class ModbusMapSettings(DeviceSettings):
    """What client and server share: how numbers lie in registers."""

    byte_order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = Field(
        default="ABCD",
        description="Order on the wire of numbers longer than one register; A is the most significant byte.",
    )

    @abstractmethod
    def slot(self, point: Point, *, writing: bool) -> Slot: ...

    def slots(self, points: Mapping[str, Point], *, writing: bool) -> dict[str, Slot]:
        return {name: self.slot(point, writing=writing) for name, point in points.items()}

    def slots_of(self, tables: Sequence[DeviceTable]) -> tuple[dict[str, Slot], dict[str, Slot]]:
        """Those read and those written, each with the unit and byte order of its own table."""
        reads, writes = {}, {}
        for table in tables:
            settings = cast(ModbusMapSettings, table.settings)
            reads |= settings.slots(table.reads, writing=False)
            writes |= settings.slots(table.writes, writing=True)
        return reads, writes

    def open(self, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> Device:
        return self.open_shared([DeviceTable(self, reads, writes)])

    def place(self, point: Point, *, writing: bool) -> Place:
        return place_of(self.slot(point, writing=writing))

    def in_other_byte_orders(self, point: Point, raw: float) -> dict[str, float]:
        return in_other_byte_orders(self.slot(point, writing=False), raw)


class ModbusClientSettings(ModbusMapSettings):
    unit_ids: ClassVar[range] = range(1, 248)  # on a serial line, 0 would write to every unit at once
    may_differ: ClassVar = dict.fromkeys(("timeout_s", "pause_s", "connect_pause_s"), max)

    unit_id: int = Field(default=1, ge=1, le=247, description="The unit of points that name none.")
    max_registers: int = Field(
        default=125, ge=1, le=125, description="The most registers that the device takes in one request."
    )
    max_gap: int = Field(
        default=0,
        ge=0,
        le=123,
        description="How many unused addresses a read may span to save a request. Many devices refuse any.",
    )
    write_functions: Literal["auto", "single", "multiple"] = Field(
        default="auto",
        description="`single` uses only functions 5 and 6, `multiple` only 15 and 16, `auto` whichever fits.",
    )
    pause_s: float = Field(
        default=0.0, ge=0, le=10, description="Silence between a reply and the next request, for a slow device."
    )
    connect_pause_s: float = Field(default=0.0, ge=0, le=30, description="Silence after connecting.")
    watchdog_reset: Literal["bk9000"] | None = Field(
        default=None, description="The kind of bus coupler, if its watchdog is to be reset when it has run out."
    )

    def slot(self, point: Point, *, writing: bool) -> Slot:
        unit_id = self.unit_id if point.unit_id is None else point.unit_id
        if unit_id not in self.unit_ids:
            raise ValueError(f"unit_id {unit_id} is not from {self.unit_ids[0]} to {self.unit_ids[-1]}.")
        slot = locate(point, unit_id=unit_id, byte_order=self.byte_order, writing=writing)
        if writing and slot.space.name not in CLIENT_WRITES:
            raise ValueError(f"{point.address!r} can only be read. Write to a holding register or a coil.")
        if slot.size > 2 * self.max_registers:
            raise ValueError(f"{slot.type} must travel in one request. Raise max_registers to {slot.size // 2}.")
        if writing and slot.size > 2 and self.write_functions == "single":
            raise ValueError(
                f'{slot.type} must be written in one request, which write_functions = "single" cannot do. '
                'Use "auto", or a 16-bit type.'
            )
        return slot

    @abstractmethod
    def line(self) -> "Line": ...

    def open_shared(self, tables: Sequence[DeviceTable]) -> Device:
        from .client import ModbusLink

        shared = self.suiting(tables)
        link = ModbusLink(shared.line(), self.max_registers, self.max_gap, self.write_functions, _unit_rules(tables))
        return PolledDevice(link, *self.slots_of(tables), shared.timeout_s)


def _unit_rules(tables: Sequence[DeviceTable]) -> dict[int, "UnitRules"]:
    """For each unit, the most careful settings of the tables that use it."""
    from .client import UnitRules

    has_outputs = any(table.writes for table in tables)  # a command that only reads must not reset a watchdog
    users: dict[int, list[ModbusClientSettings]] = {}
    for table in tables:
        settings = cast(ModbusClientSettings, table.settings)
        for point in (*table.reads.values(), *table.writes.values()):
            users.setdefault(settings.unit_id if point.unit_id is None else point.unit_id, []).append(settings)
    return {
        unit_id: UnitRules(
            min(one.max_registers for one in using),
            min(one.max_gap for one in using),
            next((one.write_functions for one in using if one.write_functions != "auto"), "auto"),
            next((one.watchdog_reset for one in using if one.watchdog_reset and has_outputs), None),
        )
        for unit_id, using in users.items()
    }


class ModbusNetworkSettings(ModbusClientSettings):
    host: Host = Field(description="The name or IP address of the device or gateway.")
    port: int = Field(default=502, ge=1, le=65535, description="Its TCP port.")

    def endpoint(self) -> str:
        return host_and_port(self.host, self.port)

    def connection_key(self) -> Hashable:
        return self.protocol, self.host.lower(), self.port


class ModbusTcpSettings(ModbusNetworkSettings):
    """A PLC, I/O coupler or gateway that serves Modbus TCP."""

    unit_ids: ClassVar[range] = range(256)

    unit_id: int = Field(
        default=1, ge=0, le=255, description="The unit of points that name none. Some PLCs want 0 or 255."
    )

    def line(self) -> "Line":
        from .line import tcp_opener
        from .tcp import TcpLine

        opener = tcp_opener(self.host, self.port)
        return TcpLine(self.endpoint(), opener, self.timeout_s, self.pause_s, self.connect_pause_s)


class RtuFramingSettings(ModbusClientSettings):
    may_differ: ClassVar = {**ModbusClientSettings.may_differ, "late_reply_timeouts": max}

    late_reply_timeouts: float = Field(
        default=5,
        ge=2,
        le=100,
        description="For how many timeouts a missing reply may still come. Until then, no request is sent that it "
        "could be taken to answer.",
    )

    @property
    def late_reply_s(self) -> float:
        return self.late_reply_timeouts * self.timeout_s

    def rtu_line(self, opener: "Opener", character_s: float = 0.0) -> "Line":
        from .rtu import RtuLine

        pauses_s = self.pause_s, self.connect_pause_s
        return RtuLine(self.endpoint(), opener, self.timeout_s, self.late_reply_s, character_s, *pauses_s)


class ModbusRtuOverTcpSettings(RtuFramingSettings, ModbusNetworkSettings):
    """A serial line behind a transparent Ethernet converter, which passes RTU frames on as they are."""

    def line(self) -> "Line":
        from .line import tcp_opener

        return self.rtu_line(tcp_opener(self.host, self.port))


class ModbusRtuSettings(RtuFramingSettings):
    """An RS-485 or RS-232 line on a serial port, with all the units on it."""

    port: str = Field(
        pattern=r"^(/|COM\d)[^\x00]*$",
        description="The serial port's full path. One under /dev/serial/by-id/ survives replugging.",
    )
    baud_rate: int = Field(default=9600, ge=300, le=4_000_000, description="Bits per second.")
    parity: Literal["N", "E", "O"] = Field(default="N", description="None, even or odd.")
    stop_bits: Literal[1, 2] = Field(default=1, description="Stop bits after the 8 data bits.")

    def endpoint(self) -> str:
        return self.port

    def connection_key(self) -> Hashable:
        return os.path.realpath(self.port), self.baud_rate, self.parity, self.stop_bits

    def line(self) -> "Line":
        from .rtu import serial_opener

        opener = serial_opener(self.port, self.baud_rate, self.parity, self.stop_bits)
        bits = 1 + 8 + (self.parity != "N") + self.stop_bits
        return self.rtu_line(opener, character_s=bits / self.baud_rate)
