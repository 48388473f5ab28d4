import pytest

from tests.daemon.shop import SENSOR
from tests.outside import free_port

pytestmark = pytest.mark.slow
FLOAT = {"inputs.spindle.type": "float32", "inputs.spindle.scale": 1}


async def test_check_alone_does_not_connect(shop):
    done = await shop.command("check", shop.configure())
    assert (done.returncode, shop.plc.requests) == (0, [])


async def test_connect_prints_raw_and_scaled_values_and_writes_nothing(shop):
    shop.plc.registers[SENSOR] = 234
    done = await shop.command("check", shop.configure(), "--connect")
    assert "inputs.spindle plc input:0 234 23.4 degC ok" in " ".join(done.stdout.split())
    assert (done.returncode, shop.writes) == (0, [])


async def test_a_float_in_the_wrong_byte_order_is_pointed_out(shop):
    shop.plc.registers |= {0: 0x0200, 1: 0x41B8}  # 23.0 as CDAB; as ABCD, a plausible 9e-38 °C
    done = await shop.command("check", shop.configure(FLOAT), "--connect")
    assert (done.returncode, 'byte_order = "CDAB" gives 23.0' in done.stdout) == (1, True)


async def test_a_device_that_is_not_there_fails_the_check(shop):
    done = await shop.command("check", shop.configure({"devices.plc.port": free_port()}), "--connect")
    assert (done.returncode, "refused" in done.stdout) == (1, True)


async def test_a_bad_site_file_stops_run_before_it_touches_anything(shop):
    done = await shop.command("run", shop.configure({"axes.z.limit_um": 4000}))
    assert (done.returncode, shop.plc.requests, (shop.folder / "state").exists()) == (1, [], False)
    assert "at most 3276.7" in done.stderr
