"""The cost of one estimator step, beside scikit-learn's network predicting one row."""

import time
import warnings
from collections.abc import Callable

import numpy as np
from sklearn.neural_network import MLPRegressor
from thermcomp.calibration import fit
from thermcomp.models import Array, Estimator, EstimatorState
from thermcomp.recordings import Column, Run

TARGETS = ("dx_um", "dy_um", "dz_um")
STEPS = 600  # of one second each, so that the periodic reviews are paid for
ROUNDS = 15


def _run(sensors: int, seed: int, period_s: float, rows: int) -> Run:
    """Three heat sources, each sensor a mixture of them, and errors that lag behind."""
    machine, random = np.random.default_rng(0), np.random.default_rng(seed)
    time_s = np.arange(rows) * period_s
    power = random.uniform(2, 8, 3)
    heat, slow = (power * -np.expm1(-time_s[:, None] / (np.array([600, 2400, 7200]) * k)) for k in (1, 1.5))
    degc = 20 + heat @ machine.random((3, sensors)) + random.normal(0, 0.05, (rows, sensors))
    error_um = slow @ machine.normal(0, 4, (3, 3)) + random.normal(0, 0.2, (rows, 3))
    columns = [Column(f"t{number}", "degC", values) for number, values in enumerate(degc.T)]
    columns += [Column(name, "um", values) for name, values in zip(TARGETS, error_um.T, strict=True)]
    return Run(f"run {seed}", time_s, tuple(columns))


def _rows(sensors: int) -> Array:
    return np.column_stack([column.values for column in _run(sensors, 99, 1.0, STEPS).columns[:sensors]])


def stepping(estimator: Estimator, first: EstimatorState, rows: list[Array]) -> Callable[[], None]:
    def steps() -> None:
        state = first
        for values in rows:
            state, _ = estimator.step(state, values, 1.0)

    return steps


def best_step_us(work: dict[str, Callable[[], None]], rounds: int = ROUNDS) -> dict[str, float]:
    """Each takes STEPS steps. They run in turns, so that all see the same machine."""
    best_us = dict.fromkeys(work, np.inf)
    for _ in range(rounds):
        for name, function in work.items():
            began_s = time.process_time()
            function()
            best_us[name] = min(best_us[name], (time.process_time() - began_s) / STEPS * 1e6)
    return best_us


def _stepping(sensors: int) -> Callable[[], None]:
    estimator = Estimator(fit([_run(sensors, seed, 60.0, 300) for seed in range(6)], TARGETS).model)
    rows = list(_rows(sensors))
    return stepping(estimator, estimator.start(rows[0]), rows)


def _predicting(sensors: int) -> Callable[[], None]:
    rows = _rows(sensors)
    with warnings.catch_warnings(action="ignore"):  # it need not converge to be timed
        network = MLPRegressor(hidden_layer_sizes=(20,), activation="logistic", max_iter=5, random_state=0).fit(
            rows, rows[:, :3]
        )

    def predictions() -> None:
        for row in rows[:, None]:
            network.predict(row)

    return predictions


def step() -> str:
    work = {"network": _predicting(16), "ours": _stepping(16), "wide": _stepping(160)}
    network_us, ours_us, wide_us = best_step_us(work).values()
    return (
        f"{ours_us:.0f} µs, scikit-learn's network {network_us:.0f} µs: {network_us / ours_us:.1f}x faster; "
        f"with 160 inputs {wide_us:.0f} µs: {wide_us / ours_us:.1f}x the cost of 16"
    )
