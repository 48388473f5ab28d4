import json

import numpy as np
import pytest
from scipy.signal import lfilter
from thermcomp.calibration import fit
from thermcomp.calibration.cutting import add_cutting_term
from thermcomp.calibration.scoring.evaluation import evaluate
from thermcomp.models import Input, Model, ModelError, Part, load_model, save_model
from thermcomp.models.regression.polynomial import Polynomial
from thermcomp.recordings import Column, Run, read_runs, write_csv

from ..outside import shared, thermcomp

pytestmark = pytest.mark.slow
HEAD = Input("head", "temperature", "degC", (20, 25), (0, 5))
AIR = Model((HEAD,), ("dz_um",), (Part(Polynomial([HEAD], {(("head",),): -3.0}), ("dz_um",)),))
TIME_S = 30.0 * np.arange(721)


def lagged(signal, time_constant_s):
    kept = np.exp(-30 / time_constant_s)
    return lfilter([1 - kept], [1, -kept], signal)


def cut(seed, *, most_kw=4.0, idle_kw=0.0, gain_um=-12.0, every=30, power="spindle_kw"):
    """A tool that no sensor sees grows by 12 µm per kW of cutting, with a time constant of 20 minutes."""
    rng = np.random.default_rng(seed)
    rpm = np.append(0, np.repeat(rng.uniform(1000, 10_000, 6), 120))
    cutting_kw = np.append(0, np.repeat(rng.uniform(0, most_kw, 8), 90))
    rise = lagged(rpm / 1000, 3000)
    measured_um = np.full(len(TIME_S), np.nan)
    true_um = -3 * rise + gain_um * lagged(cutting_kw, 1200) + rng.normal(0, 0.2, len(TIME_S)) * (TIME_S > 0)
    measured_um[::every] = true_um[::every]
    columns = (
        Column("head", "degC", 20 + rise + rng.normal(0, 0.01, len(TIME_S))),
        Column("spindle_rpm", "rpm", rpm),
        Column(power, "kW" if power == "spindle_kw" else "%", cutting_kw + idle_kw * rpm / 10_000),
        Column("dz_um", "um", measured_um),
    )
    return Run(f"cut-{seed}", TIME_S, columns)


def rmse_um(model, run):
    return evaluate(model, [run]).runs[0].score(0).rmse_um


def test_fit_adds_a_cutting_term_from_probe_files_and_keeps_the_air_model(tmp_path):
    save_model(AIR, tmp_path / "air.json")
    for seed in (1, 2):
        *logged, probe = cut(seed).columns
        (folder := tmp_path / f"cut-{seed}").mkdir()
        rows = zip(TIME_S, *(column.values for column in logged), strict=True)
        write_csv(folder / "log.csv", ["time_s", *(column.name for column in logged)], rows)
        write_csv(folder / "probe.csv", ["time_s", "dz_um"], zip(TIME_S[::30], probe.values[::30], strict=True))
    out, report = tmp_path / "both.json", tmp_path / "report.html"
    flags = ["--family", "transfer", "--add-to", tmp_path / "air.json", "--set", "order=1", "--report", report]
    done = thermcomp("fit", tmp_path / "cut-1", tmp_path / "cut-2", "--target", "dz_um", "--out", out, *flags)
    assert done.returncode == 0, done.stderr

    air_part, cutting_part = json.loads(out.read_text())["parts"]
    assert air_part == json.loads((tmp_path / "air.json").read_text())["parts"][0]
    (power,) = (source for source in cutting_part["parameters"]["sources"] if source["input"] == "spindle_kw")
    assert power["time_constants_s"] == pytest.approx([1200], rel=0.05)
    assert power["gains_um"] == pytest.approx([-12], rel=0.03)
    unseen = cut(3, every=1)
    assert rmse_um(load_model(out), unseen) < 0.5 < 10 < rmse_um(AIR, unseen)
    assert "air-cutting model alone" in report.read_text(encoding="utf-8")


def test_left_out_figures_are_those_of_the_whole_error():
    runs = [cut(1), cut(2), cut(3)]
    result = add_cutting_term(AIR, runs, ["DZ_um"], settings={"order": "1"})
    for run, left_out in zip(runs, result.left_out, strict=True):
        assert left_out.measured_um[:, 0] == pytest.approx(run.lengths_um("dz_um"), nan_ok=True)
    assert result.left_out_accuracy("dz_um").rmse_um < 0.5
    assert result.model.validation["targets"]["dz_um"]["left_out"]["rmse_um"] < 0.5


def test_with_air_runs_given_too_the_power_drawn_in_air_is_taken_off():
    runs = [cut(1, idle_kw=1), cut(2, idle_kw=1), cut(3, idle_kw=1, most_kw=0)]
    in_air = cut(4, idle_kw=1, most_kw=0, every=1)
    alone = add_cutting_term(AIR, runs, ["dz_um"], inputs=["spindle_kw"], settings={"order": "1"})
    both = add_cutting_term(AIR, runs, ["dz_um"], settings={"order": "1"})
    assert rmse_um(both.model, in_air) < 0.5 < 3 < rmse_um(alone.model, in_air)
    assert any("draws in air" in warning for warning in alone.warnings)
    assert not both.warnings


def test_a_cutting_term_that_gains_nothing_is_warned_of():
    result = add_cutting_term(AIR, [cut(1, gain_um=0), cut(2, gain_um=0)], ["dz_um"], settings={"order": "1"})
    assert any("gains little or nothing" in warning for warning in result.warnings)


def test_a_power_column_that_cannot_be_told_must_be_named():
    runs = [cut(1, power="S1"), cut(2, power="S1")]
    with pytest.raises(ModelError, match="Name it with --input"):
        add_cutting_term(AIR, runs, ["dz_um"])
    assert add_cutting_term(AIR, runs, ["dz_um"], inputs=["S1"]).left_out_accuracy("dz_um").rmse_um < 0.5


@pytest.mark.parametrize(
    ("targets", "choices", "said"), [(["head"], {}, "which has: dz_um"), (["dz_um"], {"family": "neural"}, "--family")]
)
def test_what_is_no_cutting_term_is_refused(targets, choices, said):
    with pytest.raises(ModelError, match=said):
        add_cutting_term(AIR, [cut(1)], targets, **choices)


def test_on_the_simulated_mill_it_corrects_an_unseen_cut():
    mill = shared("data/mill")
    air = fit(read_runs(sorted(mill.glob("air/*"))), ["dz_um"], family="transfer", ignore=["spindle_kw"]).model
    both = add_cutting_term(air, read_runs(sorted(mill.glob("cutting/*"))), ["dz_um"]).model
    (unseen,) = read_runs([mill / "check/cutting-2kw.csv"])
    assert rmse_um(both, unseen) < min(2.9, rmse_um(air, unseen) / 2)
