"""The `transfer` family: drives through a bank of first-order lags, added up."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ..family import Array, Input, ModelError
from .drives import Drive, Drives, Factor
from .filtering import lag, lag_weights


class Lags:
    """Output = Σ gain · lag(drive). It is stable by construction, and exact for any time step.

    `gains_um` is (drives, outputs, time constants), in µm per unit of drive once settled. A time
    constant of zero acts at once. The machine is taken to have rested before the reference.
    """

    family: ClassVar[str] = "transfer"

    def __init__(
        self, inputs: Sequence[Input], drives: Sequence[Drive], time_constants_s: Array, gains_um: Array
    ) -> None:
        self.drives = tuple(drives)
        self.time_constants_s = np.asarray(time_constants_s, dtype=float)
        self.gains_um = np.asarray(gains_um, dtype=float)
        self._inputs = tuple(inputs)
        self._drives = Drives(self.drives, self._inputs)
        outputs = self.gains_um.shape[1]
        # Lags with one time constant and one output add up to a single state, which is called a mode.
        gains = self.gains_um.reshape(len(self.drives), -1)
        self._modes = gains.shape[1]
        self._gains = np.hstack([gains, gains * self._drives.smooth[:, None]])
        self._sum = np.repeat(np.eye(outputs), len(self.time_constants_s), axis=0)
        mode_time_constants_s = np.tile(self.time_constants_s, outputs)
        self._instant = mode_time_constants_s == 0
        self._time_constants_s = np.where(self._instant, 1.0, mode_time_constants_s)
        self._last_step = (0.0, self._step_weights(0.0))

    @property
    def inputs(self) -> tuple[Input, ...]:
        return self._inputs

    @property
    def output_count(self) -> int:
        return self.gains_um.shape[1]

    def start(self, reference: Array) -> Array:
        """The modes, a constant added to each one's drive, and the smooth part of its last drive."""
        whole, smooth = np.split(self._drives(reference, reference) @ self._gains, 2)
        return np.concatenate([np.zeros(self._modes), -np.where(self._instant, whole, smooth), smooth])

    def step(self, state: Array, values: Array, reference: Array, dt_s: float) -> tuple[Array, Array]:
        last_dt_s, weights = self._last_step
        if dt_s != last_dt_s:
            weights = self._step_weights(dt_s)
            self._last_step = (dt_s, weights)
        rows = np.concatenate((state, self._drives(values, reference).dot(self._gains))).reshape(5, -1)
        rows[0] = modes = np.add.reduce(weights * rows)
        rows[2] = rows[4]
        return rows[:3].ravel(), modes.dot(self._sum)

    def _step_weights(self, dt_s: float) -> Array:
        kept, ramp = lag_weights(max(dt_s, 0.0) / self._time_constants_s)
        kept[self._instant] = ramp[self._instant] = 0.0
        gone = 1 - kept
        return np.array([kept, gone, ramp, gone, -ramp])

    def simulate(self, time_s: Array, values: Array, reference: Array) -> Array:
        _, constant, _ = np.split(self.start(reference), 3)
        whole, smooth = np.split(self._drives(values, reference) @ self._gains, 2, axis=1)
        modes = whole + constant
        slow = ~self._instant
        modes[:, slow] = lag(time_s, modes[:, slow], smooth[:, slow], self._time_constants_s[slow])
        return modes @ self._sum

    def parameters(self) -> dict[str, Any]:
        return {
            "time_constants_s": self.time_constants_s.tolist(),
            "drives": [
                {"of": [_factor_to_json(factor) for factor in drive], "gains_um": gains.tolist()}
                for drive, gains in zip(self.drives, self.gains_um, strict=True)
            ],
        }

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], inputs: Sequence[Input]) -> Self:
        try:
            time_constants_s = np.array(parameters["time_constants_s"], dtype=float)
            drives = [tuple(map(_factor_from_json, item["of"])) for item in parameters["drives"]]
            gains_um = np.array([item["gains_um"] for item in parameters["drives"]], dtype=float)
        except KeyError as error:
            raise ModelError(f"transfer: the key {error} is missing.") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise ModelError(
                f"transfer: the parameters are not lists of numbers and drives: {error}"
            ) from None
        if time_constants_s.ndim != 1 or not (np.isfinite(time_constants_s) & (time_constants_s >= 0)).all():
            raise ModelError(
                "transfer: time_constants_s must be a list of numbers of zero or more to be stable."
            )
        if gains_um.ndim != 3 or gains_um.shape[2] != len(time_constants_s) or not gains_um.size:
            raise ModelError("transfer: each drive needs gains_um: per output, one number per time constant.")
        if not np.isfinite(gains_um).all() or any(len(drive) not in (1, 2) for drive in drives):
            raise ModelError("transfer: gains_um must be finite, and a drive is `of` one or two inputs.")
        named = {factor.input for drive in drives for factor in drive}
        if unknown := named - {item.name for item in inputs}:
            raise ModelError(f"transfer: {min(unknown)!r} is not among the model's inputs. Add it there.")
        return cls([item for item in inputs if item.name in named], drives, time_constants_s, gains_um)


def _factor_to_json(factor: Factor) -> str | dict[str, Any]:
    extras = {key: value for key in ("low", "high") if math.isfinite(value := getattr(factor, key))}
    if factor.level:
        extras["level"] = True
    return {"input": factor.input, **extras} if extras else factor.input


def _factor_from_json(stored: Any) -> Factor:
    factor = Factor(stored) if isinstance(stored, str) else Factor(**stored)
    if not isinstance(factor.input, str) or not float(factor.low) <= float(factor.high):
        raise ValueError(f"{stored} needs an input's name, and low at most high")
    return Factor(factor.input, float(factor.low), float(factor.high), bool(factor.level))
