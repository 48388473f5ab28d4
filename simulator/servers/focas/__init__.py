"""FOCAS: every signal in the R area of a mock FANUC control, which also shows the spindle and the axes."""

import math
import struct
from collections.abc import Mapping

from .. import LOOPBACK
from ..register_map import RegisterMap
from .control import AXES, MockControl


class MachineServer:
    def __init__(self, registers: RegisterMap) -> None:
        self._signals = registers.signals
        self._control = MockControl()
        self._memory = self._control.pmc["R"]
        self._places = {
            name: (struct.Struct(f"<{signal.code[1:]}"), int(registers.address(name, "focas").removeprefix("R")))
            for name, signal in self._signals.items()
        }
        self._writable = {name: self._places[name] for name, signal in self._signals.items() if signal.writable}

    async def start(self) -> int:
        await self._control.port.open(LOOPBACK, 0, "the mock control")
        return self._control.port.number

    async def show(self, raw: Mapping[str, float]) -> None:
        for name in raw.keys() & self._places.keys():
            layout, start = self._places[name]
            layout.pack_into(self._memory, start, raw[name])
        self._control.spindle_rpm = self._value("spindle_speed")
        self._control.feed = math.hypot(*(self._value(f"{axis}_feed") for axis in AXES.lower()))
        self._control.positions = [self._value(f"{axis}_mm") for axis in AXES.lower()]

    def _value(self, name: str) -> float:
        """0 where the machine is a replayed run, whose signals may be anything."""
        if name not in self._signals or self._signals[name].type == "float32":
            return 0.0
        layout, start = self._places[name]
        return layout.unpack_from(self._memory, start)[0] * self._signals[name].scale

    def written(self) -> dict[str, float]:
        return {name: layout.unpack_from(self._memory, start)[0] for name, (layout, start) in self._writable.items()}

    async def stop(self) -> None:
        await self._control.port.close()
