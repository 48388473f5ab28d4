"""What was validated is what runs: the same rows give the same estimate in `predict` and in the daemon's step."""

from dataclasses import replace

import numpy as np
import pytest
from thermcomp.adapters import Reading
from thermcomp.calibration.scoring.prediction import predict
from thermcomp.config import site_from_dict
from thermcomp.daemon import Compensator, Readings, rules_for

from ...models.estimator.rig import FEW, PERIOD_S, few, shift, typed
from ..sites import document

INPUTS = (*FEW, "spindle_rpm")
FAULTS = (
    lambda values: np.nan,
    lambda values: 850.0,
    lambda values: 85.0,
    lambda values: 0.0,
    lambda values: 2.0**32 - 1,
    lambda values: -values,
    lambda values: values + 8,
    lambda values: values + 70,
    lambda values: values[0],
)


def troubled(seed):
    """Faults of one input or of the whole module, from one row to half an hour long, and gaps in time."""
    random, run = np.random.default_rng(seed), shift(seed, hours=3)
    values = np.column_stack([run.column(name).values for name in INPUTS])
    for _ in range(6):
        first, columns = random.integers(10, len(values)), random.choice([*range(5), slice(4)])
        rows = slice(first, first + random.choice([1, 1, 2, 3, 4, 10, 60]))
        values[rows, columns] = FAULTS[random.integers(len(FAULTS))](values[rows, columns])
    gaps_s = np.zeros(len(values))
    gaps_s[random.integers(10, len(values), 3)] = random.choice([60, 400, 3000, 50_000], 3)
    columns = tuple(replace(run.column(name), values=column) for name, column in zip(INPUTS, values.T, strict=True))
    return replace(run, time_s=run.time_s + gaps_s.cumsum(), columns=columns)


def daemons_um(model, run):
    inputs = {
        item.name: {"device": "plc", "address": f"input:{2 * place}", "type": "float32", "unit": item.unit or "degC"}
        for place, item in enumerate(model.inputs)
    }
    site = site_from_dict(document({"inputs": inputs, "cycle_s": PERIOD_S}))
    compensator = Compensator(rules_for(site, model), model)
    state, applied_um, errors_um = compensator.start(), {"z": 0.0}, []
    # The daemon waits for samples that agree before it takes the reference. A log has none before its first.
    for row, time_s in [(0, -2 * PERIOD_S), (0, -PERIOD_S), *enumerate(run.time_s)]:
        values = {name: float(run.column(name).values[row]) for name in inputs}
        read = {name: Reading(value) if value == value else Reading.bad("no answer") for name, value in values.items()}
        state, outputs = compensator.step(state, Readings(read, applied_um), float(time_s))
        applied_um = {**applied_um, **outputs.offsets_um}
        errors_um.append(outputs.errors_um[0])
    return np.array(errors_um[2:])


@pytest.mark.slow
@pytest.mark.parametrize("model", [few, typed])
def test_the_same_rows_give_the_same_estimate(model):
    held = 0
    for seed in range(8):
        run = troubled(seed)
        prediction, errors_um = predict(model(), run), daemons_um(model(), run)
        known = np.isfinite(errors_um)
        assert np.count_nonzero(~known) == prediction.held_rows, seed
        assert errors_um[known] == pytest.approx(prediction["dz_um"][known], abs=1e-6), seed
        held += prediction.held_rows
    assert held
