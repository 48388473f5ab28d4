"""The `[devices.NAME]` table of a FANUC control."""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from ..device import Device, DeviceSettings, Host, Place, Point, host_and_port
from ..secret import SitePath
from .address import place_of


class FocasSettings(DeviceSettings):
    """A FANUC control on Ethernet. Addresses are PMC addresses, macro variables, and a few signals by name."""

    offset_needs: ClassVar = ("scale", "sign")
    may_differ: ClassVar = {"timeout_s": max, "connect_timeout_s": max, "max_gap": min}

    host: Host = Field(description="The name or IPv4 address of the control.")
    port: int = Field(default=8193, ge=1, le=65535, description="Its FOCAS2 TCP port, as set on the control.")
    library: SitePath = Field(description="FANUC's FOCAS library for Linux (libfwlib32.so), which you supply.")
    python: str | None = Field(
        default=None,
        min_length=1,
        description="The Python that loads the library: a 32-bit one for a 32-bit library. Default: thermcomp's own.",
    )
    timeout_s: float = Field(
        default=1.0, gt=0, le=60, description="How long one call may take. A control is slower while it cuts."
    )
    connect_timeout_s: float = Field(
        default=3.0, gt=0, le=60, description="How long it may take to load the library and connect."
    )
    max_gap: int = Field(
        default=32, ge=0, le=250, description="How many unused PMC bytes a read may span to save a request."
    )

    def place(self, point: Point, *, writing: bool) -> Place:
        return place_of(point, writing=writing)

    def endpoint(self) -> str:
        return host_and_port(self.host, self.port)

    def open(self, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> Device:
        from .client import FocasDevice

        return FocasDevice(self, reads, writes)
