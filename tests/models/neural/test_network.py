import math

import numpy as np
import pytest
from thermcomp.models import ModelError
from thermcomp.models.neural import fitting
from thermcomp.models.neural.network import Network

from ..made_up_runs import SENSORS, rmse_um, runs_of, saved

TYPED = {
    "ranges": {"T2": [0, 8]},
    "hidden_weights": [[2.0]],
    "thresholds": [-1.0],
    "output_weights": [[10.0], [-5.0]],
}


def saturating(t1, *_):
    return 20 * np.tanh(t1 / 3)


def test_a_network_is_chens_equations_9_and_10_on_channels_from_0_1_to_0_9():
    network = Network.from_parameters(TYPED, SENSORS)
    change = 1 / (1 + math.exp(1 - 2 * 0.9)) - 1 / (1 + math.exp(1 - 2 * 0.1))
    assert network.evaluate(np.array([28.0]), np.array([20.0])) == pytest.approx([10 * change, -5 * change])


def test_the_seed_alone_decides_the_network():
    first, again, other = (
        fitting.fit(SENSORS, runs_of(saturating), {"seed": seed, "epochs": 20}).parameters() for seed in (1, 1, 2)
    )
    assert first == again != other


def test_long_training_on_noise_is_stopped_by_the_left_out_runs():
    noise = runs_of(lambda t1, *_: 0 * t1, noise_um=1.0, rows=20)
    settings = {"hidden": 30, "networks": 1, "epochs": 500, "patience": 500, "decay": 0}
    model = saved(fitting.fit(SENSORS, noise, settings))
    assert rmse_um(model, runs_of(lambda t1, *_: 0 * t1, seed=1, noise_um=0)) < 0.4


def test_a_saturating_law_is_learnt():
    model = saved(fitting.fit(SENSORS, runs_of(saturating, count=12), {}))
    assert rmse_um(model, runs_of(saturating, seed=1)) < 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hidden_weights": [[1.0, 2.0]]}, r"hidden_weights\[0\] has 2 numbers. Give 1"),
        ({"thresholds": []}, "thresholds has 0 numbers"),
        ({"output_weights": [[1.0], []]}, r"output_weights\[1\] has 0 numbers"),
        ({"ranges": {"T2": [3, 3]}}, "both ends"),
    ],
)
def test_weights_of_the_wrong_shape_are_refused(change, message):
    with pytest.raises(ModelError, match=message):
        Network.from_parameters(TYPED | change, SENSORS)
