"""A real LinuxCNC with three ideal axes and the shipped HAL files and macro.

Its launcher kills processes by name and uses fixed IPC keys and a fixed lock file, so it gets pid, IPC,
network and mount namespaces of its own, in which its folder is /tmp. Only it and the bridge run in there.
"""

import os
import shutil
import subprocess
from pathlib import Path

from thermcomp.adapters.linuxcnc.settings import BRIDGE

from tests.adapters.peers.dialogue import Dialogue
from tests.outside import ROOT, missing, program

NOBODY = 65534
UNPRIVILEGED = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
ENVIRONMENT = ["env", "-i", "HOME=/tmp", "USER=nobody", "PATH=/usr/bin:/bin:/usr/sbin"]
NAMESPACES = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "--ipc", "--net"]
WATCHDOG_S = 1.0

TRAVEL = {"MIN_LIMIT": -200, "MAX_LIMIT": 200, "MAX_VELOCITY": 100, "MAX_ACCELERATION": 1000}
JOINT = {"TYPE": "LINEAR", "FERROR": 5, "MIN_FERROR": 1, "HOME_SEQUENCE": 0, **TRAVEL}
INI = {
    "EMC": {"VERSION": "1.1", "MACHINE": "mill", "NML_FILE": "/tmp/mill.nml"},
    "DISPLAY": {"DISPLAY": "/tmp/panel"},
    "TASK": {"TASK": "milltask", "CYCLE_TIME": 0.01},
    "RS274NGC": {"PARAMETER_FILE": "mill.var", "SUBROUTINE_PATH": "/tmp"},
    "EMCMOT": {"EMCMOT": "motmod", "SERVO_PERIOD": 1_000_000, "COMM_TIMEOUT": 10},
    "EMCIO": {"EMCIO": "io", "CYCLE_TIME": 0.05, "TOOL_TABLE": "mill.tbl"},
    "HAL": {"HALFILE": "mill.hal\nHALFILE = thermcomp.hal\nHALFILE = thermcomp-probe.hal"},
    "TRAJ": {"COORDINATES": "XYZ", "LINEAR_UNITS": "mm", "ANGULAR_UNITS": "degree", "MAX_LINEAR_VELOCITY": 100},
    "KINS": {"KINEMATICS": "trivkins coordinates=XYZ", "JOINTS": 3},
    **{f"AXIS_{axis}": {**TRAVEL, "OFFSET_AV_RATIO": 0.1} for axis in "XYZ"},
    **{f"JOINT_{number}": JOINT for number in range(3)},
}
HAL = [
    "loadrt [KINS]KINEMATICS",
    "loadrt [EMCMOT]EMCMOT servo_period_nsec=[EMCMOT]SERVO_PERIOD num_joints=3 num_aio=16",
    "addf motion-command-handler servo-thread",
    "addf motion-controller servo-thread",
    *(f"net motor-{n} joint.{n}.motor-pos-cmd => joint.{n}.motor-pos-fb" for n in range(3)),
    "net estop-chain iocontrol.0.user-enable-out => iocontrol.0.emc-enable-in",
    "setp axis.x.eoffset-scale 0.00001",  # X has no watchdog, for tests that send no heartbeat
    "setp axis.x.eoffset-enable 1",
    "loadrt comp names=touch",  # the probe touches where the Z motor is below touch.in1
    "addf touch servo-thread",
    "net motor-2 => touch.in0",
    "setp touch.in1 -1000",
    "net touching touch.out => motion.probe-input",
]


def _write_configuration(folder):
    sections = (f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()) for name, keys in INI.items())
    (folder / "mill.ini").write_text("".join(sections))
    (folder / "mill.hal").write_text("\n".join(HAL) + "\n")
    (folder / "mill.tbl").touch()
    (folder / "mill.nml").write_text(Path("/usr/share/linuxcnc/linuxcnc.nml").read_text().replace("TCP=5005", ""))
    for shipped in (ROOT / "deploy/linuxcnc").iterdir():
        shutil.copy(shipped, folder)
    shutil.copy(BRIDGE, folder)
    shutil.copy(Path(__file__).with_name("linuxcnc_panel.py"), folder / "panel")
    (folder / "panel").chmod(0o755)
    for path in (folder, *folder.iterdir()):
        os.chown(path, NOBODY, NOBODY)


class HeadlessLinuxCnc(Dialogue):
    def __init__(self, folder):
        program("linuxcnc")
        if os.geteuid() != 0 or subprocess.run([*NAMESPACES, "true"], capture_output=True).returncode:
            missing("the right to make namespaces (root)")
        folder.mkdir(exist_ok=True)
        _write_configuration(folder)
        # The shell stays as the first process: changing user would undo --kill-child.
        script = ["sh", "-c", 'mount --bind "$0" /tmp && cd /tmp && "$@"; exit', folder]
        super().__init__([*NAMESPACES, *script, *UNPRIVILEGED, *ENVIRONMENT, "linuxcnc", "-r", "/tmp/mill.ini"])
        self.do("set", "watchdog.timeout-0", str(WATCHDOG_S))

    def inside(self, *command):
        spaces = f"/proc/{self.process.pid}/ns"
        return ["nsenter", f"--ipc={spaces}/ipc", f"--mount={spaces}/mnt", f"--pid={spaces}/pid_for_children", *command]

    @property
    def bridge_command(self):
        return self.inside(*UNPRIVILEGED, *ENVIRONMENT, "/usr/bin/python3", "/tmp/bridge.py")

    def do(self, action, *arguments):
        """One of the panel's ACTIONS."""
        return self.ask([action, *arguments])

    def motor_um(self, joint=2):
        return 1000 * self.do("get", f"joint.{joint}.motor-pos-cmd")
