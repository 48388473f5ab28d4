"""S7: measurements in DB1, and what the daemon writes in DB2."""

import asyncio
import logging

from snap7.server import Server
from snap7.type import SrvArea

from . import LOOPBACK, BlockServer
from .register_map import READ_DB, WRITE_DB


class MachineServer(BlockServer):
    async def start(self) -> int:
        logging.getLogger("snap7.server").setLevel(logging.CRITICAL)  # it logs every hang-up as an error
        self._server = Server(log=False)
        self._server.register_area(SrvArea.DB, READ_DB, self.registers.inputs.memory)
        self._server.register_area(SrvArea.DB, WRITE_DB, self.registers.outputs.memory)
        self._server.start_to(LOOPBACK, 0)
        assert self._server.server_socket is not None
        return self._server.server_socket.getsockname()[1]

    async def stop(self) -> None:
        await asyncio.to_thread(self._server.stop)
