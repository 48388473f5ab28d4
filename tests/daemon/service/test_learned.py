import json
import shutil

import pytest
from thermcomp.models import Estimator, load_model

from tests.daemon.shop import SENSOR
from tests.outside import ROOT

pytestmark = pytest.mark.slow


async def probe(shop, times=3):
    """The machine grows by 12 um/K, where its model says 10."""
    for _ in range(times):
        shop.plc.registers[SENSOR] += 5
        degc = shop.plc.registers[SENSOR] / 10
        await shop.until_status(lambda s, degc=degc: s["inputs"]["spindle"]["value"] == degc and s["ready"])
        await shop.cycles(5)
        await shop.say("probe", f"z={12 * (degc - 20) + shop.offset_um:.2f}")


async def report(shop):
    return json.loads(await shop.say("learned", "--json"))


async def lessons(shop):
    return (await report(shop))["axes"]["z"]["lessons"]


@pytest.fixture
async def taught(shop):
    shop.learn({"probe.delay_s": 0})
    await shop.serve()
    await probe(shop)
    return shop


async def test_it_shows_and_exports_the_same_whether_the_daemon_runs_or_not(taught):
    running, metrics = await report(taught), await taught.metrics()
    axis = running["axes"]["z"]
    assert (axis["probes"], axis["recent"][0]["surprise_um"]) == (3, pytest.approx(1.0, abs=0.1))
    assert metrics["thermcomp_probe_miss_meters", "z"] == pytest.approx(axis["recent"][-1]["surprise_um"] * 1e-6)
    weekly = metrics["thermcomp_probe_miss_weekly_rms_meters", "z", "model", "0"]
    assert weekly == pytest.approx(axis["weeks"][-1]["rmse_um"] * 1e-6)
    assert "week from" in await taught.say("learned", "--out", taught.folder / "running.json")
    await taught.stop_serving()
    await taught.say("learned", "--out", taught.folder / "stopped.json")
    assert await report(taught) == running
    texts = [(taught.folder / f"{name}.json").read_text() for name in ("running", "stopped", "model")]
    assert texts[0] == texts[1] != texts[2]
    assert Estimator(load_model(taught.folder / "stopped.json")).learns


@pytest.mark.parametrize("running", [True, False])
async def test_lessons_can_be_undone_and_forgotten(taught, running):
    if not running:
        await taught.stop_serving()
    await taught.say("learned", "--undo", "2")
    assert await lessons(taught) == 1
    await taught.say("learned", "--forget")
    await taught.stop_serving()
    await taught.serve()
    assert await lessons(taught) == 0
    await taught.cycles(3)
    await taught.stop_serving()
    assert "reproduced exactly" in await taught.say("replay")


async def test_a_freeze_outlasts_a_restart_until_it_is_thawed(taught):
    await taught.stop_serving()
    await taught.say("learned", "--freeze")
    await taught.serve()
    await probe(taught, 1)
    assert (await lessons(taught), (await taught.metrics())["thermcomp_learning",]) == (3, 0)
    await taught.say("learned", "--thaw")
    await probe(taught, 2)
    assert await lessons(taught) > 3


async def test_it_is_stored_only_when_it_changes_and_outlasts_a_new_reference(taught):
    def stored():
        (file,) = (taught.folder / "state").glob("state.learned-*")
        return file.name, file.stat().st_ino, file.stat().st_mtime_ns

    before = stored()
    await taught.say("resume")
    assert stored() == before
    await probe(taught, 1)
    assert stored()[0] != before[0]
    await taught.stop_serving()
    (taught.folder / "state/state.json").unlink()
    taught.plc.registers[SENSOR] = 250
    standing_um = taught.offset_um
    await taught.serve()
    await taught.cycles(10)
    assert (await lessons(taught), taught.offset_um) == (4, standing_um)


async def test_a_history_of_the_release_teaches_a_model(shop):
    shutil.copytree(ROOT / "tests/releases/0.1.0/machine", shop.folder, dirs_exist_ok=True)
    out = shop.folder / "taught.json"
    taught = json.loads(await shop.say("learned", "--teach", shop.folder / "state", "--out", out, "--json"))
    assert taught["axes"]["z"]["lessons"] >= 1
    assert Estimator(load_model(out)).learns


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "holds no state"),
        (("--forget", "--freeze"), "do not go together"),
        (("--teach", "state"), "Add --out"),
        (("--out", "model.json"), "the model in use"),
        (("--out", "site.toml"), "no model file"),
        (("--out", "state/state.json"), "state folder"),
    ],
)
async def test_a_mistake_is_named_and_loses_nothing(shop, monkeypatch, flags, message):
    monkeypatch.chdir(shop.folder)
    shop.learn()
    before = {path: path.read_bytes() for path in shop.folder.iterdir()}
    with pytest.raises(ValueError, match=message):
        await shop.say("learned", *flags)
    assert {path: path.read_bytes() for path in shop.folder.iterdir()} == before


async def test_a_model_that_does_not_learn_says_how_to_get_one(shop):
    await shop.serve()
    assert "new-model" in await shop.say("learned")
    with pytest.raises(ValueError, match="new-model"):
        await shop.say("learned", "--out", shop.folder / "out.json")
