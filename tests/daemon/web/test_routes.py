import asyncio
import json
import stat

import pytest
from thermcomp.daemon.web.server import MAX_CONNECTIONS

from tests.daemon.shop import SENSOR, until

pytestmark = pytest.mark.slow
TOKEN = "a-long-and-secret-token"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


async def test_status_health_and_metrics_follow_the_machine(shop):
    name = 'mill "3"\\\n<b>'
    shop.configure({"holding.limit_s": 0.1, "name": name})
    await shop.serve()
    await shop.warm_to(21.0, -10.0)
    status = await shop.cycles(2)
    metrics = await shop.metrics()
    assert metrics["thermcomp_offset_meters", "z"] == pytest.approx(-10e-6)
    assert metrics["thermcomp_info", name, status["model"]] == 1
    assert (await shop.http("/healthz"))[0] == 200

    shop.plc.registers[SENSOR] = 32767
    await shop.until_status(lambda status: status["valid"] is False)
    metrics = await shop.metrics()
    assert metrics["thermcomp_state", "holding"] == 1
    assert ("thermcomp_temperature_celsius", "spindle") not in metrics
    assert (await shop.http("/healthz"))[0] == 503
    assert (await shop.command("status", "--url", f"127.0.0.1:{shop.port}", "--quiet")).returncode == 1


async def test_the_trend_has_error_band_and_offset_and_outlasts_a_restart(shop, monkeypatch):
    async def trend():
        return json.loads((await shop.http("/trend"))[1])

    async def shows(point):
        return (points := await trend()) and points[-1][1] == point

    for module in ("status", "publishing"):
        monkeypatch.setattr(f"thermcomp.daemon.service.{module}.TREND_STEP_S", 0.1)
    monkeypatch.setattr("thermcomp.daemon.service.publishing.TREND_POINTS", 10_000)
    await shop.serve()
    await shop.warm_to(21.0, -10.0)
    await until(lambda: shows({"z": [10.0, None, -10.0]}))
    stopped_s = (await shop.cycles(10))["utc_s"]
    await shop.stop_serving()
    await shop.serve()
    times_s = [utc_s for utc_s, _ in await trend()]
    assert times_s == sorted(times_s)
    assert {"z": [10.0, None, -10.0]} in [axes for utc_s, axes in await trend() if utc_s <= stopped_s + 0.1]


async def test_commands_over_http_are_off_without_a_token(shop):
    await shop.serve()
    assert (await shop.http("/control/pause", "POST", headers={"Authorization": "Bearer None"}))[0] == 403
    assert not (shop.folder / "state/control.sock").stat().st_mode & stat.S_IRWXO


async def test_a_command_needs_the_token_cannot_come_from_a_page_and_is_recorded(shop):
    (shop.folder / "token").write_text(f"{TOKEN}\n")
    shop.configure({"http.token_file": "token"})
    await shop.start()
    for method, path, body, headers, refusal in [
        ("POST", "/control/pause", None, {}, 401),
        ("POST", "/control/pause", None, {"Authorization": "Bearer wröng"}, 401),
        ("POST", "/control/pause", None, BEARER | {"Origin": "http://shop.example"}, 403),
        ("GET", "/control/pause", None, BEARER, 404),
        ("GET", "/status", None, {"Host": "rebound.example"}, 403),
        ("POST", "/control/pause", " " * 5000, BEARER, 413),
        ("POST", "/control/probe", "{", BEARER, 400),
        ("POST", "/control/probe", "[" * 4000, BEARER, 400),
        ("POST", "/control/probe", '{"errors_um": {"z": NaN}}', BEARER, 400),
        ("POST", "/control/probe", "{}", BEARER, 400),
        ("POST", "/control/rezero", '{"axis": "z"}', BEARER, 400),
        ("POST", "/control/reference", "{}", BEARER, 400),
        ("POST", "/control/undo", '{"count": 0}', BEARER, 400),
        ("POST", "/control/forget", '{"count": 2}', BEARER, 400),
        ("GET", "/" + "a" * 5000, None, {}, 400),
    ]:
        assert (await shop.http(path, method, body, headers))[0] == refusal, (path, body, headers)
    assert {event["code"] for event in (await shop.cycles(2))["events"]} - {"waiting"} == {"started", "reference_taken"}

    assert (await shop.http("/control/pause", "POST", headers=BEARER))[0] == 200
    status = await shop.until_event("command")
    assert status["state"] == "holding"
    assert "pause was received: from HTTP client 127.0.0.1" in shop.log.read_text()
    assert TOKEN not in json.dumps(status) + shop.log.read_text()


async def test_idle_connections_do_not_lock_others_out(shop):
    await shop.serve()
    idle = [await asyncio.open_connection("127.0.0.1", shop.port) for _ in range(MAX_CONNECTIONS + 5)]
    assert (await shop.http("/healthz"))[0] == 200
    assert await idle[0][0].read() == b""
    for _, writer in idle:
        writer.close()
