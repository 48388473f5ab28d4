"""A mock FANUC control, as far as FANUC's own library takes it for one. No real control was there to compare it with.

FANUC does not publish the wire format. All numbers in it are big-endian.
"""

import asyncio
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from ..gate import Port

FRAME = struct.Struct(">4sHHH")  # mark, version, kind, length of the body
REQUEST = struct.Struct(">HHHH4iHH")  # size, class, path, command, four arguments, 0, length of the data
REPLY = struct.Struct(">HHHHh4xH")  # size, class, path, command, error, length of the data
NUMBER = struct.Struct(">ihh")  # digits, base, decimal places
MARK, VERSION = b"\xa0" * 4, 4
OPEN, CLOSE, COMMANDS = 0x0101, 0x0201, 0x2101  # a reply's kind is one more
PMC_READ, PMC_WRITE, MACRO_READ, MACRO_WRITE, SYSTEM = 0x8001, 0x8002, 0x15, 0x16, 0x18
EW_FUNC, EW_LENGTH, EW_NUMBER, EW_ATTRIB, EW_PROT = 1, 2, 3, 4, 7
AREAS = "GFYXARTKCDMNEZ"  # in the order of their numbers
PMC_BYTES = {"R": 8000, "D": 10_000, "E": 10_000}  # as PMC memory B
OTHER_PMC_BYTES = 128
MOST_AXES, MOST_SPINDLES = 32, 8
AXES = "XYZ"

# What a control does wrong, with each command but those that the library sends as it connects.
Fault = Literal["no data", "short data", "ignores writes", "hangs up", "silent", "error"]


class _Refused(Exception):
    """Holds FANUC's error code."""


def _number(value: float, places: int = 0) -> bytes:
    return NUMBER.pack(round(value * 10**places), 10, places)


def _turned(data: bytes, width: int) -> bytes:
    """Between the PMC's memory, which has the lowest byte first, and the wire."""
    return b"".join(data[at : at + width][::-1] for at in range(0, len(data), width))


class MockControl:
    """A mill with one path, three axes and one spindle. Set its attributes, and serve it on `port`."""

    def __init__(self) -> None:
        self.pmc = {area: bytearray(PMC_BYTES.get(area, OTHER_PMC_BYTES)) for area in AREAS}
        self.macros: dict[int, float] = {}  # any other is vacant
        self.protected_macros: set[int] = set()
        self.spindle_rpm = self.spindle_load_percent = self.feed = 0.0
        self.feed_unit = 0  # 0 mm/min, 1 inch/min, 3 mm/rev, 4 inch/rev
        self.positions = [0.0] * len(AXES)
        self.position_unit = 0  # 0 mm, 1 inch
        self.diagnoses: dict[tuple[int, int], int] = {}  # by number, and axis or spindle from 1
        self.fault: Fault | None = None
        self.error_code = -1  # for the fault "error"; this one is EW_BUSY
        self.most_connections = 10  # two for each client
        self.connections = 0
        self.on_command: Callable[[int, list[int]], None] | None = None  # is told each command and its arguments
        self.port = Port(self._serve)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.connections += 1
        try:
            with suppress(EOFError, struct.error):
                while self.connections <= self.most_connections:
                    mark, _, kind, length = FRAME.unpack(await reader.readexactly(FRAME.size))
                    if mark != MARK or kind not in (OPEN, CLOSE, COMMANDS):
                        return
                    request = await reader.readexactly(length)
                    fault = self.fault if kind == COMMANDS and REQUEST.unpack_from(request, 2)[3] != SYSTEM else None
                    if fault == "hangs up":
                        return
                    if fault != "silent":
                        body = self._answer(request, fault) if kind == COMMANDS else _greeting() * (kind == OPEN)
                        writer.write(FRAME.pack(MARK, VERSION, kind + 1, len(body)) + body)
                        await writer.drain()
        finally:
            self.connections -= 1

    def _answer(self, request: bytes, fault: Fault | None) -> bytes:
        reply, at = request[:2], 2
        for _ in range(int.from_bytes(request[:2])):
            size, group, path, command, *arguments, _, length = REQUEST.unpack_from(request, at)
            data, error = b"", self.error_code if fault == "error" else 0
            if self.on_command:
                self.on_command(command, arguments)
            if not error and not (fault == "ignores writes" and command in (PMC_WRITE, MACRO_WRITE)):
                try:
                    data = self._carry_out(command, arguments, request[at + REQUEST.size :][:length])
                except _Refused as refusal:
                    error = refusal.args[0]
            data = {"no data": b"", "short data": data[: len(data) // 2]}.get(fault or "", data)
            reply += REPLY.pack(REPLY.size + len(data), group, path, command, error, len(data)) + data
            at += max(size, REQUEST.size)
        return reply

    def _carry_out(self, command: int, arguments: list[int], data: bytes) -> bytes:
        first, second, third, fourth = arguments
        match command:
            case 0x8001 | 0x8002:
                return self._pmc(first, second, third, fourth, data if command == PMC_WRITE else None)
            case 0x15 | 0x16:
                return self._macro(first, data if command == MACRO_WRITE else None)
            case 0x18:
                return struct.pack(">hh", 2, MOST_AXES) + b"31 MG42110.003"
            case 0x24:
                return _number(self.feed, 2)
            case 0x25:
                return _number(self.spindle_rpm)
            case 0x26:
                places = 4 if self.position_unit else 3
                return b"".join(_number(at, places) for n, at in enumerate(self.positions, 1) if second in (n, -1))
            case 0x40:
                return _number(self.spindle_rpm) if first == 5 else _number(self.spindle_load_percent, 1)
            case 0x93:
                if (first, third) not in self.diagnoses:
                    raise _Refused(EW_ATTRIB if any(first == number for number, _ in self.diagnoses) else EW_NUMBER)
                return struct.pack(">ihh", first, third, 0) + _number(self.diagnoses[first, third])
            case 0xA4:  # how many axes, or spindles
                return struct.pack(">h", len(AXES) if first == 0 else 1)
            case 0x89:
                return b"".join(4 * name.encode().ljust(4, b"\0") for name in AXES)
            case 0x8A:
                return b"S1\0\0"
            case 0x88 if first == 3:
                return struct.pack(">hh", self.feed_unit + 3, 0)
            case 0x88 | 0xA3:  # units, and flags
                return struct.pack(">hh", 0, self.position_unit * ((command, first) == (0x88, 2))) * len(AXES)
        raise _Refused(EW_FUNC)

    def _pmc(self, first: int, last: int, area: int, kind: int, written: bytes | None) -> bytes:
        if area not in range(len(AREAS)) or kind not in range(3):
            raise _Refused(EW_ATTRIB)
        memory, width, size = self.pmc[AREAS[area]], 2**kind, last - first + 1
        if not 0 <= first <= last < len(memory):
            raise _Refused(EW_NUMBER)
        if size % width or (written is not None and len(written) != size):
            raise _Refused(EW_LENGTH)
        if written is None:
            return _turned(bytes(memory[first : last + 1]), width)
        memory[first : last + 1] = _turned(written, width)
        return b""

    def _macro(self, number: int, written: bytes | None) -> bytes:
        if not (1 <= number <= 33 or 100 <= number <= 199 or 500 <= number <= 999):
            raise _Refused(EW_NUMBER)
        if written is not None:
            if number <= 33 or number in self.protected_macros:
                raise _Refused(EW_PROT)
            digits, base, places = NUMBER.unpack(written)
            if base != 10 or not 0 <= places <= 9:
                raise _Refused(EW_ATTRIB)
            self.macros[number] = digits / 10**places
            return b""
        if number not in self.macros:
            return NUMBER.pack(0, 10, -1)
        return _number(self.macros[number], 9 - len(str(round(abs(self.macros[number])))))


def _greeting() -> bytes:
    """What the control has, and then what its one path has."""
    axes = len(AXES)
    control = struct.pack(">6x3H4x4H16x", MOST_AXES, MOST_SPINDLES, 1, axes, axes, 1, 1)
    return control + struct.pack(">2s5H20x", b" M", 1, 0, axes, axes, 1)
