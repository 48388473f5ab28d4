"""No edit of the site file, and no change of model, loses or swaps a datum in silence."""

import pytest

from ..sites import SITE
from ..step.machine import REZERO, SPINDLE, Machine, X, Z, two_axis_model, warm

HEAD = "input:1"
WITH_HEAD = {"inputs.head": SITE["inputs"]["spindle"] | {"address": HEAD}}
RENAMED = {"axes.w": SITE["axes"]["z"], "axes.z": None, "probe": {}, "rezero": {"device": "plc", "address": REZERO}}


def test_a_renamed_axis_keeps_its_datum():
    machine = warm().restart(changes=RENAMED)
    machine.registers[Z] = 0
    assert (machine.run(70).um(), machine.flags) == (50, (1, 1))


@pytest.mark.parametrize(
    "changes",
    [
        {"axes.z.cancels": "dx_um"},
        {"axes.z.sign": -1},
        {"axes.z.scale": 0.05},
        {"axes.z.address": X, "axes.x.address": Z},
        RENAMED | {"axes.w": SITE["axes"]["z"] | {"cancels": "dx_um"}},
        {"axes.y": SITE["axes"]["z"] | {"address": "holding:102"}},
    ],
    ids=["other target", "sign", "scale", "swapped", "renamed with another target", "new axis"],
)
def test_an_axis_that_has_changed_does_not_move_and_its_datum_is_in_doubt(changes):
    machine = warm().restart(changes=changes).run(30)
    assert (machine.um(), machine.faults, machine.flags) == (50, {"datum_unknown"}, (1, 0))
    assert machine.count_up(REZERO).flags == (1, 1)


def test_a_sensor_that_the_model_did_not_read_has_its_reference_for_the_next_model():
    machine = Machine(WITH_HEAD, registers={SPINDLE: 200, HEAD: 180}).run(5)
    machine.scan = lambda registers: registers.update({HEAD: 180 + (registers[SPINDLE] - 200) // 2})
    machine.warm_to(30).restart().run(5).reload(two_axis_model({"spindle": -2.0, "head": -8.0}))
    assert (machine.run(30).um(), machine.flags) == (60, (1, 1))


def test_a_sensor_that_was_added_later_has_no_reference_and_that_is_said():
    machine = warm()
    machine.run(200).registers[HEAD] = 230
    machine.restart(changes=WITH_HEAD).run(5).reload(two_axis_model({"spindle": -2.0, "head": -8.0}))
    assert (machine.run(60).faults, machine.flags) == ({"datum_unknown"}, (1, 0))


def test_a_sensor_that_is_read_from_another_address_puts_the_datum_in_doubt():
    machine = warm()
    machine.registers[HEAD] = 310
    assert machine.restart(changes={"inputs.spindle.address": HEAD}).run(30).faults == {"datum_unknown"}
