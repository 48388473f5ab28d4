"""The daemon-only install: all that a running machine needs works without the libraries that it leaves out."""

import re
import sys
import tomllib

import pytest

from tests.daemon import shop as rig
from tests.outside import ROOT
from tests.restricted import __file__ as restricted_program
from tests.restricted import restricted

SMALL = set(re.findall(r"(?m)^[\w-]+", (ROOT / "deploy/daemon-requirements.txt").read_text()))
FULL = {
    re.match(r"[\w-]+", line)[0]
    for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
}
LEFT_OUT = sorted(name.replace("-", "_") for name in FULL - SMALL)


def test_it_takes_only_declared_libraries_and_none_of_the_large_ones():
    assert SMALL < FULL and {"scipy", "polars", "matplotlib"} <= set(LEFT_OUT)


@pytest.mark.slow
async def test_a_machine_is_set_up_compensated_and_learned_without_them(shop, monkeypatch):
    site, folder = shop.configure(), shop.folder
    before = [
        ["init", "--controller", "sinumerik", "--out", folder / "other.toml"],
        ["new-model", site, "--target", "dz_um", "--from", folder / "model.json", "--out", folder / "learning.json"],
        ["check", site],
    ]
    assert [status for status, _ in restricted(LEFT_OUT, before)] == [0] * len(before)
    shop.configure({"model": "learning.json"})
    monkeypatch.setattr(rig, "THERMCOMP", [sys.executable, restricted_program, " ".join(LEFT_OUT)])
    await shop.start()
    await shop.warm_to(21, -10)
    assert (await shop.command("probe", site, "z=2")).returncode == 0
    await shop.stop()
    after = [
        ["learned", site, "--out", folder / "learned.json"],
        ["plc-code", folder / "learned.json", "--out", folder / "model.st"],
        ["replay", site],
        ["export", site, "--out", folder / "log.csv"],
        ["inspect", folder / "log.csv"],
        ["fit", folder / "log.csv", "--target", "dz_um", "--out", folder / "fitted.json"],
    ]
    results = restricted(LEFT_OUT, after)
    assert [status for status, _ in results] == [0, 0, 0, 0, 1, 1], results
    assert all("daemon-only" in message and "pip install" in message for _, message in results[-2:])
