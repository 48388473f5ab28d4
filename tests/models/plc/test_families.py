"""The generated text is executed, and gives what `predict` gives."""

from dataclasses import replace

import numpy as np
import pytest
from thermcomp.calibration.scoring.prediction import input_values, predict
from thermcomp.models import (
    Along,
    Input,
    Model,
    Part,
    load_model,
    model_from_json,
    model_to_json,
    new_model,
    volumetric_model,
)
from thermcomp.models.diagram.grid import Diagram
from thermcomp.models.diagram.kernels import KERNELS, RADIAL, Kernel
from thermcomp.models.difference_equation.equation import DifferenceEquation, Equation
from thermcomp.models.family import FAMILIES
from thermcomp.models.heat_sources.sources import HeatSources, Source
from thermcomp.models.plc.parts import _WRITERS
from thermcomp.models.position.kinematics import COMPONENTS
from thermcomp.models.regression.polynomial import Polynomial
from thermcomp.models.transfer.drives import Factor
from thermcomp.models.transfer.lags import Lags
from thermcomp.models.transfer.warm_start import LeftoverHeat, WarmStart

from tests.models.made_up_runs import SENSORS, saved
from tests.models.screw.rig import LAGS, screw_model, strokes
from tests.outside import ROOT

from .rig import RELEASED, ROUNDING_UM, Plc, assert_matches, released, released_run, run_of, wandering

pytestmark = pytest.mark.slow

LOAD = Input("power", "load", "kW", (-10, 10))


def test_every_family_has_plc_code():
    assert set(_WRITERS) == set(FAMILIES)


@pytest.mark.parametrize("family", sorted(path.stem for path in RELEASED.glob("models/*.json")))
def test_a_released_model_matches_from_cold_and_from_warm(family):
    run = released_run()
    assert_matches(released(family), run)
    assert_matches(released(family), run.rows(slice(50, None)))


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/examples/*.json")), ids=lambda path: path.stem)
def test_an_example_matches_far_beyond_its_fitted_range(path):
    model = replace(load_model(path), estimator={})
    assert_matches(model, wandering(model))


def warm_model(sensors):
    random = np.random.default_rng(sensors)
    inputs = (*(Input(f"T{number}", "temperature", "degC") for number in range(sensors)), LOAD)
    drives = [(Factor(item.name),) for item in inputs]
    drives += [(Factor("power", high=6.0, magnitude=True), Factor("T0", -3.0, 3.0, above=22.0))]
    drives += [(Factor("T0", low=-1.0), Factor("T1"))]
    warm = WarmStart(
        rested_k=random.normal(0, 0.3, sensors),
        patterns_k=random.normal(0, 2, (2, sensors)),
        noise_k=0.1,
        standing_um=random.normal(0, 1, (sensors, 2, 3)),
        running_um=random.normal(0, 1, (sensors + 2, 2, 3)),
        running_above=np.array([1.0]),
        most_um=np.full((2, 3), 9.0),
        rested_below_um=np.array([0.5, 2.0]),
    )
    lags = Lags(inputs, drives, np.array([0.0, 90.0, 2000.0]), random.normal(0, 1, (len(drives), 2, 3)), warm)
    return Model(inputs, ("dx", "dz"), (Part(lags, ("dz", "dx"), scale=(0.8, -1.3)),))


def test_lags_with_products_and_a_scale_match_at_uneven_steps():
    assert_matches(model := warm_model(3), wandering(model))


@pytest.mark.parametrize("sensors", [2, 5, 13])
def test_the_warm_start_matches_rested_warm_running_and_with_wrong_sensors(sensors):
    model, random = warm_model(sensors), np.random.default_rng(1)
    warm, plc = model.parts[0].term.warm_start, Plc(model)
    for trial in range(48):
        degc = 20 + warm.rested_k + random.normal(0, [0.02, 0.3, 2][trial % 3], 2) @ warm.patterns_k
        degc[random.permutation(sensors)[: trial % 4]] += (9, -3, 1.5)[: min(trial % 4, sensors)]
        time_s, rows = np.array([0.0, 100.0]), np.tile([*degc, random.choice([0, -4])], (2, 1))
        assert plc.run(time_s, rows) == pytest.approx(model.simulate(time_s, rows, rows[0]), abs=ROUNDING_UM)


@pytest.mark.parametrize(("sensors", "with_warm_start"), [(2, False), (4, False), (5, True)])
def test_leftover_heat_matches_near_rest_far_from_it_and_with_equal_readings(sensors, with_warm_start):
    model, random = warm_model(sensors), np.random.default_rng(4)
    lags = model.parts[0].term.starting(model.parts[0].term.warm_start if with_warm_start else None)
    without = replace(model, parts=(Part(lags.starting(lags.warm_start), model.targets),))
    gains_um = random.normal(0, 5, (sensors, 2, 3))
    lags.leftover = LeftoverHeat(random.normal(0, 0.2, sensors), random.uniform(0.3, 1, sensors), gains_um)
    model = replace(model, parts=(Part(lags, model.targets),))
    plc, effects_um = Plc(model), []
    for spread_k in (0.1, 0.5, 1, 1.5, 9) * 3:
        time_s, rows = np.array([0.0, 100.0]), np.tile([*random.normal(20, spread_k, sensors).round(1), 0], (2, 1))
        errors_um = plc.run(time_s, rows)
        assert errors_um == pytest.approx(model.simulate(time_s, rows, rows[0]), abs=ROUNDING_UM)
        effects_um.append(np.abs(errors_um - without.simulate(time_s, rows, rows[0])).max())
    assert max(effects_um) > 0.1


def test_heat_sources_match_from_a_warm_start():
    model = warm_model(5)
    warm = model.parts[0].term.warm_start
    one = {name: getattr(warm, name)[:, :1] for name in ("standing_um", "running_um")}
    warm = replace(warm, **one, most_um=warm.most_um[:1], rested_below_um=np.array([0.01]), noise_k=5.0)
    sources = [Source(input="T1", time_constants_s=[0, 90, 2000], gains_um=[1, 2, -3])]
    cold, model = (saved(HeatSources(model.inputs, sources, None, start), model.inputs) for start in (None, warm))
    run = wandering(model)
    assert np.abs(assert_matches(model, run) - assert_matches(cold, run)).max() > 0.5


def slide_model():
    inputs = (SENSORS[0], LOAD, Input("x", "position", "mm", (0, 500)))
    part = Part(Polynomial(inputs[:1], {(("T1",),): 6.0}), ("dx",), Along("x", 0.0, 1))
    return Model(inputs, ("dx",), (part,))


STARTS = {
    "nothing": lambda: new_model((*SENSORS[:2], Input("speed", "load", "rpm", (0, 8000)), LOAD), ["dz"]),
    "lags": lambda: warm_model(3),
    "slide": slide_model,
    "screw": lambda: screw_model(lags=LAGS),
}


@pytest.mark.parametrize("start", STARTS.values(), ids=STARTS)
def test_what_was_learned_in_production_matches(start):
    model = new_model((), (), start())
    run = wandering(model, rows=300, longest_s=200)
    sensor = next(item.name for item in model.inputs if item.kind == "temperature")
    probes_um = 1.2 * predict(model, run).error_um + 0.7 * (run.column(sensor).values[:, None] - 25)
    probes_um -= probes_um[0]
    probes_um[np.arange(len(probes_um)) % 8 != 7] = np.nan
    learned = model_from_json(model_to_json(predict(model, run, probes_um=probes_um).learned_model()))
    other = wandering(model, seed=1, rows=80)
    assert np.abs(assert_matches(learned, other) - predict(model, other).error_um).max() > 0.5


def test_a_model_that_knows_nothing_yet_gives_zero():
    model = STARTS["nothing"]()
    run = wandering(model, rows=5)
    assert not Plc(model).run(run.time_s, input_values(model, run)).any()


def equation_model(name, sample_time_s):
    slow_and_ringing = np.poly([0.999, 0.9 + 0.2j, 0.9 - 0.2j]).real * 2
    equations = [
        Equation(
            input=name, sample_time_s=sample_time_s, numerator=[0.002, 0, 0, -0.001], denominator=list(slow_and_ringing)
        ),
        Equation(input=name, output=1, sample_time_s=60, numerator=[1.5], denominator=[1]),
    ]
    inputs = (SENSORS[0], LOAD)
    return Model(inputs, ("dx", "dz"), (Part(DifferenceEquation(equations, inputs), ("dx", "dz")),))


@pytest.mark.parametrize("sample_time_s", [0.5, 30])
@pytest.mark.parametrize("name", ["T1", "power"])
def test_difference_equations_keep_their_own_sample_clock(name, sample_time_s):
    model = equation_model(name, sample_time_s)
    run = wandering(model, seed=3)
    assert_matches(model, run.rows(slice(int(np.flatnonzero(run.columns[1].values)[0]), None)))


def test_a_night_of_samples_is_worked_off_over_several_calls_with_the_outputs_held():
    model = equation_model("T1", 1.0)
    plc = Plc(model)
    before = plc.run([0, 100], [[20, 0], [30, 0]])
    calls = [plc.call([22, 0], dt_s=7000)]
    while not plc["Ok"]:
        assert calls[-1] == list(before[-1])
        calls.append(plc.call([22, 0], dt_s=0))
    rows = np.array([[20.0, 0], [30, 0], [22, 0]])
    assert 1 < len(calls) < 10
    assert calls[-1] == pytest.approx(model.simulate(np.array([0.0, 100, 7100]), rows, rows[0])[-1], abs=0.05)


@pytest.mark.parametrize(
    "kernel", [*(Kernel(n, width=1.3) for n in KERNELS), *(Kernel(n, "radial") for n in RADIAL)], ids=str
)
def test_every_kernel_of_a_diagram_matches(kernel):
    random, ranges = np.random.default_rng(2), [[-6, 5], [0, 12], [-10, 3]]
    model = saved(Diagram(SENSORS[:3], ranges, (4, 5, 4), kernel, random.normal(0, 3, 80), [1, -2, 0]), SENSORS[:3])
    assert_matches(model, wandering(model, rows=60))


@pytest.mark.parametrize("layout", ["XYFZ", "FXYZ", "YFXZ"])
def test_all_components_of_a_volume_reach_the_tool_tip(layout):
    inputs = (SENSORS[0], *(Input(axis, "position", "mm", (50, 500)) for axis in "xyz"))
    parts = [Part(Polynomial(inputs, {(("T1",),): 1 + index / 7}), (name,)) for index, name in enumerate(COMPONENTS)]
    parts[0] = replace(parts[0], along=Along("x", -40.0, 3), scale=(2.0,))
    machine = {"tool_length_mm": 120, "lever_mm": {"X": [10, -200, 30]}, "constants": {"EA0Z": -8}}
    model = volumetric_model(Model(inputs, COMPONENTS, tuple(parts)), layout, "xyz", **machine)
    assert_matches(model, wandering(model, rows=40))


WARM_SCREW = {"air": "air", "rested_k": {"nut": 0.4}, "sensor": "nut", "rested_below_k": 1, "most_k": 9}
SCREWS = {
    "fixed low": {"lags": [*LAGS, {"input": "feed", "time_constant_s": 300, "low_um": 1e-4}]},
    "fixed high, no feed": {"fixed": "high", "feed": None, "zones": 5, "cold_um": [0, 1, -2, 3, 1, 0]},
    "pretension": {"fixed": "both", "pretension_um": 4, "growth_um": -100, "bearing_loss_per_s": 1e-3},
    "warm": {
        "lags": [*LAGS, {"input": "nut", "time_constant_s": 500, "high_um": 2}],
        "warm_start": WARM_SCREW | {"growth_um_per_k": 5, "heat_per_k": 0.1},
    },
}


@pytest.mark.parametrize("cycle_s", [1, 23, 70])
@pytest.mark.parametrize("changes", SCREWS.values(), ids=SCREWS)
def test_a_screw_matches_through_strokes_and_rests(changes, cycle_s):
    model = screw_model(**changes)
    _, first = strokes(40, 330, 9000, 60 * cycle_s, cycle_s)
    _, second = strokes(300, 600, 4000, 50 * cycle_s, cycle_s)
    rows = np.vstack([first, np.tile(first[-1] * [1, 0, 1, 1], (15, 1)), second * [1, -1, 1, 1]])
    rows[:, 2:] += np.linspace([0, 2.0], [1, 7], len(rows))
    assert_matches(model, run_of(model, np.arange(len(rows)) * cycle_s, rows))


def test_a_screw_treats_homing_and_positions_beyond_its_travel_as_the_model_does():
    model = screw_model()
    time_s, rows = strokes(100, 400, 9000, 8, 0.1)
    rows[20:25, 0], rows[40:45, 0], rows[60:, 0] = 900, -30, 590
    assert Plc(model).run(time_s, rows) == pytest.approx(model.simulate(time_s, rows, rows[0]), abs=1e-9)


def test_the_comparison_notices_a_wrong_digit():
    model, run = released("transfer"), released_run()
    wrong = replace(model, parts=(replace(model.parts[0], scale=(1.01,) * len(model.parts[0].outputs)),))
    difference = Plc(wrong).run(run.time_s, input_values(model, run)) - assert_matches(model, run)
    assert np.abs(difference).max() > 0.05
