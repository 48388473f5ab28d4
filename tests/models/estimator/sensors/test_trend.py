"""One of three or four sensors drifts, too slowly for a comparison of their levels."""

import numpy as np
import pytest
from thermcomp.calibration import predict

from tests.models.estimator.rig import FEW, HOUR, few, row_at, shift, spoilt

pytestmark = pytest.mark.slow


def drifting(sensor, end_s=np.inf):
    return spoilt(shift(100), sensor, lambda degc, since_s: degc + since_s / 1800, end_s=end_s)


@pytest.mark.parametrize("sensors", [FEW, FEW[:2] + FEW[3:]])
def test_a_drift_is_noticed_before_it_has_cost_ten_micrometres_and_healthy_days_are_left_alone(sensors):
    model = few(*sensors)
    assert not any(predict(model, shift(seed)).doubts for seed in range(101, 104))
    healthy_um = predict(model, shift(100))["dz_um"]
    for sensor in sensors:
        prediction = predict(model, drifting(sensor))
        first = min([*prediction.doubts, *(row_at(outage.start_s) for outage in prediction.outages)])
        assert first > row_at(2 * HOUR)
        assert np.abs(prediction["dz_um"] - healthy_um)[:first].max() < 10


def test_the_doubt_ends_with_a_probe_and_comes_back_if_the_drift_goes_on():
    run = drifting("head")
    row = min(predict(few(), run).doubts) + 2
    probes_um = np.where(np.arange(len(run.time_s)) == row, run.column("dz_um").values, np.nan)[:, None]
    prediction = predict(few(), run, probes_um=probes_um)
    assert row in prediction.doubts and row + 1 not in prediction.doubts and max(prediction.doubts) > row
    assert "may be drifting" in "".join(prediction.warnings)
    assert prediction.learning()["dz_um"].lessons == 0


def test_the_doubt_ends_by_itself_when_the_sensor_is_right_again():
    doubts = predict(few(), drifting("head", end_s=2.6 * HOUR)).doubts
    assert doubts and max(doubts) < row_at(3.5 * HOUR)
