import numpy as np
import pytest
from thermcomp.simulator import SimulatedMill, load_scenario, record_run
from thermcomp.simulator.machine.deformation import sensitivity_um_per_k
from thermcomp.simulator.machine.structure import NETWORK, TRAVEL_MM

from ..cases import HOUR, MINUTE, STILL_SHOP, standing, working


def after(seconds, scenario):
    mill = SimulatedMill(scenario)
    mill.advance(seconds)
    return mill


def rise_k(mill, mass):
    return mill.masses_c[NETWORK.index[mass]] - 20


def doing(**phase):
    return standing(duty=[{"lasts": "1d", **phase}])


def test_conduction_neither_makes_nor_loses_heat():
    before_c = np.random.default_rng(0).uniform(10, 60, len(NETWORK.index))
    heat_w, no_air = NETWORK.vector({"motor": 100}), NETWORK.vector({})
    gained_j = (NETWORK.step(before_c, heat_w, no_air, 20, 10) - before_c) @ NETWORK.capacity_j_per_k
    assert gained_j == pytest.approx(1000)


def test_an_idle_machine_in_a_still_shop_has_no_error():
    assert after(10 * HOUR, standing()).error_um() == pytest.approx(0, abs=1e-9)


def test_an_idle_machine_follows_the_day_and_comes_back():
    mill = after(9 * HOUR, standing(ambient={"swing_k": 4}))
    assert np.abs(mill.error_um()).max() > 3
    mill.advance(15 * HOUR)
    assert mill.error_um() == pytest.approx(0, abs=0.1)


def test_the_spindle_grows_towards_the_table_and_not_in_proportion_to_speed():
    slow, fast = (after(4 * HOUR, doing(spindle_rpm=rpm)).error_um()[2] for rpm in (4000, 8000))
    assert -150 < fast < 2.2 * slow < -10


def test_a_turning_spindle_settles_faster_than_a_standing_one_cools():
    def share_of_change(mill):
        start_k = rise_k(mill, "tool") - rise_k(mill, "shaft")
        mill.masses_c = mill.masses_c + NETWORK.vector({"tool": 10})
        mill.advance(3 * MINUTE)
        return (rise_k(mill, "tool") - rise_k(mill, "shaft") - start_k) / 10

    assert share_of_change(after(8 * HOUR, doing(spindle_rpm=12000))) < 0.8 * share_of_change(after(1, doing()))


def test_cutting_adds_to_the_error_of_air_cutting():
    air, cut = (after(2 * HOUR, doing(spindle_rpm=6000, cutting_kw=kw)).error_um()[2] for kw in (0, 4))
    assert cut < air - 10


def test_a_screw_grows_only_along_the_stroke_that_is_used():
    mill = after(HOUR, doing(feed_mm_min=[15000, 0, 0], stroke=[0.6, 1.0]))
    near, middle, far = (mill.error_um((x_mm, 250, 200))[0] for x_mm in (0, 400, 800))
    assert far - middle > 20
    assert abs(middle - near) < 0.2 * (far - middle)


def test_a_warm_column_face_bends_more_the_higher_the_head():
    front = NETWORK.index["column_front"]
    assert sensitivity_um_per_k((0, 250, 500))[1, front] > sensitivity_um_per_k((0, 250, 0))[1, front] + 1


def test_a_longer_tool_grows_more():
    mill = after(HOUR, doing(spindle_rpm=8000, cutting_kw=3))
    assert mill.error_um(tool_length_mm=250)[2] < mill.error_um()[2] - 5


def test_geometric_error_is_there_when_cold():
    assert abs(SimulatedMill(standing(geometric_error=True)).error_um((800, 500, 0))[0]) > 5


def test_the_axes_stay_within_their_stroke():
    run = record_run(working(gauges={"follow_tool": True}), 7)
    for name, travel_mm in zip(("x_mm", "y_mm", "z_mm"), TRAVEL_MM, strict=True):
        position_mm = run.column(name).values
        assert 0 <= position_mm.min() < 0.1 * travel_mm and 0.9 * travel_mm < position_mm.max() <= travel_mm


def test_a_seed_gives_one_run_and_another_seed_another():
    shift = load_scenario("shift")
    first, again, other = (record_run(shift.changed(seed=seed), 300).column("dz_um").values for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.abs(first - other).max() > 5


def test_the_physics_does_not_depend_on_the_cycle():
    fine = SimulatedMill(working())
    for _ in range(3600):
        fine.advance(1.0)
    assert fine.error_um() == pytest.approx(after(HOUR, working()).error_um(), abs=0.1)


def test_a_warm_start_has_its_datum_on_the_warm_machine():
    mill = SimulatedMill(standing(warm_up=[{"lasts": "3h", "spindle_rpm": 10000}]))
    assert mill.time_s == 0 and rise_k(mill, "front_bearing") > 10 and not mill.error_um().any()
    mill.advance(2 * HOUR)
    assert mill.error_um()[2] > 20


def test_a_sensor_lags_and_reads_in_steps():
    scenario = doing(spindle_rpm=12000).changed(sensors={"noise_k": 0, "lag": "120s", "step_k": 0.5})
    mill = after(2 * MINUTE, scenario)
    counts = mill.read()["spindle_bearing"]
    assert counts % 5 == 0 and 0 < counts / 10 - 20 < 0.6 * rise_k(mill, "front_bearing")


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"kind": "dead"}, lambda healthy: np.nan),
        ({"kind": "stuck"}, lambda healthy: healthy[59]),
        ({"kind": "jump", "by_k": -5}, lambda healthy: healthy[60:90] - 5),
        ({"kind": "drift", "k_per_h": 6}, lambda healthy: healthy[60:90] + np.arange(30) / 10),
        ({"kind": "power-up"}, lambda healthy: 85),
    ],
)
def test_a_sensor_fault_shows_for_its_time_and_on_its_sensor_only(fault, expected):
    fault = fault | {"sensor": "spindle_motor", "at": "1h", "lasts": "30min"}
    healthy, faulty = record_run(working()), record_run(working(fault))
    wanted_c = healthy.column("spindle_motor").values.copy()
    wanted_c[60:90] = expected(wanted_c)
    np.testing.assert_allclose(faulty.column("spindle_motor").values, wanted_c, atol=0.051)
    assert np.array_equal(faulty.column("bed").values, healthy.column("bed").values)


def test_a_spike_between_two_samples_shows_in_one():
    run = record_run(standing({"kind": "spike", "sensor": "bed", "at": "90s"}))
    assert np.flatnonzero(run.column("bed").values > 50).tolist() == [2]


def test_a_detached_sensor_falls_to_the_air():
    run = record_run(working({"kind": "detached", "sensor": "spindle_motor", "at": "1h"}, **STILL_SHOP))
    reading_c = run.column("spindle_motor").values
    assert reading_c[60] > 28 and 21 < reading_c[62] < reading_c[60] and reading_c[80] == pytest.approx(20)


def test_the_controller_applies_offset_and_slope_only_with_heartbeat_and_valid_flag():
    mill = SimulatedMill(standing())
    mill.write({"offset_x": 100, "slope_x": 2000, "reference_x": 100_000})
    for written, expected_um in (({}, 0), ({"heartbeat": 1}, 0), ({"valid": 1}, 10 + 20 * 0.5)):
        mill.write(written)
        mill.advance(1)
        assert mill.left_um((600, 0, 0))[0] == pytest.approx(expected_um)
    assert mill.read()["applied_x"] == 100 and not mill.read()["latched"]


def test_the_controller_latches_the_last_offset_when_the_heartbeat_stops():
    mill = SimulatedMill(standing())
    mill.write({"offset_z": 50, "heartbeat": 32767, "valid": 1})
    mill.advance(31)
    mill.write({"offset_z": 900})
    mill.advance(1)
    assert (mill.read()["applied_z"], mill.read()["latched"]) == (50, 1)
    mill.write({"heartbeat": 1})
    mill.advance(1)
    assert (mill.read()["applied_z"], mill.read()["latched"]) == (900, 0)
    assert mill.controller.largest_step_um == pytest.approx(85)


def test_the_probe_reports_the_error_left_on_request_and_at_intervals():
    mill = after(HOUR, working(probe={"every": "2h", "noise_um": 0}))
    assert mill.read()["probe_sequence"] == 0
    mill.write({"offset_z": 300, "heartbeat": 1, "valid": 1, "probe_now": 1})
    mill.advance(10)
    mill.advance(10)  # the request still stands, and must not count twice
    assert mill.read()["probe_sequence"] == 1
    assert mill.read()["probe_z"] / 10 == pytest.approx(mill.error_um()[2] + 30, abs=0.2)
    mill.write({"probe_now": 0})
    mill.advance(2 * HOUR)
    assert mill.read()["probe_sequence"] == 2


def test_a_rezero_leaves_no_error_and_is_counted():
    mill = after(HOUR, working(rezeros=[{"at": "1h"}]))
    assert mill.left_um() == pytest.approx(0) and mill.error_um()[2] < -20 and mill.read()["rezero_count"] == 1
