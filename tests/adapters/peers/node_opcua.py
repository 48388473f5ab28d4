"""node-opcua, which shares no code with asyncua."""

import base64
import json
import os
import subprocess
from pathlib import Path

from tests.adapters.peers.dialogue import Dialogue
from tests.outside import ROOT, missing, program

HERE = Path(__file__).parent
NAMESPACE = "urn:test:cnc"


class NodeOpcUa(Dialogue):
    def __init__(self, port, folder, **options):
        node = program("node")
        if subprocess.run(["sh", HERE / "install-node-opcua"]).returncode:
            missing("node-opcua")
        environment = {**os.environ, "NODE_PATH": str(ROOT / ".peers/node-opcua/node_modules"), "HOME": str(folder)}
        super().__init__([node, HERE / "opcua_server.js", port, folder, json.dumps(options)], env=environment)
        self.port = port
        self.certificate = base64.b64decode(self.greeting["certificate"])

    def node(self, name, **changes):
        return self.ask({"name": name, **changes})

    def trust(self, certificate_file):
        self.ask({"trust": base64.b64encode(certificate_file.read_bytes()).decode()})
