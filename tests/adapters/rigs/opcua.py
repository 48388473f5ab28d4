"""node-opcua. It is slow to start, so one serves all tests, and the proxy's going away stands for its death."""

import atexit
import functools
import tempfile
from typing import ClassVar

from thermcomp.adapters import Point

from tests.adapters.peers.node_opcua import NAMESPACE, NodeOpcUa
from tests.adapters.rig import HELD, ProtocolRig
from tests.outside import free_port


@functools.cache
def _server():
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    server = NodeOpcUa(free_port(), folder.name)
    atexit.register(server.kill)
    return server


def _point(name):
    return Point(f"nsu={NAMESPACE};s={name}")


class Rig(ProtocolRig):
    reads: ClassVar = {"first": _point("T0"), "second": _point("T1")}
    writes: ClassVar = {"offset": _point("Int16"), "forbidden": _point("ReadOnly")}

    def table(self):
        return {"url": f"opc.tcp://127.0.0.1:{self.proxy.port}", "security": "none", "connect_timeout_s": 3}

    async def start_peer(self):
        self.proxy.target_port = _server().port
        for name, value in {"T0": HELD["first"], "T1": HELD["second"], "Int16": 0}.items():
            _server().node(name, value=value)

    async def kill_peer(self):
        pass

    async def offset(self):
        return _server().node("Int16")["value"]
