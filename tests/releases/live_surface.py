"""The part of the surface that only a running program shows: routes, metrics, topics, JSON keys and exit codes."""

import asyncio
import json
import re
import subprocess

from thermcomp.cli.main import COMMANDS

from tests.adapters.peers.mosquitto import Mosquitto
from tests.daemon.shop import Shop, until
from tests.outside import ROOT, free_port, thermcomp


def _paths(document, path):
    yield path
    for key, inner in document.items() if isinstance(document, dict) else ():
        yield from _paths(inner, f"{path}.{key}")
    for inner in document if isinstance(document, list) else ():
        yield from _paths(inner, f"{path}[]")


def _route_candidates():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "daemon/web").glob("*.py"))
    commands = [f"/control/{name}" for names in COMMANDS.values() for name in names]
    return sorted({*re.findall(r'"(/[\w./]*)"', source), *commands})


async def _daemon(folder):
    shop, found = Shop(folder), []
    await shop.plc.start()
    (folder / "token").write_text("a-token-that-is-long-enough")
    with Mosquitto(free_port(), folder) as broker, (folder / "heard").open("w") as heard:
        listener = subprocess.Popen(broker.client("sub", "-t", "#", "-v"), stdout=heard)
        try:
            mqtt = {"protocol": "mqtt", "host": "127.0.0.1", "port": broker.port, "topic_prefix": "PREFIX"}
            shop.configure({"devices.broker": mqtt, "http.token_file": "token", "candidate_model": "model.json"})
            await shop.start()
            token = {"Authorization": "Bearer a-token-that-is-long-enough"}
            await until(lambda: "PREFIX/offsets" in (folder / "heard").read_text())
            await shop.http("/control/probe", "POST", '{"errors_um": {"z": 1.0}}', token)
            found += _paths(json.loads((await shop.http("/control/pause", "POST", "{}", token))[1]), "json /control")
            await shop.until_status(lambda status: status["faults"])
            for route in ("/status", "/healthz"):
                found += _paths(json.loads((await shop.http(route))[1]), f"json {route}")
            metrics = (await shop.http("/metrics"))[1]
            for name, labels in re.findall(r"(?m)^(?:# TYPE )?(thermcomp_\w+)(\{.*\})?", metrics):
                found += [f"metric {name}", *(f"metric {name} {label}" for label in re.findall(r'(\w+)="', labels))]
            for route in _route_candidates():
                # A body that no command takes, so that none is carried out.
                request = ("POST", "[]", token) if route.startswith("/control/") else ()
                found += [f"route {route}"] * ((await shop.http(route, *request))[0] != 404)
            await until(lambda: '"paused"' in (folder / "heard").read_text().rpartition("PREFIX/status")[2])
            found.append(f"exit run stopped {await shop.stop()}")
        finally:
            listener.terminate()
            listener.wait()
            await shop.close()
    for topic, payload in re.findall(r"(?m)^(\S+) (.*)\n", (folder / "heard").read_text()):
        status_keys = topic.endswith("/status")  # the same document as /status, in whatever state it was sent
        keys = json.loads(payload) if payload.startswith("{") else None
        found += _paths(dict.fromkeys(keys) if keys and status_keys else keys, f"topic {topic}")
    return found


def _commands(release):
    run, model = release / "run.csv", release / "models/transfer.json"
    found = [*_paths(json.loads(thermcomp("inspect", run, "--json").stdout), "json inspect")]
    found += _paths(json.loads(thermcomp("evaluate", model, run, "--json").stdout), "json evaluate")
    cases = {"bad input": ("check", release / "absent.toml"), "bad usage": ("check", "--no-such-flag")}
    return found + [f"exit {case} {thermcomp(*words).returncode}" for case, words in cases.items()]


def live(release, folder):
    return dict.fromkeys(sorted({*asyncio.run(_daemon(folder)), *_commands(release)}))
