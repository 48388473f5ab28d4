"""What a fit from one afternoon's data chooses, claims and asks for."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from thermcomp.calibration import fit, predict
from thermcomp.calibration.coverage import gaps, next_run
from thermcomp.calibration.report import write_fit_report
from thermcomp.cli.display.fit_summary import describe
from thermcomp.models import Input, Series

from tests.calibration.rig import changed, miss_um, rig_run

pytestmark = pytest.mark.slow
INPUTS = (Input("head", "temperature", "degC"), Input("air", "temperature", "degC"), Input("speed", "load", "rpm"))


def day(seed):
    """Each day has a gain and a wander of its own, which no sensor shows."""
    random = np.random.default_rng([seed, 1])
    return changed(
        rig_run(seed, hours=4),
        "dz_um",
        lambda um: um * random.normal(1, 0.1) + np.cumsum(random.normal(0, 0.4, len(um))),
    )


@cache
def fitted(count):
    return fit([day(seed) for seed in range(count)], ["dz_um"])


@pytest.mark.parametrize("count", [1, 2])
def test_few_runs_get_the_cautious_model_whose_claim_and_band_hold_on_other_days(count):
    result, others = fitted(count), [day(seed) for seed in range(20, 26)]
    assert [item.settings for item in result.comparison if item.chosen] == [{"cautious": True}]
    delivered_um = np.mean([miss_um(result.model, run) for run in others])
    none_um = np.mean([np.sqrt(np.mean(run.lengths_um("dz_um") ** 2)) for run in others])
    assert delivered_um < min(2 * result.accuracy("dz_um").rmse_um, none_um / 3)
    found = [(predict(result.model, run), run.lengths_um("dz_um")) for run in others]
    assert np.mean([np.abs(um - one["dz_um"]) <= one.band_um[:, 0] for one, um in found]) > 0.85


def test_the_summary_the_report_and_the_model_say_that_the_runs_are_too_few(tmp_path):
    result = fitted(1)
    assert result.accuracy("dz_um").rmse_um > result.left_out_accuracy("dz_um").rmse_um
    assert not result.model.validation["targets"]["dz_um"]["enough_runs"]
    write_fit_report(result, tmp_path / "report.html")
    for text in (" ".join(describe(result).split()), (tmp_path / "report.html").read_text(encoding="utf-8")):
        for words in ("cannot support a claim", "What the runs do not cover", "One ambient", "Record next"):
            assert words in text


def test_a_fitted_model_learns_and_predicts_the_same_until_it_is_probed():
    model, run = fitted(2).model, day(30)
    assert model.learning.targets["dz_um"].evidence
    assert predict(model, run).error_um == pytest.approx(predict(replace(model, learning=None), run).error_um)


def warm_up(rpm=4000, hall_degc=20, on_h=4, off_h=0):
    time_s = np.arange(0, (on_h + off_h) * 3600, 60.0)
    off_s = np.maximum(time_s - on_h * 3600, 0)
    rise_k = rpm / 400 * (1 - np.exp((off_s - time_s) / 2000)) * np.exp(-off_s / 2000)
    values = np.column_stack([hall_degc + rise_k, hall_degc + 0 * rise_k, rpm * (off_s == 0)])
    return Series("run", time_s, values, 3 * rise_k[:, None])


@pytest.mark.parametrize(
    ("runs", "lacking"),
    [
        ([warm_up(on_h=1)], {"no cooling", "one speed", "one ambient", "short", "few runs"}),
        ([warm_up(off_h=2)], {"one speed", "one ambient", "few runs"}),
        ([warm_up(), warm_up(rpm=8000)], {"no cooling", "one ambient", "few runs"}),
        ([warm_up(), warm_up(hall_degc=26)], {"no cooling", "one speed", "few runs"}),
        ([warm_up(2000 * n, 18 + n, off_h=2) for n in range(1, 6)], set()),
    ],
)
def test_what_the_runs_lack_is_named_with_or_without_a_logged_speed(runs, lacking):
    without_speed = [replace(run, values=run.values[:, :2]) for run in runs]
    for found in (gaps(INPUTS, runs), gaps(INPUTS[:2], without_speed)):
        assert {gap.kind for gap in found} == lacking
        assert all(gap.remedy in next_run(found) for gap in found) and bool(next_run(found)) == bool(lacking)
