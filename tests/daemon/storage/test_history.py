import csv
import math
import sqlite3
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from thermcomp.adapters import Reading
from thermcomp.daemon import Command
from thermcomp.daemon.devices.clocks import Stamp
from thermcomp.daemon.storage.history_rows import Journal, event_row
from thermcomp.daemon.storage.replay import replay
from thermcomp.models import load_model
from thermcomp.recordings import read_run, read_runs
from thermcomp.recordings.history import CycleRow, History, HistoryWriter, Stretch, writer

from tests.outside import thermcomp

from ..sites import Loop, model_json

pytestmark = pytest.mark.slow
NOON_S = datetime(2026, 3, 2, 12, tzinfo=UTC).timestamp()


class Recorded(Loop):
    def __init__(self, folder, max_bytes=1e8, **keys):
        super().__init__(**keys)
        self.path = folder / "history.sqlite"
        self.journal = Journal(HistoryWriter(self.path, max_bytes))

    def run(self, degc, cycles=1, **keys):
        for _ in range(cycles):
            super().run(degc, **keys)
            now = Stamp("", self.time_s, NOON_S + self.time_s)
            self.journal.add_cycle(self.compensator, self.before, self.readings, self.state, self.outputs, now)
            for event in self.outputs.events:
                self.journal.writer.add(event_row(event, now.utc_s))
        return self

    def close(self):
        self.journal.writer.close(60)
        return self.path

    def replayed(self):
        with History(self.close()) as history:
            return list(replay(history, -math.inf, math.inf))


def wait_for(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """21 °C from 12:00:06, a lost sensor from 12:00:39 to 12:00:58, then a probe and trouble with the controller."""
    loop = Recorded(tmp_path_factory.mktemp("history"))
    loop.run(None, 2).run(20.0, 3).run(21.0, 30).run(85.0).run(Reading(21.0, None, 0.4), 2).run(None, 20).run(21.5, 20)
    loop.run(21.5, commands=(Command("probe", {"z": 2.0}),)).run(21.5, 3, unconfirmed={"z": "refused"})
    loop.run(22.0, 3, disabled=("z",)).run(22.0, 3, applied_um={}).run(22.0, 20, counters={"rezero": 1})
    return loop.run(22.0, 3, counters={"rezero": 2}).run(23.0, 20, inputs={}).run(23.0, 20).close()


def test_replay_reproduces_every_offset_and_notices_when_it_does_not(eventful, tmp_path):
    assert "reproduced exactly" in thermcomp("replay", eventful).stdout
    with sqlite3.connect(eventful) as source, sqlite3.connect(tmp_path / "other.sqlite") as copy:
        source.backup(copy)
        copy.execute("UPDATE cycles SET extras = NULL WHERE extras LIKE '%probe%'")
    done = thermcomp("replay", tmp_path / "other.sqlite")
    assert (done.returncode, "first differs" in done.stderr) == (1, True)


def test_replay_shows_what_another_model_would_have_done(eventful, tmp_path):
    (tmp_path / "other.json").write_text(model_json(20))
    out = tmp_path / "out.csv"
    thermcomp("replay", eventful, "--model", tmp_path / "other.json", "--to", "2026-03-02T12:00:35Z", "--out", out)
    assert [float(cell) for cell in out.read_text().splitlines()[-1].split(",")[1:]] == [-10, -20]


def test_a_period_exports_to_a_csv_that_reads_as_a_run(eventful, tmp_path):
    out = tmp_path / "out.csv"
    thermcomp("export", eventful.parent, "--from", "2026-03-02T12:00:30Z", "--to", "2026-03-02T12:00:36Z", "--out", out)
    run = read_run(out)
    assert run.time_s.tolist() == list(range(7))
    np.testing.assert_array_equal(run.column("spindle").values, [21] * 6 + [math.nan])
    assert run.column("z written").values.tolist() == run.column("z readback").values.tolist() == [-10] * 7
    thermcomp("export", eventful, "--events", "--out", out)
    assert {"reference_taken", "probe", "rezero"} <= {
        row["code"] for row in csv.DictReader(out.read_text().splitlines())
    }


def test_an_export_never_replaces_a_file_of_another_kind(eventful, tmp_path):
    (site := tmp_path / "site.toml").write_text("version = 1")
    assert (thermcomp("export", eventful, "--out", site).returncode, site.read_text()) == (1, "version = 1")


def test_one_command_says_what_was_applied_and_why(eventful):
    said = thermcomp("explain", eventful, "--at", "2026-03-02T12:00:50Z", "--for", "25s").stdout
    assert "holding, then compensating" in said
    assert "Input spindle is lost: silent" in said
    assert "-15.0 to -10.0" in said
    assert "+1.0" in thermcomp("explain", eventful, "--at", "2026-03-02T12:00:30Z").stdout
    assert "not running then" in thermcomp("explain", eventful, "--at", "2026-03-03T12:00Z").stdout


@pytest.mark.parametrize(("at", "words"), [("2020-01-01 10:00", "It runs from"), ("noon", "not a time")])
def test_a_time_that_is_not_in_the_history_gets_a_message(eventful, at, words):
    done = thermcomp("explain", eventful, "--at", at)
    assert (done.returncode, words in done.stderr) == (1, True)


def test_fit_learns_the_true_gain_from_the_history_of_a_wrong_model(tmp_path):
    loop, datum_um = Recorded(tmp_path).run(20.0, 3), 0.0
    for minute in range(1, 1440):
        rise_k = round(3 * (1 - math.cos(minute / 70)), 2)
        left_um = 12 * rise_k + loop.applied_um - datum_um
        commands = (Command("probe", {"z": left_um}),) if minute % 20 == 0 else ()
        if minute == 705:
            commands, datum_um = (Command("rezero"),), datum_um + left_um
        loop.run(20 + rise_k, dt_s=59.0, commands=commands).run(20 + rise_k, 2, dt_s=0.5)
    assert len(read_runs([loop.close()])) == 2
    done = thermcomp("fit", loop.path, "--target", "dz_um", "--family", "regression", "--out", tmp_path / "model.json")
    assert done.returncode == 0, done.stderr
    values = np.array([[20.0], [25.0]])
    assert load_model(tmp_path / "model.json").simulate(np.array([0, 1e4]), values, values[0])[1, 0] == pytest.approx(
        60, abs=2
    )


def test_the_history_stays_within_its_size_and_what_is_left_still_replays(tmp_path):
    loop = Recorded(tmp_path, max_bytes=1e6)
    for cycle in range(15_000):
        loop.run(round(22 + math.sin(cycle / 50), 1))
    replayed = loop.replayed()
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= 1e6
    assert 2000 < len(replayed) < 15_000
    assert replayed[-1].utc_s == NOON_S + 15_000
    assert all(row.recorded_um == row.outputs.offsets_um for row in replayed)


def test_what_was_learned_stays_as_long_as_a_stretch_needs_it(tmp_path):
    stored = HistoryWriter(tmp_path / "history.sqlite", 1e6)
    for number in range(100):
        stored.add((Stretch("routine", "m", None, [], {}), {"m": "{}", f"learned {number // 2}": "x" * 50_000}))
        stored.add(CycleRow(number, number, "compensating", b"", None))
    stored.close(60)
    with History(stored.path) as history:
        kept = [stretch_id - 1 for stretch_id, _ in history.stretches()]
        assert len(kept) > 10 and all(history.model_json(f"learned {number // 2}") for number in kept)
        with pytest.raises(ValueError, match="no longer"):
            history.model_json(f"learned {kept[0] // 2 - 1}")


def test_a_stuck_disk_costs_history_and_not_cycles(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_WAITING", 50)
    blocker = sqlite3.connect(tmp_path / "history.sqlite")
    blocker.execute("BEGIN EXCLUSIVE")
    loop = Recorded(tmp_path).run(20.0, 3).run(21.0, 200)
    assert loop.applied_um == -10
    wait_for(lambda: "locked" in loop.journal.problem)
    blocker.close()
    wait_for(lambda: not loop.journal.writer.full and not loop.journal.writer.problem)
    assert loop.run(22.0, 20).journal.problem is None
    replayed = loop.replayed()
    assert 60 < len(replayed) < 80
    assert all(row.recorded_um == row.outputs.offsets_um for row in replayed)


def test_a_damaged_history_is_set_aside_and_a_newer_one_left_alone(tmp_path):
    (tmp_path / "history.sqlite").write_bytes(b"not a database" * 100)
    loop = Recorded(tmp_path).run(20.0, 5)
    wait_for(lambda: loop.journal.writer.set_aside)
    assert len(loop.replayed()) == 5
    assert loop.journal.writer.set_aside[0].read_bytes().startswith(b"not a database")

    with sqlite3.connect(loop.path) as database:
        database.execute("PRAGMA user_version = 3")
    newer = Recorded(tmp_path).run(20.0, 5)
    assert "newer" in thermcomp("replay", newer.close()).stderr
    assert "newer" in newer.journal.problem
    assert database.execute("SELECT count(*) FROM cycles").fetchone() == (5,)
