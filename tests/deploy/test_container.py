"""What can be told of the image and the compose file with no engine. run-container builds and runs the image."""

import re
import subprocess
import tomllib
from importlib import metadata

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from thermcomp.config import load_site

from tests.deploy.compose import COMPOSE, FOLDER, SERVICES, mounted_yaml, mounts, site
from tests.outside import ROOT, program

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_the_build_context_holds_every_package_and_no_other_folder():
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    kept = [line[1:] for line in lines if line.startswith("!")]
    assert "*" in lines
    assert {name for name in kept if not (ROOT / name).is_file()} == set(
        PROJECT["tool"]["setuptools"]["package-dir"].values()
    )


def test_all_that_the_image_installs_is_pinned():
    pinned = set(map(canonicalize_name, re.findall(r"(?m)^(\S+)==", (ROOT / "constraints.txt").read_text())))
    wanted, found = list(PROJECT["project"]["dependencies"]), set()
    while wanted:
        requirement = Requirement(wanted.pop())
        name = canonicalize_name(requirement.name)
        if name not in found and (not requirement.marker or requirement.marker.evaluate({"extra": ""})):
            found.add(name)
            wanted += metadata.requires(name) or []
    assert found - pinned == set()


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_has_what_it_mounts_and_publishes_on_loopback_only(name):
    service = SERVICES[name]
    for source in mounts(name).values():
        assert source in COMPOSE["volumes"] if isinstance(source, str) else source.is_file()
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    if build := service.get("build"):
        assert (FOLDER / build["context"] / build["dockerfile"]).is_file()
    else:
        assert re.fullmatch(r"[\w/-]+:v?\d+\.\d+\.\d+", service["image"])


@pytest.mark.slow
def test_docker_compose_accepts_the_file():
    done = subprocess.run([program("docker-compose"), "-f", FOLDER / "compose.yaml", "config"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert yaml.safe_load(done.stdout)["services"]["daemon"]["build"]["args"] == {"INSTALL": "daemon-only"}


def test_the_services_find_each_other():
    devices = load_site(FOLDER / "site.toml").devices
    command = SERVICES["simulator"]["command"]
    assert devices["plc"].endpoint() == f"simulator:{command[command.index('--port') + 1]}"
    broker_port = re.search(r"listener (\d+)", (FOLDER / "mosquitto.conf").read_text())[1]
    assert devices["broker"].endpoint() == f"mosquitto:{broker_port}"
    assert mounts("daemon")[site()["model"].rpartition("/")[0]] == mounts("simulator")["/site"]

    (job,) = mounted_yaml("prometheus", "/etc/prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"][0]["targets"] == [site()["http"]["listen"].replace("0.0.0.0", "daemon")]
    (source,) = mounted_yaml("grafana", "/etc/grafana/provisioning/datasources/")["datasources"]
    assert source["url"] == f"http://prometheus:{SERVICES['prometheus']['ports'][0].rpartition(':')[2]}"
    (provider,) = mounted_yaml("grafana", "/etc/grafana/provisioning/dashboards/")["providers"]
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert home in mounts("grafana")
    assert home.startswith(provider["options"]["path"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments", ["check config deploy/prometheus/prometheus.yml", "test rules tests/deploy/alerts_test.yml"]
)
def test_promtool_accepts_the_configuration_and_the_alerts_fire_when_they_should(arguments):
    done = subprocess.run([program("promtool"), *arguments.split()], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_test_and_a_line_in_the_docs():
    alerts = re.findall(r"- alert: (\w+)", (ROOT / "deploy/prometheus/alerts.yml").read_text())
    for path in ("tests/deploy/alerts_test.yml", "docs/how-to/monitoring.md"):
        assert set(re.findall(r"\bThermcomp[A-Z]\w+", (ROOT / path).read_text())) == set(alerts)
