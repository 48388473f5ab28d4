import json

import numpy as np
import pytest
from scipy.signal import lfilter
from thermcomp.models import Input, load_model, model_from_json, model_to_json
from thermcomp.models.difference_equation.equation import DifferenceEquation

from ...outside import ROOT, thermcomp

EXAMPLE = ROOT / "docs/examples/difference-equation.json"
INPUTS = (Input("head", "temperature"), Input("power", "load"))
FILTERS = {
    "gain": ([2.5], [1]),
    "moving average": ([0.5, 0.3, 0.2], [1]),
    "lag": ([0, 0.1], [1, -0.98]),
    "not normalised": ([0.4, -0.3], [2, -1.9]),
    "double pole": ([0, 1e-3, 5e-4], [1, -1.96, 0.9604]),
    "complex poles": ([0.1, 0.05], [1, -1.8, 0.9]),
    "negative pole": ([0.1], [1, -0.4, -0.45, 0]),
    "dead time": ([0] * 70 + [0.1], [1, -0.9]),
}


def term(numerator, denominator, input="head", sample_time_s=30, **more):
    equation = {"numerator": numerator, "denominator": denominator, "sample_time_s": sample_time_s}
    return DifferenceEquation.from_parameters({"equations": [{"input": input, **equation, **more}]}, INPUTS)


def run(equation, time_s, signal):
    return equation.simulate(np.asarray(time_s, float), signal[:, None], signal[:1])[:, 0]


def wander(rows):
    return 20 + np.cumsum(np.random.default_rng(1).normal(size=rows))


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("sample_time_s", [30, 0.1])
def test_at_its_own_sample_time_it_is_lfilter(name, sample_time_s):
    signal, time_s = wander(400), 1000 + sample_time_s * np.arange(400)
    of_rise = run(term(*FILTERS[name], "head", sample_time_s), time_s, signal)
    assert of_rise == pytest.approx(lfilter(*FILTERS[name], signal - signal[0]), abs=1e-7)
    of_load = run(term(*FILTERS[name], "power", sample_time_s), time_s, signal)
    assert of_load[0] == 0
    assert of_load[1:] == pytest.approx(lfilter(*FILTERS[name], signal)[1:], abs=1e-7)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("input", ["head", "power"])
def test_uneven_cycles_between_the_samples_change_nothing_at_the_samples(name, input):
    signal, samples_s = wander(100), 30.0 * np.arange(100)
    time_s = np.union1d(samples_s, np.random.default_rng(2).uniform(0, samples_s[-1], 700))
    held = signal[np.searchsorted(samples_s, time_s)]
    fine = np.interp(time_s, samples_s, signal) if input == "head" else held
    equation = term(*FILTERS[name], input)
    at_samples = run(equation, time_s, fine)[np.isin(time_s, samples_s)]
    assert at_samples == pytest.approx(run(equation, samples_s, signal), abs=1e-7)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("input", ["head", "power"])
def test_long_steps_and_a_gap_of_days_give_what_every_sample_would(name, input):
    time_s = np.array([0, 45, 200, 1500, 4515, 9000, 4 * 86_400, 4 * 86_400 + 60.0])
    signal = wander(len(time_s))
    fine_s = np.arange(0, time_s[-1] + 1, 5)
    fine = np.interp(fine_s, time_s, signal) if input == "head" else signal[np.searchsorted(time_s, fine_s)]
    per_sample = fine[::6] - signal[0] if input == "head" else [fine[0], *fine[1:].reshape(-1, 6).mean(axis=1)]
    expected = lfilter(*FILTERS[name], per_sample)[(time_s[[3, 5, 6, 7]] / 30).astype(int)]
    assert run(term(*FILTERS[name], input), time_s, signal)[[3, 5, 6, 7]] == pytest.approx(expected, abs=1e-6)


def test_slow_poles_at_a_short_sample_time_settle_at_the_static_gain_after_a_year():
    denominator = [1, -2.9992, 2.99840017, -0.99920016999]  # poles 0.9999, 0.9998 and 0.9995
    equation = term([0, 3e-11], denominator, "power", 1)
    assert run(equation, [0, 365 * 86_400], np.array([0.0, 2.0]))[-1] == pytest.approx(6, rel=1e-6)


def test_a_fast_cycle_sees_no_staircase():
    time_s = np.arange(600.0)
    output = run(term([0.5, 0.5], [1, -0.9], "power", 60), time_s, np.minimum(time_s, 1))
    assert output[-1] > 5
    assert np.abs(np.diff(output)).max() < 1 / 60


def test_stepping_gives_what_simulate_gives_and_changes_no_argument():
    model = load_model(EXAMPLE)
    rng = np.random.default_rng(3)
    time_s = np.cumsum(rng.choice([0, 0.7, 13, 30, 4000], 200))
    values = 20 + rng.normal(size=(200, 3)).cumsum(axis=0)
    states, stepped = model.start(values[0]), []
    for row, dt_s in zip(values, np.diff(time_s, prepend=time_s[0]), strict=True):
        states[0].flags.writeable = False
        states, errors = model.step(states, row, values[0], dt_s)
        stepped.append(errors.error_um)
    again = model_from_json(model_to_json(model))
    assert np.array(stepped) == pytest.approx(again.simulate(time_s, values, values[0]))
    assert stepped[0] == 0


def test_each_equation_adds_to_its_own_output():
    gain = {"sample_time_s": 1, "denominator": [1]}
    equations = [
        {"input": "power", "numerator": [2], "output": 1, **gain},
        {"input": "head", "numerator": [3], "output": 1, **gain},
        {"input": "head", "numerator": [5], **gain},
    ]
    equation = DifferenceEquation.from_parameters({"equations": equations}, INPUTS)
    reference = np.array([0.0, 20.0])
    _, outputs = equation.step(equation.start(reference), np.array([1.0, 30.0]), reference, 1.0)
    assert outputs == pytest.approx([50, 32])


@pytest.mark.parametrize(
    ("denominator", "pole"),
    [
        ([1, -1.02], "1.02"),
        ([1, 1.5], "-1.5"),
        ([1, -1], "1"),
        ([1, -1.9, 0.9], "1"),
        ([1, -3, 3, -1], "1"),
        ([1, -1.6, 1], "0.8 ± 0.6i"),
    ],
)
def test_an_unstable_equation_is_refused_with_its_pole(denominator, pole):
    with pytest.raises(ValueError, match=f"unstable: it has a pole at {pole},"):
        term([1], denominator)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"denominator": [0, 1]}, "starts with 0"),
        ({"denominator": [1] + [0.01] * 17}, "denominator"),
        ({"numerator": []}, "numerator"),
        ({"numerator": [float("nan")]}, "numerator"),
        ({"numerator": "0 0.1"}, "numerator"),
        ({"sample_time_s": -1}, "sample_time_s"),
        ({"input": "haed"}, "head, power"),
        ({"Ts": 30}, "Ts"),
    ],
)
def test_a_mistyped_equation_is_refused_by_key(change, said):
    with pytest.raises(ValueError, match=said):
        term(**{"numerator": [1], "denominator": [1, -0.5], **change})


@pytest.mark.slow
def test_predict_runs_the_example_and_refuses_it_once_unstable(tmp_path):
    rows = [f"{60 * row},20,20,{min(row, 1) * 2}" for row in range(200)]
    log, out = tmp_path / "run.csv", tmp_path / "out.csv"
    log.write_text("\n".join(["time_s,spindle_bearing,ambient,spindle_kw", *rows]))
    assert thermcomp("predict", EXAMPLE, log, "--out", out).returncode == 0
    assert np.genfromtxt(out, delimiter=",", names=True)["dz_um"][-1] == pytest.approx(-30, abs=0.01)

    document = json.loads(EXAMPLE.read_text())
    document["parts"][0]["parameters"]["equations"][2]["denominator"] = [1, -1.05]
    (tmp_path / "model.json").write_text(json.dumps(document))
    done = thermcomp("predict", tmp_path / "model.json", log, "--out", out)
    assert done.returncode == 1
    assert "pole at 1.05" in done.stderr
