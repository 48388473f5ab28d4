"""The compose file, as the tests read it."""

import tomllib

import yaml

from tests.outside import ROOT

FOLDER = ROOT / "deploy/compose"
COMPOSE = yaml.safe_load((FOLDER / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]


def site():
    return tomllib.loads((FOLDER / "site.toml").read_text())


def mounts(service):
    """By the path inside the container: a file of ours, or the name of a volume."""
    pairs = [volume.split(":")[:2] for volume in SERVICES[service].get("volumes", [])]
    return {target: FOLDER / source if source.startswith(".") else source for source, target in pairs}


def mounted_yaml(service, folder):
    (path,) = [source for target, source in mounts(service).items() if target.startswith(folder)]
    return yaml.safe_load(path.read_text())
