"""A model that is ready to learn, with the inputs of a log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models import Input, Model, ModelError, new_model
from ...models.estimator.sensors.plausibility.rows import default_rule
from ...recordings import Run
from ..cleaning.inputs import choose_inputs
from ..options import FitOptions
from ..scoring.prediction import in_model_unit

_FULL_LOAD = 99.5  # per cent of the rows lie below it; the rest may be spikes


def new_model_for(
    run: Run, targets: Sequence[str], start: Model | None = None, options: FitOptions | None = None
) -> tuple[Model, list[str]]:
    """The model, and notes on what was passed over. The log needs no target column, and none is looked at."""
    options, known = options or FitOptions(), start.inputs if start else ()
    if missing := [item.name for item in known if run.find(item.name) is None]:
        raise ModelError(
            f"{run.name} has no column {', '.join(map(repr, missing))}, which the model of --from reads. "
            f"It has: {', '.join(column.name for column in run.columns)}. Rename the columns to match."
        )
    for item in known:
        in_model_unit(item, run)  # raises if the units do not go together
    taken = [run.find(name) for name in (*targets, *(start.targets if start else ()))]
    taken += [run.find(item.name) for item in known if item.kind == "position"]
    others = replace(run, columns=tuple(column for column in run.columns if column not in taken))
    inputs, notes = choose_inputs([others], [], options) if others.columns or not known else ([], [])
    read = [run.find(item.name) for item in known]
    added = []
    for item in (item for item in inputs if run.find(item.name) not in read):
        values, rule = run.column(item.name).values, default_rule(item)
        values = values[(values >= rule.low) & (values <= rule.high)]
        if not len(values):
            notes.append(f"{item.name} has no valid reading, and is not used.")
        else:
            added.append(item if item.kind == "temperature" else _sized(item, values))
    model = new_model(added, targets, start)
    # The sizes have set the priors. As ranges they would warn of every load that this log happens to lack.
    unbounded = tuple(replace(item, range=None) for item in model.inputs[len(known) :])
    return replace(model, inputs=(*model.inputs[: len(known)], *unbounded)), notes


def _sized(item: Input, values: np.ndarray) -> Input:
    return replace(item, range=(0.0, float(np.percentile(np.abs(values), _FULL_LOAD))))
