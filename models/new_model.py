"""A model that is ready to learn, from nothing or from another model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .combination import add_models
from .estimator.learning.features import signals_of
from .estimator.learning.settings import Knowledge, Learning, Sizes
from .estimator.sensors.learning.knowledge import starting_sensors
from .estimator.settings import Residual, Safeguards, read_safeguards
from .family import Input, ModelError
from .model import Model

_LEAST_SIZES = Sizes(noise_um=0.3, walk_um=0.2, drift_um_per_h=0.05, gain=0.02)  # production has more than a test
# Of what no calibration saw: a metre of steel, shared among the sensors, and a doubt that would spoil a fine part.
_UM_PER_K, _HOLD_ABOVE_UM = 12.0, 10.0


def new_model(inputs: Sequence[Input], targets: Sequence[str], start: Model | None = None) -> Model:
    """A model that predicts what `start` does, or zero, until probes teach it more.

    It has the inputs and targets of `start`, and then those that it lacked, which begin with no effect.
    """
    start = start or Model((), (), ())
    known = add_models([Model(start.inputs, (), ()), Model(tuple(inputs), (), ())]).inputs
    if not known or not (targets or start.targets):
        raise ModelError("a model needs at least one input and one target. Name what it reads and what it predicts.")
    model = replace(start, inputs=known, targets=tuple(dict.fromkeys((*start.targets, *targets))))
    safeguards = read_safeguards(start)
    residuals = safeguards.targets
    knowledge = {name: Knowledge(sizes=first_sizes(residuals[name])) for name in residuals}
    before = start.learning or Learning(signals=[])
    kept = {signal.name: signal for signal in before.signals}
    signals = [kept.get(signal.name, signal) for signal in signals_of(model.inputs)]
    learning = Learning(signals=signals, targets=knowledge | before.targets)
    return replace(model, estimator=_for_all_sensors(model, safeguards), learning=learning)


def _for_all_sensors(model: Model, old: Safeguards) -> dict[str, Any]:
    """The `estimator` section, with checks that are ready to learn the sensors that it lacked."""
    sensors = starting_sensors(model.inputs, old.sensors)
    names, before = ([item.name for item in one.limits] if one else [] for one in (sensors, old.sensors))
    targets = dict(old.targets)
    for target in model.targets if names else ():
        residual = old.targets.get(target, Residual())
        known = dict(zip(before, residual.sensitivity_um_per_k, strict=False))
        sensitivity = [known.get(name, _UM_PER_K / len(names) ** 0.5) for name in names]
        update = {"sensitivity_um_per_k": sensitivity, "hold_above_um": residual.hold_above_um or _HOLD_ABOVE_UM}
        targets[target] = residual.model_copy(update=update)
    return old.model_copy(update={"sensors": sensors, "targets": targets}).model_dump(exclude_none=True)


def first_sizes(residual: Residual) -> Sizes:
    """From what a calibration left of its runs."""
    if residual.band is None:
        return Sizes()
    keys = ("noise_um", "walk_um", "drift_um_per_h", "gain")
    return Sizes(**{key: min(max(getattr(residual, key), getattr(_LEAST_SIZES, key)), 100.0) for key in keys})
