"""The examples of docs/reference/simulator.md."""

import re

import pytest
from thermcomp import simulator
from thermcomp.simulator.machine.scenario import FAULT_KINDS

from ..outside import ROOT
from .cases import working

pytestmark = pytest.mark.slow
PAGE = (ROOT / "docs/reference/simulator.md").read_text(encoding="utf-8")


def example(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_sample_scenario_shows_the_defaults(tmp_path):
    (path := tmp_path / "sample.toml").write_text(example("toml"))
    sample, plain = simulator.load_scenario(path), working()
    for table in ("ambient", "sensors", "gauges", "controller", "probe"):
        assert getattr(sample, table).model_dump() == getattr(plain, table).model_dump()


def test_every_fault_and_signal_is_named():
    names = [signal.name for signal in simulator.SimulatedMill(working()).signals]
    first_of_three = [name for name in names if not re.search(r"(^d?|_)[yz](_|$)", name)]
    assert [name for name in (*FAULT_KINDS, *first_of_three) if f"`{name}`" not in PAGE] == []


def test_the_bench_example_holds(mill_model, monkeypatch):
    monkeypatch.setattr(simulator, "fit_mill", lambda: mill_model)
    names = {}
    exec(example("python"), names)
    assert names["result"].modes[-1] == "degraded"
