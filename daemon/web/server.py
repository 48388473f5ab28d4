"""The listeners, on a thread of their own with a bounded share of the processor."""

import asyncio
import contextlib
import math
import os
import selectors
import socket
import threading
import time
from typing import TYPE_CHECKING, Any, Self

from ...adapters.device import host_and_port, system_reason
from ...adapters.secret import read_secret
from ...config import Site
from ...config.site import split_address
from ..service.control_socket import SOCKET_NAME, socket_address
from ..service.status import StatusBoard

if TYPE_CHECKING:
    from aiohttp import web

    from .routes import Commands, Routes

MAX_CONNECTIONS = 64  # one more pushes out the oldest, so idle clients cannot take every place
MIN_TOKEN_LENGTH = 16  # too long to guess at the rate that the server answers
_PROCESSOR_SHARE = 0.1  # of one core; enough for many open pages
_BURST_S = 0.003  # of processor time: one request is answered without a pause
_PAUSE_S = 0.1  # the longest, so that a stop is prompt
_FIRST_CYCLE_S = 0.5  # if that takes longer, the page is needed to tell why
_RECEIVE_BYTES = 8192  # the system holds little of what a flood sends
# Enough for any browser or scraper, and small enough that no client can take much memory.
_LIMITS: dict[str, Any] = {"max_line_size": 2048, "max_field_size": 4096, "max_headers": 64, "read_bufsize": 4096}
_OPTIONS: dict[str, Any] = {"access_log": None, "keepalive_timeout": 10, "lingering_time": 0, "auto_decompress": False}


class _LimitedSelector(selectors.DefaultSelector):
    """Sleeps off the time that its thread has used, so that no flood, valid or not, can crowd out the cycle."""

    def __init__(self) -> None:
        super().__init__()
        self._used_s = math.inf
        self._paid_until_s = 0.0
        self._turn = 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        now_s, used_s = time.monotonic(), time.thread_time()
        credit_from_s = now_s - _BURST_S / _PROCESSOR_SHARE
        owed_s = max(0.0, used_s - self._used_s)
        self._paid_until_s = max(self._paid_until_s, credit_from_s) + owed_s / _PROCESSOR_SHARE
        self._used_s = used_s
        if self._paid_until_s > now_s:
            time.sleep(min(self._paid_until_s - now_s, _PAUSE_S))
        ready = super().select(timeout)
        self._turn += 1
        return [ready[self._turn % len(ready)]] if ready else []


class WebServer:
    """Binds on entry, so that a busy port stops the daemon before it has written anything."""

    def __init__(self, site: Site, board: StatusBoard, commands: "Commands") -> None:
        self._site = site
        token = read_secret(site.http.token_file, site.http.token_env, "token")
        if token is not None and len(token) < MIN_TOKEN_LENGTH:
            raise ValueError(f"http: the token is too easy to guess. Use at least {MIN_TOKEN_LENGTH} characters.")
        self._served = board, commands, asyncio.get_running_loop(), token
        self.may_load = threading.Event()  # aiohttp is a third of the start, so the first cycle goes before it
        self._sockets: list[socket.socket] = []
        self._loop = asyncio.SelectorEventLoop(_LimitedSelector())
        self._stop = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="web", daemon=True)
        self.url: str | None = None

    def __enter__(self) -> Self:
        try:
            if self._site.http.enabled:
                self._sockets.append(self._bind_port())
            self._sockets.append(self._bind_control_socket())
        except OSError:
            for listener in self._sockets:
                listener.close()
            self._loop.close()
            raise
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        (self._site.state_dir / SOCKET_NAME).unlink(missing_ok=True)
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join(2 * _PAUSE_S)

    def _bind_port(self) -> socket.socket:
        host, port = split_address(self._site.http.listen)
        try:
            listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            raise OSError(
                f'http.listen = "{self._site.http.listen}": {system_reason(error)}. '
                "Choose another port, or stop the program that uses this one."
            ) from None
        self.url = f"http://{host_and_port(host, listener.getsockname()[1])}/"
        return listener

    def _bind_control_socket(self) -> socket.socket:
        path = self._site.state_dir / SOCKET_NAME
        path.unlink(missing_ok=True)  # left by a kill; we hold the folder's lock
        listener = socket.socket(socket.AF_UNIX)
        with socket_address(self._site.state_dir) as address:
            listener.bind(address)
        os.chmod(path, 0o660)  # before it listens, so nobody slips in
        listener.listen()
        return listener

    def _run(self) -> None:
        self.may_load.wait(_FIRST_CYCLE_S)
        from .routes import Routes

        with contextlib.closing(self._loop):
            self._loop.run_until_complete(self._serve(Routes(*self._served)))

    async def _serve(self, routes: "Routes") -> None:
        from aiohttp import web

        # Each listener has places of its own, so a flood on the port cannot lock the operator out.
        handlers = [routes.local if listener.family == socket.AF_UNIX else routes.remote for listener in self._sockets]
        servers = [web.Server(handler, **_OPTIONS, **_LIMITS) for handler in handlers]
        accepting = [asyncio.create_task(self._accept(*pair)) for pair in zip(self._sockets, servers, strict=True)]
        await self._stop.wait()
        for task in accepting:
            task.cancel()
        await asyncio.gather(*accepting, *(server.shutdown(0.01) for server in servers), return_exceptions=True)

    async def _accept(self, listener: socket.socket, server: "web.Server") -> None:
        open_ones: list[asyncio.Transport] = []
        listener.setblocking(False)
        with listener:
            while True:
                try:
                    connection, _ = await self._loop.sock_accept(listener)
                    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BYTES)
                    transport, _ = await self._loop.connect_accepted_socket(server, connection)
                except OSError:
                    await asyncio.sleep(_PAUSE_S)
                    continue
                open_ones = [*(item for item in open_ones if not item.is_closing()), transport]
                if len(open_ones) > MAX_CONNECTIONS:
                    open_ones.pop(0).abort()
                await asyncio.sleep(0)
