"""The real daemon on the shipped samples moves the motor command of headless LinuxCNC, and never jumps."""

import json
import math
import shutil
import subprocess
import time

import pytest
from thermcomp.daemon.service.client import DaemonClient
from thermcomp.models import Input, Model, Part, save_model
from thermcomp.models.regression.polynomial import Polynomial

from tests.adapters.peers.headless_linuxcnc import HeadlessLinuxCnc
from tests.outside import ROOT, THERMCOMP

pytestmark = pytest.mark.slow

CYCLE_S = 0.05
RATE_UM_PER_S = 40
UM_PER_K = 10
TEMPERATURE_PIN = "motion.analog-in-00"


class Shop:
    def __init__(self, folder, machine):
        self.folder, self.machine, self.daemon = folder, machine, None
        inputs = (Input("bearing", "temperature", "degC"),)
        growth = Part(Polynomial(inputs, {(("bearing",),): UM_PER_K}), ("dz_um",))
        save_model(Model(inputs, ("dz_um",), (growth,)), folder / "model.json")
        sample = (ROOT / "adapters/linuxcnc/sample.toml").read_text()
        bridge = f"bridge_command = {json.dumps(machine.bridge_command)}\ntimeout_s = 5"
        self.site = (
            f'version = 1\ncycle_s = {CYCLE_S}\nmodel = "model.json"\nhttp.enabled = false\n'
            + sample.replace('protocol = "linuxcnc"', f'protocol = "linuxcnc"\n{bridge}').replace(
                "max_rate_um_per_s = 1.0", f"max_rate_um_per_s = {RATE_UM_PER_S}"
            )
            + f'[inputs.bearing]\ndevice = "cnc"\naddress = "{TEMPERATURE_PIN}"\nunit = "degC"\nmax_rate_per_s = 1000\n'
        )

    def start_daemon(self):
        (self.folder / "site.toml").write_text(self.site)
        self.daemon = subprocess.Popen([*THERMCOMP, "run", self.folder / "site.toml"])
        self.wait(lambda: self.machine.do("get", "watchdog.ok-out"), "the heartbeat arms the watchdog")

    def stop_daemon(self, how):
        how(self.daemon)
        self.daemon.wait()
        self.wait(lambda: not self.machine.do("get", "watchdog.ok-out"), "the watchdog bites")

    def warm_to(self, degc):
        self.machine.do("set", TEMPERATURE_PIN, str(degc))

    def wait(self, condition, what):
        deadline_s = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline_s, f"never happened: {what}; the motor is at {self.machine.motor_um()}"
            time.sleep(0.02)

    def status(self):
        return DaemonClient(self.folder / "site.toml").status()

    def wait_cycles(self, count):
        last = self.status()["cycles"] + count
        self.wait(lambda: self.status()["cycles"] > last, f"{count} cycles pass")

    def motor_reaches(self, um):
        self.wait(lambda: self.machine.motor_um() == pytest.approx(um, abs=0.02), f"the motor reaches {um} um")

    def assert_no_jump(self):
        """Between no two moments did the motor outrun the rate by more than a few cycles' steps."""
        trace = self.machine.do("trace")
        for sign in (1, -1):
            lowest_um = math.inf
            for before_s, um, after_s in trace:
                assert sign * um - RATE_UM_PER_S * after_s - lowest_um <= 4 * RATE_UM_PER_S * CYCLE_S
                lowest_um = min(lowest_um, sign * um - RATE_UM_PER_S * before_s)


@pytest.fixture
def shop(tmp_path):
    with HeadlessLinuxCnc(tmp_path / "linuxcnc") as machine:
        shop = Shop(tmp_path, machine)
        machine.do("on")
        machine.do("home")
        shop.warm_to(20)
        yield shop
        if shop.daemon:
            shop.daemon.kill()
            shop.daemon.wait()


def test_a_thermal_offset_moves_the_motor_with_no_jump_on_restart_machine_off_or_emergency_stop(shop):
    machine = shop.machine
    shop.start_daemon()
    shop.warm_to(24)
    shop.motor_reaches(-40)  # the offset is the error's negative
    assert machine.do("get", "axis.z.pos-cmd") == pytest.approx(0)

    machine.do("messages")
    shop.stop_daemon(subprocess.Popen.kill)
    assert machine.motor_um() == pytest.approx(-40, abs=0.02)
    shop.wait(lambda: "thermcomp has stopped" in str(machine.do("messages")), "the operator is told")
    shop.warm_to(26)
    shop.start_daemon()
    shop.motor_reaches(-60)

    # Machine-on makes the old offset part of the position. The next absolute move takes it out again.
    for emergency in (False, True):
        machine.do("off", emergency)
        machine.do("on")
        shop.motor_reaches(-120)
        shop.assert_no_jump()
        machine.do("mdi", "G0 Z0")
        shop.motor_reaches(-60)
        shop.wait_cycles(1)
        machine.do("trace")


def test_a_daemon_without_saved_state_takes_over_the_offset_that_it_finds(shop):
    shop.start_daemon()
    shop.warm_to(23)
    shop.motor_reaches(-30)
    shop.stop_daemon(subprocess.Popen.terminate)
    shutil.rmtree(shop.folder / "state")
    shop.start_daemon()
    shop.warm_to(24)
    shop.motor_reaches(-40)
    shop.assert_no_jump()


def test_writes_that_were_refused_for_a_while_earn_no_jump_even_without_an_enable_signal(shop):
    shop.site = shop.site.replace("\nenable =", "\n# enable =")
    shop.start_daemon()
    shop.machine.do("off")
    shop.warm_to(24)
    shop.wait(lambda: shop.status()["axes"]["z"]["requested_um"] == -40, "the model asks for the offset")
    shop.wait_cycles(4 * UM_PER_K / RATE_UM_PER_S / CYCLE_S)  # enough to have ramped all the way
    shop.machine.do("on")
    shop.motor_reaches(-40)
    shop.assert_no_jump()


def test_a_program_waits_until_the_offset_has_caught_up_and_never_trusts_a_dead_daemon(shop):
    machine = shop.machine
    shop.start_daemon()
    shop.warm_to(28)
    shop.motor_reaches(-80)
    machine.do("off")
    shop.wait(lambda: not machine.do("get", "motion.digital-in-03"), "ready falls")
    machine.do("on")
    machine.do("mdi", "M66 P3 L3 Q25")
    assert machine.do("get", "motion.digital-in-03")
    assert 1000 * machine.do("get", "axis.z.eoffset") == pytest.approx(-80, abs=2)
    shop.stop_daemon(subprocess.Popen.kill)
    assert (machine.do("get", "thermcomp-ready.in0"), machine.do("get", "motion.digital-in-03")) == (True, False)


def test_the_probing_macro_takes_out_an_error_that_the_model_does_not_know(shop):
    def probe(teach=0):
        shop.machine.do("mdi", f"o<thermcomp_probe> call [2] [-1] [60] [{teach}]")
        return shop.machine.do("get", "motion.analog-out-11")

    def grow_to(um):  # the tool is that much higher, so the motor has to go further to the surface
        shop.machine.do("set", "touch.in1", str(-0.2 - um / 1000))

    shop.site += (ROOT / "deploy/linuxcnc/probe.toml").read_text()
    shop.start_daemon()
    shop.machine.do("messages")
    probe()
    assert "TEACH" in str(shop.machine.do("messages"))
    grow_to(0)
    probe(teach=1)
    shop.wait(lambda: "rezero" in [event["code"] for event in shop.status()["events"]], "the re-zero counts")

    shop.warm_to(22)
    shop.motor_reaches(-20)
    grow_to(20 + 8)
    for line in ("G10 L2 P1 Z5", "G43.1 Z7", "G20 G91"):
        shop.machine.do("mdi", line)
    assert probe() == pytest.approx(8, abs=1.1)  # a servo period is 1 um at this feed
    shop.wait(lambda: shop.machine.motor_um() == pytest.approx(-28, abs=2), "the offset takes it out")
    assert [event["code"] for event in shop.status()["probes"]] == ["probe"]


def test_the_check_for_jumps_sees_one(shop):
    shop.machine.do("set", "watchdog.timeout-0", "60")
    shop.machine.do("set", "thermcomp-beat.in0", "1")
    shop.wait(lambda: shop.machine.do("get", "axis.z.eoffset-enable"), "the axis is enabled")
    shop.machine.do("set", "axis.z.eoffset-counts", "20000")
    shop.motor_reaches(200)
    with pytest.raises(AssertionError):
        shop.assert_no_jump()
