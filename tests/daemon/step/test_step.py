import math

import numpy as np
import pytest
from thermcomp.adapters import Reading
from thermcomp.daemon import FAULTS, HAPPENINGS, Command, Event

from ..sites import Loop, linear_model

LAGGING = {"axes.z.readback": {"address": "input:50"}}


def test_a_silent_sensor_at_the_start_gives_no_write_and_then_zero():
    loop = Loop().run(None, 3)
    assert not loop.outputs.write
    assert set(loop.run(22.0, 10).written_um) == {0.0}


def test_the_offset_is_the_negative_of_the_error():
    assert Loop().run(20.0, 3).run(21.0, 20).applied_um == pytest.approx(-10.0)


def test_a_long_wait_at_the_start_names_what_is_missing():
    loop = Loop().run(None, 10, applied_um={})
    assert {subject for _, subject in loop.state.conditions} == {"input spindle", "the controller's offset for axis z"}
    assert loop.outputs.mode == "starting"


@pytest.mark.parametrize("cycle_s", [0.01, 1.0, 60.0])
@pytest.mark.parametrize("samples", [(85, 21.0, 21.1), (21.0, 85, 21.1), (85, 85, 21.0)])
def test_a_power_up_value_never_becomes_the_reference(samples, cycle_s):
    loop = Loop({"cycle_s": cycle_s})
    for degc in (*samples, *[21.1] * 110):
        loop.run(degc, dt_s=cycle_s)
    assert loop.state.estimator.reference.tolist() == [21.1]
    assert set(loop.written_um) == {0.0}


def test_one_message_seen_three_times_is_not_three_samples():
    loop = Loop()
    for age_s in (0.2, 1.2, 2.2, 3.2):
        loop.run(Reading(85.0, None, age_s))
    assert loop.state.estimator is None


@pytest.mark.parametrize("bad", [None, 85.0, 200.0, math.nan, math.inf, Reading(25.0, None, 60.0)])
def test_a_bad_value_is_bridged_and_the_next_good_one_is_used(bad):
    loop = Loop().run(20.0, 3).run(bad, 2)
    assert (loop.outputs.mode, loop.count("input_bridged"), loop.applied_um) == ("compensating", 1, 0)
    assert loop.run(20.1).applied_um == pytest.approx(-1.0)


def test_a_spike_after_a_long_outage_is_not_believed():
    loop = Loop().run(20.0, 3).run(None, 300).run(85.0).run(20.0, 5)
    assert set(loop.written_um) == {0.0}
    assert loop.outputs.mode == "compensating"


def test_a_real_change_during_an_outage_is_believed_once_it_is_borne_out():
    assert Loop().run(20.0, 3).run(None, 300).run(28.0, 100).applied_um == pytest.approx(-80.0)


def test_holding_stops_a_ramp_where_it_is():
    loop = Loop().run(20.0, 3).run(22.0, 2).run(None, 6)
    held_um = loop.applied_um
    assert (loop.run(None, 50).applied_um, loop.outputs.mode) == (held_um, "holding")
    assert -20 < held_um < 0


def test_the_valid_flag_returns_with_the_input():
    loop = Loop({"holding.limit_s": 20}).run(20.0, 3).run(None, 30)
    assert not loop.outputs.valid
    assert loop.run(20.0, 3).outputs.valid


def test_a_rezero_survives_a_restart_and_moves_nothing():
    loop = Loop().run(20.0, 3).run(25.0, 30)  # still ramping
    standing_um = loop.applied_um
    loop.run(25.0, commands=(Command("rezero"),)).restart().run(25.0, 30)
    assert loop.applied_um == pytest.approx(standing_um)
    assert loop.run(26.0, 30).applied_um == pytest.approx(standing_um - 10)


def test_a_first_start_keeps_the_controllers_offset():
    loop = Loop(applied_um=30.0).run(20.0, 10)
    assert loop.written_um == pytest.approx([30.0] * 8)
    assert loop.count("reference_taken") == 1


def test_a_dropped_offset_ramps_back_from_zero():
    loop = Loop(applied_um=30.0).run(20.0, 10)
    loop.applied_um, loop.written_um = 0.0, []
    assert loop.run(20.0, 40).written_um[:3] == pytest.approx([0, 1, 2])
    assert (loop.applied_um, loop.count("offset_changed")) == (pytest.approx(30), 1)


def test_an_offset_beyond_the_limit_stops_the_axis_until_cleared_across_a_restart():
    loop = Loop(applied_um=400.0).run(20.0, 10)
    loop.applied_um = 5.0
    loop.restart().run(20.0, 10)
    assert (loop.written_um, loop.outputs.valid) == ([], False)
    assert loop.run(20.0, commands=(Command("clear"),)).run(20.0, 4).written_um == pytest.approx([5.0] * 3)


def test_refused_writes_do_not_add_up_to_a_jump():
    loop = Loop().run(20.0, 3)
    loop.follows = False
    loop.run(22.0).run(22.0, 30, unconfirmed={"z": "refused"})
    assert (loop.written_um[-1], loop.outputs.mode, loop.count("offset_changed")) == (-1, "holding", 0)


@pytest.mark.parametrize("unconfirmed", [{"z": "refused"}, {}])
def test_a_step_that_lands_late_is_not_followed_early(unconfirmed):
    loop = Loop({"axes.z.scale": 1.0, "axes.z.max_rate_um_per_s": 0.25}).run(20.0, 10)
    loop.follows = False
    loop.run(22.0).run(22.0, unconfirmed=unconfirmed)
    loop.follows = True
    assert loop.run(22.0, unconfirmed=unconfirmed).run(22.0, 4).written_um[-5:] == [-1, -1, -1, -1, -2]


def test_failed_writes_of_an_unchanged_offset_do_not_stall_a_slow_axis():
    loop = Loop({"axes.z.scale": 1.0, "axes.z.max_rate_um_per_s": 0.05}).run(20.0, 10)
    for _ in range(10):
        loop.run(22.0, 9).run(22.0, unconfirmed={"z": "no answer"})
    assert loop.written_um[-1] <= -4


def test_a_lagging_controller_is_waited_for_and_gets_no_second_step():
    loop = Loop(LAGGING).run(20.0, 3)
    loop.follows = False
    assert loop.run(22.0, 3).written_um[-3:] == [-1, -1, -1]
    loop.applied_um = -1.0
    assert (loop.run(22.0).written_um[-1], loop.count("offset_changed")) == (-2, 0)
    assert (loop.run(22.0, 40).count("readback_late"), loop.outputs.ready) == (1, False)
    assert min(loop.written_um) >= -4  # the first steps pass for a coarse read-back


def test_a_disabled_axis_ramps_from_what_the_controller_has_once_enabled():
    loop = Loop(applied_um=30.0).run(20.0, 5)
    loop.applied_um, loop.written_um = 0.0, []
    assert loop.run(20.0, 5, disabled=("z",)).written_um == []
    assert (loop.run(20.0, 2).written_um, loop.count("offset_changed")) == ([0, 1], 0)


def test_a_coarse_register_still_moves_at_a_slow_rate():
    loop = Loop({"axes.z.scale": 1, "axes.z.max_rate_um_per_s": 0.25}).run(20.0, 3).run(21.0, 20)
    assert np.diff(np.flatnonzero(np.diff(loop.written_um))).tolist() == [4, 4, 4, 4]


def test_a_change_inside_the_dead_band_is_not_made():
    loop = Loop({"axes.z.dead_band_um": 2.5}).run(20.0, 3)
    assert loop.run(20.2, 5).applied_um == 0
    assert loop.run(20.4, 5).applied_um < 0


def test_the_heartbeat_wraps_inside_an_int16():
    loop = Loop().run(20.0, 3)
    loop.state = loop.state._replace(heartbeat=32766)
    assert [loop.run(20.0).outputs.heartbeat for _ in range(2)] == [32767, 1]


def test_shadow_shows_the_offset_and_writes_nothing():
    loop = Loop(shadow=True).run(20.0, 3).run(21.0, 20)
    assert (loop.outputs.offsets_um["z"], loop.written_um, loop.count("offset_changed")) == (-10, [], 0)


def probe(loop, sequence, cycles=3, left_um=3.0):
    return loop.run(20.0, cycles, counters={"probe": sequence}, probe_um={"z": left_um})


def test_a_probe_moves_the_offset_against_the_error_left():
    assert -3.01 < probe(probe(Loop(), 7, 5), 8, 20).applied_um < -1


def test_a_probe_counts_once_and_a_leftover_or_a_counter_reset_never():
    loop = probe(Loop(), 7, 5)
    assert loop.count("probe") == 0
    assert probe(probe(loop, 8).restart(), 8, 9).count("probe") == 1
    assert probe(loop, 0).count("probe") == 1
    assert probe(loop.restart(), 1, 9, 0.1).count("probe") == 2


def test_a_probe_is_read_whole_even_if_its_counter_arrives_first():
    loop = probe(probe(probe(Loop(), 7, 5), 8, 1, left_um=-9.0), 8, 1, left_um=2.0)
    assert [event.detail for event in loop.events if event.code == "probe"] == ["measurement 8: +2.0 um left"]


def test_a_probe_from_a_night_off_is_reported_and_not_used():
    loop = probe(probe(Loop(), 7, 5).restart(gap_s=36000), 8, 9)
    assert (loop.count("probe"), loop.count("probe_rejected"), loop.applied_um) == (0, 1, 0)


def test_a_command_that_is_sent_again_counts_once():
    again = (Command("probe", {"z": 3.0}, id="part 17"),)
    loop = Loop().run(20.0, 3).run(20.0, commands=again).restart().run(20.0, 5).run(20.0, commands=again)
    assert loop.count("probe") == 1


def test_a_probe_is_used_in_a_cycle_in_which_a_slow_controller_was_not_read():
    assert Loop().run(20.0, 4).run(20.0, applied_um={}, commands=(Command("probe", {"z": 3.0}),)).count("probe") == 1


def test_a_rezero_counter_counts_once_across_a_restart():
    loop = Loop().run(20.0, 5, counters={"rezero": 1}).run(20.0, 3, counters={"rezero": 2})
    assert loop.restart().run(20.0, 9, counters={"rezero": 2}).count("rezero") == 1


def test_a_new_model_keeps_the_reference_and_is_ramped_to():
    loop = Loop().run(20.0, 3).run(21.0, 20).restart(model=linear_model(20)).run(21.0, 30)
    assert loop.applied_um == pytest.approx(-20)
    assert np.abs(np.diff(loop.written_um)).max() <= 1 + 1e-9


def test_a_new_model_does_not_move_an_offset_that_a_rezero_vouched_for():
    loop = Loop().run(20.0, 3).run(21.0, 20).run(21.0, commands=(Command("rezero"),))
    assert loop.restart(model=linear_model(20)).run(21.0, 30).applied_um == pytest.approx(-10)
    assert loop.run(22.0, 30).applied_um == pytest.approx(-30)


def test_a_candidate_is_scored_on_the_probes_and_moves_nothing():
    loop = Loop(candidate=linear_model(12)).run(20.0, 3).run(22.0, 30)
    assert loop.applied_um == pytest.approx(-20)
    score = loop.run(22.0, commands=(Command("probe", {"z": 4.0}),)).restart().state.memory.scores["z"]
    assert score == pytest.approx((1, 16, 0), abs=1e-6)


def warm(changes=None, **readings):
    """At -50 µm."""
    return Loop(changes).run(20.0, 3, **readings).run(25.0, 60, **readings)


def test_a_counter_that_passes_through_zero_and_returns_is_no_news():
    loop = warm(counters={"rezero": 5}).run(25.0, counters={"rezero": 0}).run(25.0, 3, counters={"rezero": 5})
    assert loop.count("rezero") == 0


def test_a_probe_that_comes_with_a_rezero_is_not_corrected_twice():
    loop = warm(counters={"probe": 1, "rezero": 1})
    loop.run(25.0, 30, counters={"probe": 2, "rezero": 2}, probe_um={"z": 8.0})
    assert (loop.count("probe"), loop.count("rezero"), loop.applied_um) == (1, 1, pytest.approx(-50))


def test_a_probe_is_not_used_if_the_offset_changed_unseen():
    loop = warm(counters={"probe": 1}).restart(300)
    loop.applied_um = 0.0
    loop.run(25.0, 70, counters={"probe": 2}, probe_um={"z": 0.0})
    assert (loop.count("probe_rejected"), loop.applied_um) == (1, pytest.approx(-50))


def test_a_probe_whose_value_cannot_be_read_yet_is_waited_for():
    loop = probe(Loop(), 7, 5).run(20.0, 3, counters={"probe": 8})
    assert probe(loop, 8).count("probe") == 1


def test_a_rezero_during_a_hold_keeps_the_offset_of_that_moment():
    loop = warm({"holding": {"limit_s": 20, "then": "ramp-to-zero"}}).run(None, 10)
    assert loop.run(None, commands=(Command("rezero"),)).run(None, 90).applied_um == 0
    assert loop.run(25.0, 60).applied_um == pytest.approx(-50)


def test_an_offset_dropped_during_a_hold_ramps_back_to_the_held_value():
    loop = warm().run(None, 10)
    loop.applied_um = 0.0
    assert loop.run(None, 60).applied_um == pytest.approx(-50)


def test_a_change_of_model_during_a_hold_is_no_rezero():
    loop = Loop().run(20.0, 3, commands=(Command("rezero"),)).run(25.0, 60).run(None, 10)
    assert loop.restart(50_000, linear_model(10.1)).run(20.0, 70).applied_um == 0


def test_a_power_up_value_is_not_believed_for_being_read_many_times():
    assert set(Loop({"cycle_s": 0.1}).run(85.0, 20, 0.1).run(21.0, 30, 0.1).written_um) == {0.0}
    assert set(Loop().run(20.0, 3).run(None, 60).run(0.0, 20).run(20.0, 3).written_um) == {0.0}
    assert set(Loop({"cycle_s": 60}).run(20.0, 3, 60).run(85.0, 1, 60).run(20.0, 3, 60).written_um) == {0.0}


def test_a_register_that_shows_each_write_a_cycle_late_is_no_fight():
    loop = Loop().run(20.0, 3)
    for _ in range(30):
        loop.run(21.0, applied_um={"z": [0.0, *loop.written_um][-2]})
    assert (loop.applied_um, loop.count("offset_changed")) == (pytest.approx(-10), 0)


def test_jitter_does_not_halve_the_rate():
    loop = Loop({"axes.z.max_rate_um_per_s": 0.1}).run(20.0, 3)
    for cycle in range(50):
        loop.run(21.0, dt_s=(0.999, 1.001)[cycle % 2])
    assert loop.applied_um <= -4.9


def test_an_unchanged_offset_is_sent_once_if_the_site_says_so():
    loop = Loop({"axes.z.write": "on-change"}).run(20.0, 10).run(20.2, 10)
    assert loop.written_um == [0, -1, -2]


def test_every_fault_that_needs_the_operator_names_a_remedy():
    for code, fault in (FAULTS | HAPPENINGS).items():
        assert fault.level == "info" or fault.remedy
        assert Event(code, "{braces}").message.endswith(fault.remedy)
