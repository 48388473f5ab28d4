"""Trains a few small networks, each stopped early on other left-out runs, and averages them into one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field
from scipy.optimize import minimize

from ..family import Array, Input, Mask, Series
from ..samples import gather, load_choices
from ..schema import Section, checked_settings
from .network import Network, scaled, sigmoid

_MOST_ROWS = 1600
_GAIN = 4.0  # the optimiser sees the channels centred, and this much wider


class Settings(Section):
    hidden: int = Field(8, ge=1, le=200)  # units in each network
    networks: int = Field(4, ge=1, le=20)
    epochs: int = Field(400, ge=1, le=100_000)
    patience: int = Field(40, ge=1)  # epochs without gain on the left-out runs before training stops
    decay: float = Field(1e-5, ge=0, le=1)
    seed: int = Field(0, ge=0)
    loads: bool = False


def candidates(inputs: Sequence[Input], series: Sequence[Series], given: Mapping[str, str]) -> list[dict[str, Any]]:
    fixed = checked_settings(Settings, given, "neural").model_dump(exclude_unset=True)
    return [fixed] if "loads" in fixed else [loads | fixed for loads in load_choices(inputs, series)]


def fit(inputs: Sequence[Input], series: Sequence[Series], settings: Mapping[str, Any]) -> Network:
    chosen = checked_settings(Settings, settings, "neural")
    samples = gather(inputs, series, _MOST_ROWS, chosen.loads)
    change = np.vstack([np.zeros(len(samples.inputs)), samples.change])  # the reference comes first
    ranges = np.column_stack([change.min(axis=0), change.max(axis=0)])
    channels = scaled(change, ranges)
    centre = channels.mean(axis=0)
    table = np.column_stack([(channels - centre) * _GAIN, np.ones(len(channels))])
    size = np.sqrt(samples.weight @ samples.error**2) or 1.0

    random = np.random.default_rng(chosen.seed)
    folds = samples.folds(max(chosen.networks, 4))
    members = [
        _train(table, samples.error / size, samples.weight, folds[index % len(folds)], chosen, random)
        for index in range(chosen.networks)
    ]
    units = np.vstack(members)
    weights = units[:, :-2] * _GAIN
    output_weights = units[None, :, -1] * size / chosen.networks
    return Network(samples.inputs, ranges, weights, units[:, -2] - weights @ centre, output_weights)


def _train(
    table: Array,
    error: Array,
    weight: Array,
    left_out: Mask,
    settings: Settings,
    random: np.random.Generator,
) -> Array:
    """A row for each hidden unit: its weights, its threshold and its weight in the output."""
    taught, judged = (weight * rows / (weight @ rows) for rows in (~left_out, left_out))
    start = random.uniform(-0.3, 0.3, (settings.hidden, table.shape[1] + 1))
    best, least, best_epoch, epoch = start, np.inf, 0, 0

    def loss(flat: Array) -> tuple[float, Array]:
        nonlocal best, least, best_epoch
        units = flat.reshape(start.shape)
        hidden = sigmoid(table @ units[:, :-1].T)
        output = hidden @ units[:, -1]
        miss = output[1:] - output[0] - error
        if (unseen := judged @ miss**2) < least:
            best, least, best_epoch = units.copy(), unseen, epoch
        pull = 2 * taught * miss
        pull = np.append(-pull.sum(), pull)
        inner = (hidden * (1 - hidden)).T @ (table * pull[:, None]) * units[:, -1:]
        gradient = np.column_stack([inner, pull @ hidden]).ravel()
        return taught @ miss**2 + settings.decay * (flat @ flat), gradient + 2 * settings.decay * flat

    def stop_early(_: Array) -> None:
        nonlocal epoch
        epoch += 1
        if epoch - best_epoch > settings.patience:
            raise StopIteration

    limits = {"maxiter": settings.epochs, "maxfun": 20 * settings.epochs, "ftol": 0, "gtol": 1e-9}
    minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", callback=stop_early, options=limits)
    return best
