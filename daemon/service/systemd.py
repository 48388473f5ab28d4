"""Tells systemd that the daemon is ready, and feeds its watchdog (the sd_notify datagram protocol)."""

import contextlib
import os
import socket
import time

_FEED_S = 0.5  # far inside any watchdog, and no burden at 100 cycles a second
_WATCHDOG_CYCLES = 3  # only cycles feed the watchdog, so slow ones need a longer one than the unit's


class Notifier:
    """Does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) if address else None
        self._fed_at_s = 0.0
        self._state = ""

    def send(self, message: str) -> None:
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def ready(self, cycle_s: float) -> None:
        self.send("READY=1")
        needed_us = int(1e6 * _WATCHDOG_CYCLES * cycle_s)
        if 0 < int(os.environ.get("WATCHDOG_USEC") or 0) < needed_us:
            self.send(f"WATCHDOG_USEC={needed_us}")

    def cycle_done(self, state: str) -> None:
        if self._socket and (state != self._state or time.monotonic() - self._fed_at_s > _FEED_S):
            self._fed_at_s, self._state = time.monotonic(), state
            self.send(f"WATCHDOG=1\nSTATUS={state}")

    def close(self) -> None:
        self.send("STOPPING=1")
        if self._socket:
            self._socket.close()
