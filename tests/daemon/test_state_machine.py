"""Power, links, restarts, probes, re-zeros, reloads and a full disk, in any order.

The model here is exact, so all that is left on an axis is the daemon's own doing.
"""

import json
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from thermcomp.daemon import Command
from thermcomp.daemon.storage.state_format import HandoverError
from thermcomp.models import model_from_json, new_model
from thermcomp.simulator import Bench, Fault, Scenario
from thermcomp.simulator.machine.structure import AXES, MOUNTS, NETWORK

pytestmark = pytest.mark.slow
CYCLE_S, LIMIT_UM, RATE_UM_PER_S = 10.0, 150.0, 0.3
SENSORS = "head_front", "column_front", "spindle_bearing"
UM_PER_K = np.array([4.0, -6.0, 3.0])  # by axis, each of its own sensor
# The offset may be 2 um behind, and the datum 2 um in doubt. The rest is the sensors' steps.
MOST_LEFT_UM = 5.0
WORK = {"lasts": "30d", "random_every": "10min", "spindle_rpm": 12000, "cutting_kw": 5, "feed_mm_min": 18000}
LONG_CYCLES = 40  # a longer wait is crossed in a few late cycles

spans_s = st.sampled_from([10.0, 30.0, 120.0, 900.0, 36_000.0])
axis_sets = st.sets(st.sampled_from(AXES), min_size=1).map(sorted)


def exact_model(*spare):
    """Models with other spare inputs say the same, and are other files."""
    targets = [f"d{axis}_um" for axis in AXES]
    parts = [
        {"family": "regression", "outputs": [target], "parameters": {"terms": {sensor: um_per_k}}}
        for target, sensor, um_per_k in zip(targets, SENSORS, UM_PER_K, strict=True)
    ]
    inputs = [{"name": name, "kind": "temperature"} for name in (*SENSORS, *spare)]
    return model_from_json(json.dumps({"version": 1, "inputs": inputs, "targets": targets, "parts": parts}))


MODELS = exact_model("ambient"), exact_model()
LEARNING = tuple(new_model(model.inputs, model.targets, model) for model in MODELS)


class Shop(RuleBasedStateMachine):
    bench = None

    @initialize(keeps_offset=st.booleans(), keeps_counts=st.booleans(), learns=st.booleans(), seed=st.integers(0, 9))
    def install(self, keeps_offset, keeps_counts, learns, seed):
        self.learns, self.models = learns, LEARNING if learns else MODELS
        controller = {"keeps_offset": keeps_offset, "keeps_counts": keeps_counts, "counts_each_axis": True}
        scenario = {
            "seed": seed,
            "step_s": 60,
            "duty": [WORK],
            "controller": controller | {"heartbeat_timeout_s": CYCLE_S / 2},
            "sensors": {"own_device": True, "lag_s": 0.1, "noise_k": 0},
            "probe": {"noise_um": 0},
        }
        site = {"axes": {axis: {"limit_um": LIMIT_UM, "max_rate_um_per_s": RATE_UM_PER_S} for axis in AXES}}
        self.bench = Bench(self.models[0], Scenario.model_validate(scenario), cycle_s=CYCLE_S, site=site)
        mill = self.mill = self.bench.machine
        masses, cold_c = [NETWORK.index[MOUNTS[name]] for name in SENSORS], mill.masses_c
        self.shift_um = np.zeros(len(AXES))  # what no sensor sees
        self.untold_um = np.zeros(len(AXES))  # the part of it that no probe or re-zero has told
        mill.error_um = lambda _=None: UM_PER_K * (mill.masses_c - cold_c)[masses] + self.shift_um
        self.pc_off_until_s, self.disk_full_until_s, self.killed, self.references = 0.0, 0.0, False, 0
        self.cycles(5)
        self.wait(1800)

    def cycles(self, count, next_in_s=CYCLE_S):
        bench, mill = self.bench, self.mill
        for _ in range(count):
            running, bench.disk_full = mill.time_s >= self.pc_off_until_s, mill.time_s < self.disk_full_until_s
            if running and self.killed:
                bench.restart()
                self.killed = False
            bench.cycle(1e-3, running=running)
            if running:
                self.hear(bench.outputs.events)
            self.check()
            mill.advance(next_in_s - 1e-3)

    def hear(self, events):
        self.references += sum(event.code == "reference_taken" for event in events)

    def check(self):
        controller, said = self.mill.controller, (self.mill.time_s, list(self.bench.state.conditions))
        assert controller.largest_offset_um <= LIMIT_UM, said
        assert controller.largest_step_um <= RATE_UM_PER_S * CYCLE_S + 1e-6, said
        assert self.references <= 1, said
        assert not any(channel.lock for channel in self.bench.state.channels), said
        if controller.ready:
            assert (np.abs(self.mill.left_um()) <= MOST_LEFT_UM + self.untold_um).all(), (self.mill.left_um(), said)

    @rule(for_s=spans_s)
    def wait(self, for_s):
        if for_s > LONG_CYCLES * CYCLE_S:
            self.cycles(6)  # whatever has just begun is seen at the usual pace
            self.cycles(3, for_s / 3)
        self.cycles(min(round(for_s / CYCLE_S), 12))

    @rule(kind=st.sampled_from(["off", "power-cut", "gone"]), device=st.sampled_from(["plc", "module"]), for_s=spans_s)
    def lose(self, kind, device, for_s):
        self.mill.strike(Fault(kind=kind, device=device, at_s=self.mill.time_s, lasts_s=for_s))
        self.cycles(1)

    @rule(for_s=spans_s, killed=st.booleans())
    def stop_the_daemon(self, for_s, killed):
        self.pc_off_until_s, self.killed = self.mill.time_s + for_s, self.killed or killed
        self.cycles(1)

    @rule(for_s=spans_s)
    def fill_the_disk(self, for_s):
        self.disk_full_until_s = self.mill.time_s + for_s
        self.cycles(1)

    @precondition(lambda self: self.mill.time_s >= self.pc_off_until_s and not self.killed)
    @rule(model=st.sampled_from([0, 1]))
    def reload(self, model):
        with suppress(HandoverError):  # refused, while the added sensor gives no reading
            self.bench.reload(self.models[model])
        self.cycles(1)

    @rule(kind=st.sampled_from(["pause", "zero", "resume", "resume"]))
    def command(self, kind):
        self.bench.command(Command(kind))
        self.cycles(1)

    @precondition(lambda self: self.mill.working)
    @rule(axes=axis_sets)
    def touch_off(self, axes):
        self.mill.rezero(axes)
        self.untold_um[np.isin(AXES, axes)] = 0
        self.cycles(1)

    @precondition(lambda self: self.mill.working)
    @rule(shift_um=st.sampled_from([0.0, 8.0, -12.0]))
    def probe(self, shift_um):
        """A shift that the daemon has taken in, and called ready, must never come back."""
        shift_um *= not self.learns  # One that learns may rightly take it for heat, which comes and goes.
        self.shift_um[-1] += shift_um
        self.untold_um[-1] += abs(shift_um)
        self.mill.touch()
        for _ in range(8):
            self.cycles(1)
            if self.mill.controller.ready:
                self.untold_um = np.minimum(self.untold_um, np.abs(self.mill.left_um()))

    def teardown(self):
        """When all is well again, a touch-off is the most that it needs to be ready."""
        if self.bench is None or sys.exception():
            return
        self.mill.faults = []
        self.pc_off_until_s = self.disk_full_until_s = 0.0
        self.cycles(12)
        self.bench.command(Command("resume"))
        self.cycles(6)
        self.touch_off(AXES)
        self.cycles(6)
        assert self.mill.controller.ready, self.bench.outputs.ready_reason


TestShop = pytest.mark.slow(Shop.TestCase)
TestShop.settings = settings(max_examples=60, stateful_step_count=25, phases=[Phase.generate])  # shrinking is slow


@pytest.mark.parametrize("touched_off", [False, True])
def test_sensors_that_come_back_one_by_one_leave_no_error_while_ready(touched_off):
    """The estimate follows a change of sensors gradually. The machine above found both faults that this can cause."""
    shop = Shop()
    shop.install(keeps_offset=True, keeps_counts=False, learns=True, seed=3)
    shop.mill.strike(Fault(kind="dead", sensor="spindle_bearing", at_s=shop.mill.time_s, lasts_s=36_200.0))
    shop.lose("off", "module", 36_000.0)
    shop.wait(36_000.0)
    shop.cycles(6)
    if touched_off:
        shop.touch_off(AXES)
    shop.cycles(40)
    shop.teardown()
