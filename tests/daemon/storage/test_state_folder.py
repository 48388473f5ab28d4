import json
import os

import pytest
from thermcomp.daemon.devices.clocks import Stamp
from thermcomp.daemon.storage.state_folder import StateFolder
from thermcomp.models import model_from_json

from tests.daemon.sites import Loop, linear_model, model_json

THEN = Stamp("boot 1", 100.0, 1e9)


@pytest.fixture
def saved(tmp_path):
    loop = Loop().run(20.0, 3).run(21.0, 20)
    with StateFolder(tmp_path) as folder:
        folder.save(loop.compensator, loop.state, THEN).result()
    return tmp_path / "state.json"


def load(file, now=THEN, model=None):
    with StateFolder(file.parent) as folder:
        return folder.load(Loop(model=model).compensator, now)


@pytest.mark.parametrize(
    ("now", "gap_s"),
    [
        (Stamp("boot 1", 160.0, 1e9 - 5e4), 60),
        (Stamp("boot 1", 160.0, 2e9), 60),
        (Stamp("boot 2", 5.0, 1e9 + 36000), 36000),
        (Stamp("boot 2", 5.0, 0.0), None),
    ],
)
def test_the_gap_is_not_fooled_by_a_step_of_the_wall_clock(saved, now, gap_s):
    state, events = load(saved, now)
    assert (state.estimator.reference.tolist(), state.gap_s, events) == ([20.0], gap_s, [])


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:200],
        lambda text: text.replace("20.0", "28.0"),
        lambda text: "[]",
        lambda text: "\0" * 99,
    ],
)
def test_a_damaged_state_is_set_aside_and_the_backup_keeps_the_reference(saved, damage):
    damaged = damage(saved.read_text())
    saved.write_text(damaged)
    state, events = load(saved)
    assert (state.estimator.reference.tolist(), [event.code for event in events]) == ([20.0], ["state_damaged"])
    assert [file.read_text() for file in saved.parent.glob("*.damaged-*")] == [damaged]


def test_with_the_backup_damaged_too_the_start_is_fresh(saved):
    for file in saved.parent.glob("state*.json"):
        file.write_text("{")
    state, events = load(saved)
    assert (state.estimator, len(events)) == (None, 2)


def test_deleting_the_state_file_starts_afresh(saved):
    saved.unlink()
    assert load(saved)[0].estimator is None


def test_a_state_from_a_newer_version_is_refused_and_left_alone(saved):
    saved.write_text(newer := json.dumps({"version": 99}))
    with pytest.raises(ValueError, match="newer"):
        load(saved)
    assert saved.read_text() == newer


def test_a_model_that_was_replaced_meanwhile_gets_the_old_reference(saved):
    assert load(saved, model=linear_model(20))[0].estimator.reference.tolist() == [20.0]


def test_a_new_model_with_a_sensor_that_has_no_reference_starts_with_a_rezero_and_says_so(saved):
    changes = {"inputs.column": {"device": "plc", "address": "input:1"}}
    with StateFolder(saved.parent) as folder:
        state, events = folder.load(Loop(changes, model_from_json(model_json(sensor="column"))).compensator, THEN)
    assert (state.estimator, [event.code for event in events]) == (None, ["reference_dropped"])


def test_a_reference_taken_in_another_unit_is_not_carried_on(saved):
    with StateFolder(saved.parent) as folder:
        state, events = folder.load(Loop({"inputs.spindle.unit": "degF"}).compensator, THEN)
    assert (state.estimator, [event.code for event in events]) == (None, ["reference_dropped"])


def test_a_write_that_fails_halfway_is_reported_and_keeps_the_old_state(saved, monkeypatch):
    def full(_):
        raise OSError(28, os.strerror(28))

    loop = Loop().run(25.0, 3)
    with monkeypatch.context() as patch, StateFolder(saved.parent) as folder:
        patch.setattr(os, "fsync", full)
        folder.save(loop.compensator, loop.state, THEN).result()
    assert "No space" in folder.problem
    assert load(saved)[0].estimator.reference.tolist() == [20.0]
