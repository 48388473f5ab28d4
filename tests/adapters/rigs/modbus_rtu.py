"""A pseudo-terminal that socat joins to libmodbus through the proxy. Killing it is pulling the USB plug."""

import subprocess
from typing import ClassVar

from tests.adapters.rig import until
from tests.adapters.rigs import modbus_rtu_over_tcp
from tests.outside import program


class Rig(modbus_rtu_over_tcp.Rig):
    not_applicable: ClassVar = {"abandoned": "a serial line has no connections"}
    socat = None

    def table(self):
        return {"port": str(self.folder / "tty"), "baud_rate": 115200}

    async def start(self):
        await super().start()
        ends = [f"pty,raw,echo=0,link={self.folder / 'tty'}", f"tcp:127.0.0.1:{self.proxy.port},nodelay"]
        self.socat = subprocess.Popen([program("socat"), *ends])

        async def plugged_in():
            return (self.folder / "tty").exists()

        await until(plugged_in, "socat makes the terminal")

    async def kill(self):
        if self.socat:
            self.socat.kill()
            self.socat.wait()
            (self.folder / "tty").unlink(missing_ok=True)
        await super().kill()
