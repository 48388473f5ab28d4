"""The daemon's end of the bridge. One process is one connection, so none is left open on a control that fails."""

import asyncio
import contextlib
import json
import signal
import socket
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..deadline import start
from ..device import Contact, system_reason
from .codes import EW_SOCKET, meaning

if TYPE_CHECKING:
    from .settings import FocasSettings

BRIDGE = Path(__file__).with_name("bridge.py")
START_S = 5.0  # for Python to start on a busy PC
GRACE_S = 1.0  # the bridge keeps each call's deadline itself, and gets so long to do that before it is killed
MOST_REQUESTS_PER_CALL = 3  # a write, its read-back, and a second look at that
GOODBYE_S = 0.3  # for freeing the handle in good order; the daemon does not wait much longer to stop
_MOST_REPLY_BYTES = 2**20


class Lost(Exception):
    """There is no connection. The text is for the operator."""

    def __init__(self, problem: str, contact: Contact = "turned away") -> None:
        super().__init__(problem)
        self.contact: Contact = contact


class BridgeProcess:
    """Raises Lost. After that, or after a cancellation, the process has been killed."""

    def __init__(self, settings: "FocasSettings") -> None:
        self._settings = settings
        self._connected = False
        self._reaping: asyncio.Task[int] | None = None
        library, python = settings.library.absolute(), settings.python or sys.executable
        arguments = library, settings.host, settings.port, settings.timeout_s, settings.connect_timeout_s
        self._socket, theirs = socket.socketpair()
        with theirs:
            try:
                # A session of its own keeps Ctrl-C from it. It ends when its input does.
                self._process = subprocess.Popen(
                    [python, "-I", "-S", BRIDGE, *map(str, arguments)],
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
            except (OSError, ValueError) as error:
                self._socket.close()
                raise Lost(f"{python} cannot be started ({system_reason(error)}). Check python") from None
        self._socket.setblocking(False)
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._socket.fileno(), self._receive)
        self._unread = b""
        self._line: asyncio.Future[bytes | None] = self._loop.create_future()  # empty at the end, None if overdue

    @property
    def is_up(self) -> bool:
        return self._reaping is None and not self._line.done()

    async def connect(self) -> None:
        await self._exchange(b"", START_S + self._settings.connect_timeout_s)
        self._connected = True

    async def ask(self, request: bytes, calls: int) -> list[Any]:
        """`request` is a line of JSON with so many calls. Returns a result for each."""
        return await self._exchange(request, GRACE_S + MOST_REQUESTS_PER_CALL * calls * self._settings.timeout_s)

    async def close(self) -> None:
        try:
            if self.is_up:
                with contextlib.suppress(OSError):
                    self._socket.shutdown(socket.SHUT_WR)
                await asyncio.wait([self._line], timeout=GOODBYE_S)
        finally:
            reaping = self.kill()
        await asyncio.wait([reaping])

    def kill(self) -> asyncio.Task[int]:
        """The task gives its exit status."""
        if self._reaping is None:
            self._process.kill()
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()
            self._reaping = start(asyncio.to_thread(self._process.wait))
        return self._reaping

    async def _exchange(self, request: bytes, timeout_s: float) -> list[Any]:
        timer = self._loop.call_later(timeout_s, self._settle, None)
        try:
            with contextlib.suppress(OSError):  # it has ended, and its status will say why
                await self._loop.sock_sendall(self._socket, request)
            line = await self._line
            self._line = self._loop.create_future()
            if line and isinstance(reply := _parsed(line), list):
                return reply
            raise await self._why_lost(line)
        except BaseException:
            self.kill()  # also when cancelled: no write of an abandoned call may follow
            raise
        finally:
            timer.cancel()

    def _receive(self) -> None:
        try:
            data = self._socket.recv(2**14)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._unread += data
        if not data or len(self._unread) > _MOST_REPLY_BYTES:
            self._loop.remove_reader(self._socket.fileno())
            self._settle(b"")
        elif data.endswith(b"\n"):
            self._settle(self._unread)
            self._unread = b""

    def _settle(self, line: bytes | None) -> None:
        if not self._line.done():
            self._line.set_result(line)

    async def _why_lost(self, line: bytes | None) -> Lost:
        settings, endpoint = self._settings, self._settings.endpoint()
        match _parsed(line or b""):
            case {"ends": ["library", str(reason)]}:
                return Lost(f"FANUC's library cannot be loaded ({reason[-200:]}). {self._library_remedy(reason)}")
            case {"ends": ["host", str(reason)]}:
                return Lost(f"cannot find an IPv4 address of {settings.host}: {reason}. Check host", "no answer")
            case {"ends": [code]}:
                return Lost(f"{endpoint}: {meaning(code)}", "no answer" if code == EW_SOCKET else "turned away")
        if line == b"":  # its socket closes just before its status is known
            with contextlib.suppress(subprocess.TimeoutExpired):
                await asyncio.to_thread(self._process.wait, GRACE_S)
        status = await asyncio.shield(self.kill())
        if line is None or status == -signal.SIGALRM:
            key = "timeout_s" if self._connected else "connect_timeout_s"
            problem = f"no whole reply from {endpoint} within {getattr(settings, key):g} s, or the library hangs"
            return Lost(f"{problem}. If the control is on, check host and port, or raise {key}", "no answer")
        how = signal.strsignal(-status) if status < 0 else f"status {status}"
        return Lost(f"the process with FANUC's library has ended ({how}). If that repeats, check library and python")

    def _library_remedy(self, reason: str) -> str:
        if not self._settings.library.is_file():
            return "Set library to the path of libfwlib32.so, which FANUC supplies"
        if "ELFCLASS" in reason:
            return "It and Python must both have 32 bits, or both 64. Set python to one that suits it"
        return "It must be FANUC's FOCAS library for Linux, built for this processor, and needs libstdc++6"


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line.decode())
    except ValueError:
        return None
