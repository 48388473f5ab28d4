"""Modbus TCP written out by hand: one request to any server, and a server that misbehaves to order."""

import asyncio
import contextlib
import struct


def framed(message, transaction=1, unit_id=1):
    return struct.pack(">HHHB", transaction, 0, len(message) + 1, unit_id) + message


async def next_frame(reader):
    transaction, _, length, unit_id = struct.unpack(">HHHB", await reader.readexactly(7))
    return transaction, unit_id, await reader.readexactly(length - 1)


async def ask(port, message):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with contextlib.closing(writer):
        writer.write(framed(message))
        return (await next_frame(reader))[2]


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + struct.pack("<H", crc)


class ScriptedServer:
    """Holds `registers` for both register tables of every unit, and notes each request.

    `tamper(unit_id, address, reply)` is awaited for each reply, and gives what to send, or None.
    With `rtu`, it is a serial line behind a converter: replies keep their order, and go to the newest client.
    """

    def __init__(self, registers, *, rtu=False):
        self.registers = dict(registers)
        self.requests = []  # (function, address, count)
        self.units_asked = []
        self.max_registers = 125
        self.tamper = None
        self.frame = framed
        self._rtu = rtu
        self._line = asyncio.Lock()
        self._writers = []
        self._tasks = []

    async def start(self):
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def stop(self):
        self._server.close()
        for task in self._tasks:
            task.cancel()
        for writer in self._writers:
            writer.close()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    @property
    def connections(self):
        """How many it has taken so far."""
        return len(self._writers)

    def hang_up(self):
        self._writers[-1].close()

    def _accept(self, reader, writer):
        self._writers.append(writer)
        serve = self._serve_rtu(reader) if self._rtu else self._serve_tcp(reader, writer)
        self._tasks.append(asyncio.create_task(serve))

    async def _serve_tcp(self, reader, writer):
        while True:
            transaction, unit_id, message = await next_frame(reader)
            if (reply := await self._reply(unit_id, message)) is not None:
                writer.write(self.frame(reply, transaction, unit_id))

    async def _serve_rtu(self, reader):
        while True:
            frame = await reader.readexactly(8)
            if frame[1] == 16:
                frame += await reader.readexactly(frame[6] + 1)
            assert frame == with_crc(frame[:-2])
            async with self._line:
                if (reply := await self._reply(frame[0], frame[1:-2])) is not None:
                    self._writers[-1].write(with_crc(frame[:1] + reply))

    async def _reply(self, unit_id, message):
        function, address, count = struct.unpack(">BHH", message[:5])
        count = 1 if function == 6 else count
        self.requests.append((function, address, count))
        self.units_asked.append(unit_id)
        addresses = range(address, address + count)
        if count > self.max_registers:
            reply = bytes([function | 0x80, 3])
        elif any(at not in self.registers for at in addresses):
            reply = bytes([function | 0x80, 2])
        elif function in (3, 4):
            reply = struct.pack(f">BB{count}H", function, 2 * count, *(self.registers[at] for at in addresses))
        else:
            self.registers.update(zip(addresses, struct.unpack(f">{count}H", message[-2 * count :]), strict=True))
            reply = message[:5]
        return await self.tamper(unit_id, address, reply) if self.tamper else reply
