"""mosquitto, fed by its own client."""

import asyncio
import json
import subprocess
from typing import ClassVar

from thermcomp.adapters import Point

from tests.adapters.peers.mosquitto import Mosquitto
from tests.adapters.rig import HELD, ProtocolRig


class Rig(ProtocolRig):
    reads: ClassVar = {"first": Point("shop/mill#first"), "second": Point("shop/mill#second")}
    pushed = True
    broker = None

    def table(self):
        return super().table() | {"keepalive_s": 1}

    async def start_peer(self):
        self.broker = Mosquitto(self.peer_port, self.folder)
        command = self.broker.client("pub", "-t", "shop/mill", "-l")
        self.sender = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0)
        self.sending = asyncio.create_task(self._keep_sending())

    async def _keep_sending(self):
        while True:
            self.sender.stdin.write(json.dumps(HELD).encode() + b"\n")
            await asyncio.sleep(self.timeout_s / 4)

    async def kill_peer(self):
        if self.broker:
            self.sending.cancel()
            with self.sender:
                self.sender.kill()
            self.broker.kill()
            self.broker = None
