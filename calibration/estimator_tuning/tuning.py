"""Fills a fitted model's `estimator` section: sensor checks, band and probe filter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...models import Array, Model, Series
from ...models.estimator.settings import Residual, Safeguards
from ..result import LeftOut
from .band import Trace, fit_residual
from .sensor_limits import fit_sensors

# Stand-ins are used while the doubt that they add is less than this share of the error's own size.
# Beyond it, holding the offset is no worse.
HOLD_ABOVE = 0.5
_LEAST_HOLD_UM = 1.0  # a smaller doubt is below what a controller resolves
_RESPONSE_TIMES_S = np.array([0.0, 0.0, 600.0, 3600.0, 14400.0])  # from at once to settled


def fit_safeguards(
    model: Model, series: Sequence[Series], left_out: Sequence[LeftOut], expected_um: Mapping[str, float] | None = None
) -> dict[str, Any]:
    """`series` are the cleaned runs in the model's columns, and `left_out` has one entry for each.

    Without `left_out` there are only the sensor checks. `expected_um` is by target, as in FitResult.
    """
    sensors = fit_sensors(model.inputs, series)
    columns = [index for index, item in enumerate(model.inputs) if item.kind == "temperature"]
    patterns = np.array(sensors.patterns) if sensors else np.zeros((0, 0))
    sensitivity = _sensitivity_um_per_k(model, series, columns)
    outputs_um = [model.simulate(run.time_s, run.values, run.reference) for run in series]
    targets = {}
    for index, name in enumerate(model.targets):
        traces = []
        for run, tested in zip(series, left_out, strict=bool(left_out)):
            output_um = tested.predicted_um[:, index]
            residual_um = tested.measured_um[:, index] - output_um
            if (known := np.isfinite(residual_um)).any():
                features = np.column_stack([output_um, (run.values - run.reference)[:, columns] @ patterns.T])
                traces.append(Trace((run.time_s - run.time_s[0])[known], features[known], residual_um[known]))
        own_um = (expected_um or {}).get(name, 0.0)
        residual = fit_residual(traces, not _follows_position(model, name), own_um) if traces else Residual()
        size_um = np.sqrt(np.mean([np.mean(um[:, index] ** 2) for um in outputs_um]))
        stored = residual.model_dump() | {
            "sensitivity_um_per_k": sensitivity[index].tolist(),
            "hold_above_um": max(HOLD_ABOVE * float(size_um), _LEAST_HOLD_UM),
        }
        targets[name] = Residual(**{key: _rounded(value) for key, value in stored.items()})
    return Safeguards(sensors=sensors, targets=targets).model_dump(exclude_none=True)


def _follows_position(model: Model, target: str) -> bool:
    parts = [part for part in model.parts if target in part.outputs]
    return any(part.along or any(item.kind == "position" for item in part.term.inputs) for part in parts)


def _sensitivity_um_per_k(model: Model, series: Sequence[Series], columns: list[int]) -> Array:
    """(targets, sensors): the largest response to one sensor reading 1 K high on a typically warm machine."""
    reference = np.mean([run.reference for run in series], axis=0)
    values = np.tile(np.mean([run.values.mean(axis=0) for run in series], axis=0), (len(_RESPONSE_TIMES_S), 1))
    for index, item in enumerate(model.inputs):
        if item.kind == "position" and item.range:
            values[:, index] = item.range[1]  # where a slope counts most
    values[0] = reference
    usual_um = model.simulate(_RESPONSE_TIMES_S, values, reference)
    sensitivity = np.zeros((len(model.targets), len(columns)))
    for sensor, column in enumerate(columns):
        raised = values.copy()
        raised[1:, column] += 1.0
        response_um = model.simulate(_RESPONSE_TIMES_S, raised, reference) - usual_um
        sensitivity[:, sensor] = response_um[np.abs(response_um).argmax(axis=0), np.arange(len(model.targets))]
    return sensitivity


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return value if value is None else float(f"{value:.4g}")
