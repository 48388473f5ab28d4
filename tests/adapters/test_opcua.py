"""Against node-opcua, made as strict as a PLC: it refuses timestamps, wrong types and large batches."""

import asyncio
import contextlib
import logging
import re
import ssl
import struct
from datetime import UTC, datetime, timedelta

import pytest
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import variant_from_binary
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from pydantic import ValidationError
from thermcomp.adapters import Point
from thermcomp.adapters.opcua import bounds, certificates, client
from thermcomp.adapters.opcua.settings import OpcUaSettings

from tests.adapters.peers.authority import certificate
from tests.adapters.peers.node_opcua import NAMESPACE, NodeOpcUa
from tests.adapters.rig import until
from tests.outside import free_port

pytestmark = pytest.mark.slow

PASSWORD = "hünter2$"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with NodeOpcUa(free_port(), tmp_path_factory.mktemp("server"), password=PASSWORD) as server:
        yield server


def settings(folder, port=4840, **table):
    table = {"protocol": "opcua", "url": f"opc.tcp://127.0.0.1:{port}", "timeout_s": 10, **table}
    return OpcUaSettings.model_validate(table, context={"folder": folder})


@pytest.fixture
async def connect(tmp_path, server):
    """Opens a device for named nodes, each both read and written."""
    devices = []

    def connect(*names, port=server.port, security="none", **table):
        points = {name: Point(name if name.startswith("ns") else f"nsu={NAMESPACE};s={name}") for name in names}
        devices.append(settings(tmp_path, port, security=security, **table).open(points, points))
        return devices[-1]

    yield connect
    for device in devices:
        await device.close()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(client, "PAUSE_AFTER_REFUSAL_S", 0)


@pytest.fixture
def introduced(tmp_path, server):
    """Each side trusts the other."""
    (tmp_path / "cnc.pem").write_text(ssl.DER_cert_to_PEM_cert(server.certificate))
    server.trust(certificates.client_identity(settings(tmp_path)).path)
    return {"security": "Basic256Sha256", "server_certificate": "cnc.pem"}


async def test_more_nodes_than_the_server_takes_at_once_are_all_read(connect):
    readings = await connect(*(f"T{index}" for index in range(25))).read()
    assert [reading.value for reading in readings.values()] == list(range(25))


async def test_a_node_without_a_parent_is_read_by_its_unaltered_id(connect):
    readings = await connect("ns=2;s=/Channel/GeometricAxis/actToolBasePos[u1,3]", "odd;name=$1 ").read()
    assert [reading.value for reading in readings.values()] == [-250.5, 7]


async def test_each_node_is_written_in_its_own_type_and_without_a_timestamp(connect, server):
    names = ["Float", "Double", "Int16", "Abstract"]
    assert await connect(*names, "Boolean").write(dict.fromkeys(names, 12.6) | {"Boolean": 1.0}) == {}
    assert [server.node(name)["value"] for name in names] == [pytest.approx(12.6), 12.6, 13, 13]
    assert server.node("Boolean")["value"] is True


@pytest.mark.parametrize(("name", "value"), [("Int16", 32767.6), ("UInt16", -1), ("Float", 1e39), ("Boolean", 2)])
async def test_a_value_that_does_not_fit_is_refused_and_never_wraps(connect, server, name, value):
    before = server.node(name)["value"]
    assert "does not fit" in (await connect(name).write({name: value}))[name]
    assert server.node(name)["value"] == before


@pytest.mark.parametrize("status", ["BadSensorFailure", "UncertainLastUsableValue"])
async def test_the_value_of_a_failed_sensor_is_not_used(connect, server, status):
    server.node("Int32", value=21, status=status)
    readings = await connect("Int32", "T3").read()
    assert status in readings["Int32"].problem
    assert readings["T3"].value == 3


async def test_a_node_that_holds_no_number_spoils_no_other(connect):
    causes = {"Text": "String", "Array": "array", "Absent": "BadNodeIdUnknown", "nsu=urn:typo;s=T1": NAMESPACE}
    device = connect(*causes, "Double")
    refused = await device.write(dict.fromkeys([*causes, "Double"], 4))
    assert refused.keys() >= causes.keys() - {"Array"}
    readings = await device.read()
    assert readings["Double"].value == 4
    assert all(cause in readings[name].problem for name, cause in causes.items())


async def test_closing_frees_the_servers_session(connect, server):
    device = connect("T1")
    await device.read()
    before = server.node("")["open"]
    await device.close()
    assert server.node("")["open"] == before - 1


async def test_following_the_printed_steps_leads_to_a_secure_session(connect, server, tmp_path, impatient):
    device = connect("T5", security="Basic256Sha256")
    folder = tmp_path / "state/opcua"
    problem = (await device.read())["T5"].problem
    (rejected,) = (folder / "rejected").iterdir()
    assert rejected.read_bytes() == server.certificate
    assert all(str(step) in problem for step in ("not trusted", rejected, rejected.stem, folder / "trusted"))

    rejected.rename(folder / "trusted" / rejected.name)
    assert f"Trust {folder / 'client.der'}" in (await device.read())["T5"].problem
    assert (folder / "client.key").stat().st_mode & 0o077 == 0

    server.trust(folder / "client.der")
    assert (await device.read())["T5"].value == 5


@pytest.mark.parametrize(
    "security",
    [{}, {"security_mode": "Sign"}, {"security": "Aes128Sha256RsaOaep"}, {"security": "Aes256Sha256RsaPss"}],
)
async def test_a_user_logs_in_to_a_pinned_server(connect, introduced, tmp_path, caplog, security):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "password").write_text(PASSWORD + "\n")
    device = connect("Double", username="operator", password_file="password", **introduced | security)
    assert await device.write({"Double": -3.5}) == {}
    assert (await device.read())["Double"].value == -3.5
    assert "nter2" not in caplog.text


async def test_a_server_with_another_certificate_than_the_pinned_one_gets_no_session(connect, server, tmp_path):
    certificate(tmp_path, "other")
    (tmp_path / "state/opcua/trusted").mkdir(parents=True)
    (tmp_path / "state/opcua/trusted/cnc.der").write_bytes(server.certificate)
    sessions = server.node("")["sessions"]
    readings = await connect("T1", security="Basic256Sha256", server_certificate="other.pem").read()
    assert "not trusted" in readings["T1"].problem
    assert server.node("")["sessions"] == sessions


async def test_a_wrong_password_is_named_not_shown_and_not_tried_every_cycle(connect, introduced, server, monkeypatch):
    monkeypatch.setenv("CNC_PASSWORD", "wrong-hunter2")
    device = connect("T1", username="operator", password_env="CNC_PASSWORD", **introduced)
    sessions = server.node("")["sessions"]
    for _ in range(3):
        problem = (await device.read())["T1"].problem
        assert "login was refused" in problem and "hunter2" not in problem
    assert server.node("")["sessions"] == sessions + 1


async def test_a_short_lived_channel_is_renewed_and_a_restarted_server_gets_a_new_session(connect, tmp_path):
    port, folder = free_port(), tmp_path / "server"
    device = connect("T7", port=port, security="Basic256Sha256", server_certificate="cnc.der")
    with NodeOpcUa(port, folder, channel_lifetime_ms=4000, plain=False) as server:
        (tmp_path / "cnc.der").write_bytes(server.certificate)
        server.trust(certificates.client_identity(settings(tmp_path)).path)
        assert "does not offer" in (await connect("T7", port=port).read())["T7"].problem
        for _ in range(24):
            assert (await device.read())["T7"].value == 7
            await asyncio.sleep(0.25)
        assert server.node("")["sessions"] == 1
    assert (await device.read())["T7"].problem

    async def read_again():
        return (await device.read())["T7"].value == 7

    with NodeOpcUa(port, folder, extra_namespace=True):  # which moves ours to another index
        await until(read_again, "a new session is made")


async def test_a_reply_without_end_is_cut_off(connect):
    sent = asyncio.Future()

    async def flood(reader, writer):
        await reader.read(1)
        writer.write(b"ACKF" + struct.pack("<I", 2**31))
        size = 0
        with contextlib.suppress(OSError):
            while size < 16 * bounds.MAX_REPLY_BYTES:
                writer.write(bytes(2**16))
                await writer.drain()
                size += 2**16
        writer.close()
        sent.set_result(size)

    async with await asyncio.start_server(flood, "127.0.0.1", port := free_port()):
        assert (await connect("T1", port=port).read())["T1"].problem
        assert await sent < 16 * bounds.MAX_REPLY_BYTES


def test_five_bytes_cannot_ask_for_a_huge_array():
    assert variant_from_binary(Buffer(b"\x80" + struct.pack("<i", 10**6))).Value is None
    assert variant_from_binary(Buffer(b"\x84" + struct.pack("<ihh", 2, 7, 8))).Value == [7, 8]


def test_our_certificate_is_kept_until_it_expires_and_then_renewed(tmp_path, caplog):
    first = certificates.client_identity(settings(tmp_path))
    assert certificates.client_identity(settings(tmp_path)).certificate == first.certificate
    for days_left, renewed in [(10, False), (-1, True)]:
        caplog.clear()
        old = certificates.self_signed(first.key, datetime.now(UTC) - certificates.LIFETIME + timedelta(days_left))
        first.path.write_bytes(old.public_bytes(Encoding.DER))
        assert (certificates.client_identity(settings(tmp_path)).certificate != old) == renewed
        assert "trust" in caplog.text


def test_a_trusted_authority_confirms_its_own_certificates_only(tmp_path):
    trusted = tmp_path / "state/opcua/trusted"
    trusted.mkdir(parents=True)
    (trusted / "shop.pem").write_bytes(certificate(tmp_path, "shop")[0].read_bytes())
    ours = x509.load_pem_x509_certificate(certificate(tmp_path, "cnc", "shop")[0].read_bytes())
    certificate(tmp_path, "shop")  # the same name, another key
    other = x509.load_pem_x509_certificate(certificate(tmp_path, "cnc", "shop")[0].read_bytes())
    certificates.require_trust(ours, settings(tmp_path))
    with pytest.raises(ValueError, match="not trusted"):
        certificates.require_trust(other, settings(tmp_path))


def test_a_client_certificate_of_ones_own_gives_its_uri_and_must_match_its_key(tmp_path):
    certificate(tmp_path, "shop")
    certificate(tmp_path, "me", "shop", "URI:urn:shop:me")
    mine = settings(tmp_path, client_certificate="me.pem", client_key="me.key")
    assert certificates.client_identity(mine).application_uri == "urn:shop:me"
    with pytest.raises(ValueError, match="does not belong"):
        certificates.client_identity(settings(tmp_path, client_certificate="me.pem", client_key="shop.key"))


@pytest.mark.parametrize("address", ["Spindle.Speed", "ns=2;i=x", "ns=70000;i=1", "ns=2;s=", "ns=2;g=1", "i=-1"])
def test_a_malformed_node_id_is_refused_with_an_example(tmp_path, address):
    with pytest.raises(ValueError, match="ns=2;s=Spindle"):
        settings(tmp_path).place(Point(address), writing=False)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"url": "opc.tcp://me:hunter2@cnc:4840"}, "password_file"),
        ({"url": "cnc:4840"}, "opc.tcp://"),
        ({"password": "hunter2"}, "Extra inputs"),
        ({"password_env": "CNC_PASSWORD"}, "username"),
        ({"security": "none", "server_certificate": "cnc.der"}, "uses no certificate"),
    ],
)
def test_a_mistaken_table_is_refused_without_showing_a_password(tmp_path, table, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        settings(tmp_path, **table)
    assert "hunter2" not in str(refusal.value)


async def test_the_advice_on_security_names_a_setting_that_exists(connect, tmp_path):
    with NodeOpcUa(port := free_port(), tmp_path / "server", plain=False):
        problem = (await connect("T7", port=port).read())["T7"].problem
    security, mode = re.search(r'security = "(\w+)" with security_mode = "(\w+)"', problem).groups()
    assert settings(tmp_path, security=security, security_mode=mode).security_mode == "SignAndEncrypt"


def test_a_certificate_that_breaks_its_format_is_named(server):
    assert certificates.server_certificate(server.certificate).serial_number
    with pytest.raises(ValueError, match="Give the server another"):
        certificates.server_certificate(server.certificate[:-9])


async def test_a_string_is_a_number_only_where_its_format_is_given(server, tmp_path):
    points = {name: Point(f"nsu={NAMESPACE};s=Text", number_format=name) for name in ("decimal", "hex")}
    device = settings(tmp_path, server.port, security="none").open(points, {})
    readings = await device.read()
    assert readings["decimal"].value == 21.5 and "expected hex digits" in readings["hex"].problem
    await device.close()
