import numpy as np
import pytest
from thermcomp.calibration.cleaning.gauges import clean_gauges
from thermcomp.calibration.scoring.metrics import mean_score, score

TIME_S = np.arange(400) * 30.0


def gauges(count=1):
    return 40 * (1 - np.exp(-TIME_S / 3000))[:, None] + np.random.default_rng(0).normal(0, 0.2, (400, count))


def left_out(measured_um, keep=(), time_s=TIME_S):
    cleaned, findings = clean_gauges("run", time_s, measured_um, ["x", "z"][: measured_um.shape[1]], keep)
    return np.flatnonzero(np.isnan(cleaned).any(axis=1)).tolist(), [(f.kind, f.column, f.rows) for f in findings]


def test_a_healthy_gauge_loses_nothing():
    assert left_out(gauges(2)) == ([], [])


def test_repeats_are_left_out_only_beyond_fifteen_minutes():
    measured_um = gauges(2)
    measured_um[100:125], measured_um[200:260] = measured_um[100], measured_um[200]
    assert left_out(measured_um) == (list(range(201, 260)), [("frozen", "x", 59), ("frozen", "z", 59)])
    assert left_out(measured_um, keep=["frozen"]) == ([], [])


def test_one_gauge_may_freeze_while_the_other_moves():
    measured_um = gauges(2)
    measured_um[200:260, 1] = measured_um[200, 1]
    assert left_out(measured_um)[1] == [("frozen", "z", 59)]


def test_a_coarse_gauge_on_a_settled_machine_is_not_frozen():
    assert left_out(np.round(40 * (1 - np.exp(-TIME_S / 2000)))[:, None]) == ([], [])


@pytest.mark.parametrize("reading", [99.999775, -999.9, 9.9e37, 500.0, -32768.0])
def test_an_over_range_gauge_is_left_out(reading):
    measured_um = gauges()
    measured_um[380:] = reading
    assert left_out(measured_um) == (list(range(380, 400)), [("over-range", "x", 20)])


@pytest.mark.parametrize("rows", [[50], [50, 51], [399]])
def test_a_spike_is_left_out(rows):
    measured_um = gauges()
    measured_um[rows, 0] += 15 + np.arange(len(rows))
    assert left_out(measured_um) == (rows, [("spike", "x", len(rows))])


def test_sparse_readings_that_set_off_steeply_are_all_kept():
    time_s = np.arange(20) * 900.0
    assert left_out((-60 * (1 - np.exp(-time_s / 500)) - time_s / 9000)[:, None], time_s=time_s) == ([], [])


def test_scores_follow_their_definitions_and_skip_what_is_not_measured():
    one = score(np.array([0.0, 10.0, np.nan]), np.array([3.0, 6.0, 99.0]))
    assert (one.rmse_um, one.mae_um, one.peak_um, one.rows) == (pytest.approx(12.5**0.5), 3.5, 4.0, 2)
    assert one.fit_percent == pytest.approx(100 * (1 - 5 / 50**0.5))
    flat = score(np.full(8, 1.0))
    assert flat.fit_percent is None and score(np.array([np.nan])) is None
    assert mean_score([one, flat, None]).mae_um == 2.25
