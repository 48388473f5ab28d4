"""The S7 client against the C Snap7 server, whose replies are also tampered with."""

import asyncio
import struct

import pytest
from thermcomp.adapters import Point, settings_class

from tests.adapters.rig import until, values_of
from tests.adapters.rigs.s7 import Rig

READ, WRITE, SETUP = 4, 5, 0xF0
FUNCTION_AT = 19  # in a reply: after 7 bytes of ISO framing and 12 of S7 header


class Plc(Rig):
    """Notes the replies to reads and writes, and lets `tamper` change any reply."""

    timeout_s = 10

    def __init__(self, folder):
        super().__init__("s7", folder)
        self.replies = []
        self.devices = []
        self.tamper = None
        self.proxy.spoiled = self._seen

    async def _seen(self, reply):
        function = reply[FUNCTION_AT] if len(reply) > FUNCTION_AT and reply[7] == 0x32 else None
        if function in (READ, WRITE):
            self.replies.append(reply)
        return await self.tamper(function, reply) if self.tamper else reply

    def open(self, reads, writes=None):
        self.devices.append(self.settings().open(reads, writes or {}))
        return self.devices[-1]


@pytest.fixture
async def plc(tmp_path):
    plc = Plc(tmp_path)
    await plc.start()
    yield plc
    for device in plc.devices:
        await device.close()
    await plc.kill()


def iso(message):
    return struct.pack(">BxH3s", 3, 7 + len(message), b"\x02\xf0\x80") + message


@pytest.mark.parametrize(
    ("point", "area", "start", "stored", "value"),
    [
        (Point("DB1.DBX10.3"), "DB1", 10, "08", 1),
        (Point("DB1.DBB11"), "DB1", 11, "FE", 254),
        (Point("DB1.DBB11", "int8"), "DB1", 11, "FE", -2),
        (Point("DB2.DBW4"), "DB2", 4, "FF85", -123),
        (Point("db2.dbw4", "uint16"), "DB2", 4, "FF85", 65413),
        (Point("%DB2.DBD4", "int32"), "DB2", 4, "FFFE0000", -131072),
        (Point("DB2.DBD4", "uint32"), "DB2", 4, "FFFE0000", 0xFFFE0000),
        (Point("DB2.DBD4", "float32"), "DB2", 4, "46098300", 8800.75),
        (Point("DB2.DBD8", "float64"), "DB2", 8, "BFF8000000000000", -1.5),
        (Point("MW20"), "M", 20, "0102", 258),
        (Point("M3.7"), "M", 3, "80", 1),
        (Point("QB2"), "Q", 2, "07", 7),
        (Point("A2.1"), "Q", 2, "02", 1),
    ],
)
async def test_every_type_and_area_is_written_and_read_as_the_plc_stores_it(plc, point, area, start, stored, value):
    device, stored = plc.open({"v": point}, {"v": point}), bytes.fromhex(stored)
    assert await device.write({"v": value}) == {}
    assert plc.get(area, start - 1, len(stored) + 2) == b"\0" + stored + b"\0"
    assert values_of(await device.read()) == {"v": value}


async def test_the_process_inputs_are_read(plc):
    plc.put("I", 96, b"\x00\xd7")
    device = plc.open({"t": Point("IW96"), "on": Point("E97.0"), "off": Point("%I97.3")})
    assert values_of(await device.read()) == {"t": 215, "on": 1, "off": 0}


async def test_a_bit_is_written_without_touching_or_even_reading_its_neighbours(plc):
    plc.put("DB2", 9, bytes([0b1010_0110]))
    device = plc.open({}, {"a": Point("DB2.DBX9.0"), "b": Point("DB2.DBX9.1")})
    assert await device.write({"a": 1, "b": 0}) == {}
    assert plc.get("DB2", 9, 1) == bytes([0b1010_0101])
    assert [reply[FUNCTION_AT] for reply in plc.replies] == [WRITE, WRITE]


@pytest.mark.parametrize("pdu", [480, 240])
async def test_many_tags_are_merged_and_split_to_fit_the_pdu(plc, pdu):
    async def tamper(function, reply):
        return reply[:-2] + struct.pack(">H", pdu) if function == SETUP else reply

    plc.tamper = tamper
    for n in range(25):
        plc.put("DB2", 40 * n, struct.pack(">f", n + 0.5))
    device = plc.open({str(n): Point(f"DB2.DBD{40 * n}", "float32") for n in range(25)})
    assert values_of(await device.read()) == {str(n): n + 0.5 for n in range(25)}
    assert len(plc.replies) <= 5
    assert max(len(reply) - 7 for reply in plc.replies) <= pdu


@pytest.mark.parametrize("address", ["DB1.DBW2000", "DB1.DBW1999", "DB99.DBW0"])
async def test_a_read_outside_a_data_block_names_the_likely_causes_and_spoils_no_other(plc, address):
    readings = await plc.open({"good": Point("DB1.DBW1996"), "bad": Point(address)}).read()
    assert values_of(readings) == {"good": 0}
    assert all(cause in readings["bad"].problem for cause in ("long enough", "optimised", "PUT/GET"))


async def test_a_cpu_that_forbids_put_get_is_named_as_such(plc):
    async def tamper(function, reply):
        return iso(b"\x32\x02\0\0" + reply[11:13] + b"\0\0\0\0\x81\x04") if function == READ else reply

    plc.tamper = tamper
    problem = (await plc.open(plc.reads).read())["first"].problem
    assert "0x8104" in problem
    assert "PUT/GET" in problem


async def test_rack_slot_and_connection_type_reach_the_plc(plc):
    greetings = []

    async def tamper(_, reply):
        greetings.append(reply)
        return reply

    plc.tamper = tamper
    device = plc.settings().model_copy(update={"rack": 1, "slot": 2, "connection": "op"}).open(plc.reads, {})
    await device.read()
    await device.close()
    assert bytes.fromhex("C2 02 02 22") in greetings[0]  # the server repeats the address that was called


async def test_a_refused_greeting_points_to_rack_and_slot(plc):
    async def tamper(*_):
        return bytes.fromhex("0300 000B 06 80 0001 0001 00")

    plc.tamper = tamper
    assert "rack 0, slot 1" in (await plc.open(plc.reads).read())["first"].problem


@pytest.mark.slow
async def test_no_damage_to_a_replys_headers_gives_a_wrong_value_or_a_crash(plc):
    device = plc.open({"first": plc.reads["first"]})
    await device.read()
    message = plc.replies[0][7:]
    cut = [lambda m, n=n: m[:n] for n in range(len(message))]
    flipped = [lambda m, n=n: m[:n] + bytes([m[n] ^ 0x55]) + m[n + 1 :] for n in range(len(message) - 2)]
    for damage in [*cut, *flipped, lambda m: m + bytes(60_000)]:

        async def tamper(function, reply, damage=damage):
            return iso(damage(reply[7:])) if function == READ else reply

        plc.tamper = tamper
        assert values_of(await device.read()) in ({}, {"first": 200})
    plc.tamper = None
    assert values_of(await device.read()) == {"first": 200}


async def test_a_late_reply_is_never_taken_for_the_next_input(plc):
    async def tamper(function, reply):
        if function == READ and len(plc.replies) == 1:
            await asyncio.sleep(1.5 * plc.timeout_s)
        return reply

    async def recovered():
        values = values_of(await device.read())
        assert values.items() <= {"first": 200, "second": 450}.items()
        return len(values) == 2

    plc.tamper, plc.timeout_s = tamper, 0.2
    device = plc.open(plc.reads)
    await until(recovered, "later polls recover")


@pytest.mark.parametrize(
    ("point", "writing", "advice"),
    [
        (Point('"Motor".speed'), False, "Symbolic"),
        (Point("DB1.DB4"), False, "DB10.DBD4"),
        (Point("DB1.DBD4"), False, "REAL or a DINT"),
        (Point("DB1.DBW4", "float32"), False, "Use int16"),
        (Point("DB1.DBX4.8"), False, "0 to 7"),
        (Point("M10"), False, "MW10"),
        (Point("MW10.1"), False, "M10.3"),
        (Point("DB0.DBW0"), False, "from 1 to 65535"),
        (Point("MW2097151"), False, "ends past"),
        (Point("MW0", byte_order="DCBA"), False, "Remove byte_order"),
        (Point("MW0", unit_id=2), False, "Remove unit_id"),
        (Point("IW0"), True, "overwrites"),
    ],
)
def test_a_bad_point_is_refused_with_advice(point, writing, advice):
    with pytest.raises(ValueError, match=advice):
        settings_class("s7")(protocol="s7", host="127.0.0.1").place(point, writing=writing)


async def test_a_reply_may_come_in_parts_of_which_some_are_empty(plc):
    async def in_parts(function, reply):
        if function not in (READ, WRITE):
            return reply
        parts = [iso(part).replace(b"\x02\xf0\x80", b"\x02\xf0\x00", 1) for part in (b"", reply[7:12])]
        return b"".join([*parts, iso(reply[12:])])

    plc.tamper, plc.proxy.piece_bytes = in_parts, 3
    device = plc.open(plc.reads, {"offset": plc.writes["offset"]})
    assert values_of(await device.read()) == {"first": 200, "second": 450}
    assert (await device.write({"offset": -123}), await plc.offset()) == ({}, -123)
