"""Against documents in the standard's shape. No real agent was at hand."""

import base64
import gzip
import ssl

import pytest
from thermcomp.adapters import Point
from thermcomp.adapters.mtconnect.document import MAX_DOCUMENT_BYTES
from thermcomp.adapters.mtconnect.settings import MtConnectSettings

from tests.adapters.peers.authority import certificate
from tests.adapters.peers.mtconnect_agent import Agent, observation, streams


def speed(text, **options):
    programmed = observation("RotaryVelocity", "c3", 9000)
    return streams(programmed + observation("RotaryVelocity", "c2", text), **options)


@pytest.fixture
def agent():
    with Agent() as agent:
        yield agent


async def read(agent, address="c2", scheme="http", **table):
    url = f"{scheme}://127.0.0.1:{agent.server_port}"
    settings = MtConnectSettings(protocol="mtconnect", url=url, timeout_s=20, **table)
    device = settings.open({"it": Point(address)}, {})
    try:
        return (await device.read())["it"]
    finally:
        await device.close()


@pytest.mark.parametrize("version", ["1.3", "2.2"])
async def test_unavailable_is_missing_and_not_zero_and_an_old_timestamp_says_nothing(agent, version):
    readings = []
    for text in ("8000", "UNAVAILABLE", "\n 8000 "):
        agent.show(speed(text, version=version))
        readings.append(await read(agent))
    assert readings[0] == readings[2] == (8000, None, 0)
    assert "UNAVAILABLE" in readings[1].problem


MACHINE = streams(
    observation("PathPosition", "path", "1.5 -2 3e2")
    + observation("x:Temperature", "bearing", 31.5)
    + observation("Load", "empty")
    + observation("Load", "nan", "NaN")
    + observation("Load", "twice", 1) * 2,
    observation("Execution", "exec", "ACTIVE") + observation("EmergencyStop", "estop", "UNAVAILABLE"),
    observation("Normal", "coolant")
    + observation("Fault", "motor", "Overload")
    + observation("Warning", "motor", "Hot")
    + observation("Unavailable", "air"),
)


@pytest.mark.parametrize(
    ("address", "expected"),
    {
        "path[2]": 300,
        "bearing": 31.5,
        "exec=READY|ACTIVE": 1,
        "exec=STOPPED": 0,
        "coolant": 0,
        "motor": 2,
        "coolant=Normal": 1,
        "air": "UNAVAILABLE",
        "estop=ARMED": "UNAVAILABLE",
        "empty": "empty",
        "nan": "expected a number",
        "exec": "ACTIVE",
        "path": "path[0]",
        "bearing[0]": "Drop [0]",
        "twice": "one machine",
        "baering": "Did you mean 'bearing'",
    }.items(),
)
async def test_an_item_gives_its_number_or_names_the_cause(agent, address, expected):
    agent.show(MACHINE)
    value, problem, _ = await read(agent, address)
    assert expected in problem if isinstance(expected, str) else (value, problem) == (expected, None)


NO_DEVICE = b'<MTConnectError><Errors><Error errorCode="NO_DEVICE">No mill</Error></Errors></MTConnectError>'
BAD_REPLIES = {
    "cut short": (200, speed(8000)[:-30], "well-formed"),
    "empty": (200, b"", "well-formed"),
    "compressed": (200, gzip.compress(speed(8000), mtime=0), "well-formed"),
    "unknown encoding": (200, speed(8000).replace(b"UTF-8", b"UTF-9"), "well-formed"),
    "a web page": (200, b"<html/>", "not MTConnectStreams"),
    "entities": (200, b'<!DOCTYPE a [<!ENTITY e "1">]><MTConnectStreams>&e;</MTConnectStreams>', "DOCTYPE"),
    "deep": (200, b"<MTConnectStreams>" + b"<a>" * 10_000, "nested"),
    "huge": (200, speed(8000) + b" " * MAX_DOCUMENT_BYTES, "over 4 MiB"),
    "agent's error": (404, NO_DEVICE, "'NO_DEVICE': 'No mill'"),
    "server's error": (500, speed(8000), "HTTP status 500"),
    "no login": (401, b"", "Check username"),
}


@pytest.mark.parametrize("kind", BAD_REPLIES)
async def test_a_bad_reply_is_a_bad_reading_that_names_the_cause(agent, kind):
    status, body, cause = BAD_REPLIES[kind]
    agent.show(body, status)
    assert cause in (await read(agent)).problem


async def test_redirects_are_followed_on_the_same_server_only_and_not_for_ever(agent):
    agent.show(speed(8000), path="/mill/current")
    agent.show(b"", 302, Location="/mill/current")
    assert (await read(agent)).value == 8000
    agent.show(b"", 302, Location="/current")
    assert "more than" in (await read(agent)).problem
    with Agent() as other:
        agent.show(b"", 302, Location=f"http://127.0.0.1:{other.server_port}/current")
        assert "another server" in (await read(agent)).problem
        assert other.requests == []


@pytest.mark.slow
async def test_a_login_is_sent_over_https_only_to_a_trusted_agent(tmp_path, monkeypatch):
    authority, _ = certificate(tmp_path, "shop")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*certificate(tmp_path, "agent", "shop"))
    monkeypatch.setenv("AGENT_PASSWORD", "hunter2")
    login = {"scheme": "https", "username": "me", "password_env": "AGENT_PASSWORD"}
    with Agent(tls=tls) as agent:
        agent.show(speed(8000))
        assert "not trusted" in (await read(agent, **login)).problem
        assert (await read(agent, ca_file=authority, **login)).value == 8000
        ((_, headers),) = agent.requests
        assert base64.b64decode(headers["Authorization"].removeprefix("Basic ")) == b"me:hunter2"


@pytest.mark.parametrize("path", ["/mill", "/mill/", "/mill/current", "/mill/probe"])
def test_any_page_of_a_machine_leads_to_its_current_and_nothing_is_written(path):
    settings = MtConnectSettings(protocol="mtconnect", url=f"http://127.0.0.1:5000{path}")
    assert settings.url == "http://127.0.0.1:5000/mill/current"
    with pytest.raises(ValueError, match="read only"):
        settings.place(Point("c2"), writing=True)


async def test_with_max_age_the_age_is_that_of_the_machines_newest_news(agent):
    url = f"http://127.0.0.1:{agent.server_port}"
    device = MtConnectSettings(protocol="mtconnect", url=url, timeout_s=20).open({"it": Point("c2", max_age_s=5)}, {})
    agent.show(speed("8000"))
    assert (await device.read())["it"].age_s > 3600
    # Another item has changed, so the agent still hears from the machine.
    news = (
        observation("Load", "c9", 1).replace('sequence="17"', 'sequence="18"').replace("2019-03-01T06", "2026-01-01T00")
    )
    agent.show(streams(observation("RotaryVelocity", "c2", 8000) + news))
    assert (await device.read())["it"].age_s < 5
    await device.close()
