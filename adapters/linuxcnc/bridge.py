"""Reads and writes LinuxCNC's HAL for thermcomp. It runs alone under the system Python, where `hal` imports.

One JSON object a line, each answered with its id and one result per item:

    {"version": 1, "id": 1, "read": ["eoffset:z"], "watch": ["z"]}  ->  a number, or the problem as text
    {"version": 1, "id": 2, "write": [["eoffset:z", 0.012]]}        ->  null, or the problem as text

It owns no pin, so neither its start nor its death changes anything in HAL.
"""

from __future__ import annotations

import contextlib
import importlib
import json
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import Any

VERSION = 1
HAL_MEMORY_KEY = 0x48414C32
CONFIRM_S = 0.25  # many servo periods
NOT_RUNNING = "LinuxCNC is not running. Start it"


class Problem(Exception):
    """The text is for the operator."""


class Machine:
    def __init__(self, hal: Any) -> None:
        self._hal = hal
        self._seen: dict[str, float] = {}  # by axis: the offset that the daemon knows of
        self._types: dict[str, int | None] = {}

    def get(self, name: str) -> Any:
        try:
            return self._hal.get_value(name)
        except RuntimeError:
            raise Problem(f"HAL has no {name}. `halcmd show` lists its names") from None

    def set(self, name: str, value: float) -> None:
        try:
            self._hal.set_p(name, repr(value))
        except RuntimeError as error:
            raise Problem(f"{name} cannot be set ({error}). Name an input pin that no signal drives") from None

    def watch(self, axes: list[str]) -> None:
        for axis in axes:
            with contextlib.suppress(Problem):
                self._seen[axis] = self.get(f"axis.{axis}.eoffset-request")

    def read(self, address: str) -> float:
        kind, _, axis = address.partition(":")
        if axis and kind == "ready":
            return float(self._why_not_ready(axis) is None)
        return float(self.get(f"axis.{axis}.eoffset" if axis else address))

    def write(self, address: str, value: float) -> None:
        if address.startswith("eoffset:"):
            self._write_offset(address[-1], value)
            return
        held = self.get(address)
        if isinstance(held, bool) and round(value) not in (0, 1):
            raise Problem(f'{value:g} does not fit the bit {address}. For a heartbeat, set type = "bool"')
        if isinstance(held, int) and not (0 <= round(value) < 2**31 or self._fits_whole_pin(address, round(value))):
            raise Problem(f"{value:g} does not fit {address}")  # HAL would wrap it
        self.set(address, round(value) if isinstance(held, int) else value)

    def _fits_whole_pin(self, name: str, value: int) -> bool:
        if name not in self._types:
            self._types = {pin["NAME"]: pin.get("TYPE") for pin in self._hal.get_info_pins()}
        low = {self._hal.HAL_S32: -(2**31), self._hal.HAL_U32: 0}.get(self._types.setdefault(name, None))
        return low is not None and low <= value < low + 2**32

    def _why_not_ready(self, axis: str) -> str | None:
        """Why LinuxCNC would drop a change of offset now."""
        if not self.get("motion.motion-enabled"):
            return "the machine is off"
        if not self.get("motion.is-all-homed"):
            return "the machine is not homed"
        if not self.get(f"axis.{axis}.eoffset-enable"):
            return f"axis.{axis}.eoffset-enable is false. Check the HAL file and the heartbeat"
        if self.get(f"axis.{axis}.eoffset-clear"):
            return f"axis.{axis}.eoffset-clear is true"
        if not self.get(f"axis.{axis}.eoffset-scale"):
            return f"axis.{axis}.eoffset-scale is 0. Set it in the HAL file"
        return None

    def _write_offset(self, axis: str, target: float) -> None:
        """LinuxCNC adds up changes of the counts pin, so each change is worked out from what it holds now."""
        if reason := self._why_not_ready(axis):
            raise Problem(reason)
        pin = f"axis.{axis}.eoffset"
        request, counts = self.get(f"{pin}-request"), self.get(f"{pin}-counts")
        if request != self._seen.get(axis):  # machine-on has zeroed it, and the old value would be a jump
            raise Problem("the offset was not read, or has changed since")
        steps = (target - request) / self.get(f"{pin}-scale")
        if not abs(steps) < 2**30:
            raise Problem(f"{target:g} is too many counts of {pin}-scale. Check unit and scale")
        if round(steps) == 0:
            return
        self.set(f"{pin}-counts", (counts + round(steps) + 2**31) % 2**32 - 2**31)
        deadline = time.monotonic() + CONFIRM_S
        while (now := self.get(f"{pin}-request")) == request:
            if time.monotonic() > deadline:
                self.set(f"{pin}-counts", counts)  # or a late servo thread would add the next write to this one
                raise Problem("LinuxCNC did not take the offset")
            time.sleep(0.001)
        if abs(now - target) > abs(self.get(f"{pin}-scale")):
            raise Problem("the offset changed while it was being written")
        self._seen[axis] = now

    def answer(self, request: dict[str, Any]) -> list[object]:
        if request.get("version") != VERSION:
            raise Problem("this bridge.py is from another version of thermcomp. Copy it again")
        if not self._hal.component_exists("motmod"):
            raise Problem(NOT_RUNNING)
        self.watch(request.get("watch", []))
        reads = [_attempt(self.read, address) for address in request.get("read", [])]
        return reads + [_attempt(self.write, *item) for item in request.get("write", [])]


def _attempt(action: Callable[..., object], *arguments: object) -> object:
    try:
        return action(*arguments)
    except Problem as problem:
        return str(problem)


def _require_own_hal() -> None:
    """Attaching would create HAL's memory if there is none, or take it from its owner, and LinuxCNC would fail."""
    with open("/proc/sysvipc/shm") as table:
        columns = table.readline().split()
        segments = [dict(zip(columns, line.split(), strict=False)) for line in table]
    owners = [int(segment["uid"]) for segment in segments if int(segment["key"]) == HAL_MEMORY_KEY]
    if not owners:
        raise Problem(NOT_RUNNING)
    if owners[0] != os.getuid():
        raise Problem(f"LinuxCNC runs as user {owners[0]}. Run thermcomp as that user, or set bridge_command")


def _serve() -> None:
    _require_own_hal()
    try:
        hal = importlib.import_module("hal")
        component = hal.component(f"thermcomp-{os.urandom(4).hex()}")  # a killed one's name stays taken
    except Exception as error:
        raise Problem(f"{sys.executable} cannot use HAL ({error}). Set python to LinuxCNC's own") from None
    try:
        component.ready()
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # how LinuxCNC unloads us
        machine = Machine(hal)
        for line in sys.stdin:
            request = json.loads(line)
            print(json.dumps({"id": request["id"], "results": machine.answer(request)}), flush=True)
    finally:
        component.exit()


if __name__ == "__main__":
    try:
        _serve()
    except Problem as problem:
        print(json.dumps({"fatal": str(problem)}), flush=True)
    except ConnectionError:  # the daemon has gone
        pass
