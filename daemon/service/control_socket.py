"""The way to a running daemon: HTTP on a socket in its state folder, guarded by the socket's permissions."""

import http.client
import json
import os
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ...adapters.device import system_reason
from ...config.site import split_address

SOCKET_NAME = "control.sock"
_LONGEST_PATH = 100  # a socket's address holds about 107 bytes
_MAX_ANSWER_BYTES = 10_000_000  # many times the status of the largest site


class NoDaemonError(OSError):
    """Nothing listens there, so nothing was sent."""


@contextmanager
def socket_address(state_dir: Path) -> Iterator[str]:
    path = str(state_dir / SOCKET_NAME)
    if len(os.fsencode(path)) <= _LONGEST_PATH:
        yield path
        return
    folder = os.open(state_dir, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)


def ask(where: Path | str, path: str, body: dict[str, Any] | None = None, timeout_s: float = 10.0) -> dict[str, Any]:
    """The answer of the daemon with this state folder, or at this `host:port`. With a body it is a command."""
    host, port = ("localhost", 80) if isinstance(where, Path) else split_address(where)
    with closing(http.client.HTTPConnection(host, port, timeout=timeout_s)) as connection:
        try:
            if isinstance(where, Path):
                connection.sock = socket.socket(socket.AF_UNIX)
                connection.sock.settimeout(timeout_s)
                with socket_address(where) as address:
                    connection.sock.connect(address)
            else:
                connection.connect()
        except PermissionError:
            raise OSError(f"{where}: you may not use this daemon's socket. Join its group, or use sudo.") from None
        except OSError as error:
            reason = system_reason(error)
            raise NoDaemonError(f"{where}: no daemon is running ({reason}). Start `thermcomp run`.") from None
        try:
            connection.request("GET" if body is None else "POST", path, None if body is None else json.dumps(body))
            return dict(json.loads(connection.getresponse().read(_MAX_ANSWER_BYTES)))
        except (OSError, ValueError, TypeError, http.client.HTTPException):
            doubt = " It may have taken the command: see `thermcomp status` before you repeat it."
            raise OSError(f"{where}: no answer from a thermcomp daemon.{'' if body is None else doubt}") from None
