"""What learning costs in a step and at a probe, and whether it stays sound through very many probes."""

import json
import resource
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from accuracy_data import markdown
from speed_step import ROUNDS, STEPS, TARGETS, best_step_us, stepping
from speed_step import _run as made_up_run
from thermcomp.calibration import fit
from thermcomp.models import Array, Estimator, EstimatorState, Input, Model, new_model

MOST_STEP_COST = 1.5
NOISE_UM = 0.5
_PROBE_EVERY_S = 900.0


class Stretch(NamedTuple):
    last_probe: int
    rmse_um: float
    in_band_percent: float
    mean_ms: float
    longest_ms: float
    state_kb: float
    process_mb: float


def _values(model: Model, seed: int, period_s: float, rows: int) -> tuple[Array, Array]:
    run = made_up_run(16, seed, period_s, rows)
    inputs = np.column_stack([run.column(item.name).values for item in model.inputs])
    return inputs, np.column_stack([run.column(name).values for name in TARGETS])


def _probed(estimator: Estimator) -> EstimatorState:
    """Two minutes after the last of five hourly probes."""
    inputs, errors_um = _values(estimator.model, 99, 60.0, 303)
    state = estimator.start(inputs[0])
    for row in range(1, len(inputs)):
        state, _ = estimator.step(state, inputs[row], 60.0)
        if row % 60 == 0:
            state, _ = estimator.probe(state, errors_um[row])
    return state


def step_cost() -> tuple[float, float]:
    """µs for a step of the default fit with 16 sensors and 3 targets: without learning, and with it."""
    model = fit([made_up_run(16, seed, 60.0, 300) for seed in range(6)], TARGETS).model
    plain, learning = Estimator(replace(model, learning=None)), Estimator(model)
    first = _probed(plain)
    rows = list(first.values + np.random.default_rng(0).normal(0, 0.02, (STEPS, len(model.inputs))))
    work = {"plain": stepping(plain, first, rows), "learning": stepping(learning, _probed(learning), rows)}
    best_us = best_step_us(work, 2 * ROUNDS)
    return best_us["plain"], best_us["learning"]


def _stretches(probes: int, sensors: int, targets: int) -> Iterator[Stretch]:
    """Each ends at a power of ten."""
    random = np.random.default_rng(0)
    inputs = [Input(f"t{number}", "temperature", "degC") for number in range(sensors)]
    estimator = Estimator(new_model([*inputs, Input("speed", "load", "rpm")], TARGETS[:targets]))
    mixture, um_per_k, heat_k = random.random((3, sensors)), random.normal(0, 4, (3, targets)), np.zeros(3)
    state, seen = estimator.start(np.append(np.full(sensors, 20.0), 0.0)), []
    for number in range(1, probes + 1):
        load = random.random(3)
        heat_k += (8 * load - heat_k) * -np.expm1(-_PROBE_EVERY_S / np.array([3600, 7200, 14400]))
        values = np.append(20 + heat_k @ mixture + random.normal(0, 0.02, sensors), 10_000 * load[0])
        state, estimate = estimator.step(state, values, _PROBE_EVERY_S)
        measured_um, began_s = heat_k @ um_per_k + random.normal(0, NOISE_UM, targets), time.process_time()
        state, _ = estimator.probe(state, measured_um)
        miss_um = measured_um - estimate.error_um
        seen.append((np.mean(miss_um**2), time.process_time() - began_s, np.mean(np.abs(miss_um) <= estimate.band_um)))
        if number == probes or (number >= 100 and np.log10(number).is_integer()):
            squares, took_ms, inside = np.array(seen).T * [[1], [1000], [100]]
            state_kb = len(json.dumps(estimator.state_to_dict(state), allow_nan=False)) / 1000
            process_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            yield Stretch(
                number, squares.mean() ** 0.5, inside.mean(), took_ms.mean(), took_ms.max(), state_kb, process_mb
            )
            seen = []


def many_probes(probes: int, sensors: int, targets: int) -> tuple[str, bool]:
    """The table, and whether error, time and size at the end are about what they were after 1,000 probes."""
    found = list(_stretches(probes, sensors, targets))
    header = ["Up to probe", "RMSE, µm", "In band, %", "ms a probe", "longest", "State, kB", "Process, MB"]
    rows = [[f"{one.last_probe:,}", one.rmse_um, *(f"{number:.0f}" for number in one[2:])] for one in found]
    early, last = found[min(1, len(found) - 1)], found[-1]
    steady = all(
        getattr(last, key) < 1.5 * getattr(early, key) for key in ("rmse_um", "mean_ms", "state_kb", "process_mb")
    )
    return markdown(header, rows), steady
