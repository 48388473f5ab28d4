"""What a normal week does to the simulated machine."""

import numpy as np
import pytest
from thermcomp.simulator import Fault, SimulatedMill, load_scenario, record_run
from thermcomp.simulator.machine.structure import SENSORS

from ..cases import HOUR, MINUTE, STILL_SHOP, WORK, standing, working

DAY = 24 * HOUR


def follow(mill, samples, *names, **written):
    """Writes as a daemon would, a sample each 10 s, and gives what each register then read."""
    rows = []
    for _ in range(samples):
        beat = {"heartbeat": int(mill.time_s) + 1, "valid": 1, "ready": 1}
        if mill.link("plc").state == "up":
            mill.write(beat | {name: at(mill.time_s) for name, at in written.items()})
        mill.advance(10)
        rows.append([mill.link("plc").state if name == "link" else mill.read()[name] for name in names])
    return [list(column) for column in zip(*rows, strict=True)]


def test_an_orderly_switch_off_drops_enable_before_the_link_and_homes_afterwards():
    mill = SimulatedMill(standing({"kind": "off", "device": "plc", "at": "20s", "lasts": "60s"}))
    enabled, link = follow(mill, 14, "enabled", "link")
    assert enabled == [1] + [0] * 12 + [1]
    assert link == ["up"] * 4 + ["gone"] * 3 + ["up"] * 7


@pytest.mark.parametrize("keeps", [False, True])
def test_a_power_cut_gives_no_warning_and_loses_what_is_not_retained(keeps):
    cut = {"kind": "power-cut", "device": "plc", "at": "1h", "lasts": "1min"}
    controller = {"offset_um": 7, "keeps_offset": keeps, "keeps_counts": keeps}
    mill = SimulatedMill(working(cut, controller=controller, rezeros=[{"at": "1min"}], probe={"every": "59min"}))
    mill.advance(HOUR - 10)
    assert follow(mill, 2, "link", "spindle_speed") == [["gone", "gone"], [9000, 0]]
    mill.advance(MINUTE)
    read = mill.read()
    assert [read[name] for name in ("applied_z", "rezero_z", "probe_sequence")] == [70 * keeps, keeps, keeps]
    assert (read["valid"], read["ready"], mill.link("plc").state) == (0, 0, "up")


def test_ready_counts_only_while_the_heartbeat_runs():
    mill = SimulatedMill(standing())
    follow(mill, 1, "ready")
    assert mill.controller.ready
    mill.advance(MINUTE)
    mill.advance(1)
    assert mill.read()["ready"] and not mill.controller.ready


def test_a_touch_off_of_one_axis_leaves_the_others_and_waits_for_power():
    cut = {"kind": "power-cut", "device": "plc", "at": "1h", "lasts": "10min"}
    mill = SimulatedMill(working(cut, rezeros=[{"at": "65min", "axes": ["z"]}]))
    mill.advance(66 * MINUTE)
    assert mill.left_um()[2] < -20
    mill.advance(4 * MINUTE)
    assert mill.left_um() == pytest.approx([*mill.error_um()[:2], 0])
    assert [mill.read()[f"rezero_{name}"] for name in ("x", "y", "z", "count")] == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("fault", "reported", "applied"),
    [
        ({"kind": "readback-late", "delay_s": 15}, [7, 14, 14, 21, 35], 28),
        ({"kind": "readback-coarse", "step_um": 1}, [7, 10, 20, 30, 35], 28),
        ({"kind": "readback-paused"}, [7, 14, 14, 14, 35], 28),
        ({"kind": "feed-hold"}, [7, 14, 14, 14, 14], 14),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_a_read_back_may_be_late_coarse_or_paused(fault, reported, applied):
    mill = SimulatedMill(standing(fault | {"at": "20s", "lasts": "30s"}))
    ramp = {"offset_z": lambda time_s: 7 * (int(time_s) // 10 + 1)}
    [early] = follow(mill, 4, "applied_z", **ramp)
    assert mill.controller.offset_um[2] == pytest.approx(applied / 10)
    assert early + follow(mill, 1, "applied_z", **ramp)[0] == reported


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"kind": "module-frozen"}, lambda healthy: healthy[59]),
        ({"kind": "module-zero"}, lambda healthy: 0),
        ({"kind": "module-jump", "by_k": 3}, lambda healthy: healthy[60:90] + 3),
    ],
)
def test_a_module_fault_strikes_every_temperature(fault, expected):
    healthy, faulty = (
        record_run(working(*faults, step="1min")) for faults in ([], [fault | {"at": "1h", "lasts": "30min"}])
    )
    for sensor in SENSORS:
        wanted_c = healthy.column(sensor).values.copy()
        wanted_c[60:90] = expected(wanted_c)
        np.testing.assert_allclose(faulty.column(sensor).values, wanted_c, atol=0.051)


def test_a_replaced_sensor_is_gone_for_a_while_and_then_reads_otherwise_for_good():
    run = record_run(standing({"kind": "replaced", "sensor": "bed", "at": "2min", "lasts": "2min", "by_k": -0.7}))
    np.testing.assert_allclose(run.column("bed").values[[1, 2, 3, 4, -1]], [20, np.nan, np.nan, 19.3, 19.3])


def test_a_wrong_load_reading_changes_no_heat():
    faults = {"kind": "load-spike", "load": "spindle_speed", "at": "1h"}, {"kind": "reversed", "at": "2h"}
    healthy, faulty = (record_run(working(*each, controller={"signed_speed": True}), HOUR) for each in ((), faults))
    assert faulty.column("spindle_speed").values.tolist() == [0, 65535, -9000, -9000]
    assert np.array_equal(faulty.column("dz_um").values, healthy.column("dz_um").values)


def test_a_probe_may_be_reported_late_and_with_the_wrong_sign():
    mill = SimulatedMill(working({"kind": "probe-sign"}, probe={"noise_um": 0}))
    mill.strike(Fault(kind="probe-late", delay_s=25))
    mill.advance(HOUR)
    mill.touch()
    left_um = mill.left_um()[2]
    assert follow(mill, 3, "probe_sequence", "probe_z") == [[0, 0, 1], [0, 0, round(-10 * left_um)]]


def test_a_week_has_nights_and_a_weekend_in_which_nothing_works_or_probes():
    week = {"from_hour": 8, "to_hour": 16, "off": ["plc"]}
    mill = SimulatedMill(working(duty=[WORK], week=week, probe={"every": "3h"}, ambient={"start_hour": 0}, step="1min"))
    worked, reached = [], []
    for _ in range(8 * 48):
        mill.advance(HOUR / 2)
        worked += [mill.time_s / HOUR] * (mill.read()["spindle_speed"] > 0)
        reached += [mill.time_s / HOUR] * (mill.link("plc").state == "up")
    assert {hour // 24 for hour in worked} == {hour // 24 for hour in reached} == {0, 1, 2, 3, 4, 7}
    assert all(8 <= time_s / HOUR % 24 <= 16 for time_s in [*mill.probe.times_s, *(HOUR * hour for hour in worked)])
    assert len(mill.probe.times_s) == 18


def test_the_hall_is_warmer_in_july_than_in_january():
    def air_c(day):
        return SimulatedMill(standing(ambient={"mean_c": 20, "swing_k": 0, "season_k": 5, "start_day": day})).air_c

    assert [air_c(17), air_c(109), air_c(200)] == pytest.approx([15, 20, 25], abs=0.1)


def test_coolant_cools_the_tool_and_warms_the_table():
    dry, wet = (
        SimulatedMill(working(duty=[WORK | {"coolant": on}], step="1min", **STILL_SHOP)) for on in (False, True)
    )
    for mill in (dry, wet):
        mill.advance(8 * HOUR)
    assert "coolant" not in dry.read() and wet.read()["coolant"] == 1
    assert wet.read()["table"] > dry.read()["table"] + 5
    assert np.abs(wet.error_um() - dry.error_um()).max() > 5


def test_a_long_step_gives_the_physics_of_a_short_one():
    fine, coarse = (SimulatedMill(load_scenario("production").changed(step_s=step_s)) for step_s in (10, 60))
    for mill in (fine, coarse):
        mill.advance(DAY / 2)
    assert coarse.error_um() == pytest.approx(fine.error_um(), abs=1) and np.abs(fine.error_um()).max() > 20
