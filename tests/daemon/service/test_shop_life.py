"""The running service through an ordinary week: the ready flag, nights, a full disk, a copied folder, maintenance."""

import asyncio
import errno
import os
import shutil
import threading

import pytest
from thermcomp.daemon import Command

from tests.daemon.shop import READY, SENSOR, VALID, WITH_READY, Shop, until

pytestmark = pytest.mark.slow

ENABLE = 4


@pytest.fixture
def disk(monkeypatch):
    """Set `full`, or clear `answers`."""

    class Disk:
        full = False
        answers = threading.Event()

    def fsync(_):
        Disk.answers.wait()
        if Disk.full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Disk.answers.set()
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr("thermcomp.daemon.service.loop._RETRY_SAVE_S", 0.05)
    yield Disk
    Disk.answers.set()


@pytest.fixture
async def other(tmp_path):
    (tmp_path / "other").mkdir()
    other = Shop(tmp_path / "other")
    await other.plc.start()
    yield other
    await other.close()


async def test_ready_and_its_reason_reach_controller_status_and_metrics(shop):
    shop.configure({**WITH_READY, "axes.z.limit_um": 5})
    await shop.serve()
    await until(lambda: shop.plc.registers[READY])
    assert "Ready to cut" in await shop.say("status")
    assert (await shop.metrics())["thermcomp_ready",] == 1

    await shop.warm_to(21.0, -5.0)
    status, metrics = await shop.cycles(2), await shop.metrics()
    assert (shop.plc.registers[READY], shop.plc.registers[VALID], status["ready"]) == (0, 1, False)
    assert "axis z" in status["ready_reason"]
    assert status["ready_reason"] in await shop.say("status")
    (reason,) = [key[1] for key in metrics if key[0] == "thermcomp_not_ready"]
    assert (metrics["thermcomp_ready",], "axis z" in reason, any(map(str.isdigit, reason))) == (0, True, False)


async def test_a_stop_clears_ready_and_nothing_else(shop):
    shop.configure(WITH_READY)
    await shop.serve()
    await shop.warm_to(21.0, -10.0)
    await until(lambda: shop.plc.registers[READY])
    await shop.stop_serving()
    assert (shop.plc.registers[READY], shop.plc.registers[VALID], shop.offset_um) == (0, 1, -10)


@pytest.mark.parametrize("in_order", [True, False])
async def test_a_switch_off_is_no_alarm_but_a_link_lost_in_mid_cut_is(shop, in_order):
    shop.plc.registers[ENABLE] = 1
    shop.configure({"axes.z.enable.address": f"input:{ENABLE}", "holding.limit_s": 0.2})
    await shop.serve()
    if in_order:
        shop.plc.registers[ENABLE] = 0
        await shop.cycles(3)
    await shop.plc.stop()
    await shop.until_status(lambda status: status["inputs"]["spindle"]["health"] == "lost")
    status = await shop.cycles(20)
    levels = {fault["level"] for fault in status["faults"]}
    assert levels == ({"info"} if in_order else {"warning", "alarm"})
    assert (status["machine_off"], status["healthy"], status["ready"]) == (in_order, in_order, False)
    assert (await shop.metrics())["thermcomp_machine_off",] == in_order


async def test_no_offset_rests_on_a_reference_that_is_not_on_disk(shop, disk):
    disk.full = True
    await shop.serve(state="holding")
    shop.plc.registers[SENSOR] = 210
    await shop.until_fault("state_unsaved")
    status = await shop.cycles(10)
    assert (shop.writes, status["ready"]) == ([], False)
    disk.full = False
    await until(lambda: shop.offset_um == -10)


async def test_a_command_that_a_restart_would_forget_is_not_acknowledged(shop, disk):
    await shop.serve()
    await shop.warm_to(21.0, -10.0)
    disk.full = True
    for _ in range(2):  # nor is its repeat
        with pytest.raises(ValueError, match="A restart would forget"):
            await shop.say("rezero", "--id", "a")
    with pytest.raises(ValueError, match="No space"):
        await shop.say("probe", "z=3")
    assert ((await shop.cycles(10))["ready"], shop.offset_um) == (False, -10)
    disk.full = False
    assert "counted already" in await shop.say("rezero", "--id", "a")
    await shop.until_status(lambda status: status["ready"])


async def test_a_disk_that_hangs_holds_up_a_probe_and_no_cycle(shop, disk, monkeypatch):
    monkeypatch.setattr("thermcomp.daemon.storage.state_folder._HUNG_S", 0.1)
    await shop.serve()
    await shop.until_status(lambda status: status["ready"] and not status["faults"])
    disk.answers.clear()
    probing = asyncio.create_task(shop.service.obey(Command("probe", {"z": 3.0})))
    await shop.until_fault("state_unsaved")
    await shop.cycles(5)
    assert (probing.done(), shop.offset_um) == (False, 0)
    disk.answers.set()
    assert [event.code for event in await probing] == ["probe"]
    await until(lambda: shop.offset_um < 0)


async def test_two_probes_in_one_cycle_get_their_own_answers(shop):
    await shop.serve()
    answers = await asyncio.gather(*(shop.service.obey(Command("probe", {"z": um})) for um in (1.0, 5000.0)))
    assert [[event.code for event in events] for events in answers] == [["probe"], ["probe_rejected"]]


async def test_a_copied_state_folder_moves_nothing_and_is_not_ready_until_a_touch_off(shop, other):
    await shop.serve()
    await shop.stop_serving()
    shutil.copytree(shop.folder / "state", other.folder / "state")
    other.plc.registers[SENSOR] = 270
    await other.serve()
    await other.until_event("state_foreign")
    await other.stop_serving()
    await other.serve()
    assert ((await other.cycles(10))["ready"], other.offsets_um) == (False, [0])
    await other.say("rezero")
    await other.until_status(lambda status: status["ready"])


async def test_a_second_daemon_on_the_same_controller_writes_nothing(shop, other):
    await shop.serve()
    other.configure({"devices.plc.port": shop.plc.port}, um_per_k=20)
    await other.serve(state="holding")
    await other.until_fault("second_writer")
    await shop.warm_to(21.0, -10.0)
    await other.cycles(10)
    assert min(shop.offsets_um) == shop.offset_um == -10


async def test_zero_ramps_out_and_stays_there_until_resumed(shop):
    await shop.serve()
    await shop.warm_to(21.0, -10.0)
    assert "Every offset is zero" in await shop.say("zero")
    assert shop.offset_um == 0
    await shop.stop_serving()
    await shop.serve(state="holding")
    assert ((await shop.cycles(10))["ready"], shop.offset_um) == (False, 0)
    await shop.say("resume")
    await until(lambda: shop.offset_um == -10)
    assert shop.largest_step_um() <= 1.0 + 1e-9


async def test_zero_fails_where_an_axis_cannot_be_written(shop):
    shop.plc.registers[ENABLE] = 1
    shop.configure({"axes.z.enable.address": f"input:{ENABLE}"})
    await shop.serve()
    await shop.warm_to(21.0, -10.0)
    shop.plc.registers[ENABLE] = 0
    await shop.cycles(3)
    with pytest.raises(ValueError, match="axis z is not at zero"):
        await shop.say("zero")


async def test_the_only_sensor_is_replaced_and_no_axis_moves(shop):
    await shop.serve()
    await shop.say("pause")
    shop.plc.registers[SENSOR] = 32767
    await shop.until_fault("input_lost")
    with pytest.raises(ValueError, match="no good value"):
        await shop.say("reference", "spindle")
    with pytest.raises(ValueError, match="Did you mean spindle"):
        await shop.say("reference", "spindel")
    shop.plc.registers[SENSOR] = 225
    await shop.until_status(lambda status: status["inputs"]["spindle"]["value"] == 22.5)
    assert "reference" in await shop.say("reference", "spindle")
    await shop.say("resume")
    assert "datum" in (await shop.cycles(30))["ready_reason"]
    await shop.say("rezero")
    await shop.until_status(lambda status: status["ready"])
    assert shop.offsets_um == [0]
