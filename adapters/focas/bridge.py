"""The child process that calls FANUC's library, which blocks and can abort its process.

Usage: bridge.py LIBRARY HOST PORT TIMEOUT_S CONNECT_TIMEOUT_S, with a socket as its input. It needs only the standard
library. It connects and answers `[]`. Then a line of JSON with a list of calls gets a line with their results.
A result that is an object holds a `problem` of that call. A line that is an object holds why the process ends.

Every `long` in FANUC's structures has 4 bytes, in the 64-bit library too.
"""

from __future__ import annotations

import contextlib
import ctypes
import json
import math
import resource
import signal
import socket
import struct
import sys
from typing import Any

MOST_MEMORY_BYTES = 2**30  # of address space; it needs about a fifth
MOST_AXES, MOST_SPINDLES = 32, 8
MOST_PLACES = 9  # a number has nine digits
LAST_RECOVERABLE_CODE = -2  # EW_RESET. After a lower one the handle is dead
MACRO_REPLY_BYTES, LEAST_DIAGNOSIS_BYTES = 36, 37  # on the wire
_PMC = struct.Struct("=hhHH")  # area, type, first and last byte; the data follows
_ELEMENT = struct.Struct("=ihh2xc")  # digits, decimal places, unit, name; 12 bytes apart
_TCP_INFO = struct.Struct("=128xQ")  # Linux's struct tcp_info, up to tcpi_bytes_received
_FILLS = (b"\xa5", b"\x5a")
_BUFFER_BYTES = 4096  # well above the 48 bytes for each of MOST_AXES
_MOST_FILES = 32  # that this process has open


class Failure(Exception):
    """Holds FANUC's error code or a word for the problem, and may add text."""


class Control:
    """One connection. Each call but `connect` is one that the daemon may ask for, by its name."""

    def __init__(self, path: str, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._handle = ctypes.c_uint16()
        self._buffer = ctypes.create_string_buffer(_BUFFER_BYTES)
        self._view = memoryview(self._buffer).cast("B")
        self._sockets: list[socket.socket] = []
        try:
            self._library = ctypes.CDLL(path)
            self._call("cnc_startupprocess", ctypes.c_long(0), b"focas.log")  # level 0 makes no file; others can abort
        except (OSError, AttributeError) as error:
            raise Failure("library", str(error)) from None

    def connect(self, host: str, port: int, timeout_s: float) -> None:
        try:
            address = socket.gethostbyname(host).encode()
        except OSError as error:
            raise Failure("host", str(error.strerror)) from None
        seconds = ctypes.c_long(math.ceil(max(timeout_s, self._timeout_s)))
        self._call("cnc_allclibhndl3", address, ctypes.c_uint16(port), seconds, ctypes.byref(self._handle))
        self._sockets = _tcp_sockets()
        for link in self._sockets:  # a write that is still queued when we end must not go out later
            link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def disconnect(self) -> None:
        self._ask("cnc_freelibhndl")

    def read_pmc(self, area: int, width: int, first: int, size: int) -> str:
        """The bytes, in hex. The library reports success for a reply that lacks data, and leaves the buffer alone."""
        for fill in _FILLS:
            self._view[_PMC.size : _PMC.size + size] = fill * size
            self._ask("pmc_rdpmcrng", area, width // 2, first, first + size - 1, _PMC.size + size, self._buffer)
            data = self._view[_PMC.size : _PMC.size + size].tobytes()
            if not data.endswith(fill):
                return data.hex()
        raise Failure("no data")

    def write_pmc(self, area: int, width: int, first: int, digits: str) -> str:
        """Returns what the PMC holds afterwards."""
        data = bytes.fromhex(digits)
        request = _PMC.pack(area, width // 2, first, first + len(data) - 1) + data
        self._ask("pmc_wrpmcrng", len(request), request)
        return self.read_pmc(area, width, first, len(data))

    def read_macro(self, number: int) -> float | None:
        """None if it is vacant."""
        self._ask_for(MACRO_REPLY_BYTES, "cnc_rdmacro", number, 10, self._buffer)
        digits, places = struct.unpack_from("=4xih", self._buffer)
        return None if (digits, places) == (0, -1) else float(f"{digits}e{-places}")

    def write_macro(self, number: int, digits: int, places: int) -> float | None:
        """Returns what the variable holds afterwards."""
        self._ask("cnc_wrmacro", number, 10, ctypes.c_long(digits), places)
        return self.read_macro(number)

    def diagnosis(self, number: int, index: int) -> int:
        """One that is a byte."""
        self._ask_for(LEAST_DIAGNOSIS_BYTES, "cnc_diagnoss", number, index, 5, self._buffer)
        answered, value = struct.unpack_from("=h2xB", self._buffer)
        if answered != number:
            raise Failure("no data")
        return value

    def speeds(self) -> list[tuple[float, int, str]]:
        """The feed, and the spindle's speed."""
        self._ask("cnc_rdspeed", -1, self._buffer)
        return self._elements(range(0, 24, 12))

    def loads(self) -> list[tuple[float, int, str]]:
        count = ctypes.c_int16(MOST_SPINDLES)
        self._ask("cnc_rdspmeter", 0, ctypes.byref(count), self._buffer)
        return self._elements(range(0, 24 * min(count.value, MOST_SPINDLES), 24))

    def positions(self) -> list[tuple[float, int, str]]:
        """In machine coordinates, which are the second of an axis's four elements."""
        count = ctypes.c_int16(MOST_AXES)
        self._ask("cnc_rdposition", 1, ctypes.byref(count), self._buffer)
        return self._elements(range(12, 48 * min(count.value, MOST_AXES), 48))

    def _elements(self, offsets: range) -> list[tuple[float, int, str]]:
        """Value, unit and name. Where data is lacking, the library takes the bytes that follow for a number."""
        found = [_ELEMENT.unpack_from(self._buffer, offset) for offset in offsets]
        if not found or any(not 0 <= places <= MOST_PLACES for _, places, _, _ in found):
            raise Failure("no data")
        return [(digits / 10**places, unit, name.decode("latin-1")) for digits, places, unit, name in found]

    def _ask_for(self, least_bytes: int, function: str, *arguments: object) -> None:
        """The library makes a number of whatever its memory holds if a reply lacks data. Only the length tells."""
        before = self._bytes_received()
        self._ask(function, *arguments)
        if 0 < self._bytes_received() - before < least_bytes:
            raise Failure("no data")

    def _bytes_received(self) -> int:
        """0 on a system that does not count them."""
        with contextlib.suppress(OSError, AttributeError, struct.error):
            infos = (link.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size) for link in self._sockets)
            return sum(_TCP_INFO.unpack(info)[0] for info in infos)
        return 0

    def _ask(self, function: str, *arguments: object) -> None:
        # The library's own timeout is in whole seconds, and it can hang. Nothing handles SIGALRM, so that ends us.
        signal.setitimer(signal.ITIMER_REAL, self._timeout_s)
        self._call(function, self._handle, *arguments)

    def _call(self, function: str, *arguments: object) -> None:
        if code := getattr(self._library, function)(*arguments) & 0xFFFF:  # they all return int16
            raise Failure(ctypes.c_int16(code).value)


def _tcp_sockets() -> list[socket.socket]:
    """Copies of the library's."""
    found = []
    for descriptor in range(_MOST_FILES):
        with contextlib.suppress(OSError):
            link = socket.socket(fileno=descriptor)
            if link.family == socket.AF_INET:
                found.append(descriptor)
            link.detach()
    return [socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) for descriptor in found]


def _result(control: Control, name: str, *arguments: Any) -> object:
    try:
        return getattr(control, name)(*arguments)
    except Failure as failure:
        problem = failure.args[0]
        if isinstance(problem, int) and problem < LAST_RECOVERABLE_CODE:
            raise
        return {"problem": problem}


def main(path: str, host: str, port: str, timeout_s: str, connect_timeout_s: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd sends it to us too, before the daemon's last write
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    for limit, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, MOST_MEMORY_BYTES)):
        with contextlib.suppress(ValueError, OSError):  # it is lower already, or may not be set
            resource.setrlimit(limit, (most, most))
    daemon = socket.socket(fileno=0)

    def say(message: object) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)
        daemon.sendall(json.dumps(message).encode() + b"\n")

    try:
        signal.setitimer(signal.ITIMER_REAL, float(connect_timeout_s))
        control = Control(path, float(timeout_s))
        control.connect(host, int(port), float(connect_timeout_s))
        say([])
        for line in daemon.makefile("rb"):
            say([_result(control, *call) for call in json.loads(line.decode())])
        control.disconnect()
    except Failure as failure:
        say({"ends": failure.args})


if __name__ == "__main__":
    main(*sys.argv[1:])
