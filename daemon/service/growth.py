"""The thermal error of each axis over its travel, for the status page."""

from typing import Any

import numpy as np

from .status import Snapshot, rounded

_POINTS = 41  # a few to each zone of a screw


def growth_of(snapshot: Snapshot) -> dict[str, dict[str, Any]]:
    """By axis, for those whose error runs along a position. What probes have taught is in it; geometry is not."""
    link, state, estimate = snapshot.compensator.active, snapshot.state.estimator, snapshot.outputs.estimate
    if state is None or estimate is None:
        return {}
    model, names = link.estimator.model_in_use(state), [item.name for item in link.model.inputs]
    axes = {}
    for axis, channel in link.offsets.items():
        index = link.targets[channel]
        target = model.targets[index]
        if (slide := model.slide_of(target)) is None:
            continue
        column = names.index(slide)
        low_mm, high_mm = model.inputs[column].range or (0.0, 0.0)
        if not low_mm < high_mm:
            continue
        positions_mm, here_mm = np.linspace(low_mm, high_mm, _POINTS), state.values[column : column + 1]
        now = state.parts, state.values, state.reference, slide
        beside_um = estimate.error_um[index] - model.errors_along(*now, here_mm)[0, index]  # the same everywhere
        errors_um = model.errors_along(*now, positions_mm, geometric=False)[:, index] + beside_um
        if np.isfinite(errors_um).all():
            axes[axis] = {
                "position": slide,
                "positions_mm": positions_mm.round(3).tolist(),
                "errors_um": errors_um.round(2).tolist(),
                "position_mm": rounded(float(here_mm[0])) if link.site_names[slide] else None,
                "in_use_mm": model.stretch_in_use_mm(state.parts, target),
            }
    return axes
