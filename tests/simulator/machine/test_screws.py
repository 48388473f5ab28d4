import numpy as np
import pytest
from thermcomp.simulator import SimulatedMill, load_scenario, screw_runs
from thermcomp.simulator.machine.duty import Duty, Slides
from thermcomp.simulator.machine.structure import Load

from ..cases import HOUR, standing


def worked(stroke, seconds=HOUR / 2, cycle_s=HOUR / 2, **keys):
    mill = SimulatedMill(standing(duty=[{"lasts": "1d", "feed_mm_min": [0, 15000, 0], "stroke": stroke}], **keys))
    for _ in range(round(seconds / cycle_s)):
        mill.advance(cycle_s)
    return mill


def along_um(mill):
    return np.array([mill.error_um((400, y_mm, 200))[1] for y_mm in range(0, 501, 100)])


def test_a_screw_grows_where_its_nut_has_been():
    growth_um = np.diff(along_um(worked([0.4, 0.6], screws={})))
    assert growth_um.argmax() == 2 and growth_um[2] > 2.5 * max(growth_um[0], growth_um[4])


def test_fine_zones_hold_the_heat_of_the_coarse_segments():
    assert along_um(worked([0.2, 0.8], screws={}))[-1] == pytest.approx(along_um(worked([0.2, 0.8]))[-1], rel=0.03)


def test_a_screw_grows_away_from_where_it_is_held():
    low, high, both = (along_um(worked([0, 1], screws={"fixed": fixed})) for fixed in ("low", "high", "both"))
    assert abs(low[0]) < 1 and low[-1] > 20
    assert abs(high[-1]) < 1 and high[0] < -20
    assert np.abs(both).max() < low[-1] / 5


def test_the_heat_of_a_screw_does_not_depend_on_the_cycle():
    fine, coarse = (along_um(worked([0.1, 0.5], 300, cycle_s, screws={})) for cycle_s in (0.5, 300))
    assert fine == pytest.approx(coarse, abs=0.05) and fine.max() > 5


@pytest.mark.parametrize("dt_s", [0.3, 2, 30])
def test_the_share_of_a_move_below_a_position_is_that_of_its_path(dt_s):
    slides, edges_mm = Slides((0, 180, 0)), np.arange(0, 501, 25)
    slides.move(Load(feed_mm_min=(0, 12000, 0), stroke=(0.2, 0.7)), dt_s)
    sampled = (slides.path_mm(5000)[:, 1:2] < edges_mm).mean(axis=0)
    assert slides.share_below(1, edges_mm) == pytest.approx(sampled, abs=0.01)


def test_a_duty_can_work_one_stretch_at_a_time():
    duty = Duty(load_scenario("screws").duty, 0)
    strokes = {load.stroke for load, _ in map(duty.at, range(0, 28_800, 600)) if any(load.feed_mm_min)}
    assert len(strokes) > 5 and all(0 <= low < high <= min(1, low + 0.5) for low, high in strokes)


def test_calibration_runs_measure_a_screw_only_at_its_stops():
    [run] = screw_runs(1, period_s=30, hours=2)
    measured = np.isfinite(run.column("dy_um").values)
    assert 0 < measured.mean() < 0.7 and not run.column("y_feed").values[measured].any()
    assert {0, 250, 500} < set(run.column("y_mm").values[measured]) and np.ptp(run.column("x_mm").values) == 0


def test_the_controller_interpolates_a_table_over_position():
    mill = SimulatedMill(standing(controller={"table_points": 3}))
    mill.write({"table_y_1": 100, "table_y_2": 300, "heartbeat": 1, "valid": 1})
    mill.advance(1)
    assert [mill.left_um((0, y_mm, 0))[1] for y_mm in (0, 125, 375, 500)] == pytest.approx([0, 5, 20, 30])
    assert mill.controller.largest_step_um == pytest.approx(30)


def test_the_probe_goes_to_its_positions_in_turn():
    probe = {"every": "30min", "noise_um": 0, "positions_mm": [[400, 50, 200], [400, 450, 200]]}
    mill, seen = worked([0.4, 0.6], 0, screws={}, probe=probe), {}
    while len(seen) < 2:
        mill.advance(60)
        if (read := mill.read())["probe_sequence"] > len(seen):
            seen[read["y_mm"] / 1000] = read["probe_y"] / 10 - mill.left_um((400, read["y_mm"] / 1000, 200))[1]
    assert seen == pytest.approx({50: 0, 450: 0}, abs=0.05)
