"""Whatever the library or its process does, it is a lost device and no more."""

import asyncio
import os
import signal
import subprocess
from pathlib import Path

import pytest
from thermcomp.adapters import Point
from thermcomp.adapters.focas import process

from tests.adapters.rig import until, values_of
from tests.outside import program

pytestmark = pytest.mark.slow
WORD = {"it": Point("R0", "int16")}


def child_of(device):
    return device._bridge._process


async def no_connection_is_left(control):
    async def condition():
        return not control.connections

    await until(condition, "every connection is closed")


@pytest.mark.parametrize(
    ("number", "message"), [(signal.SIGABRT, "has ended (Aborted"), (signal.SIGSTOP, "the library hangs")]
)
async def test_a_process_that_dies_or_stands_still_in_a_call_is_replaced(control, opened, monkeypatch, number, message):
    monkeypatch.setattr(process, "MOST_REQUESTS_PER_CALL", 0)
    device = opened(WORD)
    assert values_of(await device.read()) == {"it": 0}
    child = child_of(device)
    control.on_command = lambda *_: os.kill(child.pid, number)
    assert message in (await device.read())["it"].problem
    assert child.returncode is not None
    control.on_command = None
    assert values_of(await device.read()) == {"it": 0}


async def test_a_process_that_died_between_calls_costs_no_reading(opened):
    device = opened(WORD)
    await device.read()
    child_of(device).kill()

    async def noticed():
        return not device._bridge.is_up

    await until(noticed, "its end is noticed")
    assert values_of(await device.read()) == {"it": 0}


async def test_the_process_dumps_no_core_has_bounded_memory_and_outlives_the_daemons_stop_signal(opened):
    device = opened(WORD)
    await device.read()
    child = child_of(device)
    limits = " ".join(Path(f"/proc/{child.pid}/limits").read_text().split())
    assert "Max core file size 0 0" in limits and "Max address space unlimited" not in limits
    child.terminate()
    assert values_of(await device.read()) == {"it": 0} and child_of(device) is child


async def test_closing_frees_the_handle_and_ends_the_process(control, opened):
    device = opened(WORD)
    await device.read()
    child = child_of(device)
    await device.close()
    assert child.returncode is not None
    await no_connection_is_left(control)


async def test_a_cancelled_write_goes_no_further(control, opened):
    device = opened({}, {"z": Point("R0", "int16"), "valid": Point("D0", "int16")})
    call = asyncio.create_task(device.write({"z": 5, "valid": 1}))
    control.fault, control.on_command = "ignores writes", lambda command, _: command == 0x8002 and call.cancel()
    with pytest.raises(asyncio.CancelledError):
        await call
    assert await device._bridge.kill() == -signal.SIGKILL
    await no_connection_is_left(control)


async def test_a_silent_control_is_given_up_by_the_deadline(control, opened):
    control.fault, device = "silent", opened(WORD, timeout_s=0.1)
    assert "within 0.1 s" in (await device.read())["it"].problem
    await no_connection_is_left(control)


async def test_no_connection_is_left_on_a_control_that_is_full(control, opened):
    control.most_connections, device = 1, opened(WORD)
    assert "too many clients" in (await device.read())["it"].problem
    assert device.contact != "answered"
    await no_connection_is_left(control)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("short cnc_startupprocess() { abort(); }", "has ended (Aborted"),
        ("short cnc_startupprocess() { for (;;) pause(); }", "the library hangs"),
        ("short other() { return 0; }", "must be FANUC's FOCAS library"),
    ],
)
async def test_a_library_that_aborts_hangs_or_is_another_is_named(opened, tmp_path, source, message):
    command = [program("gcc"), "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "lib.so"]
    subprocess.run(command, input=f"#include <stdlib.h>\n#include <unistd.h>\n{source}", text=True, check=True)
    device = opened(WORD, library=tmp_path / "lib.so", connect_timeout_s=0.3 if "pause" in source else 10)
    assert message in (await device.read())["it"].problem


async def test_a_wrong_path_names_its_key(opened, tmp_path):
    (tmp_path / "fwlib32.dll").write_bytes(b"MZ" + bytes(100))
    (tmp_path / "x86.so").write_bytes(b"\x7fELF\x01\x01\x01" + bytes(100))
    for table, message in [
        ({"library": tmp_path / "absent.so"}, "Set library"),
        ({"library": tmp_path / "fwlib32.dll"}, "for Linux"),
        ({"library": tmp_path / "x86.so"}, "32 bits"),
        ({"python": str(tmp_path / "python")}, "Check python"),
    ]:
        assert message in (await opened(WORD, **table).read())["it"].problem
