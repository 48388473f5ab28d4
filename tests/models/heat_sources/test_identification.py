import numpy as np
import pytest
from scipy.signal import lfilter
from thermcomp.calibration import fit
from thermcomp.calibration.scoring.evaluation import evaluate
from thermcomp.models import Input, Model, ModelError, Part, Series, model_from_json, model_to_json
from thermcomp.models.heat_sources import identification
from thermcomp.models.heat_sources.sources import HeatSources
from thermcomp.recordings import read_runs

from ...outside import shared

INPUTS = (Input("rpm", "load", "rpm"), Input("kw", "load", "kW"), Input("ambient", "temperature", "degC"))
TIME_S = 30.0 * np.arange(1200)


def lagged(signal, time_constant_s):
    kept = np.exp(-30 / time_constant_s)
    return lfilter([1 - kept], [1, -kept], signal)


def series(error_um, seed, every=1, noise_um=0.2):
    rng = np.random.default_rng(seed)
    rpm = np.repeat(rng.choice([0, 2000, 6000, 10000], 12), 100).astype(float)
    kw = np.repeat(rng.uniform(0, 4, 15), 80)
    rpm[0] = kw[0] = 0
    rise = lagged(lagged(np.repeat(rng.uniform(-4, 4, 8), 150), 900), 300)
    rise -= rise[0]
    measured_um = np.full(len(TIME_S), np.nan)
    measured_um[::every] = (error_um(rpm, kw, rise) + rng.normal(0, noise_um, len(TIME_S)))[::every]
    return Series(f"run {seed}", TIME_S, np.column_stack([rpm, kw, 20 + rise]), measured_um[:, None])


def identify(error_um, every=1, **given):
    runs = [series(error_um, seed, every) for seed in range(4)]
    return identification.fit(INPUTS, runs, identification.candidates(INPUTS, runs, given)[0])


def unseen_rmse(term, error_um):
    run = series(error_um, 99, noise_um=0)
    model = Model(INPUTS, ("dz",), (Part(term, ("dz",)),))
    return np.sqrt(np.mean((model.simulate(run.time_s, run.values, run.reference) - run.targets) ** 2))


def three_sources(rpm, kw, rise):
    return -0.004 * lagged(rpm, 2400) - 8 * lagged(kw, 420) + 5 * lagged(rise, 7000)


def convecting(rpm, kw, rise):
    """Faster and less than in proportion at high speed, as when the spindle fans itself."""
    levels = ((2000, 15, 4000), (6000, 30, 2000), (10000, 36, 900))
    return sum(gain_um * lagged(rpm == speed, time_constant_s) for speed, gain_um, time_constant_s in levels)


@pytest.mark.parametrize("every", [1, 30], ids=["every row", "a probe every 15 minutes"])
def test_each_source_gets_its_own_time_constant_and_gain(every):
    sources = identify(three_sources, every, order="1").sources
    assert [source.time_constants_s[-1] for source in sources] == pytest.approx([2400, 420, 7000], rel=0.06)
    assert [sum(source.gains_um) for source in sources] == pytest.approx([-0.004, -8, 5], rel=0.06)


def test_a_source_with_a_fast_and_a_slow_response_gives_up_both():
    def shaft_and_head(rpm, kw, rise):
        return 6 * lagged(kw, 200) - 10 * lagged(kw, 5000)

    (source,) = identify(shaft_and_head, sources="kw", order="2").sources
    assert source.time_constants_s == pytest.approx([200, 5000], rel=0.05)
    assert source.gains_um == pytest.approx([6, -10], rel=0.05)


@pytest.mark.parametrize("growth", [1.0, 1.004], ids=["integrator", "unstable"])
def test_data_that_never_settle_still_give_a_stable_model(growth):
    term = identify(lambda rpm, kw, rise: lfilter([0.01], [1, -growth], kw), sources="kw", order="2")
    values = np.array([[0.0], [2.0], [2.0], [0.0]])
    _, month_um, year_um, off_um = term.simulate(np.array([0, 3e6, 3e7, 6e7]), values, values[0])[:, 0]
    assert year_um == pytest.approx(month_um)
    assert abs(year_um) > 10
    assert off_um == pytest.approx(0, abs=1e-6)


def test_speed_levels_follow_what_one_transfer_function_cannot():
    one = unseen_rmse(identify(convecting, sources="rpm", order="2"), convecting)
    split = unseen_rmse(identify(convecting, sources="rpm", order="2", levels="3"), convecting)
    assert split < 0.3 < 2 < one


def test_a_temperature_may_count_differently_at_each_speed():
    def fanned(rpm, kw, rise):
        return lagged(rise * np.interp(rpm, [0, 2000, 6000, 10000], [4, 9, 6, 4]), 600)

    given = {"sources": "ambient", "levels": "2000,6000,10000", "order": "1"}
    assert unseen_rmse(identify(fanned, **given, **{"by-speed": "ambient"}), fanned) < 0.2
    assert unseen_rmse(identify(fanned, **given), fanned) > 1


def test_no_speed_makes_the_output_jump_and_direction_does_not_matter():
    term = identify(convecting, sources="rpm", order="2", levels="3")
    rest = np.zeros(1)
    speeds = np.arange(-12_000.0, 12_001, 20)
    settled_um = np.array([term.step(term.start(rest), speed, rest, 1e7)[1][0] for speed in speeds[:, None]])
    assert np.abs(np.diff(settled_um)).max() < 0.2
    assert settled_um == pytest.approx(settled_um[::-1])
    assert np.interp([0, 2000, 6000, 10000], speeds, settled_um) == pytest.approx([0, 15, 30, 36], abs=0.7)

    state, before_um = term.step(term.start(rest), np.array([2000.0]), rest, 3600)
    assert term.step(state, np.array([10_000.0]), rest, 0.1)[1] == pytest.approx(before_um, abs=0.02)


def test_a_level_at_which_the_spindle_never_ran_stays_sane():
    term = identify(convecting, sources="rpm", order="1", levels="2000,3000,4000,6000,10000")
    settled_um = term.step(term.start(np.zeros(1)), np.array([3000.0]), np.zeros(1), 1e7)[1][0]
    assert 8 < settled_um < 30


def test_the_model_file_lists_the_time_constants_by_source():
    term = identify(three_sources, order="1", levels="3")
    model = model_from_json(model_to_json(Model(INPUTS, ("dz",), (Part(term, ("dz",)),))))
    run = series(three_sources, 7)
    assert [source.get("input") for source in term.parameters()["sources"]] == ["rpm", "kw", "ambient", None, None]
    assert (model.simulate(TIME_S, run.values, run.reference) == term.simulate(TIME_S, run.values, run.reference)).all()


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ({"input": "kw", "time_constants_s": [-60], "gains_um": [1]}, "time_constants_s"),
        ({"input": "kw", "time_constants_s": [60], "gains_um": [1, 2]}, "one number for each"),
        ({"input": "kw"}, "needs time_constants_s"),
        ({"input": "kW", "time_constants_s": [60], "gains_um": [1]}, "not among"),
        ({"speed_level": [0, 1, 2], "time_constants_s": [60], "gains_um": [1]}, "must name the spindle speed"),
        ({"speed_level": [0, 2, 2], "time_constants_s": [60], "gains_um": [1]}, "rising"),
        ({"speed_level": [0, 1, 2], "time_constants_s": [0], "gains_um": [1]}, "jump"),
    ],
)
def test_a_mistyped_source_is_refused(source, said):
    with pytest.raises(ModelError, match=said):
        HeatSources.from_parameters({"sources": [source]}, INPUTS)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"sources": "kw,motor"}, "'motor'"),
        ({"order": "0"}, "from 1 to 4"),
        ({"levels": "many"}, "give a count"),
        ({"levels": "-5,nan"}, "give a count"),
        ({"speed": "ambient"}, "one spindle speed"),
        ({"poles": "2"}, "no such setting"),
    ],
)
def test_a_wrong_setting_is_refused_with_the_remedy(given, said):
    with pytest.raises(ModelError, match=said):
        identification.candidates(INPUTS, [series(three_sources, 0)], given)


@pytest.mark.slow
def test_on_the_simulated_mill_it_fits_unseen_cold_and_warm_starts():
    mill = shared("data/mill")
    runs = read_runs([*sorted(mill.glob("air/*")), *sorted(mill.glob("cutting/*"))])
    model = fit(runs, ["dz_um"], family="transfer", settings={"levels": "5", "order": "1"}).model
    unseen = evaluate(model, read_runs([mill / "check/air-random.csv", mill / "check/cutting-2kw.csv"]))
    assert model.parts[0].term.family == "heat-sources"
    assert min(run.score(0).fit_percent for run in unseen.runs) > 85
    warm = evaluate(model, read_runs([mill / "check/warm-start.csv"]))
    assert warm.accuracy("dz_um").rmse_um < 3.5
