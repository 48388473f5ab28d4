"""Runs with a known law, for testing what a family recovers."""

import numpy as np
from thermcomp.models import Input, Model, Part, Series, model_from_json, model_to_json

SENSORS = tuple(Input(f"T{number}", "temperature", "degC") for number in range(1, 7))


def rises(random, rows, count):
    """Each sensor warms in its own way, by up to about 10 K."""
    time = np.linspace(0, 1, rows)[:, None]
    warming = random.uniform(0, 8, count) * (1 - np.exp(-time * random.uniform(1, 8, count)))
    return warming + 2 * np.sin(time * random.uniform(3, 25, count)) * random.uniform(-1, 1, count)


def runs_of(law, seed=0, count=8, rows=200, noise_um=0.1, inputs=SENSORS):
    """`law` takes the rise of each input, as a column."""
    random = np.random.default_rng(seed)
    runs = []
    for number in range(count):
        rise = rises(random, rows, len(inputs))
        error_um = law(*rise.T) + random.normal(0, noise_um, rows)
        runs.append(Series(f"run {number}", np.arange(rows) * 60.0, 15 + number + rise, error_um[:, None]))
    return runs


def saved(term, inputs=SENSORS):
    """As the daemon would get it."""
    return model_from_json(model_to_json(Model(tuple(inputs), ("dz_um",), (Part(term, ("dz_um",)),))))


def rmse_um(model, runs):
    misses = [model.simulate(run.time_s, run.values, run.reference) - run.targets for run in runs]
    return float(np.sqrt(np.nanmean(np.concatenate(misses) ** 2)))


def errors_at(model, values, reference):
    values, reference = np.array(values, dtype=float), np.array(reference, dtype=float)
    return model.step(model.start(reference), values, reference, 1.0)[1]
