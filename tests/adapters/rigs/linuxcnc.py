"""Headless LinuxCNC. socat carries the bridge's input and output over TCP, so that the proxy can spoil them."""

import asyncio
import subprocess
from typing import ClassVar

from thermcomp.adapters import Point

from tests.adapters.peers.headless_linuxcnc import HeadlessLinuxCnc
from tests.adapters.rig import HELD, ProtocolRig
from tests.outside import program

PINS = {"first": "motion.analog-in-00", "second": "motion.analog-in-01"}


class Rig(ProtocolRig):
    reads: ClassVar = {name: Point(pin) for name, pin in PINS.items()}
    writes: ClassVar = {"offset": Point("motion.analog-in-02"), "forbidden": Point("axis.z.pos-cmd")}
    machine = None

    def table(self):
        relay = [program("socat"), "-t0", "-", f"TCP:127.0.0.1:{self.proxy.port},nodelay"]
        return {"bridge_command": relay, "start_timeout_s": 1.5}

    def misbehave(self, fault):
        super().misbehave(fault)
        self.proxy.late_s = 2  # later than even a starting bridge may be

    async def start_peer(self):
        self.machine = HeadlessLinuxCnc(self.folder / "linuxcnc")
        for name, pin in PINS.items():
            self.machine.do("set", pin, str(HELD[name]))
        self.bridges = []
        self.server = await asyncio.start_server(self._start_bridge, "127.0.0.1", self.peer_port)

    def _start_bridge(self, _, writer):
        writer.transport.pause_reading()
        with writer.get_extra_info("socket").dup() as link:
            writer.transport.abort()
            link.setblocking(True)
            self.bridges.append(subprocess.Popen(self.machine.bridge_command, stdin=link, stdout=link, stderr=link))

    async def kill_peer(self):
        if self.machine:
            self.server.close()
            self.machine.kill()
            self.machine = None
            for bridge in self.bridges:
                bridge.wait()

    async def offset(self):
        return self.machine.do("get", "motion.analog-in-02")
