"""The ready flag says "cut now"; the valid flag says "follow my offsets"."""

import pytest

from .machine import ENABLE, SPINDLE, WITH_ENABLE, Machine, X, Z, warm

SHORT_HOLD = {"holding.limit_s": 20}


def test_ready_waits_for_a_ramp_and_valid_does_not():
    machine = Machine(WITH_ENABLE).run(5)
    machine.registers[ENABLE] = 0
    assert machine.warm_to(30, 5).flags == (1, 0)
    machine.registers[ENABLE] = 1
    assert machine.run(10).flags == (1, 0)
    assert "axis z is 42.0 um from" in machine.outputs.ready_reason
    while not machine.run().outputs.ready:
        assert machine.um() <= 50
    assert (machine.um() >= 48, machine.outputs.ready_reason) == (True, "")


def test_ready_is_0_at_the_limit_and_returns_inside_it():
    machine = Machine({"axes.x.limit_um": 20}).run(5).warm_to(32)
    assert (machine.flags, machine.faults) == ((1, 0), {"at_limit"})
    assert machine.warm_to(23).flags == (1, 1)


def test_the_tolerance_is_the_site_files():
    assert Machine({"axes.x.limit_um": 20, "ready.tolerance_um": 6}).run(5).warm_to(25).flags == (1, 1)


def test_an_axis_that_is_not_enabled_does_not_count():
    machine = Machine({"axes.x.enable": {"address": "input:20"}}).run(5).warm_to(30)
    assert (machine.um(X), machine.flags) == (0, (1, 1))


def test_ready_is_0_in_the_very_cycle_in_which_the_controller_drops_an_offset():
    machine = warm()
    machine.registers[X] = 0
    assert machine.run().flags == (1, 0)


@pytest.mark.parametrize("kind", ["pause", "zero"])
def test_a_forgotten_pause_outlasts_the_hold_limit_even_across_a_restart(kind):
    machine = warm(SHORT_HOLD).command(kind)
    assert machine.flags == (1, 0)
    assert machine.restart().run(90).flags == (0, 0)
    assert (machine.um(), "hold_expired" in machine.faults) == (50 if kind == "pause" else 0, True)
    assert (machine.command("resume", then=60).flags, machine.um(), machine.faults) == ((1, 1), 50, set())


def test_the_ramp_to_zero_ends_at_zero_with_a_dead_band_and_no_sensor():
    machine = warm({"axes.x.dead_band_um": 0.9})
    machine.silent = {SPINDLE}
    machine.command("zero", then=60)
    assert (machine.um(Z), machine.um(X), machine.flags) == (0, 0, (1, 0))


@pytest.mark.parametrize("off_s", [16 * 3600, 21 * 86400])
@pytest.mark.parametrize("pc_restarts", [False, True])
def test_an_orderly_switch_off_raises_nothing_and_the_morning_is_right(off_s, pc_restarts):
    machine = warm(WITH_ENABLE | SHORT_HOLD)
    machine.registers[ENABLE] = 0
    machine.run(2).silent = {"plc"}
    machine.run(40).run(3, dt_s=off_s / 3)
    if pc_restarts:
        machine.restart().run(40)
    assert (machine.faults, machine.outputs.ready_reason) == ({"axis_disabled", "machine_off"}, "No axis is enabled.")
    machine.lose_registers().silent = set()
    machine.registers[SPINDLE] = 220
    machine.run(10).registers[ENABLE] = 1
    assert (machine.run(20).um(), machine.flags, machine.raised("warning", "alarm")) == (10, (1, 1), set())


def test_yesterdays_offset_is_not_written_while_the_sensors_are_still_off():
    machine = warm(WITH_ENABLE)
    machine.registers[ENABLE] = 0
    machine.run(2).silent = {"plc"}
    machine.run(20).run(1, dt_s=50_000).lose_registers().silent = {SPINDLE}
    machine.registers[ENABLE] = 1
    assert (machine.run(100).um(), machine.flags[1], machine.raised("alarm")) == (0, 0, set())
    assert machine.run(520).raised("alarm") == {"hold_expired"}  # by now it is a dead module


@pytest.mark.parametrize("pc_restarts", [False, True])
def test_a_link_that_is_lost_in_a_cut_raises_an_alarm(pc_restarts):
    machine = warm(WITH_ENABLE | SHORT_HOLD)
    machine.silent = {"plc"}
    if pc_restarts:
        machine.run(10).restart()
    assert "hold_expired" in machine.run(40).faults


def test_a_pc_that_is_on_before_the_machine_raises_no_alarm():
    machine = warm(SHORT_HOLD).restart(50_000)
    machine.silent = {"plc"}
    assert machine.run(100).raised("alarm") == set()


def test_the_ramp_to_zero_is_offered_to_a_controller_that_had_been_told_not_to_follow():
    machine = Machine(SHORT_HOLD | {"axes.x.limit_um": 2}).run(5).warm_to(30).command("pause", then=30)
    assert machine.flags == (0, 0)
    assert (machine.command("zero", then=45).um(), machine.flags) == (5, (1, 0))
