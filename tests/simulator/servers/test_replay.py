import numpy as np
import pytest
from thermcomp.recordings.run import Column, Run
from thermcomp.simulator.servers.replay import ReplayedRun, axis_names
from thermcomp.simulator.servers.trace import Tracer

from ..cases import one_sensor_model

RUN = Run(
    "uneven",
    np.array([100.0, 110, 150, 160]),
    (Column("T", "degC", np.array([20.0, 21, 22, 23])), Column("dz_um", "um", np.array([5.0, 6, np.nan, 9]))),
)


def play(cycle_s):
    replay = ReplayedRun(RUN, one_sensor_model(sensor="T"), cycle_s)
    tracer, served = Tracer(replay), {}
    while True:
        served[replay.time_s] = replay.read()["T"]
        replay.write({"offset_z": -10, "valid": 1, "heartbeat": len(served)})
        tracer.note()
        if replay.finished:
            return served, tracer.trace()
        replay.advance(replay.cycle_s)


def test_the_first_row_is_served_early_and_then_each_row_once():
    served, trace = play(None)
    assert [value for time_s, value in served.items() if time_s <= 0] == [20] * 11
    assert trace.time_s.tolist() == [0, 10, 50, 60]
    np.testing.assert_array_equal(trace.left_um["z"], [-1, 0, np.nan, 3])


def test_on_a_fixed_cycle_a_row_stands_until_the_next_and_is_scored_once():
    served, trace = play(5.0)
    assert (served[5], served[10], served[45], served[50]) == (20, 21, 21, 22)
    assert trace.after("z").rows == 3


def test_a_run_without_the_models_input_is_refused():
    with pytest.raises(ValueError, match="needs 'PT10'"):
        ReplayedRun(RUN, one_sensor_model(sensor="PT10"))


@pytest.mark.parametrize(
    ("targets", "axes"),
    [(["Disp. X", "dz_um"], ["x", "z"]), (["ch1", "dz"], ["axis1", "axis2"]), (["x1", "x2"], ["axis1", "axis2"])],
)
def test_axes_are_named_after_the_targets_where_that_is_clear(targets, axes):
    assert axis_names(targets) == axes
