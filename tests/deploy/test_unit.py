"""What can be told of the unit without booting it. boot-unit, beside this file, boots it."""

import re
import shutil
import subprocess

import pytest

from tests.outside import ROOT, program

SYSTEMD = ROOT / "deploy/systemd"


@pytest.fixture(params=["plain", "linuxcnc"])
def unit(request, tmp_path):
    """An instance, with a program that exists in place of the installed one."""
    text = (SYSTEMD / "thermcomp@.service").read_text()
    path = tmp_path / "thermcomp@mill.service"
    path.write_text(text.replace("/opt/thermcomp/current/bin/thermcomp", shutil.which("true")))
    if request.param == "linuxcnc":
        (tmp_path / "thermcomp@mill.service.d").mkdir()
        shutil.copy(SYSTEMD / "linuxcnc.conf", tmp_path / "thermcomp@mill.service.d")
    return path


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


def test_systemd_finds_no_fault_in_the_unit(unit):
    done = analyze("verify", "--recursive-errors=no", unit)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_exposure_is_at_most_2_5(unit):
    report = analyze("security", "--offline=true", unit).stdout
    assert float(re.search(r"Overall exposure level .*: ([\d.]+)", report)[1]) <= 2.5


def test_the_sandbox_leaves_what_the_daemon_needs():
    settings = re.findall(r"(?m)^(\w+)=(.*)", (SYSTEMD / "thermcomp@.service").read_text())
    needed = {("Type", "notify"), ("Restart", "always"), ("StateDirectory", "thermcomp/%i")}
    needed |= {("SupplementaryGroups", "dialout"), ("DeviceAllow", "char-ttyUSB rw")}
    assert needed <= set(settings)
    assert float(dict(settings)["WatchdogSec"]) > 0
    # These would hide the serial ports, the boot id that tells a restart from a reboot, and the controller.
    assert not {"PrivateDevices", "ProcSubset", "PrivateNetwork"} & dict(settings).keys()
