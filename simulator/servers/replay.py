"""A recorded run served as if it were a machine. Its controller takes offsets like the simulated mill's."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...calibration.cleaning.gauges import clean_gauges
from ...calibration.scoring.prediction import input_values
from ...models import Model
from ...recordings import Run, RunError
from ..machine.controller import Controller
from ..machine.network import Array
from ..machine.scenario import ControllerSettings
from ..machine.signals import Link, Signal, Truth

# The first row is served this many cycles early, so that the daemon's reference is that of `predict`.
LEAD_IN_CYCLES = 10
MOST_INPUTS = 1000  # far more than any logger has, and within a register map
_USUAL_GAP_PERCENT = 90  # the cycle is as long as this share of the gaps between rows
_CYCLES_S = 0.001, 600  # the shortest and longest cycle of a site file


class ReplayedRun:
    """Time is zero at the first row, and each row is served until the next.

    Without `cycle_s`, every `advance` goes to the next row, so a daemon sees the same rows as `predict`.
    """

    def __init__(self, run: Run, model: Model, cycle_s: float | None = None) -> None:
        if len(run.time_s) < 2 or run.time_s[-1] == run.time_s[0]:
            raise RunError(f"{run.name} spans no time, so there is nothing to replay.")
        if len(model.inputs) > MOST_INPUTS:
            raise RunError(f"the model has {len(model.inputs)} inputs, and a replay serves {MOST_INPUTS}.")
        self.title = f"{run.name}, replayed"
        self._rows_s: Array = run.time_s - run.time_s[0]
        self._row_by_row = cycle_s is None
        gaps_s = np.diff(np.unique(self._rows_s))
        self.cycle_s = cycle_s or float(np.clip(np.round(np.percentile(gaps_s, _USUAL_GAP_PERCENT), 3), *_CYCLES_S))
        self.cancels = dict(zip(axis_names(model.targets), model.targets, strict=True))
        self.controller = Controller(list(self.cancels), ControllerSettings())
        self._values = input_values(model, run)
        self._errors_um = _measured_um(run, model)
        units = {"temperature": "degC", "position": "mm"}
        self.measured = [Signal(i.name, "float32", 1.0, units.get(i.kind, i.unit)) for i in model.inputs]
        if clash := {s.name for s in self.measured} & set(self.controller.registers):
            raise RunError(f"{run.name}: {min(clash)!r} is also a register of the controller. Rename it.")
        self.signals: Sequence[Signal] = (*self.measured, *self.controller.signals)
        self.time_s = -LEAD_IN_CYCLES * self.cycle_s
        self._row, self._row_is_new = 0, False

    @property
    def finished(self) -> bool:
        return self.time_s >= self._rows_s[-1]

    @property
    def peak_error_um(self) -> float:
        return float(np.abs(np.nan_to_num(self._errors_um)).max())

    def read(self) -> dict[str, float]:
        row = zip(self.measured, self._values[self._row].tolist(), strict=True)
        return {signal.name: signal.to_raw(value) for signal, value in row} | self.controller.registers

    def write(self, raw: Mapping[str, float]) -> None:
        self.controller.write(raw)

    def link(self, device: str) -> Link:
        return Link()

    def truth(self) -> Truth:
        """A measurement counts once, in the first cycle that serves its row."""
        self.controller.scan(self.time_s)
        error_um = self._errors_um[self._row] + (0.0 if self._row_is_new else np.nan)
        return Truth(error_um, self.controller.offset_um, error_um + self.controller.offset_um)

    def advance(self, dt_s: float) -> None:
        self.controller.scan(self.time_s)
        passed = self._rows_passed()
        if self.time_s < 0:
            self.time_s = self.time_s + dt_s if self.time_s + dt_s < -1e-6 else 0.0
        elif self._row_by_row and not self.finished:
            self.time_s = float(self._rows_s[passed])
        else:
            self.time_s += dt_s
        self._row, self._row_is_new = max(self._rows_passed() - 1, 0), self._rows_passed() > passed

    def _rows_passed(self) -> int:
        return int(np.searchsorted(self._rows_s, self.time_s, side="right"))


def axis_names(targets: Sequence[str]) -> list[str]:
    """`x` for `Disp. X` or `dx_um`; numbered where the targets do not each name an axis of their own."""
    found = [re.findall(r"(?<![a-z])d?([xyz])(?![a-z])", target.lower()) for target in targets]
    names = [letters[0] for letters in found if len(letters) == 1]
    return names if len(set(names)) == len(targets) else [f"axis{n + 1}" for n in range(len(targets))]


def _measured_um(run: Run, model: Model) -> Array:
    """As `evaluate` scores them: from the first reading, and without frozen or over-range rows."""
    absent = np.full(len(run.time_s), np.nan)
    logged_um = np.column_stack([run.lengths_um(name) if run.find(name) else absent for name in model.targets])
    measured_um = clean_gauges(run.name, run.time_s, logged_um, model.targets)[0]
    along_a_slide = any(item.kind == "position" for item in model.inputs)
    return measured_um if along_a_slide else measured_um - np.nan_to_num(measured_um[0])
