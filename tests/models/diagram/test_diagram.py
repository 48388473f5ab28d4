import numpy as np
import pytest
from scipy.interpolate import BSpline, RegularGridInterpolator
from thermcomp.models import ModelError
from thermcomp.models.diagram import fitting
from thermcomp.models.diagram.grid import Diagram
from thermcomp.models.diagram.kernels import KERNELS, RADIAL, SPLINE_ORDERS, Kernel

from ..made_up_runs import SENSORS, errors_at, rmse_um, runs_of, saved

FORMS = [(name, "tensor") for name in KERNELS] + [(name, "radial") for name in RADIAL]


def curved(t1, t2, *_):
    return 2 * t1 + 0.5 * t1 * t2 - 0.3 * t2**2


def fitted(law, **settings):
    return fitting.fit(SENSORS, runs_of(law, count=16), settings)


@pytest.mark.parametrize("smoothing", ["linear", "constant"])
@pytest.mark.parametrize(("kernel", "form"), [pair for pair in FORMS if pair[0] != "haar"])
def test_every_smooth_kernel_learns_a_curved_law(kernel, form, smoothing):
    term = fitted(curved, kernel=kernel, form=form, smoothing=smoothing, sensors="T1,T2", points=7, strength=1e-6)
    plane, unseen = fitted(curved, sensors="T1,T2", strength=1e6), runs_of(curved, seed=1)
    assert rmse_um(saved(term), unseen) < 0.4 * rmse_um(saved(plane), unseen)


def test_the_haar_wavelet_does_no_worse_than_its_plane():
    unseen = runs_of(curved, seed=1)
    haar, plane = (fitted(curved, kernel="haar", sensors="T1,T2", strength=s) for s in (1e-3, 1e6))
    assert np.abs(haar.factors).max() > 0.1
    assert rmse_um(saved(haar), unseen) < 1.05 * rmse_um(saved(plane), unseen)


@pytest.mark.parametrize(("name", "order"), SPLINE_ORDERS.items())
def test_the_splines_are_scipys(name, order):
    share = np.linspace(0, 1, 41)
    knots = np.arange(6 + order) - (order - 1.0)
    expected = BSpline.design_matrix(share * (7 - order), knots, order - 1).toarray()
    np.testing.assert_allclose(Kernel(name).basis(share[:, None], [6]), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "form", "expected"),
    [
        ("gaussian", "radial", np.exp(-2)),
        ("multiquadric", "radial", 3**0.5),
        ("multiquadric", "tensor", 2),
        ("inverse-multiquadric", "radial", 3**-0.5),
        ("inverse-quadratic", "radial", 1 / 3),
        ("inverse-quadratic", "tensor", 1 / 4),
        ("mexican-hat", "tensor", 0),
        ("morlet", "tensor", np.cos(1.75) ** 2 / np.e),
    ],
)
def test_a_kernel_has_the_papers_value_one_cell_away_on_two_axes(name, form, expected):
    assert Kernel(name, form).basis(np.ones((1, 2)), [2, 2])[0, 0] == pytest.approx(expected)


def test_a_typed_multilinear_diagram_interpolates_its_table():
    table = np.array([[0, 1, 5], [2, 7, 3]])
    axes = [{"input": "T1", "range": [0, 10], "points": 2}, {"input": "T2", "range": [0, 4], "points": 3}]
    diagram = Diagram.from_parameters({"axes": axes, "factors": table.ravel().tolist()}, SENSORS)
    rises = np.random.default_rng(0).uniform(0, [10, 4], (20, 2))
    expected = RegularGridInterpolator(([0, 10], [0, 2, 4]), table)(rises)
    np.testing.assert_allclose(diagram.evaluate(rises, np.zeros(2))[:, 0], expected)


def test_beyond_the_grid_linear_smoothing_goes_on_and_constant_smoothing_holds():
    def far_um(smoothing):
        model = saved(fitted(lambda t1, *_: 3 * t1, smoothing=smoothing, sensors="T1"))
        return [errors_at(model, [rise] * 6, [0] * 6).error_um[0] for rise in (20, 40)]

    assert far_um("linear") == pytest.approx([60, 120], rel=0.02)
    near, far = far_um("constant")
    assert 20 < near == far < 32


def test_the_sparse_solver_gives_what_the_dense_one_gives(monkeypatch):
    factors = []
    for share in (0.0, 1.0):
        monkeypatch.setattr(fitting, "_SPARSE_SHARE", share)
        factors.append(fitted(curved, sensors="T1,T2,T3").factors)
    np.testing.assert_allclose(*factors, atol=1e-6)


def test_it_picks_the_sensors_that_matter():
    term = fitted(lambda t1, t2, t3, t4, t5, t6: 3 * t2 - 2 * t6)
    assert [item.name for item in term.inputs] == ["T2", "T6"]
    assert len(fitted(curved, sensors=3).inputs) == 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sensors": "all"}, "5 x 5 x 5 x 5 x 5 x 5 = 15625 nodes is too large"),
        ({"sensors": "4", "points": 9, "kernel": "gaussian"}, "6561 nodes is too large"),
        ({"points": 10**12}, "1000000000000 nodes is too large"),
        ({"sensors": "all", "points": 4, "kernel": "bspline4"}, "4096 nodes is too large"),
        ({"sensors": "1", "points": 5000}, "Use 100 at most"),
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
        ({"kernel": "haar", "form": "radial"}, "no radial form"),
        ({"kernel": "bspline4", "points": 3}, "needs 4 points"),
        ({"sensors": "T1,T9"}, "'T9' is not among the inputs"),
        ({"sensors": "0"}, "give 1 or more"),
    ],
)
def test_a_grid_that_cannot_be_solved_is_refused(settings, message):
    with pytest.raises(ModelError, match=message):
        fitted(curved, **settings)


def test_a_table_of_the_wrong_size_is_refused():
    with pytest.raises(ModelError, match=r"factors has 2 numbers\. Give 3"):
        Diagram.from_parameters({"axes": [{"input": "T1", "range": [0, 1], "points": 3}], "factors": [0, 1]}, SENSORS)
