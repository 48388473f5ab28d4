import contextlib

import pytest
from thermcomp.adapters.focas.settings import FocasSettings
from thermcomp.simulator.servers.focas.control import MockControl

from tests.adapters.peers.fwlib import library


@pytest.fixture
async def control():
    control = MockControl()
    await control.port.open("127.0.0.1", 0, "the mock")
    yield control
    await control.port.close()


@pytest.fixture
async def opened(control):
    """Opens a device on the mock control, with FANUC's real library unless another is named."""
    async with contextlib.AsyncExitStack() as stack:

        def opened(reads, writes=None, **table):
            usual = {"host": "127.0.0.1", "port": control.port.number, "timeout_s": 10, "connect_timeout_s": 10}
            table = usual | {"library": table.get("library") or library()} | table
            device = FocasSettings(protocol="focas", **table).open(reads, writes or {})
            stack.push_async_callback(device.close)
            return device

        yield opened
