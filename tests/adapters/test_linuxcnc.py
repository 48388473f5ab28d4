"""The adapter alone, against headless LinuxCNC. Axis X has no watchdog here."""

import subprocess
import sys

import pytest
from thermcomp.adapters import Point
from thermcomp.adapters.linuxcnc.settings import BRIDGE, LinuxCncSettings

from tests.adapters.peers.headless_linuxcnc import HeadlessLinuxCnc
from tests.adapters.rig import until

pytestmark = pytest.mark.slow

OFFSET = "eoffset:x"


@pytest.fixture
def machine(tmp_path):
    with HeadlessLinuxCnc(tmp_path) as machine:
        yield machine


@pytest.fixture
async def connect():
    """Opens a device whose points are named by their addresses, each both read and written."""
    devices = []

    def connect(command, *addresses):
        settings = LinuxCncSettings(protocol="linuxcnc", bridge_command=command, timeout_s=20, start_timeout_s=20)
        points = {address: Point(address) for address in (OFFSET, *addresses)}
        devices.append(settings.open(points, points))
        return devices[-1]

    yield connect
    for device in devices:
        await device.close()


async def moves_to(machine, device, offset_mm, motor_um):
    async def arrived():
        applied_mm = (await device.read())[OFFSET].value
        await device.write({OFFSET: offset_mm})
        return (1000 * applied_mm, machine.motor_um(0)) == pytest.approx((1000 * offset_mm, motor_um), abs=0.01)

    await until(arrived, f"the motor is at {motor_um} um")


async def test_an_offset_is_absolute_and_moves_the_motor_but_not_the_programmed_position(machine, connect):
    machine.do("on")
    machine.do("home")
    machine.do("mdi", "G0 X2 M3 S8000")
    device = connect(machine.bridge_command, "axis.x.pos-cmd", "spindle.0.speed-out-abs", "ready:x", "typo")
    for offset_mm in (0.03, 0.03, -0.0123):
        await moves_to(machine, device, offset_mm, 2000 + 1000 * offset_mm)
    _, position, speed, ready, typo = (await device.read()).values()
    assert (position.value, speed.value, ready.value) == pytest.approx((2, 8000, 1))
    assert "halcmd show" in typo.problem


async def test_a_change_that_linuxcnc_would_drop_is_refused_with_the_reason(machine, connect):
    device = connect(machine.bridge_command, "ready:x")
    for reason, remedy in [("off", "on"), ("not homed", "home")]:
        assert (await device.read())["ready:x"].value == 0
        assert reason in (await device.write({OFFSET: 0.01}))[OFFSET]
        machine.do(remedy)
    assert "too many counts" in (await device.write({OFFSET: 1e9}))[OFFSET]
    assert machine.do("get", "axis.x.eoffset-counts") == 0


async def test_a_write_from_before_machine_on_zeroed_the_offset_is_refused(machine, connect):
    machine.do("on")
    machine.do("home")
    device = connect(machine.bridge_command)
    await moves_to(machine, device, 0.04, 40)
    machine.do("off")
    machine.do("on")
    assert "changed since" in (await device.write({OFFSET: 0.041}))[OFFSET]
    assert machine.motor_um(0) == pytest.approx(40, abs=0.01)
    await moves_to(machine, device, 0.001, 41)


async def test_the_counts_pin_may_wrap_and_no_other_pin_does(machine, connect):
    machine.do("set", "axis.x.eoffset-counts", str(2**31 - 5))
    machine.do("on")
    machine.do("home")
    device = connect(machine.bridge_command, "axis.x.jog-counts", "thermcomp-beat.in0")
    await moves_to(machine, device, 0.01, 10)
    assert await device.write({"axis.x.jog-counts": -7.4}) == {}
    refused = await device.write({"axis.x.jog-counts": 2**31, "thermcomp-beat.in0": 2})
    assert ["does not fit" in problem for problem in refused.values()] == [True, True]
    assert machine.do("get", "axis.x.jog-counts") == -7


async def test_linuxcnc_shuts_down_cleanly_with_the_bridge_attached(machine, connect):
    device = connect(machine.bridge_command)
    assert (await device.read())[OFFSET].value == 0
    machine.process.stdin.close()
    assert machine.process.wait(60) == 0
    assert (await device.read())[OFFSET].problem


async def test_the_bridge_leaves_hal_alone_if_it_is_absent_or_another_users(machine, connect):
    as_root = connect(machine.inside("/usr/bin/python3", "/tmp/bridge.py"))
    assert "runs as user 65534" in (await as_root.read())[OFFSET].problem
    script = ["sh", "-c", '/usr/bin/python3 "$0" </dev/null; tail -n +2 /proc/sysvipc/shm', BRIDGE]
    said = subprocess.check_output(["unshare", "--ipc", *script], text=True)
    assert said == '{"fatal": "LinuxCNC is not running. Start it"}\n'


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["/absent/python3"], "cannot be started"),
        ([sys.executable, "-c", "input(); exit('a password is required')"], "a password is required"),
        ([sys.executable, "-c", 'input(); print(\'{"id": 1, "results": []}\')'], "malformed"),
        ([sys.executable, "-c", 'input(); print(\'{"id": 1, "results": [NaN]}\')'], "not a number"),
        ([sys.executable, "-c", "input(); print('1' * 3_000_000)"], "malformed"),
    ],
)
async def test_a_broken_bridge_is_a_bad_reading_that_names_the_cause(connect, command, cause):
    assert cause in (await connect(command).read())[OFFSET].problem


@pytest.mark.parametrize("address", ["axis.z.eoffset-counts", "eoffset:q", "ready:z", "two words"])
def test_an_output_that_cannot_work_is_refused(address):
    with pytest.raises(ValueError, match=r"eoffset:z|read only"):
        LinuxCncSettings(protocol="linuxcnc").place(Point(address), writing=True)
