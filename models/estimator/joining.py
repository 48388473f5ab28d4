"""The sensor checks and the band of a model whose targets are weighted sums of other models' targets."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model import Model
from .settings import Residual, Safeguards, read_safeguards

_OUTPUT_OVER_HOLD = 2.0  # calibration sets `hold_above_um` to half the usual size of the output
_WARM_UP_H = 4.0  # a wrong gain shows in full once the machine is warm


class Share(NamedTuple):
    """One model's target, and the factor by which it counts in a sum."""

    model: Model
    target: str
    factor: float = 1.0


def joined_safeguards(
    models: Sequence[Model], sums: Mapping[str, Sequence[Share]], *, follows_position: bool = False
) -> dict[str, Any]:
    """The `estimator` section for the targets in `sums`.

    The checks are those of the model that watches most sensors. A target has a band if each of its shares has one.
    """
    found = {id(model): read_safeguards(model) for model in models}
    sensors = max((one.sensors for one in found.values() if one.sensors), key=lambda s: len(s.limits), default=None)
    watched = [limits.name for limits in sensors.limits] if sensors else []
    targets = {}
    for target, shares in sums.items():
        known = [(found[id(share.model)], share) for share in shares]
        known = [(one, share) for one, share in known if share.target in one.targets]
        if not known:
            continue
        residuals = [one.targets[share.target] for one, share in known]
        factors = np.array([share.factor for _, share in known])
        total = _sum(residuals, np.abs(factors), keep_gain=not follows_position)
        sensitivity = factors @ np.array([_sensitivity(one, share.target, watched) for one, share in known])
        changes = {"sensitivity_um_per_k": sensitivity.tolist()} | ({} if len(known) == len(shares) else {"band": None})
        targets[target] = total.model_copy(update=changes)
    if not sensors and not targets:
        return {}
    return Safeguards(sensors=sensors, targets=targets).model_dump(exclude_none=True)


def unchecked_sensors(model: Model) -> list[str]:
    """The temperatures for which the model has no stand-in."""
    sensors = read_safeguards(model).sensors
    watched = {limits.name for limits in sensors.limits} if sensors else set()
    return [item.name for item in model.inputs if item.kind == "temperature" and item.name not in watched]


def _sensitivity(safeguards: Safeguards, target: str, watched: Sequence[str]) -> list[float]:
    names = [limits.name for limits in safeguards.sensors.limits] if safeguards.sensors else []
    um_per_k = dict(zip(names, safeguards.targets[target].sensitivity_um_per_k, strict=False))
    return [um_per_k.get(name, 0.0) for name in watched]


def _sum(residuals: Sequence[Residual], factors: np.ndarray, *, keep_gain: bool) -> Residual:
    """The shares are taken to miss independently, so that their variances add."""

    def column(key: str) -> np.ndarray:
        return np.array([getattr(residual, key) for residual in residuals])

    def total(values: np.ndarray) -> float:
        return float(np.linalg.norm(factors * values))

    walk_um = column("walk_um")
    gain = float(column("gain").max()) if keep_gain and column("gain").all() else 0.0
    if not gain:  # a probe cannot teach it any more, but the band must still allow for it
        gain_um = column("gain") * column("hold_above_um") * _OUTPUT_OVER_HOLD
        walk_um = np.hypot(walk_um, gain_um / np.sqrt(_WARM_UP_H))
    bands = [residual.band for residual in residuals if residual.band]
    band = None
    if len(bands) == len(residuals):
        band = [total(walk_um * widths) / total(walk_um) for widths in np.transpose(bands)]
    changes = {key: total(column(key)) for key in ("noise_um", "drift_um_per_h", "pattern_um", "hold_above_um")}
    changes |= {
        "correction_limit_um": total(column("correction_limit_um")),
        "walk_um": total(walk_um),
        "surprise_limit_um": total(column("surprise_limit_um")),
        "gain": gain,
        "gain_limit": float(column("gain_limit").min()) if gain else 0.0,
        "memory_s": float(column("memory_s").min()),
        "band": band,
    }
    return residuals[int(np.argmax(factors * walk_um))].model_copy(update=changes)
