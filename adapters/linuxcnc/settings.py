"""The `[devices.NAME]` table of a LinuxCNC on this computer."""

import re
from collections.abc import Mapping
from pathlib import Path

from pydantic import Field

from ..device import Device, DeviceSettings, Place, Point, place_by_name, refuse_text_keys

BRIDGE = Path(__file__).with_name("bridge.py")
_ADDRESS = re.compile(r"(eoffset|ready):[xyzabcuvw]|[A-Za-z0-9_][\w.+-]{0,126}", re.ASCII)


class LinuxCncSettings(DeviceSettings):
    """LinuxCNC on this computer. Addresses are `eoffset:z`, `ready:z` or the name of a HAL pin."""

    python: str = Field(
        "/usr/bin/python3", min_length=1, description="The Python that can import LinuxCNC's hal module."
    )
    bridge_command: tuple[str, ...] | None = Field(
        None,
        min_length=1,
        description="The whole command that runs bridge.py, instead of python: to run it as another user, say.",
    )
    start_timeout_s: float = Field(5, gt=0, le=60, description="How long the bridge process may take to start.")

    @property
    def command(self) -> tuple[str, ...]:
        return self.bridge_command or (self.python, str(BRIDGE))

    def place(self, point: Point, *, writing: bool) -> Place:
        refuse_text_keys(point, "HAL")
        address = point.address
        if not _ADDRESS.fullmatch(address):
            raise ValueError(
                f'"{address}" is not a LinuxCNC address. Write "eoffset:z" for an external offset, "ready:z" '
                'for whether it may be written, or a HAL name like "spindle.0.speed-in"'
            )
        if writing and address.startswith("ready:"):
            raise ValueError(f"{address} is read only")
        if writing and (pin := re.fullmatch(r"axis\.(\w)\.eoffset(-counts|-request)?", address)):
            raise ValueError(f'an offset written to {address} would be lost or make a jump. Write "eoffset:{pin[1]}"')
        if address.startswith("eoffset:") and point.type not in (None, "float64"):
            raise ValueError(f"{address} is a length in the machine's unit. Remove type and scale")
        return place_by_name(point, "HAL")

    def endpoint(self) -> str:
        return "LinuxCNC"

    def open(self, reads: Mapping[str, Point], writes: Mapping[str, Point]) -> Device:
        from .client import LinuxCncDevice

        return LinuxCncDevice(self, reads, writes)
