"""The promises of adapters/device.py, held against every protocol."""

import asyncio
import contextlib
import importlib.util
import math
import subprocess
import sys
import time

import pytest
from thermcomp.adapters import PROTOCOLS, Listener, settings_class

from tests.adapters.proxy import FAULTS
from tests.adapters.rig import HELD, rig_class, until

pytestmark = pytest.mark.slow
RIGGED = [p for p in PROTOCOLS if importlib.util.find_spec(f"tests.adapters.rigs.{p.replace('-', '_')}")]
WRITING = [p for p in RIGGED if "offset" in rig_class(p).writes]
REFUSING = [p for p in RIGGED if "forbidden" in rig_class(p).writes]
LIBRARIES = {"pymodbus", "serial", "snap7", "asyncua", "aiomqtt", "paho", "aiohttp"}
HANG_S = 10  # far beyond any rig's timeout: this tells a hang from a busy test machine


def having(fault):
    return [p for p in RIGGED if fault not in rig_class(p).not_applicable]


@pytest.fixture
async def rig(protocol, tmp_path):
    rig = rig_class(protocol)(protocol, tmp_path)
    yield rig
    await rig.kill()


@pytest.fixture
async def device(rig):
    """Opened before the peer starts. An error that escapes into the event loop fails the test."""
    escaped = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: escaped.append(context))
    device = rig.settings().open(rig.reads, rig.writes)
    if isinstance(device, Listener):
        await device.listen()
    yield device
    await device.close()
    assert not escaped


async def fresh(rig, device):
    """The names that read well. Whatever the peer does, none may be missing, wrong, or bad with no reason."""
    async with asyncio.timeout(HANG_S):
        readings = await device.read()
    assert readings.keys() == rig.reads.keys()
    for name, reading in readings.items():
        if reading.problem is None:
            assert reading.value == HELD[name]
        else:
            assert reading.problem and math.isnan(reading.value)
    return {name for name, r in readings.items() if r.problem is None and r.age_s < 2 * rig.timeout_s}


async def all_good(rig, device):
    async def condition():
        return await fresh(rig, device) == HELD.keys()

    await until(condition, "every input reads well")


async def all_bad(rig, device):
    async def condition():
        return not await fresh(rig, device)

    await until(condition, "every input is bad or old")


async def delivered(rig, device, value):
    async def confirmed():
        await fresh(rig, device)
        return await device.write({"offset": value}) == {}

    async def arrived():
        return await rig.offset() == value

    await until(confirmed, "the write is confirmed")
    await until(arrived, "the peer holds what was written")


def test_every_protocol_has_a_rig():
    assert list(PROTOCOLS) == RIGGED


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_setting_is_described(protocol):
    fields = settings_class(protocol).model_fields
    assert [name for name, field in fields.items() if not field.description and name != "protocol"] == []


def test_reading_a_site_file_imports_no_protocol_library():
    code = "import sys, thermcomp.adapters as a; [a.settings_class(p) for p in a.PROTOCOLS]; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not LIBRARIES & set(modules.split())


@pytest.mark.parametrize("protocol", RIGGED)
async def test_a_peer_that_is_absent_at_start_or_killed_is_picked_up_when_it_comes(rig, device):
    assert not await fresh(rig, device)
    await rig.start()
    await all_good(rig, device)
    await rig.kill()
    await all_bad(rig, device)
    await rig.start()
    await all_good(rig, device)
    if "offset" in rig.writes:
        await delivered(rig, device, -123)


@pytest.mark.parametrize(("protocol", "fault"), [(p, fault) for fault in FAULTS for p in having(fault)])
async def test_a_misbehaving_peer_gives_no_wrong_value_and_recovery_is_automatic(rig, device, fault):
    await rig.start()
    await all_good(rig, device)
    rig.misbehave(fault)
    if fault == "late" and rig.pushed:  # a late message is still a true one
        await asyncio.sleep(2 * rig.timeout_s)
    else:
        await all_bad(rig, device)
    await fresh(rig, device)
    rig.misbehave(None)
    await all_good(rig, device)


@pytest.mark.parametrize("protocol", having("abandoned"))
async def test_a_connection_that_died_without_a_word_is_replaced(rig, device):
    await rig.start()
    await all_good(rig, device)
    rig.proxy.abandon_connections()
    await all_bad(rig, device)
    await all_good(rig, device)


@pytest.mark.parametrize("protocol", [p for p in having("silent") if p in WRITING and not rig_class(p).pushed])
async def test_a_write_to_a_silent_peer_is_reported_and_never_sent_again(rig, device):
    await rig.start()
    await delivered(rig, device, -123)
    rig.misbehave("silent")
    async with asyncio.timeout(HANG_S):
        assert (await device.write({"offset": 77}))["offset"]
    rig.misbehave(None)
    await all_good(rig, device)
    assert await rig.offset() == -123


@pytest.mark.parametrize("protocol", REFUSING)
async def test_a_refused_write_is_reported_and_spoils_no_other(rig, device):
    await rig.start()
    await delivered(rig, device, 5)

    async def only_one_refused():
        problems = await device.write({"forbidden": 1, "offset": -123})
        assert problems["forbidden"]
        return "offset" not in problems

    await until(only_one_refused, "the other write is confirmed")
    assert await rig.offset() == -123


@pytest.mark.parametrize("protocol", WRITING)
async def test_a_value_that_is_not_finite_is_never_written(rig, device):
    await rig.start()
    await delivered(rig, device, -123)
    for value in (math.nan, math.inf, -math.inf):
        assert (await device.write({"offset": value}))["offset"]
    assert await rig.offset() == -123


@pytest.mark.parametrize("protocol", having("silent"))
async def test_a_call_cancelled_in_mid_request_ends_at_once_and_the_device_survives(rig, device):
    await rig.start()
    await all_good(rig, device)
    rig.misbehave("silent")
    call = asyncio.create_task(device.read())
    await asyncio.sleep(rig.timeout_s / 5)
    if call.cancel():
        with pytest.raises(asyncio.CancelledError):
            await call
    rig.misbehave(None)
    await all_good(rig, device)


@pytest.mark.parametrize("protocol", RIGGED)
async def test_a_cancellation_that_arrives_with_a_reply_is_not_lost(rig, device):
    """Cancels after 1, 2, 3... turns of the event loop, so that some fall just as the reply comes in."""
    await rig.start()
    await all_good(rig, device)

    async def cycle():
        await fresh(rig, device)
        if "offset" in rig.writes:
            await device.write({"offset": -123})

    end = time.monotonic() + 10 * rig.timeout_s
    for turns in range(1, 60):
        call = asyncio.create_task(cycle())
        for _ in range(turns):
            await asyncio.sleep(0)
        asked = call.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await call
        assert call.cancelled() == asked
        if time.monotonic() < end:
            await all_good(rig, device)
    await all_good(rig, device)
