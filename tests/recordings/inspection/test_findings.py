import numpy as np
import pytest
from thermcomp.recordings import Column, Run
from thermcomp.recordings.inspection.findings import findings, summarise

TIME_S = np.arange(400) * 30.0
ROW = np.arange(400)
WARMING = 20 + 8 * (1 - np.exp(-TIME_S / 3000)) + np.random.default_rng(1).normal(0, 0.05, 400)


def found(values, unit="degC", time_s=TIME_S):
    return " ".join(findings(Run("run", time_s, (Column("a", unit, values),))))


def test_healthy_sensor_and_a_stepping_speed_raise_nothing():
    assert found(WARMING) == found(np.where(ROW > 200, 8000.0, 0), "") == ""


@pytest.mark.parametrize(
    ("values", "unit", "words"),
    [
        (np.full(400, np.nan), "degC", "no reading at all"),
        (np.where(ROW < 200, WARMING, np.nan), "degC", "no reading after row 200"),
        (np.full(400, 20.0), "degC", "never changes"),
        (WARMING + 30 * (ROW >= 100), "degC", "at row 101"),
        (np.where(ROW < 300, WARMING, WARMING[300]), "um", "from row 301: it may be frozen"),
        (WARMING + 400, "degC", "unlikely"),
        (WARMING * 1.8 + 32, "", "°F"),
        (WARMING + 273.15, "", "kelvin"),
    ],
)
def test_fault_is_named_with_its_row(values, unit, words):
    assert words in found(values, unit)


def test_a_coarse_sensor_that_rests_on_one_count_is_not_called_frozen():
    flickering = 20 + 0.1 * (ROW % 2)
    assert found(np.where(abs(ROW - 200) < 30, 20.0, flickering)) == ""
    assert "may be frozen" in found(np.where(abs(ROW - 200) < 90, 20.0, flickering))


def test_gap_in_the_clock_is_named():
    assert "lasts 60.5 min, after row 100" in found(WARMING, time_s=TIME_S + 3600 * (ROW >= 100))


def test_copied_column_is_named():
    run = Run("run", TIME_S, (Column("a", "", WARMING), Column("b", "", WARMING.copy())))
    assert findings(run) == ["b is the same as a in every row."]


def test_summary_counts_what_is_missing_and_the_longest_gap():
    summary = summarise(Column("a", "", np.array([np.nan, 2, np.nan, np.nan, 1])))
    assert (summary.first, summary.minimum, summary.missing, summary.longest_gap_rows) == (None, 1, 3, 2)
