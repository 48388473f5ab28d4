"""The daemon's step in closed loop with the mill: each row of its fault table, with a bound in µm.

The mill's Z drifts by about 60 µm in `working`. `cost_um` is how far a fault moves any offset from where the
same run without it has them.
"""

from dataclasses import replace

import numpy as np
import pytest
from thermcomp.daemon import FAULTS, HAPPENINGS, Command
from thermcomp.simulator import Bench, load_scenario

from ..cases import HOUR, MINUTE, one_sensor_model, standing, working

pytestmark = pytest.mark.slow
STEP_UM = 10.0  # 1 µm/s in a cycle of 10 s
OWN_DEVICE = {"own_device": True}
CAUSED = set()


def causes(*codes):
    """The rows of the fault table that a test must raise."""
    CAUSED.update(codes)
    return pytest.mark.parametrize("codes", [codes], ids=["+".join(codes)])


@pytest.fixture
def codes():
    return ()


@pytest.fixture
def bench(mill_model, codes):
    """Makes benches, and afterwards holds each to its limits and the test to its rows."""
    made = []

    def make(scenario, model=mill_model, **options):
        made.append(Bench(model, scenario, **options))
        return made[-1]

    yield make
    for each in made:
        axes, controller = each.site.axes.values(), each.machine.controller
        assert controller.largest_offset_um <= max(axis.limit_um for axis in axes) + 1e-9
        assert controller.largest_step_um <= max(axis.max_rate_um_per_s for axis in axes) * each.site.cycle_s + 1e-9
    assert set(codes) <= {event.code for each in made for _, event in each.result().events}


@pytest.fixture(scope="module")
def healthy(mill_model):
    return Bench(mill_model, working()).run()


@pytest.fixture
def cost_um(healthy):
    def cost(result, from_s=0.0, to_s=np.inf):
        rows = result.between(from_s, to_s)
        return max(np.abs(result.offset_um[axis] - healthy.offset_um[axis])[rows].max() for axis in "xyz")

    return cost


def largest_step_um(result):
    return max(np.abs(np.diff(offsets)).max() for offsets in result.offset_um.values())


def is_held(result, from_s, to_s=np.inf, axis="z"):
    return np.ptp(result.offset_um[axis][result.between(from_s, to_s)]) == 0


def modes(result, from_s, to_s=np.inf):
    return set(result.modes[result.between(from_s, to_s)])


def test_every_row_of_the_fault_table_has_a_scenario():
    # The service raises these around the step, from its sockets and files; tests/daemon covers them.
    service = {"device_lost", "state_unsaved", "history_failing", "started", "stopped"}
    service |= {"state_damaged", "history_damaged", "model_loaded", "model_refused", "reference_dropped"}
    service |= {"state_foreign"}
    # These need a second daemon, or an input that the mill cannot falsify; tests/daemon/step covers them.
    elsewhere = {"second_writer", "other_writer", "position_wrong", "position_jumped", "inputs_in_doubt"}
    assert {*FAULTS, *HAPPENINGS} - CAUSED - service - elsewhere == set()


def test_a_healthy_run_is_compensated_without_a_complaint(healthy):
    assert healthy.before("z").peak_um > 55 and healthy.peak_left_um() < 5
    assert modes(healthy, MINUTE) == {"compensating"} and not healthy.latched[healthy.between(MINUTE)].any()
    assert {event.code for _, event in healthy.events if event.level != "info"} <= {"waiting"}


# Starting and restarting


@causes("waiting", "reference_taken")
def test_nothing_is_written_before_valid_data_and_then_zero(bench):
    """Field fault 1: at 10 µm/K, a silent sensor taken for 0 °C would give 220 µm."""
    dead = {"kind": "dead", "sensor": "spindle_bearing", "lasts": "30s"}
    result = bench(standing(dead, ambient={"mean_c": 22, "swing_k": 0}), one_sensor_model()).run(10 * MINUTE)
    assert np.isnan(result.written_um["z"][result.between(0, 40)]).all()
    assert (result.written_um["z"][result.between(MINUTE)] == 0).all()


@causes("waiting")
def test_nothing_is_written_before_the_controllers_offset_is_read(bench):
    gone = {"kind": "gone", "device": "plc", "lasts": "2min"}
    result = bench(working(gone, sensors=OWN_DEVICE, controller={"offset_um": 30})).run()
    assert np.isnan(result.written_um["z"][result.between(0, 2 * MINUTE)]).all()
    assert result.offset_um["z"][result.between(0, 5 * MINUTE)] == pytest.approx(30, abs=1.5)
    assert result.peak_left_um() < 7


@pytest.mark.parametrize("at_s", [0, 10, 20, 600])
def test_a_sensor_that_wakes_at_85_never_becomes_the_reference(bench, at_s):
    """Field fault 15."""
    rig = bench(standing({"kind": "power-up", "sensor": "spindle_bearing", "at_s": at_s}), one_sensor_model())
    result = rig.run(20 * MINUTE)
    assert rig.state.estimator.reference == pytest.approx([20])
    assert not result.offset_um["z"].any() and modes(result, at_s + MINUTE) == {"compensating"}


@causes("rezero", "carried_on")
def test_after_a_rezero_and_a_restart_only_the_further_rise_counts(bench):
    """Field fault 2: 20 to 25 °C, a re-zero, a restart, then 26 °C."""
    warmer = [
        {"kind": "jump", "sensor": "spindle_bearing", "at": at, "by_k": k} for at, k in (("5min", 5), ("40min", 1))
    ]
    rig = bench(standing(*warmer, rezeros=[{"at": "20min"}]), one_sensor_model())
    rig.advance(30 * MINUTE)
    rig.restart(MINUTE)
    result = rig.run()
    assert result.offset_um["z"][result.between(10 * MINUTE, 40 * MINUTE)] == pytest.approx(-50)
    assert result.offset_um["z"][-1] == pytest.approx(-60)


@causes("carried_on")
@pytest.mark.parametrize(("off_s", "gap_known", "bound_um"), [(0, True, 0.5), (600, True, 1), (600, False, 5)])
def test_a_restart_carries_on_from_the_reference(bench, cost_um, off_s, gap_known, bound_um):
    rig = bench(working())
    rig.advance(HOUR)
    rig.restart(off_s, gap_known=gap_known)
    result = rig.run()
    assert len(result.times_of("reference_taken")) == 1
    assert cost_um(result, HOUR + off_s + MINUTE) <= bound_um


def test_a_killed_daemon_leaves_the_controller_latched_on_its_last_offset(bench):
    rig = bench(working())
    rig.advance(HOUR)
    rig.restart(10 * MINUTE)
    result = rig.run(5 * MINUTE)
    assert is_held(result, HOUR - 10, HOUR + 10 * MINUTE) and result.offset_um["z"][-1] > 30
    assert result.latched[result.between(HOUR + 40, HOUR + 10 * MINUTE)].all() and not result.latched[-1]


def test_after_a_night_off_the_cooled_machine_is_compensated_from_the_old_reference(bench):
    day = working().duty
    rig = bench(working(duty=[*day, {"lasts": "12h"}, *day]))
    rig.advance(3 * HOUR)
    rig.restart(12 * HOUR)
    assert rig.run().peak_left_um(15 * HOUR + 3 * MINUTE) < 7


@causes("reference_taken")
def test_a_start_without_state_is_a_rezero_that_moves_nothing(bench):
    rig = bench(working())
    rig.advance(2 * HOUR)
    rig.restart(state_lost=True)
    result = rig.run()
    assert len(result.times_of("reference_taken")) == 2
    assert largest_step_um(result) < 2 and result.peak_left_um() < 12


@causes("input_lost")
def test_a_restart_with_a_dead_sensor_carries_on_degraded(bench, cost_um):
    rig = bench(working({"kind": "dead", "sensor": "head_front", "at": "1h"}))
    rig.advance(HOUR)
    rig.restart(MINUTE)
    result = rig.run()
    assert modes(result, HOUR + 5 * MINUTE) == {"degraded"} and cost_um(result) < 3


def test_a_new_model_takes_over_without_a_step(bench, mill_model):
    rig = bench(working(probe={"every": "55min"}))
    rig.advance(HOUR)
    rig.reload(replace(mill_model, parts=mill_model.parts * 2))  # asks for twice as much
    offsets_um = rig.run(2 * MINUTE).offset_um["z"][-14:]
    assert offsets_um.min() > 30 and np.abs(np.diff(offsets_um)).max() < 1


def test_a_shadow_daemon_writes_nothing(bench):
    rig = bench(working(), shadow=True)
    result = rig.run(HOUR)
    assert rig.state.channels[2].written_um > 30
    assert not result.offset_um["z"].any() and rig.machine.read()["heartbeat"] == 0


# Inputs


@causes("input_bridged")
@pytest.mark.parametrize("fault", [{"kind": "spike"}, {"kind": "spike", "by_k": 200}, {"kind": "dead", "lasts": "20s"}])
def test_a_brief_bad_value_is_bridged_and_reaches_no_filter(bench, cost_um, fault):
    result = bench(working(fault | {"sensor": "spindle_bearing", "at": "1h"})).run()
    assert cost_um(result) <= 0.5 and modes(result, MINUTE) == {"compensating"}


@causes("input_lost")
def test_a_lost_sensor_is_stood_in_for_with_no_step_and_used_again(bench, cost_um):
    result = bench(working({"kind": "dead", "sensor": "spindle_bearing", "at": "1h", "lasts": "1h"})).run()
    assert modes(result, HOUR + MINUTE, 2 * HOUR) == {"degraded"} and result.modes[-1] == "compensating"
    assert cost_um(result) < 3 and largest_step_um(result) < 2


@causes("sensor_lying")
@pytest.mark.parametrize(
    ("fault", "bound_um"),
    [({"kind": "jump"}, 3), ({"kind": "stuck"}, 5), ({"kind": "drift", "k_per_h": 4}, 5), ({"kind": "detached"}, 5)],
    ids=["jump", "stuck", "drift", "detached"],
)
def test_a_lying_sensor_is_named_and_left_out(bench, cost_um, fault, bound_um):
    result = bench(working(fault | {"sensor": "spindle_motor", "at": "25min"})).run()
    assert {event.subject for _, event in result.events if event.code == "sensor_lying"} == {"spindle_motor"}
    assert result.modes[-1] == "degraded" and cost_um(result) < bound_um


@causes("outside_calibration")
def test_a_shop_hotter_than_any_calibration_is_reported_and_still_compensated(bench):
    result = bench(working(ambient={"mean_c": 40})).run()
    assert result.peak_left_um() < 15 and "holding" not in modes(result, MINUTE)


@causes("no_estimate", "hold_expired")
def test_with_nothing_to_stand_in_the_offset_is_held_and_then_no_longer_vouched_for(bench):
    dead = {"kind": "dead", "sensor": "spindle_bearing", "at": "1h", "lasts": "30min"}
    result = bench(working(dead), one_sensor_model(-3.5)).run()
    assert is_held(result, HOUR, 90 * MINUTE) and modes(result, 61 * MINUTE, 90 * MINUTE) == {"holding"}
    assert not result.latched[result.between(HOUR, 70 * MINUTE)].any()
    assert result.latched[result.between(71 * MINUTE, 90 * MINUTE)].all() and not result.latched[-1]
    unharmed = bench(working(), one_sensor_model(-3.5)).run()
    assert np.abs(result.offset_um["z"] - unharmed.offset_um["z"])[result.between(92 * MINUTE)].max() <= 0.1


@causes("hold_expired")
def test_an_expired_hold_ramps_to_zero_if_the_site_says_so(bench):
    scenario = working({"kind": "dead", "sensor": "spindle_bearing", "at": "1h"}, controller={"watches_valid": False})
    site = {"holding": {"limit_s": 120, "then": "ramp-to-zero"}}
    rig = bench(scenario, one_sensor_model(-3.5), site=site)
    result = rig.run(70 * MINUTE)
    assert result.offset_um["z"][result.between(HOUR, 62 * MINUTE)].min() > 3 * STEP_UM
    assert result.offset_um["z"][-1] == 0 and rig.machine.read()["valid"] == 0


# Limits and the controller


@causes("at_limit")
def test_the_offset_stops_at_its_limit(bench, healthy):
    result = bench(working(), site={"axes": {"z": {"limit_um": 40}}}).run()
    assert result.offset_um["z"] == pytest.approx(np.minimum(healthy.offset_um["z"], 40))


@causes("at_limit")
def test_an_absurd_request_never_wraps_the_register(bench):
    result = bench(working(), one_sensor_model(-1e6), site={"axes": {"z": {"limit_um": 3276.7}}}).run(2 * HOUR)
    assert result.offset_um["z"][-1] == pytest.approx(3276.7) and np.diff(result.offset_um["z"][40:]).min() >= 0


@causes("no_estimate")
def test_a_result_that_is_not_finite_holds_the_offset(bench):
    jump = {"kind": "jump", "sensor": "spindle_bearing", "at": "10min", "by_k": 4}
    result = bench(standing(jump), one_sensor_model(1e308)).run(15 * MINUTE)
    assert not result.offset_um["z"].any() and result.modes[-1] == "holding"


@causes("offset_changed")
def test_an_offset_that_the_controller_drops_ramps_back_from_zero(bench, cost_um):
    """Field fault 3."""
    result = bench(working({"kind": "drop", "axis": "z", "at": "1h"})).run()
    assert result.times_of("offset_changed") == [HOUR + 10]  # once a second read-back has confirmed it
    assert result.offset_um["z"][result.between(HOUR, HOUR + 40)] == pytest.approx([0, 0, 10, 20])
    assert not result.ready[result.between(HOUR + 10, HOUR + 40)].any()
    assert cost_um(result, HOUR + 2 * MINUTE) <= 0.1


@causes("axis_overwritten", "axis_beyond_limit", "command")
def test_an_axis_that_something_else_sets_is_left_alone_until_cleared(bench, cost_um):
    fight = {"kind": "overwrite", "axis": "z", "at": "1h", "lasts": "10min", "offset_um": 5}
    beyond = {"kind": "overwrite", "axis": "z", "at": "2h", "lasts": "10min", "offset_um": 900}
    rig = bench(working(fight, beyond, {"kind": "drop", "axis": "z", "at": "135min"}))
    for until_s in (80 * MINUTE, 140 * MINUTE):
        result = rig.run(until_s - rig.machine.time_s)
        assert np.isnan(result.written_um["z"][result.between(until_s - 15 * MINUTE)]).all() and result.latched[-1]
        rig.command(Command("clear"))
    result = rig.run()
    assert cost_um(result, 83 * MINUTE, 2 * HOUR) <= 0.1 and cost_um(result, 143 * MINUTE) <= 0.1


@causes("axis_disabled")
def test_an_axis_is_not_written_while_the_machine_is_off(bench, cost_um):
    result = bench(working({"kind": "not-enabled", "at": "20min", "lasts": "40min"})).run()
    assert np.isnan(result.written_um["z"][result.between(20 * MINUTE, HOUR)]).all()
    assert cost_um(result, HOUR + MINUTE) <= 0.1 and not result.times_of("offset_changed")


@causes("paused")
def test_a_pause_holds_the_offsets_until_resumed(bench, cost_um):
    rig = bench(working())
    for command in ("pause", "resume"):
        rig.advance(30 * MINUTE)
        rig.command(Command(command))
    result = rig.run()
    assert is_held(result, 30 * MINUTE, HOUR) and cost_um(result, HOUR + MINUTE) <= 0.1


# Devices and time


@causes("readback_lost", "write_failed")
@pytest.mark.parametrize("kind", ["gone", "silent", "late"])
def test_a_controller_that_is_away_for_ten_cycles_holds_and_recovers(bench, cost_um, kind):
    """Field fault 5."""
    result = bench(working({"kind": kind, "device": "plc", "at": "1h", "lasts": "100s"})).run()
    assert is_held(result, HOUR, HOUR + 100) and cost_um(result) < 1.5
    assert modes(result, HOUR + 3 * MINUTE) == {"compensating"}


@causes("input_lost")
def test_a_silent_module_holds_the_offset_while_the_controller_keeps_its_heartbeat(bench, cost_um):
    """Field fault 5."""
    silent = {"kind": "silent", "device": "module", "at": "1h", "lasts": "100s"}
    result = bench(working(silent, sensors=OWN_DEVICE)).run()
    assert not result.latched[result.between(MINUTE)].any() and is_held(result, HOUR + 40, HOUR + 100)
    assert cost_um(result) < 1.5 and result.modes[-1] == "compensating"


def test_a_late_cycle_earns_no_bigger_step(bench, cost_um):
    rig = bench(working())
    rig.advance(10 * MINUTE)
    rig.stall(40 * MINUTE)
    result = rig.run()
    assert largest_step_um(result) == pytest.approx(STEP_UM) and cost_um(result, 2 * HOUR) < 3


# Probes


@causes("probe")
def test_probes_correct_what_the_model_cannot_know(bench):
    """A model that has only three quarters of the drift."""
    blind, probed = (bench(working(probe=probe), one_sensor_model(-2.5)).run() for probe in ({}, {"every": "15min"}))
    assert abs(blind.left_um["z"][-1]) > 10
    assert np.abs(probed.left_um["z"][probed.between(2 * HOUR)]).max() < 3


@causes("probe_rejected")
def test_a_chip_under_the_probe_moves_nothing(bench):
    chip = {"kind": "chip", "axis": "z", "at": "110min", "lasts": "20min"}
    result = bench(working(chip, probe={"every": "1h"})).run()
    assert result.times_of("probe_rejected", "z") and result.peak_left_um() < 7


@causes("probe_wanted")
def test_probing_on_demand_holds_a_tolerance_as_well_as_a_fixed_interval_with_more_probes(bench, mill_model):
    """A short benchmarks/probing.py. One day proves nothing either way, so several are pooled."""
    tolerance_um = 1.5 * max(target["rmse_um"] for target in mill_model.validation["targets"].values())
    day = load_scenario("day")

    def days(**probe):
        results = [bench(day.changed(seed=seed, probe=probe), cycle_s=120).run() for seed in range(8)]
        worst_um = np.concatenate([np.abs(list(result.left_um.values())).max(axis=0) for result in results])
        return sum(len(result.probe_times_s) for result in results), np.mean(worst_um <= tolerance_um)

    demanded, demanded_held = days(tolerance_um=tolerance_um)
    fixed, fixed_held = days(every_s=day.duration_s / (demanded // 8 + 1.5))
    print(f"{tolerance_um:.2f} um: {demanded} on demand hold {demanded_held:.1%}, {fixed} fixed {fixed_held:.1%}")
    assert demanded < fixed and demanded_held >= max(0.9, fixed_held - 0.01)


def test_a_probe_counts_once_across_a_restart(bench):
    rig = bench(working(probe={"every": "1h"}))
    rig.advance(HOUR + 10)  # seen, and not yet counted
    rig.restart()
    rig.advance(2 * MINUTE)
    rig.restart()
    assert len(rig.run(20 * MINUTE).times_of("probe", "z")) == 1


# Shop life


@causes("machine_off")
def test_a_machine_that_is_switched_off_for_an_hour_raises_no_alarm(bench):
    off = (
        {"kind": "off", "device": name, "at": at, "lasts": "1h"} for name, at in (("plc", "1h"), ("module", "65min"))
    )
    result = bench(working(*off, sensors=OWN_DEVICE), cycle_s=30).run()
    assert not [event for _, event in result.events if event.level == "alarm"]
    assert result.ready[-1] and np.abs(result.left_um["z"][result.ready]).max() < 7


@causes("zeroed", "command_refused")
def test_zero_ramps_every_offset_out_and_resume_brings_it_back(bench, cost_um):
    rig = bench(working())
    rig.advance(HOUR)
    rig.command(Command("zero"))
    rig.command(Command("reference", subject="no_such_sensor"))
    rig.advance(5 * MINUTE)
    assert not rig.machine.controller.offset_um.any() and not rig.machine.controller.ready
    rig.command(Command("resume"))
    assert cost_um(rig.run(), 68 * MINUTE) <= 0.1


@causes("readback_late")
def test_a_feed_hold_clears_ready_and_locks_nothing(bench, cost_um):
    result = bench(working({"kind": "feed-hold", "at": "10min", "lasts": "20min"})).run()
    assert not result.ready[result.between(25 * MINUTE, 30 * MINUTE)].any()
    assert result.ready[result.between(35 * MINUTE)].all() and cost_um(result, 35 * MINUTE) <= 0.1


@causes("datum_unknown", "datum_unsaved")
def test_a_touch_off_that_a_full_disk_and_a_kill_have_lost_is_not_ready_until_a_probe(bench):
    rig = bench(working(), cycle_s=30)
    rig.advance(10 * MINUTE)
    rig.disk_full = True
    rig.advance(10 * MINUTE)
    rig.machine.rezero()
    rig.advance(20 * MINUTE)
    rig.restart()
    rig.disk_full = False
    rig.advance(10 * MINUTE)
    assert not rig.result().ready[rig.result().between(22 * MINUTE)].any()
    rig.machine.touch()
    rig.advance(5 * MINUTE)
    assert rig.machine.controller.ready and np.abs(rig.machine.left_um()).max() < 2


@causes("probe_sign")
def test_probes_of_the_wrong_sign_are_noticed(bench):
    scenario = working({"kind": "probe-sign"}, probe={"every": "15min"})
    result = bench(scenario, one_sensor_model(-2.0), cycle_s=30).run()
    assert not result.ready[-1]


def test_the_built_in_faults_scenario_stays_within_bounds(bench):
    result = bench(load_scenario("faults")).run()
    assert max(result.peak_left_um(0, 129 * MINUTE), result.peak_left_um(131 * MINUTE)) < 8
