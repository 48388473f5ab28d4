"""The compose file's shop on loopback, with more machines: real daemons, a real broker and a real Prometheus."""

import contextlib
import json
import re
import subprocess
import time
import urllib.parse
import urllib.request
from types import SimpleNamespace

import pytest
import yaml
from thermcomp.daemon.service.client import DaemonClient

from tests.adapters.peers.mosquitto import Mosquitto
from tests.daemon.sites import toml
from tests.deploy.compose import SERVICES, mounted_yaml, site
from tests.outside import ROOT, THERMCOMP, free_port, program

pytestmark = pytest.mark.slow

ALERTS = ROOT / "deploy/prometheus/alerts.yml"
DASHBOARD = json.loads((ROOT / "deploy/grafana/shop.json").read_text())
ODD_NAME = 'Fräse "3" \\ {x="y"}\n主轴'
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(port, path, **query):
    with _DIRECT.open(f"http://127.0.0.1:{port}{path}?{urllib.parse.urlencode(query)}", timeout=30) as answer:
        return answer.read().decode()


def eventually(look, what):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            if found := look():
                return found
        time.sleep(0.2)
    pytest.fail(f"{what} did not come")


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """`mill` compensates, `shadow` watches it, `unplugged` has lost its PLC, and `off` does not run."""
    folder = tmp_path_factory.mktemp("shop")
    with contextlib.ExitStack() as stack:

        def start(*command):
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)

        plc_port = free_port()
        start(*THERMCOMP, *SERVICES["simulator"]["command"], "--host", "127.0.0.1", "--port", str(plc_port))
        broker = stack.enter_context(Mosquitto(free_port(), folder))
        eventually((folder / SERVICES["simulator"]["healthcheck"]["test"][-1]).exists, "the simulator's model")
        ports = {name: free_port() for name in ("mill", "shadow", "unplugged", "off")}
        for name in ("mill", "shadow", "unplugged"):
            document = site() | {"name": ODD_NAME, "cycle_s": 0.25, "state_dir": name}
            document |= {"model": document["model"].rpartition("/")[2], "http": {"listen": f"127.0.0.1:{ports[name]}"}}
            document["devices"]["plc"] |= {
                "host": "127.0.0.1",
                "port": ports["off"] if name == "unplugged" else plc_port,
            }
            document["devices"]["broker"] |= {"host": "127.0.0.1", "port": broker.port}
            document["devices"]["broker"]["topic_prefix"] = f"thermcomp/{name}"
            (folder / f"{name}.toml").write_text(toml(document))
            start(*THERMCOMP, "run", f"{name}.toml", *["--shadow"] * (name == "shadow"))

        settings = mounted_yaml("prometheus", "/etc/prometheus/prometheus.yml")
        settings |= {"global": {"scrape_interval": "1s", "evaluation_interval": "1s"}, "rule_files": [str(ALERTS)]}
        settings["scrape_configs"][0]["static_configs"] = [
            {"targets": [f"127.0.0.1:{port}"], "labels": {"instance": name}} for name, port in ports.items()
        ]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
        prometheus_port = free_port()
        start(program("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=series",
              f"--web.listen-address=127.0.0.1:{prometheus_port}", "--log.level=warn")  # fmt: skip

        def query(expression):
            return json.loads(get(prometheus_port, "/api/v1/query", query=expression))["data"]["result"]

        eventually(lambda: query('thermcomp_state{instance="mill", state="compensating"} == 1'), "compensation")
        DaemonClient(folder / "mill.toml").probe({"z": 0.5})
        yield SimpleNamespace(ports=ports, query=query, broker=broker)


def test_prometheus_answers_every_query_of_the_dashboard(shop):
    expected = {"State": [{"mill", "shadow", "unplugged"}, {"off"}], "Faults": [{"unplugged"}]}
    expected |= {"Not ready": [{"unplugged"}], "Probe misses": [{"mill"}], "Probe misses by week": [{"mill"}]}
    for panel in DASHBOARD["panels"]:
        machines = expected.get(panel["title"], [{"mill", "shadow"}] * len(panel["targets"]))
        for target, wanted in zip(panel["targets"], machines, strict=True):
            expression = target["expr"].replace("$__rate_interval", "1m")

            def answer(expression=expression, wanted=wanted):
                series = [row for row in shop.query(expression.replace("$machine", ".+")) if row["value"][1] != "NaN"]
                return wanted <= {row["metric"]["instance"] for row in series} and series

            legend = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
            assert all(legend <= row["metric"].keys() for row in eventually(answer, expression))
            assert {row["metric"]["instance"] for row in shop.query(expression.replace("$machine", "mill"))} <= {"mill"}


def test_the_alerts_find_the_machines_in_trouble(shop):
    def raised():
        found = {(row["metric"]["alertname"], row["metric"]["instance"]) for row in shop.query("ALERTS")}
        return found >= {
            ("ThermcompDown", "off"),
            ("ThermcompDeviceLost", "unplugged"),
            ("ThermcompNotCompensating", "unplugged"),
        }

    assert eventually(raised, "an alert for each")


def test_a_name_stays_text_and_a_length_is_in_meters(shop):
    assert shop.query('thermcomp_info{instance="mill"}')[0]["metric"]["machine"] == ODD_NAME
    (limit,) = shop.query('thermcomp_offset_limit_meters{instance="mill", axis="z"}')
    assert float(limit["value"][1]) == pytest.approx(site()["axes"]["z"]["limit_um"] * 1e-6)


@pytest.mark.parametrize("name", ["mill", "shadow", "unplugged"])
def test_promtool_accepts_the_metrics(shop, name):
    text = eventually(lambda: get(shop.ports[name], "/metrics"), "metrics")
    done = subprocess.run([program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_docs_list_every_metric_and_the_alerts_use_no_other(shop):
    def names(text):
        return set(re.findall(r"\bthermcomp_[a-z_]+", text))

    exported = names(" ".join(re.findall(r"(?m)^# TYPE (\S+)", get(shop.ports["mill"], "/metrics"))))
    assert names((ROOT / "docs/how-to/monitoring.md").read_text()) == exported
    assert names(ALERTS.read_text()) <= exported


def test_one_subscription_shows_the_state_of_every_machine(shop):
    def states():
        command = shop.broker.client("sub", "-t", "thermcomp/+/status", "-v", "-C", "3", "-W", "10")
        lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
        found = {line.split("/")[1]: json.loads(line.partition(" ")[2])["state"] for line in lines}
        return found == {"mill": "compensating", "shadow": "shadow", "unplugged": "starting"}

    assert eventually(states, "the three states")
