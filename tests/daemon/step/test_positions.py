"""A ball screw gets into the controller as one offset, as offset and slope, or as a table."""

import numpy as np
import pytest
from thermcomp.models import Model, Part
from thermcomp.models.screw.screw import Screw
from thermcomp.models.screw.settings import ScrewSettings

from tests.models.screw.rig import HEAT, INPUTS, KEYS

from .machine import REZERO, TWO_AXES, Machine, Z

POSITION, FEED, PROBED_AT, SLOPE = "input:20", "input:21", "input:22", "holding:102"
POINTS = [f"holding:{120 + index}" for index in range(7)]
SCREW_MM = np.linspace(0, 600, 25)
SITE = {key: table for key, table in TWO_AXES.items() if key != "axes.x"} | {
    "cycle_s": 10,
    "inputs.y_mm": {"device": "plc", "address": POSITION, "unit": "mm"},
    "inputs.feed": {"device": "plc", "address": FEED, "unit": "mm/min"},
    "axes.z.cancels": "dy_um",
    "axes.z.max_rate_um_per_s": 10,
    "probe.position": {"z": {"address": PROBED_AT, "unit": "mm"}},
}
LINE = {"address": SLOPE, "scale": 0.1, "unit": "um/m", "travel_mm": [0, 600], "limit_um": 150, "max_rate_um_per_s": 10}
WAYS = {
    "offset": {},
    "slope": {"axes.z.slope": LINE},
    "slope about the middle": {"axes.z.slope": LINE | {"reference_mm": 300, "scale": 1.0}},
    "table": {"axes.z.address": None, "axes.z.table": {"travel_mm": [0, 600], "addresses": POINTS}},
}
each_way = pytest.mark.parametrize("way", WAYS)


class Slide(Machine):
    def __init__(self, way, changes=None):
        screw = Screw(INPUTS[:2], ScrewSettings(**KEYS, **HEAT))
        model = Model(INPUTS[:2], ("dy_um",), (Part(screw, ("dy_um",)),))
        super().__init__(WAYS[way] | (changes or {}), model, base=SITE)
        self.way, self.registers[POSITION] = way, 300
        self.run(5)

    def work(self, low_mm, high_mm, cycles):
        """Gives what the controller applies along the screw, after each cycle."""
        applied_um = []
        for cycle in range(cycles):
            self.registers |= {POSITION: low_mm + cycle * 77 % (high_mm - low_mm), FEED: 8000}
            applied_um.append(self.run().applied_um())
        self.registers[FEED] = 0
        return np.array(applied_um)

    def go_to(self, position_mm, then=3):
        self.registers[POSITION] = position_mm
        return self.run(then)

    def applied_um(self, at_mm=SCREW_MM):
        if self.way == "table":
            return np.interp(at_mm, np.linspace(0, 600, len(POINTS)), [self.um(point) for point in POINTS])
        slope = self.site.axes["z"].slope
        um_per_mm = self.registers.get(SLOPE, 0) * slope.scale / 1000 if slope else 0.0
        return self.um(Z) + um_per_mm * (at_mm - (slope.reference_mm if slope else 0.0))

    def growth_um(self, at_mm):
        state = self.state.estimator
        return self.model.errors_along(state.parts, state.values, state.reference, "y_mm", np.atleast_1d(at_mm))[:, 0]

    def left_um(self, at_mm):
        return self.applied_um(at_mm) + self.growth_um(at_mm)


@pytest.mark.slow
@each_way
def test_the_growth_is_cancelled_on_the_stretch_in_use(way):
    slide = Slide(way)
    slide.work(300, 500, 700)
    assert slide.growth_um(500) > 25
    for at_mm in (330, 400, 470):
        assert slide.go_to(at_mm).left_um(at_mm) == pytest.approx(0, abs=1.5)
    assert (slide.flags, slide.faults) == ((1, 1), set())


def test_only_a_table_is_right_away_from_the_stretch_in_use():
    line, table = Slide("slope"), Slide("table")
    line.work(300, 500, 400), table.work(300, 500, 400)
    assert np.abs(table.left_um(SCREW_MM)).max() < 1.5 < 10 < np.abs(line.left_um(SCREW_MM)).max()


@pytest.mark.slow
@each_way
@pytest.mark.parametrize("rate", [0.02, 0.3])
def test_limit_and_rate_hold_at_every_position(way, rate):
    slide = Slide(way, {"axes.z.limit_um": 12, "axes.z.max_rate_um_per_s": rate})
    first_um = slide.work(400, 600, 250)
    assert (slide.go_to(600, 60).faults, slide.flags) == ({"at_limit"}, (1, 0))
    slide.registers |= dict.fromkeys([Z, SLOPE, *POINTS], 0)
    for applied_um in (first_um, slide.work(0, 200, 150)):
        assert 8 < np.abs(applied_um).max() <= 12 + 1e-9
        assert np.abs(np.diff(applied_um, axis=0)).max() <= max(10 * rate, 0.3 * ("middle" in way)) + 1e-9


@each_way
def test_the_ramp_to_zero_reaches_zero_everywhere(way):
    slide = Slide(way, {"axes.z.max_rate_um_per_s": 0.2})
    slide.work(300, 500, 200)
    assert not slide.command("zero", then=60).applied_um().any()


@each_way
def test_a_rezero_on_a_warm_screw_moves_nothing(way):
    slide = Slide(way)
    slide.work(300, 500, 300)
    standing_um = slide.go_to(400).applied_um(400)
    assert (slide.count_up(REZERO).applied_um(400), slide.flags) == (pytest.approx(standing_um, abs=0.7), (1, 1))


@each_way
def test_a_probe_counts_where_it_touched_although_the_axis_has_moved_on(way):
    slide = Slide(way)
    slide.work(300, 500, 300)
    slide.registers[PROBED_AT] = 100
    slide.go_to(100).run(3)
    left_um = slide.left_um(100)[0]
    slide.go_to(450, 0).report(left_um, 4)
    assert (slide.count("probe"), slide.left_um(450)[0]) == (1, pytest.approx(0, abs=1.5))


@pytest.mark.parametrize(
    ("position_mm", "words"),
    [(lambda cycle: 900 + cycle, "outside"), (lambda cycle: 250, "stands still"), (lambda cycle: cycle % 20, "inches")],
)
def test_a_position_that_cannot_be_right_clears_ready(position_mm, words):
    slide = Slide("table")
    for cycle in range(20):
        slide.registers |= {POSITION: position_mm(cycle), FEED: 8000}
        slide.run()
    assert (slide.flags[1], words in slide.state.conditions["position_wrong", "y_mm"]) == (0, True)
    slide.work(300, 500, 5)
    assert slide.flags == (1, 1)


def test_a_jump_at_homing_is_named():
    assert Slide("table", {"cycle_s": 0.1}).run(20).go_to(0).count("position_jumped") == 1
