import numpy as np
import pytest
from thermcomp.models import bayes
from thermcomp.models.estimator.learning.lessons.wear import find_wear

WORKED_H = np.full(60, 4.0)


def miss_of_the_weights(seed, wear_um):
    """Without looking for wear, and with. None if none is found."""
    random = np.random.default_rng(seed)
    rows, weights = np.diff(random.normal(0, 3, (61, 15)), axis=0), random.normal(0, 1, 15)
    measured_um = rows @ weights + np.diff(wear_um + random.normal(0, 1, 61))
    prior, noise = bayes.prior(np.ones(15)), 2 * np.eye(60) - np.eye(60, k=1) - np.eye(60, k=-1)
    if not (wear := find_wear(bayes.surprises(prior, rows, measured_um, noise), WORKED_H)):
        return None
    found = (bayes.condition(prior, rows, measured_um, each)[0].mean for each in (noise, noise + wear.covariance))
    return [np.linalg.norm(each - weights) for each in found]


@pytest.mark.parametrize("life_h", [10.0, 17.0, 30.0])
def test_wear_that_tool_changes_take_back_does_not_get_into_the_weights(life_h):
    without, with_wear = np.mean([miss_of_the_weights(seed, np.arange(61) * 4.0 % life_h) for seed in range(5)], axis=0)
    assert with_wear < 0.6 * without


def test_no_wear_is_found_where_there_is_none():
    assert [miss_of_the_weights(seed, 0.0) for seed in range(20)] == [None] * 20
