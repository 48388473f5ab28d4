"""Position and volume through the daemon's own step, on a simulated shift that no fit has seen."""

import numpy as np
import pytest
from thermcomp.calibration.position.fitting import fit_position
from thermcomp.calibration.selection.candidates import Candidate
from thermcomp.models import Input, Model, Part, Series, model_from_json, model_to_json, volumetric_model
from thermcomp.simulator import Bench, SimulatedMill, load_scenario
from thermcomp.simulator.machine.deformation import TOOL_LENGTH_MM
from thermcomp.simulator.machine.structure import TRAVEL_MM

pytestmark = pytest.mark.slow

POSITIONS = ("x_mm", "y_mm", "z_mm")
FIT = Candidate("regression", {}).fit
MANDREL_MM = 300
FAST = {"axes": {axis: {"max_rate_um_per_s": 50.0} for axis in "xyz"}}  # the tool is somewhere else in each cycle


def measure_components(seed):
    """A day of what a laser along each slide, and gauges at the spindle nose and on a mandrel, would read."""
    mill = SimulatedMill(load_scenario("calibration").changed(seed=seed, geometric_error=True))
    sensors = [signal for signal in mill.measured if signal.unit == "degC"]
    times_s, rows, readings = [], [], []
    while not mill.finished:
        raw, nose_um = mill.read(), mill.error_um((0, 0, 0), 0)
        tilt_urad = (mill.error_um((0, 0, 0), MANDREL_MM) - nose_um) / MANDREL_MM * 1000
        spindle = {"EXS": nose_um[0], "EYS": nose_um[1], "EZS": mill.error_um((0, 0, 0))[2], "EAS": tilt_urad[1]}
        for at_mm in np.linspace(0, TRAVEL_MM, 6):
            slides = {
                f"E{direction}{axis}": error_um
                for axis, stop_mm in zip("XYZ", np.diag(at_mm), strict=True)
                for direction, error_um in zip("XYZ", mill.error_um(stop_mm, 0) - nose_um, strict=True)
            }
            times_s.append(mill.time_s)
            rows.append([*(raw[signal.name] * signal.scale for signal in sensors), *at_mm])
            readings.append(spindle | slides)
        mill.advance(900)
    inputs = (*(Input(s.name, "temperature") for s in sensors), *(Input(name, "position") for name in POSITIONS))
    gauge_noise = np.random.default_rng(seed).normal
    return inputs, {
        name: Series(name, np.array(times_s), np.array(rows), gauge_noise([[row[name]] for row in readings], 0.2))
        for name in readings[0]
    }


@pytest.fixture(scope="module")
def components():
    (inputs, first), (_, second) = measure_components(100), measure_components(101)
    parts = []
    for name in first:
        runs = [first[name], second[name]]
        if name.endswith("S"):
            parts.append(Part(FIT(inputs, runs), (name,)))
        else:
            parts += fit_position(inputs, runs, name, [f"{name[2].lower()}_mm"], FIT)
    return Model(inputs, tuple(first), tuple(parts))


def roaming_shift():
    return load_scenario("shift").changed(geometric_error=True, gauges={"follow_tool": True})


def test_a_volumetric_model_follows_the_tool_through_the_working_volume(components):
    model = volumetric_model(components, "XYFZ", POSITIONS, tool_length_mm=TOOL_LENGTH_MM)
    result = Bench(model_from_json(model_to_json(model)), roaming_shift(), cycle_s=30, site=FAST).run()
    for axis in "xyz":
        assert result.after(axis).rmse_um < 0.2 * result.before(axis).rmse_um


def test_a_slope_handed_to_the_controller_is_right_wherever_the_slide_goes(components):
    parts = tuple(
        Part(part.term, ("dx_um",), part.along) for part in components.parts if part.outputs[0] in ("EXX", "EXS")
    )
    bench = Bench(Model(components.inputs, ("dx_um",), parts), "shift", cycle_s=30)
    before_um, after_um = [], []
    for _ in range(8):
        bench.advance(3600)
        before_um += [bench.machine.error_um((x_mm, 0, 0))[0] for x_mm in (0, 400, 800)]
        after_um += [bench.machine.left_um((x_mm, 0, 0))[0] for x_mm in (0, 400, 800)]
    assert np.linalg.norm(after_um) < 0.2 * np.linalg.norm(before_um)
