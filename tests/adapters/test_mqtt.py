"""Against mosquitto and its own clients."""

import asyncio
import json
import logging
import subprocess
import time

import pytest
from thermcomp.adapters import Point, Publisher
from thermcomp.adapters.mqtt.outbox import MAX_WAITING_PER_TOPIC
from thermcomp.adapters.mqtt.payload import Payload, parse_address
from thermcomp.adapters.mqtt.settings import MqttSettings

from tests.adapters.peers.authority import certificate
from tests.adapters.peers.mosquitto import Mosquitto
from tests.adapters.proxy import Proxy
from tests.adapters.rig import until
from tests.outside import free_port, program


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(free_port(), tmp_path) as broker:
        yield broker


@pytest.fixture
async def connect(tmp_path):
    devices = []

    async def connect(port, *addresses, **table):
        table = {"protocol": "mqtt", "host": "127.0.0.1", "port": port, "timeout_s": 10, **table}
        settings = MqttSettings.model_validate(table, context={"folder": tmp_path})
        devices.append(settings.open({address: Point(address) for address in addresses}, {}))
        await devices[-1].read()
        return devices[-1]

    yield connect
    for device in devices:
        await device.close()


async def reads(device, name, expected):
    """Waits for a number, or for a problem that holds the given words. Returns all readings."""

    async def condition():
        readings = await device.read()
        value, problem, _ = readings[name]
        return (expected in (problem or "") if isinstance(expected, str) else value == expected) and readings

    return await until(condition, f"{name} reads {expected}")


async def hears(broker, topic, payload):
    async def condition():
        command = broker.client("sub", "-t", topic, "-C", "1", "-W", "1")
        return (
            await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
        ).stdout.strip() == payload

    await until(condition, f"{topic} holds {payload}")


OFFLINE = '{"version": 1, "state": "offline"}'


async def test_a_retained_value_is_invalid_until_a_live_one_also_after_a_broker_restart(connect, tmp_path):
    port, device = free_port(), None
    for live in (21.5, 22.5):
        with Mosquitto(port, tmp_path) as broker:
            broker.publish("hall", "35.0", "-r")
            device = device or await connect(port, "hall")
            await reads(device, "hall", "retained")
            broker.publish("hall", str(live), "-r")
            await reads(device, "hall", live)
        await reads(device, "hall", "no connection")


async def test_a_value_ages_until_the_next_message(connect, broker):
    device = await connect(broker.port, "hall")
    broker.publish("hall", "20")
    await reads(device, "hall", 20)
    await asyncio.sleep(0.2)
    assert (await device.read())["hall"].age_s >= 0.2
    sent_s = time.monotonic()
    broker.publish("hall", "21")
    assert (await reads(device, "hall", 21))["hall"].age_s <= time.monotonic() - sent_s


async def test_fields_come_from_one_message_and_never_from_an_older_one(connect, broker):
    device = await connect(broker.port, "probe#sequence", "probe#z")
    broker.publish("probe", '{"sequence": 1, "z": -4.5}')
    assert (await reads(device, "probe#sequence", 1))["probe#z"].value == -4.5
    broker.publish("probe", '{"sequence": 2}')
    assert "no field 'z'" in (await reads(device, "probe#sequence", 2))["probe#z"].problem


async def test_an_oversized_message_is_a_bad_reading_and_the_next_is_read(connect, broker):
    device = await connect(broker.port, "hall")
    broker.publish("hall", "1" + " " * 2_000_000)
    await reads(device, "hall", "larger than")
    broker.publish("hall", "20")
    await reads(device, "hall", 20)


@pytest.mark.parametrize(
    ("address", "content", "expected"),
    [
        ("t", b" +21.5\r\n", 21.5),
        ("t", b"\xef\xbb\xbf21.5\0", 21.5),
        ("t", b"ON", 1),
        ("t#a.1.b", b'{"a": [0, {"b": "-2e1"}]}', -20),
        ("t#/a.b/c~1d", b'{"a.b": {"c/d": false}}', 0),
        ("t", b"21,5", "21,5"),
        ("t", b"1_0", "1_0"),
        ("t", b"", "expected a number"),
        ("t", b"\xff\xfe", "expected a number"),
        ("t", b"NaN", "expected a number"),
        ("t", b"9" * 5000, "expected a number"),
        ("t", b'{"celsius": 1}', "celsius"),
        ("t#a", b'{"a": null}', "null"),
        ("t#a", b'{"a": 1', "not a JSON object"),
        ("t#a", b"[" * 60_000, "not a JSON object"),
        ("t#a.b", b'{"a": 1}', "no field"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_payload_gives_its_number_or_names_the_cause(address, content, expected):
    value, problem, _ = Payload(content, 0).reading(parse_address(address)[1])
    assert expected in problem if isinstance(expected, str) else (value, problem) == (expected, None)


async def test_the_last_will_replaces_the_status_until_the_link_is_back(connect, broker):
    proxy = Proxy(broker.port, late_s=0)
    await proxy.start()
    device = await connect(proxy.port, topic_prefix="shop/mill/")
    assert isinstance(device, Publisher)
    device.publish("status", "well", retain=True)
    await hears(broker, "shop/mill/status", "well")
    await proxy.stop()
    await hears(broker, "shop/mill/status", OFFLINE)
    await proxy.start()
    await hears(broker, "shop/mill/status", "well")
    await device.close()
    await hears(broker, "shop/mill/status", OFFLINE)
    await proxy.stop()


async def test_a_second_client_that_only_reads_leaves_the_status_alone(connect, broker):
    broker.publish("thermcomp/status", "well", "-r")
    await (await connect(broker.port, "hall")).close()
    await hears(broker, "thermcomp/status", "well")


async def test_an_outage_keeps_a_bounded_queue_in_which_offsets_push_out_no_event(connect, broker):
    listen = broker.client("sub", "-t", "thermcomp/#", "-q", "1", "-c", "-i", "listener")
    subprocess.run([*listen, "-E"], check=True)  # the broker keeps messages for it from now on
    proxy = Proxy(broker.port, late_s=0)
    device = await connect(proxy.port)
    device.publish("events", '"alarm"')
    device.publish("a/#", "0")
    for number in range(5000):
        device.publish("offsets", str(number))
    await proxy.start()
    command = [*listen, "-C", str(1 + MAX_WAITING_PER_TOPIC), "-W", "30"]
    heard = await asyncio.to_thread(subprocess.check_output, command)
    assert list(map(json.loads, heard.split())) == ["alarm", *range(5000 - MAX_WAITING_PER_TOPIC, 5000)]
    await proxy.stop()


async def test_a_silent_broker_delays_no_read_after_the_first(connect, broker):
    proxy = Proxy(broker.port, late_s=0)
    proxy.fault = "silent"
    await proxy.start()
    device = await connect(proxy.port, "hall", timeout_s=0.05)
    with pytest.raises(StopIteration) as result:  # it ends without once giving way to the event loop
        device.read().send(None)
    assert result.value.value["hall"].problem
    await proxy.stop()


@pytest.mark.slow
async def test_tls_and_login_admit_only_the_right_peers_and_show_no_password(connect, tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    authority, _ = certificate(tmp_path, "shop")
    served, key = certificate(tmp_path, "broker", "shop")
    certificate(tmp_path, "me", "shop")
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "mill", "hunter2"], check=True)
    port = free_port()
    lines = [f"listener {port} 127.0.0.1", f"cafile {authority}", f"certfile {served}", f"keyfile {key}"]
    lines += ["require_certificate true", f"password_file {tmp_path / 'users'}"]
    monkeypatch.setenv("RIGHT", "hunter2")
    monkeypatch.setenv("WRONG", "hunter2?")
    right = {"tls": True, "ca_file": "shop.pem", "client_certificate": "me.pem", "client_key": "me.key"}
    right |= {"username": "mill", "password_env": "RIGHT"}
    with Mosquitto(free_port(), tmp_path, *lines) as broker:
        for mistake, cause in [
            ({"password_env": "WRONG"}, "Check username"),
            ({"ca_file": None}, "not trusted"),
            ({"host": "localhost"}, "not trusted"),
            ({"ca_file": "absent.pem"}, "absent.pem"),
            ({"client_key": "shop.key"}, "PEM pair"),
        ]:
            device = await connect(port, "hall", **right | mistake)
            assert "hunter2" not in str(await reads(device, "hall", cause))
            await device.close()
        device = await connect(port, "hall", **right)
        broker.publish("hall", "20")
        await reads(device, "hall", 20)
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize(
    ("address", "writing", "cause"),
    [("shop/#", False, "one MQTT topic"), ("shop/+/t", False, "one MQTT topic"), ("t", True, "written over MQTT")],
)
def test_wildcards_and_outputs_are_refused(address, writing, cause):
    with pytest.raises(ValueError, match=cause):
        MqttSettings(protocol="mqtt", host="127.0.0.1").place(Point(address), writing=writing)
