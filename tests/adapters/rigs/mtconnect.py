"""A stand-in agent."""

from typing import ClassVar

from thermcomp.adapters import Point

from tests.adapters.peers.mtconnect_agent import Agent, observation, streams
from tests.adapters.rig import HELD, ProtocolRig


class Rig(ProtocolRig):
    reads: ClassVar = {name: Point(name) for name in HELD}
    agent = None

    def table(self):
        return {"url": f"http://127.0.0.1:{self.proxy.port}"}

    async def start_peer(self):
        self.agent = Agent(self.peer_port)
        self.agent.show(streams("".join(observation("Load", name, value) for name, value in HELD.items())))

    async def kill_peer(self):
        if self.agent:
            self.agent.__exit__()
            self.agent = None
