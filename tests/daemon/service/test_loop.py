import asyncio
import json
import signal
import subprocess

import pytest
from thermcomp.daemon import Command
from thermcomp.daemon.service.client import DaemonClient
from thermcomp.daemon.service.loop import MAX_WAITING_COMMANDS
from thermcomp.recordings.history import History

from tests.adapters.peers.libmodbus import libmodbus_server
from tests.adapters.peers.mbap import ScriptedServer, ask
from tests.adapters.peers.mosquitto import Mosquitto
from tests.daemon.shop import HEARTBEAT, OFFSET, SENSOR, VALID, until
from tests.daemon.sites import model_json
from tests.outside import free_port

pytestmark = pytest.mark.slow


def faults(status):
    return {(fault["code"], fault["subject"]) for fault in status["faults"]}


async def test_it_compensates_stops_cleanly_and_carries_on_from_its_reference(shop):
    await shop.start()
    await shop.warm_to(21.0, -10.0)
    assert shop.plc.registers[VALID] == 1
    assert shop.plc.registers[HEARTBEAT] > 0
    assert await shop.stop() == 0
    assert shop.offset_um == -10.0

    shop.plc.registers[SENSOR] = 215
    await shop.start()
    await shop.warm_to(21.5, -15.0)
    await shop.stop(signal.SIGKILL)
    await shop.start()
    await shop.warm_to(20.0, 0.0)
    assert shop.largest_step_um() <= 1.0 + 1e-9
    assert (await shop.command("replay", shop.site)).returncode == 0


async def test_sigterm_does_not_wait_for_a_silent_device(shop):
    shop.configure({"devices.plc.timeout_s": 60})
    await shop.start()
    shop.plc.tamper = lambda *_: asyncio.sleep(0)
    await shop.until_status(lambda status: status["state"] == "holding")
    assert await asyncio.wait_for(shop.stop(), 30) == 0


async def test_the_running_daemon_loads_no_heavy_or_unused_library(shop):
    shop.learn()
    process = await shop.start()
    await shop.say("probe", "z=1")
    with open(f"/proc/{process.pid}/maps") as maps:
        mapped = maps.read()
    assert "/numpy/" in mapped
    assert not [name for name in ("/scipy/", "polars", "matplotlib", "cryptography") if name in mapped]


async def test_it_compensates_through_libmodbus(shop):
    port = free_port()
    with libmodbus_server("tcp", port):
        await ask(port, bytes.fromhex("06 0005 00c8"))
        shop.configure({"devices.plc.port": port, "inputs.spindle.address": "holding:5"})
        await shop.serve()
        await ask(port, bytes.fromhex("06 0005 00d2"))
        await shop.until_status(lambda status: status["axes"]["z"]["applied_um"] == -10)
        assert await ask(port, bytes.fromhex("03 0064 0001")) == bytes.fromhex("03 02 ff9c")


async def test_shadow_writes_nothing_and_leaves_no_state_for_a_real_run(shop):
    await shop.start("--shadow", state="shadow")
    await shop.until_event("reference_taken")
    shop.plc.registers[SENSOR] = 210
    await shop.until_status(lambda status: status["axes"]["z"]["offset_um"] == -10)
    assert (await shop.stop(), shop.writes) == (0, [])
    await shop.serve()
    await shop.cycles(20)
    assert shop.offsets_um == [0.0]


async def test_a_second_daemon_is_refused_the_state_folder(shop):
    await shop.serve()
    second = await shop.command("run", shop.site)
    assert second.returncode == 1
    assert "already running" in second.stderr
    assert (await shop.command("status", shop.site)).returncode == 0


async def test_a_busy_port_is_one_message_and_nothing_is_written(shop):
    done = await shop.command("run", shop.configure({"http.listen": f"127.0.0.1:{shop.plc.port}"}))
    assert (done.returncode, shop.plc.requests, len(done.stderr.splitlines())) == (1, [], 1)
    assert "http.listen" in done.stderr


async def test_a_silent_device_holds_the_offset_and_does_not_slow_the_others(shop):
    module = await ScriptedServer({0: 200}).start()
    device = {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": module.port, "timeout_s": 60}
    shop.configure({"devices.module": device, "inputs.spindle.device": "module", "inputs.spindle.max_age_s": 0.5})
    await shop.serve()
    unanswered, may_answer = [], asyncio.Event()

    async def silent(unit_id, address, reply):
        unanswered.append(address)
        await may_answer.wait()
        return reply

    module.tamper = silent
    await until(lambda: unanswered)
    module.registers[0] = 210
    await shop.until_status(lambda status: status["state"] == "holding")
    beats = shop.plc.registers[HEARTBEAT]
    await until(lambda: shop.plc.registers[HEARTBEAT] > beats + 10)
    assert (len(unanswered), shop.offset_um) == (1, 0)
    may_answer.set()
    await until(lambda: shop.offset_um == -10)
    await module.stop()
    status = await shop.until_fault("device_lost")
    assert (status["faults"][0]["code"], status["faults"][0]["subject"]) == ("device_lost", "module")


async def test_a_controller_slower_than_the_cycle_is_still_compensated(shop):
    note = shop.plc.tamper

    async def slowly(*request):
        await asyncio.sleep(0.03)
        return await note(*request)

    shop.plc.tamper = slowly
    shop.configure({"holding.bridge_s": 5})
    await shop.serve()
    await shop.warm_to(20.5, -5.0)
    assert shop.largest_step_um() <= 1.0 + 1e-9
    assert "offset_changed" not in [event["code"] for event in (await shop.status())["events"]]


async def test_a_dropped_offset_is_reported_and_ramps_back(shop):
    shop.plc.registers[OFFSET] = 300
    await shop.serve()
    note = shop.plc.tamper

    async def drop_between_cycles(unit_id, address, reply):
        if address == HEARTBEAT and shop.plc.requests[-1] in shop.writes:
            shop.plc.registers[OFFSET], shop.offsets_um, shop.plc.tamper = 0, [0.0], note
        return reply

    shop.plc.tamper = drop_between_cycles
    await shop.until_event("offset_changed")
    await until(lambda: shop.offset_um == 30)
    assert shop.largest_step_um() <= 1.0 + 1e-9


async def test_a_new_model_is_loaded_on_sighup_and_a_bad_one_is_refused(shop):
    process = await shop.start()
    await shop.warm_to(21.0, -10.0)
    (shop.folder / "model.json").write_text(model_json(20, sensor="unknown"))
    refused = await shop.command("reload", shop.site)
    assert (refused.returncode, "unknown" in refused.stderr, shop.offset_um) == (1, True, -10)
    (shop.folder / "model.json").write_text(model_json(20))
    process.send_signal(signal.SIGHUP)
    await until(lambda: shop.offset_um == -20)
    assert shop.largest_step_um() <= 1.0 + 1e-9
    await shop.stop()
    assert (await shop.command("replay", shop.site)).returncode == 0


async def test_commands_reach_the_daemon_and_outlast_a_kill(shop):
    await shop.start()
    await shop.warm_to(21.0, -10.0)
    await shop.cycles(5)
    assert "was used" in await shop.say("probe", "z=2", "--id", "a")
    await shop.say("pause")
    await shop.stop(signal.SIGKILL)
    await shop.serve(state="holding")
    assert "counted already" in await shop.say("probe", "z=2", "--id", "a")
    with pytest.raises(ValueError, match="no axis 'x'"):
        await shop.say("probe", "x=2")
    assert "paused" in await shop.say("status")
    standing_um = shop.offset_um
    shop.plc.registers[SENSOR] = 220
    await shop.until_status(lambda status: status["inputs"]["spindle"]["value"] == 22)
    for command in ("rezero", "resume"):
        await shop.say(command)
    assert ((await shop.cycles(10))["state"], shop.offset_um) == ("compensating", standing_um)


async def test_a_state_that_cannot_be_saved_is_an_alarm_until_it_can(shop):
    await shop.serve()
    obstacle = shop.folder / "state/state.json.draft"
    obstacle.mkdir()
    await shop.service.obey(Command("resume"))
    (fault,) = (await shop.until_fault("state_unsaved"))["faults"]
    assert (fault["level"], "state.json" in fault["cause"]) == ("alarm", True)
    obstacle.rmdir()
    await shop.service.obey(Command("resume"))
    await shop.until_fault("state_unsaved", present=False)


async def test_a_history_that_cannot_be_written_is_reported_and_stops_no_offset(shop):
    obstacle = shop.folder / "state/history.sqlite"
    obstacle.mkdir(parents=True)
    await shop.serve()
    await shop.until_fault("history_failing")
    await shop.warm_to(21.0, -10.0)
    obstacle.rmdir()
    await shop.until_fault("history_failing", present=False)
    with History(obstacle) as history:
        assert "reference_taken" in [event.code for event in history.events()]


async def test_one_command_too_many_is_refused_and_the_others_are_carried_out(shop):
    await shop.serve()
    commands = (shop.service.obey(Command("pause")) for _ in range(MAX_WAITING_COMMANDS + 1))
    *answers, last = await asyncio.gather(*commands, return_exceptions=True)
    assert "too many commands" in str(last)
    assert [type(answer) for answer in answers] == [list] * MAX_WAITING_COMMANDS
    assert await shop.service.obey(Command("resume"))


async def test_python_sends_the_same_commands_as_the_command_line(shop):
    await shop.serve()
    daemon = DaemonClient(shop.site)
    assert "was used" in (await asyncio.to_thread(daemon.probe, {"z": 2.0}))[0]
    assert "re-zeroed" in (await asyncio.to_thread(daemon.rezero, ["z"]))[0]
    with pytest.raises(ValueError, match="no axis 'x'"):
        await asyncio.to_thread(daemon.rezero, ["x"])
    assert len((await asyncio.to_thread(daemon.status))["probes"]) == 1


async def test_mqtt_brings_a_probe_and_carries_status_offsets_and_events(shop):
    with Mosquitto(free_port(), shop.folder) as broker:
        device = {"protocol": "mqtt", "host": "127.0.0.1", "port": broker.port}
        probe = {"device": "broker", "sequence": {"address": "cmm#n"}, "errors": {"z": {"address": "cmm#dz"}}}
        shop.configure({"devices.broker": device, "probe": probe})
        await shop.serve()

        async def probed():
            await asyncio.to_thread(broker.publish, "cmm", json.dumps({"n": 41, "dz": 3.0}))
            return shop.offset_um < 0

        async def heard(topic):
            listen = broker.client("sub", "-t", "#", "-T", "cmm", "-v", "-C", "8", "-W", "60")
            lines = (await asyncio.to_thread(subprocess.run, listen, capture_output=True, text=True)).stdout
            return [json.loads(line.split(" ", 1)[1]) for line in lines.splitlines() if f"/{topic} " in line]

        await until(probed)
        status = await shop.cycles(10)
        assert (len(status["probes"]), faults(status)) == (1, set())
        offsets, states = await asyncio.gather(heard("offsets"), heard("status"))
        assert (offsets[-1]["axes"]["z"]["offset_um"], states[-1]["state"]) == (shop.offset_um, "compensating")
        assert [(sent[-1]["ready"], sent[-1]["ready_reason"]) for sent in (offsets, states)] == [(True, "")] * 2
    await shop.until_status(lambda status: ("device_lost", "broker") in faults(status))
    assert (await shop.cycles(10))["state"] == "compensating"


@pytest.mark.parametrize("greeting", [{"time_s": 0, "endpoints": ["127.0.0.1:1"]}, "hello"])
async def test_simulated_time_is_refused_unless_every_device_is_the_simulators(shop, greeting):
    def greet(_, writer):
        writer.write(json.dumps(greeting).encode() + b"\n")
        writer.close()

    async with await asyncio.start_server(greet, "127.0.0.1", 0) as clock:
        site = shop.configure({"clock.simulator": f"127.0.0.1:{clock.sockets[0].getsockname()[1]}"})
        done = await shop.command("run", site)
    assert (done.returncode, shop.plc.requests) == (1, [])
    assert "clock.simulator" in done.stderr
