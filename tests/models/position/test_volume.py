import json
from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from thermcomp.models import Input, Model, ModelError, Part, load_model, model_from_json, volumetric_model
from thermcomp.models.position.kinematics import COMPONENTS, Kinematics
from thermcomp.models.transfer.drives import Factor
from thermcomp.models.transfer.lags import Lags

from ...outside import ROOT
from ..made_up_runs import errors_at

EXAMPLE = ROOT / "docs/examples/volumetric.json"
LAYOUTS = ["".join(order) for order in permutations("FXYZ")]


def transform(shift_mm, turn_urad=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", np.array(turn_urad) * 1e-6).as_matrix()
    matrix[:3, 3] = shift_mm
    return matrix


def exact_tip_mm(layout, errors, position_mm, tool_mm, lever_mm):
    """Builds the machine outwards from its frame: one chain to the workpiece, one to the tool."""
    value = dict.fromkeys(COMPONENTS, 0.0) | errors

    def slide(axis, sign):
        """A table's travel and errors are the reverse of what the tool does against the workpiece."""
        tilt = transform(0, [value.get(f"E{about}0{axis}", 0) for about in "ABC"])
        travel = tilt[:3, "XYZ".index(axis)] * position_mm["XYZ".index(axis)]
        shift = np.array([value.get(f"E{along}0{axis}", 0) for along in "XYZ"]) / 1000
        wrong = sign * np.array([value[f"E{direction}{axis}"] for direction in "XYZABC"])
        pivot = -np.array(lever_mm[axis])
        return transform(sign * (travel + shift) + pivot) @ transform(wrong[:3] / 1000, wrong[3:]) @ transform(-pivot)

    under_workpiece, under_tool = layout.split("F")
    workpiece = tool = np.eye(4)
    for axis in reversed(under_workpiece):
        workpiece = workpiece @ slide(axis, -1)
    for axis in under_tool:
        tool = tool @ slide(axis, 1)
    spindle = transform([value[f"E{along}S"] / 1000 for along in "XYZ"], [value["EAS"], value["EBS"], 0])
    return (np.linalg.inv(workpiece) @ tool @ spindle @ [0, 0, -tool_mm, 1])[:3]


def test_there_are_32_components():
    assert len(set(COMPONENTS)) == 32


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_component_and_all_together_agree_with_exact_homogeneous_transforms(layout):
    random = np.random.default_rng(LAYOUTS.index(layout))
    lever_mm = {axis: random.uniform(-400, 400, 3).tolist() for axis in "XYZ"}
    kinematics = Kinematics(layout, lever_mm)
    for components in [*np.eye(32) * 50, *random.uniform(-50, 50, (3, 32))]:
        position_mm, tool_mm = random.uniform(-800, 800, 3), random.uniform(50, 300)
        errors = dict(zip(COMPONENTS, components, strict=True))
        actual, nominal = (exact_tip_mm(layout, e, position_mm, tool_mm, lever_mm) for e in (errors, {}))
        found_um = kinematics.tip_error_um(components, position_mm, np.array([tool_mm]))
        np.testing.assert_allclose(nominal, position_mm - [0, 0, tool_mm], atol=1e-9)
        np.testing.assert_allclose(found_um, (actual - nominal) * 1000, atol=0.03)


def test_the_example_file_gives_what_is_worked_out_by_hand():
    model = load_model(EXAMPLE)
    errors = errors_at(model, [30, 22, 21, 25, 400, 250, 100, 200], [20] * 4 + [0] * 4)
    assert errors.error_um == pytest.approx(
        [
            1.0 + 8 * 5 * 0.4 + 12 * 0.25,  # pitch error, screw growth, Y out of square
            8 * 0.1 - 14 * (0.3 + 0.2) + 15 * 0.2,  # Z out of square, column tilt, spindle tilt
            -25 + 14 * 0.5,  # spindle growth, and the column's tilt over the overhang
        ]
    )
    assert "volumetric" in model.line_obstacle("dx_um")


def test_components_with_memory_step_as_they_simulate():
    inputs = (Input("speed", "load", "rpm"),)
    parts = tuple(
        Part(Lags(inputs, [(Factor("speed"),)], np.array([tau_s]), np.full((1, 1, 1), 0.01)), (name,))
        for name, tau_s in (("EZS", 300.0), ("EBS", 2000.0))
    )
    model = volumetric_model(Model(inputs, ("EZS", "EBS"), parts), "FXYZ", ["x", "y", "z"], tool_length_mm=150)
    values = np.random.default_rng(0).uniform(0, [9000, 500, 500, 500], (30, 4))
    states, stepped = model.start(values[0]), []
    for row in values[1:]:
        states, errors = model.step(states, row, values[0], 60.0)
        stepped.append(errors.error_um)
    np.testing.assert_allclose(model.simulate(np.arange(30) * 60.0, values, values[0])[1:], stepped, atol=1e-9)
    assert stepped[-1][0] < -1 and stepped[-1][2] > 20


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"layout": "XYZ"}, r"should hold X, Y, Z and F \(the frame\) once each"),
        ({"constants": {"ECOY": 1}}, "'ECOY' is not an error component. Did you mean"),
        ({"positions": ["x_mm", "y_mm", "x_nut"]}, "'x_nut' is a temperature"),
        ({"positions": ["x_mm", "y_mm", "y_mm"]}, "'y_mm' is listed twice"),
        ({"lever_mm": {"W": [0, 0, 0]}}, "'W' is not a slide"),
        ({"tool_length_input": "tool"}, "Did you mean 'tool_mm'"),
    ],
)
def test_a_slip_in_the_machines_description_is_named(change, message):
    document = json.loads(EXAMPLE.read_text())
    document["parts"][0]["parameters"] |= change
    with pytest.raises(ModelError, match=message):
        model_from_json(json.dumps(document))
