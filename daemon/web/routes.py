"""What each path answers. Anyone who can connect may read; a command needs the token or the local socket."""

import asyncio
import hmac
import ipaddress
from asyncio import AbstractEventLoop
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, Protocol

from aiohttp import web

from ...models import model_to_json
from ..service.growth import growth_of
from ..service.status import StatusBoard
from ..step.cycle import Command
from ..step.faults import Event
from ..storage.learned_report import learned_model
from .commands import KINDS, command_from
from .metrics import CONTENT_TYPE, metrics_text

MAX_BODY_BYTES = 4096  # a probe of 32 axes fits
_PAGES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{path: (path[1:], "text/javascript") for path in ("/page.js", "/chart.js", "/growth.js", "/learned.js")},
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


class Commands(Protocol):
    async def obey(self, command: Command) -> list[Event]: ...
    async def reload(self, source: str) -> Event: ...


def _json(document: Any, status: int = 200) -> web.Response:
    return web.json_response(document, status=status, headers=_HEADERS)


def _refusal(status: int, message: str) -> web.Response:
    return _json({"ok": False, "messages": [message]}, status)


class Routes:
    def __init__(self, board: StatusBoard, commands: Commands, loop: AbstractEventLoop, token: str | None) -> None:
        self._board = board
        self._commands = commands
        self._cycle_loop = loop
        self._token = token

    async def local(self, request: web.BaseRequest) -> web.Response:
        return await self._command(request, "the local socket") if request.method == "POST" else self._read(request)

    async def remote(self, request: web.BaseRequest) -> web.Response:
        if _is_rebound(request):
            return _refusal(403, "on loopback, use 127.0.0.1 or localhost as the host name.")
        if request.method != "POST":
            return self._read(request)
        # Browsers name the page behind every POST, and our own page sends none.
        if "Origin" in request.headers:
            return _refusal(403, "commands are not taken from web pages.")
        if self._token is None:
            return _refusal(403, "commands over HTTP are off. Set http.token_file, or use the command line.")
        given = request.headers.get("Authorization", "").encode(errors="replace")
        if not hmac.compare_digest(given, f"Bearer {self._token}".encode(errors="replace")):
            return _refusal(401, "send the token as `Authorization: Bearer TOKEN`.")
        return await self._command(request, f"HTTP client {request.remote}")

    def _read(self, request: web.BaseRequest) -> web.Response:
        path = request.path
        if request.method not in ("GET", "HEAD"):
            return _refusal(405, "use GET to read, and POST for a command.")
        if path == "/status":
            return _json(self._board.status())
        if path == "/healthz":
            status = self._board.status()
            return _json({key: status[key] for key in ("healthy", "state")}, 200 if status["healthy"] else 503)
        if path == "/metrics":
            return web.Response(body=metrics_text(self._board), headers={**_HEADERS, "Content-Type": CONTENT_TYPE})
        if path == "/trend":
            text = f"[{','.join(list(self._board.trend))}]"
            return web.Response(text=text, content_type="application/json", headers=_HEADERS)
        if path in ("/growth", "/learned", "/learned/model"):
            return self._read_model(path)
        if path in _PAGES:
            name, content_type = _PAGES[path]
            body = Path(__file__).with_name(name).read_bytes()
            return web.Response(body=body, content_type=content_type, charset="utf-8", headers=_HEADERS)
        return _refusal(404, "there are /, /status, /trend, /growth, /learned, /learned/model, /healthz and /metrics.")

    def _read_model(self, path: str) -> web.Response:
        if (snapshot := self._board.snapshot) is None:
            return _refusal(503, "the daemon is starting. Try again after its first cycle.")
        if path == "/growth":
            return _json(growth_of(snapshot))
        if path == "/learned":
            return _json(self._board.learned(snapshot))
        try:
            text = model_to_json(learned_model(snapshot.compensator, snapshot.state))
        except ValueError as error:
            return _refusal(409, str(error))
        return web.Response(text=text, content_type="application/json", headers=_HEADERS)

    async def _command(self, request: web.BaseRequest, source: str) -> web.Response:
        kind = request.path.removeprefix("/control/")
        if kind not in KINDS:
            return _refusal(404, f"there are /control/{', '.join(KINDS)}.")
        if (request.content_length or 0) > MAX_BODY_BYTES or "Transfer-Encoding" in request.headers:
            return _refusal(413, f"send at most {MAX_BODY_BYTES} bytes, with their Content-Length.")
        try:
            command = command_from(kind, await request.read(), source)
            if kind == "reload":
                events = [await self._on_cycle_loop(self._commands.reload(source))]
            else:
                events = await self._on_cycle_loop(self._commands.obey(command))
        except ValueError as error:
            return _refusal(400, str(error))
        ok = all(event.level == "info" for event in events)
        return _json({"ok": ok, "messages": [event.message for event in events]}, 200 if ok else 422)

    async def _on_cycle_loop(self, work: Coroutine[Any, Any, Any]) -> Any:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._cycle_loop))


def _is_rebound(request: web.BaseRequest) -> bool:
    """A foreign page can point its own name at 127.0.0.1 and read us as itself. Its name gives it away."""
    own = request.get_extra_info("sockname")
    if not own or not ipaddress.ip_address(own[0]).is_loopback:
        return False
    host = request.headers.get("Host", "localhost").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return "." in name and not name.endswith(".localhost")
    return False
