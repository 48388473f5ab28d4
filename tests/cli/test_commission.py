import signal

import pytest

from tests.daemon.shop import OFFSET, until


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
