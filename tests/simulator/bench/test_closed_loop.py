"""The real daemon, as a process, against the served mill."""

import numpy as np
import pytest
from thermcomp.simulator import Bench, SimulatedMill, load_scenario
from thermcomp.simulator.bench.closed_loop import compensate
from thermcomp.simulator.servers.register_map import PROTOCOLS

from ..cases import one_sensor_model, standing

pytestmark = pytest.mark.slow


async def test_a_seeded_shift_leaves_the_same_error_over_every_protocol_and_on_the_bench(mill_model, tmp_path):
    shift, cycle_s = load_scenario("shift").changed(probe={"every": "2h"}), 120
    bench = Bench(mill_model, shift, cycle_s=cycle_s).run()
    left_um = [np.array(list(bench.left_um.values()))]
    for protocol in PROTOCOLS:
        (folder := tmp_path / protocol).mkdir()
        trace = await compensate(SimulatedMill(shift), mill_model, folder, protocol=protocol, cycle_s=cycle_s)
        left_um.append(np.array(list(trace.left_um.values()))[:, : len(bench.time_s)])
    print(f"largest difference between protocols: {np.ptp(left_um, axis=0).max():.2f} um")
    assert np.ptp(left_um, axis=0).max() <= 0.5
    assert bench.before("z").peak_um > 10 * bench.after("z").peak_um


async def test_a_daemon_that_cannot_start_is_reported_with_its_log(tmp_path):
    with pytest.raises(OSError, match=r"(?s)stopped early.*PT10"):
        await compensate(SimulatedMill(standing()), one_sensor_model(sensor="PT10"), tmp_path)
