import asyncio
import contextlib
import socket

import pytest
from thermcomp.daemon.devices.clocks import RealClock
from thermcomp.daemon.service.systemd import Notifier

from tests.daemon.shop import until


@pytest.fixture
def heard(monkeypatch, tmp_path_factory):
    """Gives the messages that systemd has got since the last call."""
    address = str(tmp_path_factory.mktemp("systemd") / "notify")
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{address}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")

        def messages():
            found = []
            with contextlib.suppress(BlockingIOError):
                while True:
                    found.append(systemd.recv(100, socket.MSG_DONTWAIT).decode())
            return found

        yield messages


@pytest.mark.slow
async def test_only_completed_cycles_feed_the_watchdog(shop, heard, monkeypatch):
    monkeypatch.setattr("thermcomp.daemon.service.systemd._FEED_S", 0.0)
    await shop.serve()
    assert heard()[0] == "READY=1"
    for _ in range(2):
        await until(lambda: "WATCHDOG=1\nSTATUS=compensating" in heard())

    hung = asyncio.Event()

    async def hang(_):
        hung.set()
        await asyncio.Future()

    monkeypatch.setattr(RealClock, "next_cycle", hang)
    await hung.wait()
    heard()
    for _ in range(20):  # The process lives, and even answers.
        await shop.status()
    assert heard() == []
    await shop.stop_serving()
    assert heard() == ["STOPPING=1"]


@pytest.mark.parametrize(("cycle_s", "more"), [(1.0, []), (60.0, ["WATCHDOG_USEC=180000000"])])
def test_a_slow_cycle_lengthens_the_watchdog(heard, monkeypatch, cycle_s, more):
    monkeypatch.setenv("WATCHDOG_USEC", "30000000")
    with contextlib.closing(Notifier()) as notifier:
        notifier.ready(cycle_s)
        assert heard() == ["READY=1", *more]
