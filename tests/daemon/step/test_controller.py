"""No needless locks, and no fight: read-backs that are late, coarse or wrong once, and a second writer."""

import math
from collections import deque

import pytest

from .machine import APPLIED, HEARTBEAT, SPINDLE, VALID, WITH_READBACK, Machine, Z, warm


def nc(shown=lambda counts: counts, changes=None):
    """Its read-back shows what it has taken, and it takes nothing while the valid flag is 0."""
    machine = Machine(WITH_READBACK | (changes or {}))
    machine.busy = False

    def scan(registers):
        if registers.get(VALID) and not machine.busy:
            registers[APPLIED] = shown(registers.get(Z, 0))

    machine.scan = scan
    return machine.run(5)


@pytest.mark.parametrize("pause_s", [12, 200, 1000])
def test_a_read_back_that_pauses_and_follows_again_clears_by_itself(pause_s):
    machine = nc().warm_to(21.3)
    machine.busy = True
    assert machine.warm_to(23, pause_s).flags[1] == 0
    machine.busy = False
    assert (machine.run(100).um(), machine.flags, machine.faults) == (15, (1, 1), set())
    assert machine.count("offset_changed") == 0


@pytest.mark.parametrize("late_s", [1, 4, 20])
def test_a_read_back_that_is_always_late_is_followed(late_s):
    on_the_way = deque([0] * late_s)
    machine = nc(lambda counts: on_the_way.append(counts) or on_the_way.popleft())
    machine.warm_to(22, 15 * late_s).warm_to(19, 25 * late_s)
    assert (machine.um(), machine.flags, machine.count("offset_changed")) == (-5, (1, 1), 0)


@pytest.mark.parametrize("rate", [0.2, 1.0])
@pytest.mark.parametrize("rounding", [round, math.floor, math.trunc])
@pytest.mark.parametrize("step", [10, 20, 25.4])
def test_a_read_back_that_is_coarser_than_the_offset_locks_nothing(step, rounding, rate):
    machine = nc(lambda counts: rounding(counts / step) * step, {"axes.z.max_rate_um_per_s": rate})
    assert machine.warm_to(22.1, 120).um() == 10.5
    assert machine.warm_to(18.7, 160).um() == -6.5
    assert (machine.flags, machine.faults, machine.count("offset_changed")) == ((1, 1), set(), 0)


def test_one_wrong_read_back_moves_nothing():
    machine = warm()
    machine.registers[Z] = 215
    assert "z" not in machine.run().outputs.offsets_um
    machine.registers[Z] = 500
    assert (machine.run().outputs.offsets_um["z"], machine.count("offset_changed")) == (50, 0)


def test_one_read_back_beyond_the_limit_locks_nothing():
    machine = warm()
    machine.registers[Z] = 30000
    machine.run().registers[Z] = 500
    assert (machine.run(2).flags, machine.faults) == ((1, 1), set())


@pytest.mark.parametrize("forced", [lambda _: 0, lambda _: 123, lambda counts: counts - 70], ids=["0", "12", "pulls"])
@pytest.mark.parametrize("from_the_start", [False, True])
def test_a_controller_that_fights_locks_the_axis_until_it_is_cleared(forced, from_the_start):
    machine = Machine().run(5) if from_the_start else warm()
    machine.scan = lambda registers: registers.update({Z: forced(registers[Z])})
    assert machine.warm_to(31, 40).flags == (0, 0)
    machine.scan, machine.registers[Z] = lambda registers: None, 0
    assert "axis_overwritten" in machine.restart().run(10).faults
    assert (machine.command("clear", then=120).um(), machine.flags) == (55, (1, 1))


def test_a_controller_that_is_restarted_again_and_again_is_no_fight():
    machine = warm()
    for _ in range(6):
        machine.silent = {"plc"}
        machine.run(10).lose_registers().silent = set()
        machine.run(15)
    assert (machine.run(60).um(), machine.flags) == (50, (1, 1))


def test_our_own_offset_ramps_back_inside_a_lowered_limit():
    machine = warm().restart(changes={"axes.z.limit_um": 20}).run(10).restart().run(40)
    assert (machine.um(), machine.faults) == (20, {"at_limit"})
    assert (machine.warm_to(22).um(), machine.flags) == (10, (1, 1))
    machine.registers[Z] = 400
    assert machine.run(3).faults == {"axis_beyond_limit"}


def side_by_side(first, second, cycles):
    for _ in range(cycles):
        first.run(), second.run()


def test_a_second_daemon_notices_the_first_and_writes_nothing():
    first = warm()
    second = Machine(registers=first.registers)
    for _ in range(30):
        first.registers[SPINDLE] += 1
        side_by_side(first, second, 1)
        assert not second.outputs.write
    assert (second.faults, first.faults, first.um(), first.flags) == ({"second_writer"}, set(), 65, (1, 1))
    assert (second.run(20).faults, second.flags) == ({"datum_unknown"}, (1, 0))  # once the first has gone


def test_of_two_daemons_that_start_together_at_most_one_goes_on():
    first = Machine()
    second = Machine(registers=first.registers)
    second.state = second.state._replace(heartbeat=500)
    side_by_side(first, second, 30)
    for _ in range(60):
        side_by_side(first, second, 1)
        assert not (first.outputs.write and second.outputs.write)
    assert "second_writer" in first.faults | second.faults


def test_a_writer_that_does_not_give_way_clears_ready():
    machine = warm().run(60)
    machine.scan = lambda registers: registers.update({HEARTBEAT: 9000 + round(machine.time_s)})
    assert (machine.run(5).faults, machine.flags) == ({"other_writer"}, (1, 0))


@pytest.mark.parametrize("shown", [lambda beats: 0, lambda beats: beats[-4], lambda beats: 77])
def test_a_heartbeat_that_is_cleared_or_shown_late_is_no_second_writer(shown):
    machine, beats = Machine(), [0] * 4
    machine.scan = lambda registers: (
        beats.append(machine.state.heartbeat) or registers.update({HEARTBEAT: shown(beats)})
    )
    machine.run(100).restart(5)
    beats += beats[-1:] * 5
    assert (machine.run(30).raised("warning", "alarm"), machine.flags) == (set(), (1, 1))


def test_a_wrong_first_read_back_after_a_restart_moves_nothing():
    machine = warm().restart()
    machine.silent = {Z}
    machine.run(10).silent, machine.registers[Z] = set(), 215
    assert "z" not in machine.run().outputs.offsets_um
    machine.registers[Z] = 500
    assert (machine.run(3).um(), machine.flags) == (50, (1, 1))
