"""What probes teach for good, as the step keeps it. The model says 5 µm/K, and the machine needs 7."""

import pytest
from thermcomp.models import new_model

from .machine import SPINDLE, Machine, two_axis_model

pytestmark = pytest.mark.slow

SLOW = {"cycle_s": 30, "probe.delay_s": 0}
TWO_SENSORS = {"inputs.bed": {"device": "plc", "address": "input:1", "scale": 0.1, "unit": "degC"}}
BED = "input:1"


def learning(terms=None):
    model = two_axis_model(terms)
    return new_model(model.inputs, model.targets, model)


def needed_um(machine):
    return 7 * (machine.registers[SPINDLE] / 10 - 20)


def teach(machine, temperatures_degc):
    for degc in temperatures_degc:
        machine.warm_to(degc, 20).probe(needed_um(machine), 4)
    return machine


def learned(machine):
    return machine.compensator.active.estimator.learned_to_dict(machine.state.estimator)


def lessons(machine):
    return machine.compensator.active.estimator.progress(machine.state.estimator)["dz_um"].lessons


@pytest.fixture
def taught():
    machine = Machine(SLOW | TWO_SENSORS, learning())
    machine.registers[BED] = 200
    return teach(machine.run(5), [22, 24, 21, 25, 22, 26, 23, 21])


def um_per_k(machine):
    """How the offset follows the spindle, with no probe."""
    degc, before_um = machine.registers[SPINDLE] / 10, machine.run(20).um()
    return (machine.warm_to(degc + 4, 20).um() - before_um) / 4


EVENTS = {
    "nothing": lambda machine: machine,
    "a kill": lambda machine: machine.restart(),
    "a night": lambda machine: machine.restart(16 * 3600),
    "a re-zero": lambda machine: machine.command("rezero"),
    "a new sensor": lambda machine: machine.command("reference", subject="spindle"),
    "the same model": lambda machine: machine.reload(learning()),
    "an edited site": lambda machine: machine.restart(changes={"axes.z.limit_um": 150}),
}


@pytest.mark.parametrize("event", EVENTS)
def test_what_is_learned_outlasts(taught, event):
    before = learned(taught)
    EVENTS[event](taught).run(10)
    assert learned(taught) == before
    assert um_per_k(taught) == pytest.approx(7, abs=0.7)


@pytest.mark.parametrize(
    "terms", [{"spindle": -4.0}, {"spindle": -5.0, "bed": 1.0}], ids=["refitted", "one more input"]
)
@pytest.mark.parametrize("running", [True, False])
def test_another_model_with_the_same_inputs_keeps_the_lessons_and_moves_nothing(taught, terms, running):
    count, standing_um = lessons(taught), taught.run(5).um()
    (taught.reload(learning(terms)) if running else taught.restart(model=learning(terms))).run(10)
    assert (lessons(taught), taught.flags) == (count, (1, 1))
    assert taught.um() == pytest.approx(standing_um, abs=0.5)
    assert um_per_k(taught) == pytest.approx(7, abs=1.3)


def test_no_cycle_without_a_probe_changes_what_is_stored(taught):
    estimator = taught.compensator.active.estimator
    digest = estimator.state_to_dict(taught.state.estimator, learned=False)["learned_digest"]
    revision = taught.state.revision
    taught.warm_to(30, 200)
    assert estimator.state_to_dict(taught.state.estimator, learned=False)["learned_digest"] == digest
    assert taught.state.revision == revision


def test_a_probe_that_ends_a_doubt_about_the_datum_teaches_nothing(taught):
    count = lessons(taught)
    taught.silent = {SPINDLE}
    taught.run(30).command("rezero", then=30).silent = set()
    assert "datum_unknown" in taught.warm_to(25, 10).faults
    taught.probe(needed_um(taught) + 9, 4).command("rezero", {"x": 0}, then=3)
    assert (lessons(taught), taught.flags) == (count, (1, 1))
    assert um_per_k(taught) == pytest.approx(7, abs=0.7)


def test_no_lesson_reaches_across_a_rezero_that_moved_the_datum(taught):
    taught.command("pause").warm_to(24, 5).command("rezero").command("resume", then=5)
    shift_um = taught.um() - needed_um(taught)
    assert abs(shift_um) > 15
    for degc in (26, 23):
        taught.warm_to(degc, 20).probe(needed_um(taught) + shift_um, 4)
    assert not taught.count("probe_rejected")
    assert um_per_k(taught) == pytest.approx(7, abs=0.7)


def test_nothing_is_learned_while_a_sensor_is_lost():
    machine = Machine(SLOW | TWO_SENSORS, learning({"spindle": -5.0, "bed": 0.1}))
    machine.registers[BED] = 200
    count = lessons(teach(machine.run(5), [22, 24]))
    machine.silent = {BED}
    assert count and lessons(teach(machine, [26, 23])) == count


def test_a_lesson_that_is_not_on_disk_is_not_learned(taught):
    before, taught.disk_problem = learned(taught), "no space left"
    assert learned(teach(taught, [25])) == before


def test_probes_of_the_wrong_sign_leave_no_lesson(taught):
    for degc in (23, 25, 22, 26, 24, 27, 23, 25):
        taught.warm_to(degc, 20).report(needed_um(taught) + 3 - taught.um(), 4)
    assert "probe_sign" in taught.faults and abs(taught.um() - needed_um(taught)) < 15
    assert um_per_k(taught) == pytest.approx(7, abs=0.7)


@pytest.mark.parametrize(("left_um", "ready"), [(30, 0), (250, 1)])
def test_a_rejected_probe_that_heat_could_explain_clears_ready_until_the_next(taught, left_um, ready):
    standing_um = taught.um()
    assert taught.report(left_um, 4).count("probe_rejected") == 1
    assert (taught.um(), taught.flags) == (pytest.approx(standing_um, abs=0.2), (1, ready))
    assert taught.probe(needed_um(taught), 4).flags == (1, 1)


def test_one_true_probe_undoes_a_chip_that_three_probes_agreed_on(taught):
    right_um = taught.um()
    for _ in range(3):
        taught.probe(right_um + 70, 10)
    assert taught.um() == pytest.approx(right_um + 70, abs=2)
    taught.probe(right_um, 10)
    assert (taught.um(), taught.flags) == (pytest.approx(right_um, abs=2), (1, 1))
    assert um_per_k(taught) == pytest.approx(7, abs=0.7)
