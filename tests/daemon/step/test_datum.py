"""A re-zero or a probe has a time and an axis. Where the datum cannot be known, ready is 0 until it is measured."""

import pytest

from .machine import ENABLE, REZERO, REZERO_Z, SEQUENCE, SPINDLE, WITH_ENABLE, Machine, X, Z, warm


def near(um, within_um=1.0):
    return pytest.approx(um, abs=within_um)


def doubted(machine):
    return {axis for code, axis in machine.state.conditions if code == "datum_unknown"}


@pytest.mark.parametrize("by_counter", [False, True])
def test_touching_off_z_during_a_ramp_keeps_z_there_and_leaves_x_alone(by_counter):
    machine = warm().lose_registers().run(12)
    standing_um = machine.um()
    machine.count_up(REZERO_Z) if by_counter else machine.command("rezero", {"z": 0})
    assert (machine.run(60).um(), machine.um(X), machine.flags) == (standing_um, 50, (1, 1))


def test_a_rezero_in_a_pause_takes_the_estimate_of_its_moment():
    machine = Machine().run(5).command("pause").warm_to(24).count_up(REZERO).warm_to(26)
    assert (machine.command("resume", then=30).um(), machine.flags) == (10, (1, 1))


def test_a_rezero_at_zero_for_maintenance_is_kept():
    machine = warm().command("zero", then=60).count_up(REZERO).command("resume", then=30)
    assert (machine.um(), machine.warm_to(31).um()) == (0, 5)


def test_a_rezero_just_after_the_sensor_was_lost_takes_its_last_estimate():
    machine = Machine().run(5)
    machine.silent = {SPINDLE}
    machine.run(10).count_up(REZERO, 600).registers[SPINDLE] = 280
    machine.silent = set()
    assert (machine.run(60).um(), machine.flags) == (near(40), (1, 1))


@pytest.mark.parametrize("remedy", ["probe", "rezero"])
def test_a_rezero_in_a_long_hold_leaves_a_doubt_which_a_restart_keeps_and_a_measurement_ends(remedy):
    machine = Machine().run(5)
    machine.silent = {SPINDLE}
    machine.run(300).count_up(REZERO, 300).registers[SPINDLE] = 280
    machine.silent = set()
    assert (doubted(machine.run(30).restart().run(40)), machine.flags) == ({"x", "z"}, (1, 0))
    assert "datum of axis" in machine.outputs.ready_reason
    needed_um = 40 if remedy == "probe" else machine.um()
    machine.probe(40) if remedy == "probe" else machine.count_up(REZERO_Z)
    assert (doubted(machine), machine.um()) == ({"x"}, near(needed_um, 0.2))
    assert machine.command("rezero", {"x": 0}, then=3).flags == (1, 1)


def test_a_rezero_during_a_short_restart_counts_without_doubt():
    machine = warm().restart(20).count_up(REZERO, 10)
    assert (machine.count("rezero"), machine.um(), machine.flags) == (2, 50, (1, 1))


@pytest.mark.parametrize("blind", ["stopped", "cut off"])
def test_a_rezero_at_an_unknown_time_of_a_warm_up_is_doubted(blind):
    machine = Machine().run(5)
    if blind == "stopped":
        machine.restart(3600)
    else:
        machine.silent = {"plc"}
        machine.run(360, dt_s=10).silent = set()
    machine.registers[SPINDLE] = 280
    assert (doubted(machine.count_up(REZERO_Z, 60)), machine.um(X)) == ({"z"}, 40)


def test_a_counter_that_has_restarted_and_counted_to_the_same_value_is_not_missed():
    machine = Machine().run(5).count_up(REZERO).warm_to(30).restart(600).lose_registers()
    machine.registers |= {SPINDLE: 280, REZERO: 1}
    assert (machine.run(60).um(), machine.flags, doubted(machine)) == (0, (1, 0), {"x", "z"})


def test_a_counter_that_the_controller_retains_raises_no_doubt_in_the_morning():
    machine = Machine({"rezero.retained": True}).run(5).count_up(REZERO).warm_to(30).restart(600).lose_registers()
    machine.registers |= {SPINDLE: 280, REZERO: 1}
    assert (machine.run(60).um(), machine.flags) == (40, (1, 1))


@pytest.mark.parametrize("yesterday", [1, 2])
def test_the_mornings_touch_off_counts_when_the_daemon_saw_the_counter_restart(yesterday):
    machine = Machine().run(5)
    for _ in range(yesterday):
        machine.count_up(REZERO)
    machine.warm_to(30).restart(600).lose_registers().run(10)
    for _ in range(yesterday):
        standing_um = machine.um()
        machine.count_up(REZERO)
    assert (machine.run(60).um(), machine.flags) == (standing_um, (1, 1))


def test_a_rezero_while_the_axes_are_not_enabled_counts():
    machine = warm(WITH_ENABLE)
    machine.registers[ENABLE] = 0
    machine.run(3).lose_registers().run(3).count_up(REZERO).registers[ENABLE] = 1
    assert (machine.run(60).um(), machine.flags) == (0, (1, 1))


@pytest.mark.parametrize("delay_s", [0, 4, 9])
@pytest.mark.parametrize("touch_s", [10, 48])
def test_a_true_probe_during_a_ramp_does_not_spoil_an_exact_model(touch_s, delay_s):
    machine = warm().lose_registers().run(touch_s)
    left_um = machine.um() - 50
    assert machine.run(delay_s).report(left_um, 60).um() == near(50)


def test_a_probe_in_a_pause_is_taken_with_the_held_offset():
    machine = Machine().run(5).command("pause").warm_to(24).probe(20)
    assert (machine.count("probe"), machine.command("resume", then=30).um()) == (1, near(20, 0.1))


def test_a_probe_at_the_limit_is_taken_with_the_offset_that_stands():
    machine = Machine({"axes.z.limit_um": 20}).run(5).warm_to(30).probe(50)
    assert (machine.count("probe"), machine.warm_to(22).um()) == (1, near(10, 0.1))


def test_a_rejected_probe_does_not_use_up_its_id_for_the_axis_that_was_rejected():
    machine = Machine().run(5).command("probe", {"z": 500, "x": 3}, then=20, id="part 1")
    x_um = machine.um(X)
    machine.command("probe", {"z": 5, "x": 3}, then=20, id="part 1")
    assert (machine.um(), machine.um(X)) == (near(-5), x_um)


def test_two_probes_that_agree_on_a_large_error_are_not_dismissed_in_silence():
    machine = warm().probe(-40).probe(-40, 120)
    assert machine.um() == near(-40, 5) or (doubted(machine), machine.flags) == ({"z"}, (1, 0))


def test_one_wild_probe_does_not_become_the_datum_of_an_axis_in_doubt():
    machine = Machine().run(5).restart(3600).count_up(REZERO_Z, 10).report(2000)
    assert (machine.um(), doubted(machine)) == (0, {"z"})


def test_probes_of_the_wrong_sign_stop_before_the_offset_runs_away():
    machine, needed_um = Machine({"cycle_s": 20}).run(5), 3
    for _ in range(10):
        machine.report(needed_um - machine.um(), 90)
        assert abs(machine.um()) < 25
    assert (machine.um(), machine.flags, machine.faults) == (0, (1, 0), {"probe_sign"})
    assert machine.restart().run(5).faults == {"probe_sign"}
    assert doubted(machine.command("clear", then=2)) == {"z"}
    assert (machine.probe(needed_um).um(), machine.flags) == (3, (1, 1))


@pytest.mark.parametrize("growth_um", [[0, 4, 8, 12, 16, 20, 24], [1, 2, 4, 8, 16, 24, 28], [5, -5, 5, -5, 5, -5]])
def test_true_probes_of_an_error_that_the_model_lacks_leave_no_alarm(growth_um):
    machine = Machine({"cycle_s": 20}).run(5)
    for needed_um in growth_um:
        machine.probe(needed_um, 90)
    assert (machine.faults, machine.um()) == (set(), near(growth_um[-1], 3))


def test_nothing_is_written_before_the_reference_is_on_disk():
    machine = Machine()
    machine.disk_problem = "no space"
    machine.run(5).warm_to(30)
    assert (Z in machine.registers, "datum_unsaved" in machine.faults) == (False, True)
    machine.disk_problem = ""
    assert (machine.run(60).um(), machine.flags) == (50, (1, 1))


def test_a_datum_that_cannot_be_saved_moves_nothing_and_a_kill_does_not_hide_it():
    machine = warm().lose_registers().run(12)
    machine.disk_problem = "no space"
    standing_um = machine.count_up(REZERO).um()
    assert (machine.warm_to(33).um(), machine.flags[1]) == (standing_um, 0)
    machine.disk_problem = ""
    assert doubted(machine.restart().run(10)) == {"x", "z"}


def test_a_probe_that_cannot_be_saved_is_refused_and_compensation_goes_on():
    machine = warm()
    machine.disk_problem = "no space"
    assert (machine.probe(53).count("probe_rejected"), machine.warm_to(31).um(), machine.flags) == (1, 55, (1, 1))


@pytest.mark.parametrize("delay_s", [0, 4])
def test_a_typed_probe_during_a_ramp_does_not_spoil_an_exact_model(delay_s):
    machine = warm().lose_registers().run(10)
    left_um = machine.um() - 50
    assert machine.run(delay_s).command("probe", {"z": left_um}, then=60).um() == near(50)


@pytest.mark.parametrize("by_counter", [False, True])
def test_a_wrong_read_back_at_the_moment_of_a_rezero_does_not_become_the_datum_in_silence(by_counter):
    machine = warm()
    machine.registers[Z] = 215
    machine.count_up(REZERO, 1) if by_counter else machine.command("rezero")
    machine.registers[Z] = 500
    machine.run(60)
    assert (machine.um(), machine.flags) == (50, (1, 1)) if by_counter else doubted(machine) == {"z"}


@pytest.mark.parametrize("how", ["unplugged", "swapped between two cycles", "with the daemon stopped"])
def test_a_lone_sensor_that_is_replaced_in_a_pause_moves_no_axis(how):
    machine = warm().command("pause")
    if how == "unplugged":
        machine.silent = {SPINDLE}
        machine.run(60).silent = set()
    elif how == "with the daemon stopped":
        machine.restart(600)
    machine.registers[SPINDLE] += 15
    machine.run(20).command("reference", subject="spindle").command("resume", then=30)
    assert (machine.um(), machine.flags, machine.faults) == (50, (1, 0), {"datum_unknown"})
    assert machine.probe(50).command("rezero", {"x": 0}).warm_to(33.5).um() == pytest.approx(60)
    assert machine.flags == (1, 1)


def test_ready_waits_for_a_probe_and_a_rezero_that_came_while_the_daemon_was_down():
    machine = warm()
    machine.registers |= {SEQUENCE: 1, REZERO_Z: 1, SPINDLE: 301}
    machine.restart(600)
    assert not any(machine.run().outputs.ready for _ in range(30))
