"""The real daemon and FANUC's real library against the served mill."""

import numpy as np
import pytest
from thermcomp.simulator import SimulatedMill, load_scenario
from thermcomp.simulator.bench.closed_loop import compensate

from tests.adapters.peers.fwlib import library
from tests.simulator.cases import one_sensor_model


@pytest.mark.slow
async def test_a_seeded_shift_gives_the_same_offsets_as_over_modbus(tmp_path):
    shift, offsets_um = load_scenario("shift").changed(probe={"every": "2h"}), []
    for protocol, path in (("modbus", None), ("focas", library())):
        (folder := tmp_path / protocol).mkdir()
        mill = SimulatedMill(shift)
        trace = await compensate(mill, one_sensor_model(), folder, protocol=protocol, cycle_s=60, library=path)
        offsets_um.append(trace.offset_um["z"])
    assert np.ptp(offsets_um[0]) > 10
    assert np.array_equal(*offsets_um)
