import signal

import numpy as np
import pytest
from thermcomp.recordings import read_run

from tests.daemon.shop import SENSOR, until
from tests.outside import free_port

pytestmark = pytest.mark.slow
PROBED = {"device": "plc", "address": "input:1", "unit": "um", "sequence": {"address": "input:2"}}


async def test_a_killed_recording_reads_as_a_run_and_nothing_was_written(shop):
    out = shop.folder / "run.csv"
    site = shop.configure({"model": None, "inputs.=dz": PROBED})
    shop.plc.registers[1] = 3  # left over from an earlier measurement

    async def more_rows():
        rows = out.read_text().count("\n") if out.exists() else 0
        await until(lambda: out.exists() and out.read_text().count("\n") > rows + 8)

    await shop.launch("record", site, "--out", out)
    await more_rows()
    shop.plc.registers |= {SENSOR: 32767, 1: 7, 2: 1}
    await more_rows()
    shop.plc.registers[SENSOR] = 205
    await more_rows()
    await shop.stop(signal.SIGKILL)

    run = read_run(out)
    degc, probed_um = run.column("spindle").values, run.column("=dz").values
    assert (degc[0], degc[-1], np.isnan(degc).any(), np.nanmax(degc)) == (20.0, 20.5, True, 20.5)
    assert probed_um[np.isfinite(probed_um)].tolist() == [7]
    assert ",=dz" not in out.read_text()
    assert shop.writes == []

    kept = out.read_bytes()
    again = await shop.command("record", site, "--out", out)
    assert (again.returncode, out.read_bytes()) == (1, kept)


async def test_a_recording_of_nothing_is_an_error_and_leaves_no_file(shop):
    site, out = shop.configure({"devices.plc.port": free_port()}), shop.folder / "run.csv"
    done = await shop.command("record", site, "--out", out, "--duration", "0.5s")
    assert (done.returncode, "nothing could be read" in done.stderr, out.exists()) == (1, True, False)
