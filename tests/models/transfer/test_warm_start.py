from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration import fit
from thermcomp.models import ModelError, model_from_json, model_to_json
from thermcomp.models.transfer.lags import Lags

from tests.calibration.rig import SENSORS, changed, miss_um, rig_run, rig_runs

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def model():
    return fit(rig_runs(), ["dz_um", "dx_um"], family="transfer").model


def from_rest(model):
    (part,) = model.parts
    return replace(model, parts=(replace(part, term=part.term.starting(None)),))


def warm_run(seed=16):
    """Its reference is taken after half an hour at speed."""
    return rig_run(seed).rows(slice(15, None))


def test_a_warm_start_is_several_times_better_than_assuming_rest(model):
    assert miss_um(from_rest(model), warm_run()) > 10
    assert miss_um(model, warm_run()) < 2.5


def test_a_cold_start_is_left_alone(model):
    assert miss_um(model, rig_run(16)) == miss_um(from_rest(model), rig_run(16)) < 0.6


@pytest.mark.parametrize("offset_k", [2.0, 5.0, 30.0])
@pytest.mark.parametrize("sensor", SENSORS)
def test_one_sensor_that_reads_high_does_not_make_a_rested_machine_warm(model, sensor, offset_k):
    reference = np.array([20.0 + offset_k * (i.name == sensor) if i.kind == "temperature" else 0 for i in model.inputs])
    drift_um = model.simulate(np.array([0.0, 600, 1e5]), np.tile(reference, (3, 1)), reference)
    assert np.abs(drift_um).max() < 1


def test_a_failed_sensor_does_not_spoil_a_warm_start(model):
    assert miss_um(model, changed(warm_run(), "column", lambda degc: degc + 30)) < 3.5


def test_calibration_runs_may_themselves_start_warm():
    runs = [*rig_runs(4), warm_run(7), warm_run(8)]
    assert miss_um(fit(runs, ["dz_um"], family="transfer").model, rig_run(16)) < 1


def test_the_model_file_keeps_the_warm_start(model):
    assert miss_um(model_from_json(model_to_json(model)), warm_run()) == miss_um(model, warm_run())


def test_a_damaged_warm_start_is_refused(model):
    parameters = model.parts[0].term.parameters()
    parameters["warm_start"]["standing_um"][0].pop()
    with pytest.raises(ModelError, match="warm_start: standing_um has the wrong size"):
        Lags.from_parameters(parameters, model.inputs)
