import asyncio
import signal

import pytest
from thermcomp.config import load_site
from thermcomp.daemon.commissioning.commission import AxisTrial
from thermcomp.daemon.commissioning.probe_sign import check_probe_sign, results_from_controller

from tests.daemon.shop import HEARTBEAT, OFFSET, until

pytestmark = pytest.mark.slow


async def test_the_axis_ramps_out_and_back_in_the_controllers_sign(shop):
    shop.plc.registers[OFFSET], shop.offsets_um = 20, [2.0]
    site = shop.configure({"axes.z.sign": -1, "model": None})
    done = await shop.command("commission", site, "--axis", "z", "--um", "5", "--hold", "0.1s", input="y\n")
    assert (done.returncode, min(shop.offsets_um), shop.offset_um) == (0, -3, 2)
    assert shop.largest_step_um() <= 1 + 1e-9


async def test_ctrl_c_brings_the_axis_back(shop):
    await shop.launch("commission", shop.configure(), "--axis", "z", "--hold", "1h", "--yes")
    await until(lambda: shop.offset_um == 10)
    assert (await shop.stop(signal.SIGINT), shop.offset_um) == (0, 0)


@pytest.mark.parametrize(
    ("flags", "answer"),
    [((), "n\n"), ((), ""), (("--um", "500"), "y\n"), (("--um", "nan"), "y\n"), (("--um", "30"), "y\n")],
)
async def test_nothing_moves_unconfirmed_or_too_far(shop, flags, answer):
    done = await shop.command(
        "commission", shop.configure({"axes.z.limit_um": 20}), "--axis", "z", *flags, input=answer
    )
    assert (done.returncode, shop.writes) == (1, [])


PROBE = {"device": "plc", "sequence": {"address": "input:6"}, "errors": {"z": {"address": "input:7", "scale": 0.1}}}


@pytest.mark.parametrize(
    ("gain", "verdict"),
    [(1, "are right"), (-1, "flip probe.errors.z.sign"), (2, "a diameter"), (0.001, "Check its scale and unit")],
)
async def test_the_probe_must_see_the_offset_with_its_sign_and_size(shop, gain, verdict):
    shop.plc.registers[6] = 41  # an old measurement
    trial = AxisTrial(load_site(shop.configure({"probe": PROBE})), "z", 10)
    probed_at_um, macros = [], []

    async def macro():
        beat = shop.plc.registers[HEARTBEAT]
        await until(lambda: shop.plc.registers[HEARTBEAT] > beat + 3)
        probed_at_um.append(shop.offset_um)
        shop.plc.registers[7] = round(10 * gain * (3 + shop.offset_um)) % 0x10000
        shop.plc.registers[6] += 1

    def operator(line):
        if "Run the probing cycle" in line:
            macros.append(asyncio.create_task(macro()))

    async with trial.connected():
        try:
            said = await check_probe_sign(trial, lambda: results_from_controller(trial), operator, asyncio.Event())
        except ValueError as error:
            said = f"refused: {error}"
    assert (verdict in said, said.startswith("refused")) == (True, gain != 1)
    assert (probed_at_um, shop.offset_um) == ([10, 0], 0)


@pytest.mark.parametrize(("typed", "exit_code"), [("12.5\n2\n", 0), ("12.5\n", 1)])
async def test_a_probe_that_the_controller_does_not_send_is_typed(shop, typed, exit_code):
    done = await shop.command("commission", shop.configure(), "--axis", "z", "--probe", "--yes", input=typed)
    assert (done.returncode, max(shop.offsets_um), shop.offset_um) == (exit_code, 10, 0)
